"""When the infection first reaches each cell."""

from __future__ import annotations

import numpy as np

from sirwave.base.numbers import Array
from sirwave.compiler.cache import callable_at, kernel_address
from sirwave.compiler.memory import address_of
from sirwave.problem.problem import Problem
from sirwave.solver.frame import Frame
from sirwave.solver.kernel.arrival_loop import arrival_loop
from sirwave.solver.kernel.layout import ARRIVAL_JOB
from sirwave.solver.observers.observer import Moment, Observer

_PREVALENCE = 1e-3


def arrival_density(problem: Problem) -> float:
    """Return the density of infected that counts as arrival; it is less for a very low wave.

    It is one number for the whole domain, set by the thinly settled parts. One that followed the
    local population would make arrival times as rough as that population.
    """
    peak = problem.pace.peak_share
    prevalence = _PREVALENCE if peak is None else min(_PREVALENCE, peak / 10)
    size, susceptible = problem.magnitudes.host_density, problem.model.roles.susceptible
    if problem.magnitudes.uniform or not susceptible:
        return prevalence * size
    people = problem.space.values(problem.start.total(susceptible))
    thin = np.percentile(people[people > 0], 10) if people.any() else size
    return prevalence * max(float(thin), 1e-4 * size)


class Arrivals(Observer):
    """Hands on each cell's time once. `times` is flat, and not finite while a cell is waiting."""

    def __init__(self, times: Array, reached: Array | None) -> None:
        self._times = times
        self._waiting = np.ones(len(times), bool) if reached is None else ~reached.ravel()

    def add_to(self, frame: Frame) -> None:
        cells = np.flatnonzero(self._waiting & (self._times < np.inf))
        self._waiting[cells] = False
        frame.arrivals = np.array([cells, self._times[cells]])


class ArrivalTimes(Arrivals):
    def __init__(self, problem: Problem, reached: Array | None) -> None:
        space, model = problem.space, problem.model
        super().__init__(np.full(space.cells, np.nan), reached)
        self._starts = space.cells * np.array(model.rows(model.roles.infected_hosts), np.int64)
        self._shape, self._threshold = (1, *space.shape)[-2:], arrival_density(problem)
        self._job = np.zeros(1, ARRIVAL_JOB)
        self._look = callable_at(kernel_address(arrival_loop, len(self._starts)), 5)
        self._own = [address_of(each) for each in (self._job, self._starts, self._times)]

    def see(self, moment: Moment) -> None:
        region = (slice(None), *moment.region)[-2:]
        rows, columns = (part.indices(n)[:2] for part, n in zip(region, self._shape, strict=True))
        self._job[0] = self._shape[1], *rows, *columns, self._threshold, moment.since, moment.time
        states = [np.ascontiguousarray(each, float) for each in (moment.before, moment.state)]
        job, starts, times = self._own
        self._look(job, *(address_of(each) for each in states), starts, times)
