"""The state in which a population settles when nothing is transmitted.

R0 belongs to that state. It is the start itself, unless births, deaths, waning or vaccination go
on without the infection, or the first cases return to the susceptibles as they do in SIS.
"""

from __future__ import annotations

import warnings

import numpy as np

from sirwave.base.numbers import Array
from sirwave.model.kinetics import Kinetics
from sirwave.model.model import Model
from sirwave.model.roles import reachable
from sirwave.theory.r0_and_speed import Invasion

_SAME = 1e-5
"""States that agree to this share are one state, so a seed of one in a million changes nothing."""
_SETTLED = 1e-11
_ROUNDS = 14
"""Each round of the search is four times as long as the one before."""
_MOST_STEPS = 5_000


def disease_free(start: Invasion, seeded: Array | None) -> Invasion | None:
    """Return the theory of that state; None if there is none in which anyone is susceptible.

    `seeded` is the start with its infected, if they are a share of the population everywhere.
    """
    model = start.model
    rows = model.rows(model.roles.infectable)
    state = _settled(start.kinetics, start.state) if rows else start.state
    if state is not None and seeded is not None and seed_may_return(model):
        returned = _settled(start.kinetics, seeded)
        if returned is not None and not np.allclose(returned[rows], state[rows], _SAME, 0):
            state = returned
    if state is None or state[rows].sum() < _SAME * start.state[rows].sum():
        return None
    groups = (model.rows(model.of_group(model.compartments, n)) for n in range(len(model.groups)))
    if any(state[own].sum() < _SAME * start.state[own].sum() for own in groups):
        # As ageing does with no births. The contacts with an empty group have no meaning.
        return None
    return start if np.allclose(state, start.state, _SAME, 0) else start.at(state)


def seed_may_return(model: Model) -> bool:
    """Whether the infected lead to new susceptibles, by recovering or by giving birth."""
    links = [
        (cause, flow.target)
        for flow in model.flows
        if flow.target and not model.infects(flow)
        for cause in ([flow.source] if flow.source else flow.rate.names)
    ]
    return not reachable(model.infected, links).isdisjoint(model.roles.infectable)


def _settled(kinetics: Kinetics, state: Array) -> Array | None:
    """Follow every flow but the infections until all that the rates depend on has stopped."""
    model = kinetics.model
    signs = model.stoichiometry * [not model.infects(flow) for flow in model.flows]
    felt = model.felt_rows

    def change(_: float, values: Array) -> Array:
        return signs @ np.nan_to_num(kinetics.rates(np.maximum(values, 0)))

    size = float(state.sum()) or 1.0
    if not change(0, state)[felt].any():
        return state

    from scipy.integrate import odeint

    with np.errstate(all="ignore"):
        rates = np.abs(np.nan_to_num(kinetics.rates(kinetics.probes(size)))).max(axis=1) / size
    duration = 1 / rates[rates > 0].min(initial=1e100)
    for _ in range(_ROUNDS):
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            limits = {"rtol": _SETTLED / 10, "atol": 1e-16 * size, "mxstep": _MOST_STEPS}
            (_, after), report = odeint(
                change, state, [0, duration], tfirst=True, full_output=True, **limits
            )
        if not report["tcur"][-1] >= duration or not np.abs(after[felt]).max() < 1e30 * size:
            return None
        moved = np.abs(after - state) > _SETTLED * (np.abs(after) + _SAME * size)
        state, duration = after, 4 * duration
        if not moved[felt].any():
            return np.where(state > _SETTLED * _SAME * size, state, 0.0)
    return None
