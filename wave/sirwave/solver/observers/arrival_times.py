"""When the infection first reaches each cell."""

from __future__ import annotations

import numpy as np

from sirwave.base.numbers import Array
from sirwave.problem.problem import Problem
from sirwave.solver.frame import Frame
from sirwave.solver.observers.observer import Moment, Observer
from sirwave.theory.final_size import peak_fraction

_PREVALENCE = 1e-3
_BLOCK = 30_000
"""Crossings handled at once, which bounds the memory when a whole grid crosses together."""


def arrival_density(problem: Problem) -> float:
    """Return the density of infected that counts as arrival; it is less for a very low wave.

    It is one number for the whole domain, set by the thinly settled parts. One that followed the
    local population would make arrival times as rough as that population.
    """
    r0 = problem.typical.invasion.r0 or 0.0
    prevalence = min(_PREVALENCE, peak_fraction(r0) / 10) if r0 > 1 else _PREVALENCE
    size, susceptible = problem.typical.host_density, problem.model.roles.susceptible
    if problem.typical.uniform or not susceptible:
        return prevalence * size
    people = problem.grid.values(problem.start.total(susceptible))
    thin = np.percentile(people[people > 0], 10) if people.any() else size
    return prevalence * max(float(thin), 1e-4 * size)


class ArrivalTimes(Observer):
    def __init__(self, problem: Problem, reached: Array | None) -> None:
        self._rows = problem.model.rows(problem.model.roles.infected_hosts)
        self._threshold = arrival_density(problem)
        self._waiting = np.array(
            problem.grid.inside(np.ones(problem.grid.shape, bool), False), bool
        )
        if reached is not None:
            self._waiting &= ~reached
        self._left = int(self._waiting.sum())
        self._crossings: list[tuple[Array, Array, Array, float, float]] = []
        self._timed: list[Array] = []

    def _infected(self, state: Array, where: tuple[Array | slice, ...]) -> Array:
        total = state[self._rows[0], *where]
        for row in self._rows[1:]:
            total = total + state[row, *where]
        return total

    def see(self, moment: Moment) -> None:
        """Look for cells that crossed the threshold during a step."""
        before, after, region = moment.before, moment.state, moment.region
        if not self._left:
            return
        crossed = (self._infected(after, region) >= self._threshold) & self._waiting[region]
        found = crossed.ravel().nonzero()[0]
        self._left -= len(found)
        for first in range(0, len(found), _BLOCK):
            block = found[first : first + _BLOCK]
            local = divmod(block, crossed.shape[1]) if crossed.ndim == 2 else (block,)
            cells = tuple(
                index + (part.start or 0) for index, part in zip(local, region, strict=True)
            )
            self._waiting[cells] = False
            levels = self._infected(before, cells), self._infected(after, cells)
            self._crossings.append((np.array(cells), *levels, moment.since, moment.time))
            if len(found) > _BLOCK:
                self._interpolate()

    def _interpolate(self) -> None:
        """Time the crossings of many steps at once. Within a step, growth is exponential."""
        *arrays, starts, ends = zip(*self._crossings, strict=True)
        self._crossings = []
        cells, low, high = (np.concatenate(parts, axis=-1) for parts in arrays)
        start, end = np.repeat([starts, ends], [len(part) for part in arrays[1]], axis=1)
        low = np.clip(low, 1e-9 * self._threshold, self._threshold)
        share = np.log(self._threshold / low) / (np.log(high / low) + 1e-300)
        self._timed.append(
            np.array(
                [np.ravel_multi_index(cells, self._waiting.shape), start + share * (end - start)]
            )
        )

    def add_to(self, frame: Frame) -> None:
        if self._crossings:
            self._interpolate()
        timed, self._timed = self._timed, []
        frame.arrivals = np.concatenate([np.empty((2, 0)), *timed], axis=1)
