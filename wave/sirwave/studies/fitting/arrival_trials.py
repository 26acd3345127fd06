"""Runs of a spatial scenario that go on only until every observed place has been reached."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from sirwave.analysis.observed_front import Places
from sirwave.analysis.places_on_grid import neighbours, positions
from sirwave.base.errors import InputError, RunError, SirwaveError
from sirwave.base.numbers import Array
from sirwave.problem.problem import Problem
from sirwave.solver.driver import simulate
from sirwave.space.grid import cell_of
from sirwave.studies.fitting.free_keys import LAG
from sirwave.studies.fitting.objective import Values
from sirwave.studies.parallel.parcels import Outcome, Parcel
from sirwave.studies.parallel.workers import Crew


def habitable(problem: Problem) -> Array:
    """Return the cells in which there is someone to infect."""
    classes = problem.model.roles.infectable
    hosts = problem.start.total(classes) > 0 if classes else True
    return np.broadcast_to(problem.grid.inside(hosts, False), problem.grid.shape)


@dataclass(frozen=True)
class ArrivalTask:
    places: Places
    horizon: float
    """The time at which a run is given up."""
    moves_outbreaks: bool
    changes: Values | None = None

    def arrival_map(
        self, problem: Problem, threads: int, further: float = 1.0
    ) -> tuple[Array, Array]:
        """Return the arrival times in all cells, and at the places.

        The run goes on to `further` times the time at which the last place is reached.
        """
        grid, usable = problem.grid, habitable(problem)
        around = neighbours(grid, positions(grid, *self.places.given), usable)
        problem = _with_outbreaks_shared_out(problem, usable) if self.moves_outbreaks else problem
        arrival, wanted = np.full(grid.cells, np.nan), around.cells[around.weights > 0]
        with closing(simulate(problem, threads)) as frames:
            for frame in frames:
                arrival[frame.arrivals[0].astype(int)] = frame.arrivals[1]
                if frame.time >= np.fmin(further * arrival[wanted].max(), self.horizon):
                    break
        return arrival.reshape(grid.shape), around.of(arrival)

    def __call__(self, parcel: Parcel, threads: int) -> Outcome:
        return {"times": self.arrival_map(parcel.plan(self.changes).problem, threads)[1]}


def _with_outbreaks_shared_out(problem: Problem, usable: Array) -> Problem:
    """Share each among the cells around it, so that arrivals follow its place without jumps."""
    grid, shared = problem.grid, []
    for outbreak in problem.schedule.outbreaks:
        given = outbreak.place.get
        if grid.chart and "lon" not in outbreak.place:
            shared.append(outbreak)
            continue
        east, north = given("lon", given("x", given("r", 0.0))), given("lat", given("y", 0.0))
        around = neighbours(grid, positions(grid, np.array([east]), np.array([north])), usable)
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
        self, parcel: Parcel, task: ArrivalTask, data: Array, crew: Crew, tried: Callable[[], None]
    ) -> None:
        self.parcel, self.task, self.data, self._crew, self._tried = parcel, task, data, crew, tried
        self._known: dict[object, Array | SirwaveError] = {}

    def expected(self, trials: Sequence[Values]) -> list[Array | SirwaveError]:
        keys = [tuple(each for each in values.items() if each[0] != LAG) for values in trials]
        new = [key for key in dict.fromkeys(keys) if key not in self._known]
        parcels = [replace(self.parcel, task=replace(self.task, changes=dict(key))) for key in new]
        for key, outcome in zip(new, self._crew.outcomes(parcels), strict=True):
            kind = InputError if outcome.get("input") else RunError
            self._known[key] = outcome["times"] if "times" in outcome else kind(outcome["error"])
            self._tried()
        found = zip((self._known[key] for key in keys), trials, strict=True)
        return [
            each if isinstance(each, SirwaveError) else each + values[LAG] for each, values in found
        ]

    def matched(self, values: Values, expected: Array) -> Values:
        late = (self.data - expected)[np.isfinite(expected)]
        return {LAG: values[LAG] + float(late.mean())} if len(late) else {}
