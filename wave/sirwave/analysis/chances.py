"""What theory says of a scenario's individuals, before any run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sirwave.base.numbers import Value, tidy
from sirwave.base.report import show
from sirwave.problem.problem import Problem
from sirwave.theory.branching import extinction_chances, minor_outbreak, slowing

_MISLEADS, _MAY_DIE = 0.05, 0.3
"""A front that is slowed by these shares is worth a note, and may not get far."""


@dataclass(frozen=True)
class Chances:
    population: float
    per_cell: float | None
    first_cases: float
    minor_outbreak: float | None
    """The chance that the first cases' lines all die out, as a branching process has it."""


def chances(problem: Problem) -> Chances | None:
    """The first cases meet the hosts and the rates of the place and the time at which they come."""
    if not problem.individuals:
        return None
    model, grid, rows = problem.model, problem.grid, problem.model.infected_rows
    state, time = problem.initial_state(), 0.0
    for later in sorted(problem.schedule.jump_times - {0.0}):
        if not state[rows].any():
            problem.schedule.jump(time := later, model, problem.coefficients, state)
    infected = state[rows].sum(axis=0)
    cases, chance = np.array([problem.headcount(grid.mean(state[row])) for row in rows]), None

    def at_the_seed(field: Value) -> float:
        return grid.mean(field * infected) / grid.mean(infected)

    if cases.any():
        hosts = np.array(list(map(at_the_seed, state)))
        if grid.axes and problem.typical.uniform and not problem.schedule.moves_until(time):
            # They soon reach beyond the few cells that they have thinned out.
            hosts = problem.typical.state
        invasion = problem.dynamics(time).invasion(hosts, problem.typical.size, time, at_the_seed)
        each = extinction_chances(invasion)
        chance = None if each is None else minor_outbreak(each, cases)
    everyone = problem.headcount(grid.mean(problem.start.total(model.roles.counted)))
    return Chances(everyone, problem.hosts_per_cell if grid.axes else None, cases.sum(), chance)


def notes_on_few_hosts(problem: Problem) -> list[str]:
    scales, grid = problem.typical.scales, problem.grid
    if not (problem.individuals and scales.speed and scales.steepness):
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
