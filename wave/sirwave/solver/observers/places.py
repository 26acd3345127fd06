"""Each place's new cases, its peak and its arrival, found between the steps."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.problem.problem import Problem
from sirwave.solver.frame import Frame
from sirwave.solver.observers.arrival_times import Arrivals
from sirwave.solver.observers.observer import Moment
from sirwave.solver.steppers.stepper import Segment

CASES, PEAK, PEAK_TIME = range(3)


def first_courses(problem: Problem, earlier: Array | None) -> Array:
    return np.zeros((3, problem.space.cells)) if earlier is None else earlier.copy()


def note_peaks(courses: Array, levels: Array, times: Value) -> None:
    higher = levels > courses[PEAK]
    np.copyto(courses[PEAK], levels, where=higher)
    np.copyto(courses[PEAK_TIME], times, where=higher)


class _Point(NamedTuple):
    state: Array
    change: Array
    incidence: Array


class PlaceCourses(Arrivals):
    """For densities. A place is reached when it is seeded, or when its new cases add up to 1."""

    def __init__(
        self,
        problem: Problem,
        segment: Callable[[], Segment],
        discrete: bool,
        earlier: Frame,
        reached: Array | None,
    ) -> None:
        super().__init__(np.full(problem.space.cells, np.nan), reached)
        self._segment, self._discrete, model = segment, discrete, problem.model
        self._courses = first_courses(problem, earlier.courses)
        self._hosts, self._reported = model.rows(model.roles.infected_hosts), model.reported_rows
        self._infections = list(model.host_infections)
        self._last: _Point | None = None
        self._infected: Array | None = None

    def restart(self) -> None:
        self._last = None

    def resume(self, moment: Moment) -> None:
        self._infected = moment.state[self._hosts].sum(axis=0)

    def see(self, moment: Moment) -> None:
        infected = moment.state[self._hosts].sum(axis=0)
        if moment.time > moment.since:
            self._follow(moment)
        else:
            # The start, or a jump. Those whom an outbreak infects after t = 0 are new cases too.
            brought = np.maximum(infected - (0 if self._infected is None else self._infected), 0)
            self._courses[CASES] += 0 if self._infected is None else brought
            self._times[(brought > 0) & np.isnan(self._times)] = moment.time
        note_peaks(self._courses, moment.state[self._reported].sum(axis=0), moment.time)
        self._infected = infected

    def _at(self, time: float, state: Array) -> _Point:
        segment, change = self._segment(), np.zeros(state.shape)
        time = segment.inside(time) if segment.dynamics.timed else time
        for movement in segment.dynamics.movements:
            movement.add_change(time, state, change)
        rates = segment.dynamics.reaction.flow_rates(time, state, change)
        return _Point(state.copy(), change, rates[self._infections].sum(axis=0))

    def _follow(self, moment: Moment) -> None:
        """Within a step, each curve is the cubic that has its values and slopes at both ends."""
        length, before = moment.time - moment.since, self._courses[CASES].copy()
        first = self._last or self._at(moment.since, moment.before)
        self._last = last = self._at(moment.time, moment.state)
        if self._discrete:
            self._courses[CASES] += length * first.incidence
        else:
            halfway = (first.state + last.state) / 2 + length * (first.change - last.change) / 8
            middle = self._at(moment.since + length / 2, halfway)
            self._courses[CASES] += (
                length * (first.incidence + 4 * middle.incidence + last.incidence) / 6
            )
        (new,) = np.nonzero((before < 1) & (self._courses[CASES] >= 1) & np.isnan(self._times))
        if len(new):
            ends = (
                before[new],
                self._courses[CASES, new],
                length * first.incidence[new],
                length * last.incidence[new],
            )
            share = 1.0 if self._discrete else _first_true(lambda at: _cubic(ends, at)[0] >= 1)
            self._times[new] = moment.since + length * share
        if not self._discrete:
            self._find_peaks(first, last, moment)

    def _find_peaks(self, first: _Point, last: _Point, moment: Moment) -> None:
        length = moment.time - moment.since
        parts = first.state, last.state, length * first.change, length * last.change
        ends = tuple(each[self._reported].sum(axis=0) for each in parts)
        (turning,) = np.nonzero((ends[2] > 0) & (ends[3] <= 0))
        if len(turning):
            own = tuple(each[turning] for each in ends)
            share, courses = (
                _first_true(lambda at: _cubic(own, at)[1] <= 0),
                self._courses[:, turning],
            )
            note_peaks(courses, _cubic(own, share)[0], moment.since + length * share)
            self._courses[:, turning] = courses

    def add_to(self, frame: Frame) -> None:
        super().add_to(frame)
        frame.courses = self._courses.copy()


def _cubic(ends: tuple[Array, ...], at: Value) -> tuple[Array, Array]:
    """Return the value and the slope. `ends` has the two values, and then the two slopes."""
    start, stop, early, late = ends
    square, cube = 3 * (stop - start) - 2 * early - late, early + late - 2 * (stop - start)
    return start + at * (early + at * (square + at * cube)), early + at * (
        2 * square + 3 * at * cube
    )


def _first_true(test: Callable[[Value], Array]) -> Value:
    """Bisect from 0 to 1, for many places at once."""
    share: Value = 0.5
    for halving in range(2, 22):
        share = share + np.where(test(share), -1, 1) / 2**halving
    return share
