"""Which values are too small to count.

The state ahead of a front is unstable, so a value may be dropped only if it would stay negligible
even after growing at the highest possible rate until the end of the run.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.model.linearisation import jacobians_by_place
from sirwave.problem.problem import Problem

TINY = 1e-250
"""Values below this share of the population are always dropped, to keep denormals away."""
_NEGLIGIBLE = 1e-10
"""The share of the seed that a dropped value could reach by the end."""


class Floor:
    """The value below which the infected are dropped. It stays `lowest`, unless `rising`."""

    def __init__(self, problem: Problem, *, rising: bool) -> None:
        self.lowest = max(TINY * problem.magnitudes.size, 1e-280)
        self._end = problem.horizon.last
        self._growth, balance = _highest_growth(problem) if rising else (math.inf, 1)
        seeds = [each.cases / np.max(problem.space.volume) for each in problem.schedule.outbreaks]
        smallest = min(filter(None, [*seeds, problem.magnitudes.seed]), default=0)
        self._final = _NEGLIGIBLE * balance * smallest

    def __call__(self, time: float) -> float:
        if self._growth == math.inf:
            return self.lowest
        return max(self._final * math.exp(-self._growth * (self._end - time)), self.lowest)


def _highest_growth(problem: Problem) -> tuple[float, float]:
    """Return a bound on the growth rate, and how far below the others one compartment can lie.

    The growth rate rises with every entry of the infected's Jacobian, so the largest value of each
    entry, over all places, periods and extreme states, bounds it.
    """
    model = problem.model
    births = any(flow.source is None and not model.infects(flow) for flow in model.flows)
    if births or not problem.pace.linear or _moves_between_populations(problem):
        return math.inf, 1.0
    if problem.schedule.policies:
        return math.inf, 1.0
    count = len(model.infected)
    largest = np.full((count, count), -math.inf)
    for time in problem.periods:
        dynamics = problem.dynamics(time)
        gathering = {movement.row for movement in dynamics.movements if movement.gathers}
        if dynamics.reaction.timed or gathering - {*model.infected_rows}:
            return math.inf, 1.0
        for state in _extreme_states(problem):
            blocks = jacobians_by_place(dynamics.reaction.kinetics(time), state, problem.space.mask)
            for gains, losses in blocks:
                largest = np.maximum(largest, (gains - losses).max(axis=-1))
    if not np.isfinite(largest).all():
        return math.inf, 1.0
    rates, mixtures = np.linalg.eig(largest)
    mixture: Array = np.abs(mixtures[:, rates.real.argmax()])
    return max(float(rates.real.max()), 0.0), float(mixture[mixture > 0].min() / mixture.max())


def _moves_between_populations(problem: Problem) -> bool:
    model = problem.model
    return any(
        move.target not in model.roles.population_of(move.source)
        and any(move.target in flow.rate.names for flow in model.spelled_out.flows)
        for move in problem.schedule.moves
    )


def _extreme_states(problem: Problem) -> Iterator[list[Value]]:
    """Yield the start, and the states in which a whole population is in one compartment."""
    model, roles = problem.model, problem.model.roles
    yield problem.start.fields
    totals = {
        name: float(problem.space.values(problem.start.total(roles.population_of(name))).max())
        for name in model.compartments
    }
    healthy = [name for name in model.compartments if name not in model.infected]
    for filled in (roles.infectable, healthy):
        yield [(totals[name] if name in filled else 0.0) for name in model.compartments]
    for one in healthy:
        filled = [one, *({*roles.infectable} - roles.population_of(one))]
        yield [(totals[name] if name in filled else 0.0) for name in model.compartments]
