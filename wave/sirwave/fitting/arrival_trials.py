"""Runs of a spatial scenario that go on only until every observed place has been reached."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from sirwave.analysis.observed_front import Places
from sirwave.analysis.places_on_grid import Neighbours, neighbours
from sirwave.base.errors import RunError, SirwaveError
from sirwave.base.numbers import Array
from sirwave.fitting.free_keys import LAG
from sirwave.fitting.objective import Values
from sirwave.parallel.evaluator import Evaluator
from sirwave.parallel.tasks import Outcome, Task, error_of
from sirwave.problem.problem import Problem
from sirwave.results.accumulator import Accumulator
from sirwave.solver.driver import simulate
from sirwave.space.space import cell_of


def habitable(problem: Problem) -> Array:
    """Return the cells in which there is someone to infect."""
    classes = problem.model.roles.infectable
    hosts = problem.start.total(classes) > 0 if classes else True
    return np.broadcast_to(problem.space.inside(hosts, False), problem.space.shape)


@dataclass(frozen=True)
class ArrivalRun:
    places: Places
    horizon: float
    """The time at which a run is given up."""
    moves_outbreaks: bool
    spared: Array
    """Whether a place had no case by the end of the record."""
    record: float
    """How long that is, as a multiple of the time from its first arrival to its last."""
    changes: Values | None = None
    cells: Array | None = None
    """Among a scenario's own places, the number of each."""

    def arrival_map(
        self, problem: Problem, threads: int, further: float = 1.0
    ) -> tuple[Array, Array]:
        """Return the arrival times in all cells, and at the places.

        The run goes on to `further` times the time at which the last place is reached.
        """
        grid, usable = problem.grid, habitable(problem)
        if self.cells is None:
            around = neighbours(grid, grid.positions(grid.place_of(*self.places.given)), usable)
        else:
            around = Neighbours(self.cells[:, None], np.ones((len(self.cells), 1)), 0 * self.cells)
        problem = _with_outbreaks_shared_out(problem, usable) if self.moves_outbreaks else problem
        wanted = around.cells[(around.weights > 0) & ~self.spared[:, None]]
        further = max(further, 1.3 * self.record) if self.spared.any() else further
        gathered = Accumulator(grid.shape)
        arrival = gathered.arrival.reshape(-1)
        with closing(simulate(problem, threads)) as frames:
            for frame in frames:
                gathered.add(frame)
                if frame.time >= np.fmin(further * arrival[wanted].max(), self.horizon):
                    break
        return gathered.arrival, around.of(arrival)

    def __call__(self, task: Task, threads: int) -> Outcome:
        return {"times": self.arrival_map(task.plan(self.changes).problem, threads)[1]}


def _with_outbreaks_shared_out(problem: Problem, usable: Array) -> Problem:
    """Share each among the cells around it, so that arrivals follow its place without jumps."""
    grid, shared = problem.grid, []
    for outbreak in problem.schedule.outbreaks:
        around = neighbours(grid, grid.positions(outbreak.place), usable)
        shared += [
            replace(
                outbreak, cases=outbreak.cases * weight, place=grid.place(cell_of(cell, grid.shape))
            )
            for cell, weight in zip(around.cells[0], around.weights[0], strict=True)
            if weight > 0
        ]
    return replace(problem, schedule=replace(problem.schedule, outbreaks=tuple(shared)))


class ArrivalTrials:
    """All on one grid and with one method, so that they differ by the free values alone."""

    step = 0.02

    def __init__(
        self,
        task: Task,
        work: ArrivalRun,
        data: Array,
        evaluator: Evaluator,
        tried: Callable[[], None],
    ) -> None:
        self.task, self.work, self.data = task, work, data
        self._evaluator, self._tried = evaluator, tried
        self._known: dict[object, Array | SirwaveError] = {}

    def expected(self, trials: Sequence[Values]) -> list[Array | SirwaveError]:
        keys = [tuple(each for each in values.items() if each[0] != LAG) for values in trials]
        new = [key for key in dict.fromkeys(keys) if key not in self._known]
        tasks = [replace(self.task, work=replace(self.work, changes=dict(key))) for key in new]
        for index, outcome in self._evaluator.outcomes(dict(enumerate(tasks)), brief=True):
            if outcome.get("lost"):
                raise RunError(f"A run was lost ({outcome['error']}). Try --jobs 1.")
            self._known[new[index]] = outcome["times"] if "times" in outcome else error_of(outcome)
            self._tried()
        found = zip((self._known[key] for key in keys), trials, strict=True)
        return [e if isinstance(e, SirwaveError) else self._seen(e + v[LAG]) for e, v in found]

    def _seen(self, arrivals: Array) -> Array:
        """At a place that was spared, an arrival is wrong only by how early it is."""
        return np.where(self.work.spared, np.fmin(arrivals, self.data), arrivals)

    def matched(self, values: Values, expected: Array) -> Values:
        late = (self.data - expected)[np.isfinite(expected) & ~self.work.spared]
        return {LAG: values[LAG] + float(late.mean())} if len(late) else {}
