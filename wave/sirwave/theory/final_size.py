"""The final size and the peak of an epidemic that burns through its susceptibles once.

The relation holds if the rates have the form

    dS_a/dt = -S_a (B I)_a        dI/dt = P (-dS/dt) - V I

for any number of susceptible classes S_a and infected compartments I. Then z_a = -ln(S_a / S0_a)
ends at z = B V^-1 (I0 + P (S0 - S)). With one class that is ln(s) = -R0 (1 - s + i). Whether a
model has this form is found out from its rates, whatever it is called.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.model.expression import NO_VALUES
from sirwave.model.kinetics import Kinetics
from sirwave.model.linearisation import leading_eigenvalue
from sirwave.model.model import above_the_line
from sirwave.model.operators import MIXED, ROW
from sirwave.theory.r0_and_speed import Invasion

_RATIONAL = {"+", "-", "*", "/", "neg", "pow", "name", "number", "near", ROW, MIXED, *NO_VALUES}
_ROUND_OFF = 1e-10


def _escaped(offspring: Array, first: Array) -> Array:
    """Solve z = first + offspring (1 - exp(-z)) for its largest root, and return exp(-z)."""
    if not first.any() and _radius(offspring) <= 1:
        return np.ones(len(first))
    # Working in z keeps full precision both near R0 = 1 and where s is 1e-22. The equation is
    # convex, so Newton's method comes down to the root from above without passing it.
    exponent = first + offspring.sum(axis=1)
    for _ in range(200):
        excess = exponent - first + offspring @ np.expm1(-exponent)
        slope = np.eye(len(first)) - offspring * np.exp(-exponent)
        step = np.linalg.lstsq(slope, excess)[0]
        exponent = exponent - step
        if np.all(step <= 1e-15 * exponent):
            break
    return np.exp(-exponent)


def _radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0))


def peak_fraction(r0: float) -> float:
    """Return the SIR model's largest I from a tiny seed, in units of S0."""
    return 0.0 if r0 <= 1 else (r0 - 1 - math.log1p(r0 - 1)) / r0


def contact_number(s_end: float) -> float:
    """Infer R0 from the outcome of an epidemic: R0 = ln(s_end) / (s_end - 1).

    Parameters
    ----------
    s_end : float
        The fraction of the susceptibles that it left uninfected.

    Returns
    -------
    float

    Examples
    --------
    >>> round(sirwave.contact_number(0.2032), 3)
    2.0
    """
    if not 0 < s_end < 1:
        raise InputError(f"The fraction that escaped is {s_end:g}; it must lie between 0 and 1.")
    return math.log(s_end) / (s_end - 1)


@dataclass(frozen=True)
class BurnsOnce:
    """The matrices of a model that has the form above, for the classes in `rows`."""

    rows: list[int]
    exposure: Array
    """B V^-1: the force that one infected puts on each class, summed over its whole course."""
    entry: Array
    """P: where the infected of each class enter."""

    def offspring(self, state: Array) -> Array:
        return self.exposure @ self.entry * state[self.rows]


def burns_once(kinetics: Kinetics, start: Array, *, closed: bool) -> BurnsOnce | None:
    """Return the model's matrices if it has the form; None if not.

    A `closed` population keeps its conserved totals, so frequency incidence qualifies if N is one
    of them. In a wave it does not, if the infected carry N from place to place.
    """
    model = kinetics.model
    rows, infected = model.rows(model.roles.infectable), model.infected_rows
    flows = np.flatnonzero(model.stoichiometry[[*rows, *infected]].any(axis=0))
    # Rational functions that agree on scattered points agree everywhere. A threshold need not.
    rational = all(model.flows[n].rate.ops <= _RATIONAL for n in flows)
    if not rows or not rational or not start[rows].sum() > 0:
        return None
    probes = _probes(kinetics, start, closed)
    change = kinetics.derivative(probes)
    force = _linear_law(-change[rows] / probes[rows], probes[infected])
    law = _linear_law(change[infected], np.vstack([-change[rows], probes[infected]]))
    if force is None or law is None:
        return None
    entry, losses = law[:, : len(rows)], -law[:, len(rows) :]
    if min(force.min(), entry.min()) < 0 or leading_eigenvalue(-losses) >= 0:
        return None
    return BurnsOnce(rows, force @ np.linalg.inv(losses), entry)


def _probes(kinetics: Kinetics, start: Array, closed: bool) -> Array:
    """Scatter states, each population on its own scale; if `closed`, with the start's totals."""
    model = kinetics.model
    sizes = [start[model.rows(model.roles.population_of(c))].sum() for c in model.compartments]
    scale = np.array([[size or start.sum()] for size in sizes])
    probes = scale * kinetics.probes(1.0, len(start) + min(3 * len(start), 60) + 4)
    if not closed:
        return probes
    changes = np.nan_to_num(kinetics.derivative(probes)) / scale
    directions, strengths, _ = np.linalg.svd(changes, full_matrices=False)
    free = directions[:, strengths > 1e-13 * strengths.max()]
    return start[:, None] + scale * (free @ free.T @ ((probes - start[:, None]) / scale))


def _linear_law(values: Array, causes: Array) -> Array | None:
    """Return M with values = M causes at every probe; None if there is no such matrix."""
    if not (np.isfinite(values).all() and np.isfinite(causes).all()):
        return None
    value_unit, cause_unit = (
        np.abs(a).max(axis=1, keepdims=True) + 1e-300 for a in (values, causes)
    )
    values, causes = values / value_unit, causes / cause_unit
    law = np.linalg.lstsq(causes.T, values.T)[0].T
    if np.abs(law @ causes - values).max() > _ROUND_OFF:
        return None
    return np.where(np.abs(law) > _ROUND_OFF / 100, law, 0) * value_unit / cause_unit.T


def _spreads_to(offspring: Array) -> Array:
    """Return whether a chain of infections leads from each class (column) to each class (row)."""
    paths = (offspring > _ROUND_OFF**2) | np.eye(len(offspring), dtype=bool)
    for _ in range(len(offspring).bit_length()):
        paths = paths @ paths
    return paths


def final_state(kinetics: Kinetics, start: Array) -> Array | None:
    """Return `start` with its susceptibles as a well-mixed epidemic leaves them, if known."""
    form = burns_once(kinetics, start, closed=True)
    if form is None:
        return None
    offspring = form.offspring(start)
    first = form.exposure @ start[kinetics.model.infected_rows]
    reached = _spreads_to(offspring) @ (first > 0)
    final = start.copy()
    final[np.array(form.rows)[reached]] *= _escaped(offspring[reached][:, reached], first[reached])
    return final


def sir_peak(kinetics: Kinetics, start: Array) -> float | None:
    """Return the most that are ever infected, if the model has one class of each, as SIR has."""
    infected = kinetics.model.infected_rows
    form = burns_once(kinetics, start, closed=True) if len(infected) == 1 else None
    if form is None or form.entry.shape != (1, 1):
        return None
    cases = float(form.entry[0, 0] * start[form.rows[0]])
    r0 = float(form.offspring(start)[0, 0])
    return float(start[infected[0]]) + cases * peak_fraction(r0)


def state_behind_wave(invasion: Invasion) -> Array | None:
    """Return the state ahead of a wave with its susceptibles as the wave leaves them, if known."""
    model, moving = invasion.model, {each.row for each in invasion.movements} - {None}
    form = burns_once(invasion.kinetics, invasion.state, closed=bool(model.averaged) and not moving)
    if form is None or not moving.isdisjoint(form.rows):
        return None
    # Each place must lose its own susceptibles, in proportion to the infected around it.
    weighing = frozenset().union(*(above_the_line(flow.rate, "near") for flow in model.flows))
    if not weighing.isdisjoint(model.roles.infectable):
        return None
    offspring = form.offspring(invasion.state)
    paths = _spreads_to(offspring)
    circles = {tuple(np.flatnonzero(row)) for row in paths & paths.T}
    if sum(_radius(offspring[np.ix_(each, each)]) > 1 for each in circles) > 1:
        # Separate epidemics: which of them the wave carries depends on its seed.
        return None
    behind = invasion.state.copy()
    if invasion.grows:
        behind[form.rows] *= _escaped(offspring, np.zeros(len(offspring)))
    return behind


def wave_final_fraction(invasion: Invasion) -> float | None:
    """Return the hosts' S_end / S0 behind a wave, if the model has a closed form for it."""
    rows, behind = invasion.model.susceptible_rows, state_behind_wave(invasion)
    ahead = invasion.state[rows].sum()
    return float(behind[rows].sum() / ahead) if behind is not None and ahead else None
