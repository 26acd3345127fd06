"""What theory says of a scenario's individuals, before any run."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sirwave.analysis.landscape.invasion import at_the_start, with_interventions
from sirwave.analysis.landscape.thresholds import can_differ, unknowns
from sirwave.base import limits
from sirwave.base.numbers import Array, Value, tidy
from sirwave.base.report import show
from sirwave.problem.problem import Problem
from sirwave.theory.branching import extinction_chances, minor_outbreak, slowing
from sirwave.theory.landscape.principal import NotFoundError
from sirwave.theory.r0_and_speed import Invasion

_NO_CHANCE, _LOOKS = 1e-4, 20
_MISLEADS, _MAY_DIE = 0.05, 0.3
"""A front that is slowed by these shares is worth a note, and may not get far."""


@dataclass(frozen=True)
class Chances:
    population: float
    per_cell: float | None
    first_cases: float
    minor_outbreak: float | None
    """The chance that the first cases' lines all die out, as a branching process has it."""


class _Seed:
    """The first cases meet the hosts and the rates of the place and the time at which they come."""

    def __init__(self, problem: Problem) -> None:
        self._problem, model, rows = problem, problem.model, problem.model.infected_rows
        self._state, self.time = problem.initial_state(), 0.0
        for later in sorted(problem.schedule.jump_times - {0.0}):
            if not self._state[rows].any():
                self.time = later
                problem.schedule.jump(later, model, problem.coefficients, self._state)
        self._infected = self._state[rows].sum(axis=0)
        self.cases = np.array(
            [problem.headcount(m) for m in problem.space.means(self._state[rows])]
        )

    def chances_in_the_landscape(self) -> Array | None:
        """Return, per compartment, the chance that a first case's line dies out, as it moves."""
        problem = self._problem
        if unknowns(problem) > limits.LANDSCAPE_UNKNOWNS:
            return None
        invasion = with_interventions(problem, self.time) or at_the_start(problem)
        try:
            dying = 1 - np.nan_to_num(invasion.on_cells(invasion.system.chances_to_last()))
        except NotFoundError:
            return None
        amounts = self._state[problem.model.infected_rows] * problem.space.volume
        found = []
        for chance, amount, cases in zip(dying, amounts, self.cases, strict=True):
            shares = amount / (amount.sum() or 1)
            # Whole cases in several cells must all fail. Fractions are one case in one of them.
            whole = cases * shares.max() >= 1
            found.append(np.prod(chance**shares) if whole else np.sum(chance * shares))
        return np.array(found)

    def _there(self, field: Value) -> float:
        space = self._problem.space
        return space.mean(field * self._infected) / space.mean(self._infected)

    def invasion(self, time: float) -> Invasion:
        problem, hosts = self._problem, np.array(list(map(self._there, self._state)))
        untouched = problem.magnitudes.uniform and not problem.schedule.moves_until(self.time)
        if problem.space.spatial and untouched:
            # They soon reach beyond the few cells that they have thinned out.
            hosts = problem.typical.state
        return problem.dynamics(time).invasion(hosts, problem.magnitudes.size, time, self._there)


def take_off_size(problem: Problem) -> float:
    """Return how many infected at once are all but safe from dying out by chance.

    The lines of n cases all die out with the chance R^-n. R is the highest that the rates give.
    """
    seed, span = _Seed(problem), problem.horizon.expected
    times = [seed.time, *problem.periods, *np.linspace(0, span, _LOOKS).tolist()]
    later = {time for time in times if seed.time <= time <= span and seed.cases.any()}
    highest = max((seed.invasion(time).r0 or 0.0 for time in later), default=0.0)
    return -math.log(_NO_CHANCE) / math.log(highest) if highest > 1 else math.inf


def chances(problem: Problem) -> Chances | None:
    if not problem.individuals:
        return None
    model, space, seed = problem.model, problem.space, _Seed(problem)
    cases = seed.cases
    each = extinction_chances(seed.invasion(seed.time)) if cases.any() else None
    if each is not None and can_differ(problem):
        each = seed.chances_in_the_landscape()
    chance = None if each is None else minor_outbreak(each, cases)
    everyone = problem.headcount(space.mean(problem.start.total(model.roles.counted)))
    return Chances(everyone, problem.hosts_per_cell if space.axes else None, cases.sum(), chance)


def notes_on_few_hosts(problem: Problem) -> list[str]:
    scales, grid = problem.typical.scales, problem.grid
    if not (problem.individuals and grid.axes and scales.speed and scales.steepness):
        return []
    cells = max(1 / scales.steepness / grid.spacing, 1.0) ** len(grid.axes)
    if (slower := slowing(problem.hosts_per_cell * min(cells, 10))) < _MISLEADS:
        return []
    effect = f"expect the front to be slower, by very roughly {tidy(slower, 1):.0%}"
    if slower > _MAY_DIE:
        effect = "expect the front to be much slower, or to die out"
    hosts = show(tidy(problem.hosts_per_cell, 3))
    return [
        f"With so few hosts in a cell, {hosts}, the deterministic speed will mislead: {effect}."
    ]
