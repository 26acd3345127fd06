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
from sirwave.terms.dynamics import Dynamics

CASES, PEAK, PEAK_TIME = range(3)
_AT_ONCE = 100_000


def first_courses(problem: Problem, earlier: Array | None) -> Array:
    return np.zeros((3, problem.space.cells)) if earlier is None else earlier.copy()


def note_peaks(courses: Array, levels: Array, times: Value) -> None:
    higher = levels > courses[PEAK]
    np.copyto(courses[PEAK], levels, where=higher)
    np.copyto(courses[PEAK_TIME], times, where=higher)


class _Points(NamedTuple):
    """Each has the axes (point in time, place), and the first two that of the compartments too."""

    states: Array
    changes: Array
    incidence: Array


class PlaceCourses(Arrivals):
    """For densities. A place is reached when it is seeded, or when its new cases add up to 1.

    The steps between two frames are gone through together, which is faster.
    """

    def __init__(
        self,
        problem: Problem,
        segment: Callable[[], Segment],
        discrete: bool,
        earlier: Frame,
        reached: Array | None,
    ) -> None:
        super().__init__(np.full(problem.space.cells, np.nan), reached)
        self._current_segment, self._discrete, model = segment, discrete, problem.model
        self._courses = first_courses(problem, earlier.courses)
        self._hosts, self._reported = model.rows(model.roles.infected_hosts), model.reported_rows
        self._infections = list(model.host_infections)
        self._waiting_steps: list[tuple[float, Array]] = []
        self._first: _Points | None = None
        self._infected: Array | None = None

    def restart(self) -> None:
        self._catch_up()
        self._segment, self._first = self._current_segment(), None
        self._drained = _drained_by_infection_alone(self._segment.dynamics)

    def resume(self, moment: Moment) -> None:
        self._infected = moment.state[self._hosts].sum(axis=0)

    def see(self, moment: Moment) -> None:
        if moment.time > moment.since:
            if not self._waiting_steps:
                self._waiting_steps.append((moment.since, moment.before.copy()))
            self._waiting_steps.append((moment.time, moment.state.copy()))
            if len(self._waiting_steps) * moment.state.size > _AT_ONCE:
                self._catch_up()
            return
        # The start, or a jump. Those whom an outbreak infects after t = 0 are new cases too.
        self._catch_up()
        infected = moment.state[self._hosts].sum(axis=0)
        brought = np.maximum(infected - (0 if self._infected is None else self._infected), 0)
        self._courses[CASES] += 0 if self._infected is None else brought
        self._times[(brought > 0) & np.isnan(self._times)] = moment.time
        note_peaks(self._courses, moment.state[self._reported].sum(axis=0), moment.time)
        self._infected = infected

    def add_to(self, frame: Frame) -> None:
        self._catch_up()
        super().add_to(frame)
        frame.courses = self._courses.copy()

    def _at(self, times: Array, states: Array) -> _Points:
        dynamics, changes = self._segment.dynamics, np.zeros(states.shape)
        incidence = np.empty(states.shape[1:])
        one_by_one = ((self._segment.inside(t), slice(n, n + 1)) for n, t in enumerate(times))
        for time, which in one_by_one if dynamics.timed else [(times[0], slice(None))]:
            for movement in dynamics.movements:
                movement.add_change(time, states[:, which], changes[:, which])
            rates = dynamics.reaction.flow_rates(time, states[:, which], changes[:, which])
            incidence[which] = rates[self._infections].sum(axis=0)
        return _Points(states, changes, incidence)

    def _catch_up(self) -> None:
        """Within a step, each curve is the cubic that has its values and slopes at both ends."""
        if not self._waiting_steps:
            return
        times = np.array([time for time, _ in self._waiting_steps])
        states = np.stack([state for _, state in self._waiting_steps], axis=1)
        first, later = (
            self._first or self._at(times[:1], states[:, :1]),
            self._at(times[1:], states[:, 1:]),
        )
        points = _Points(
            *(np.concatenate(pair, axis=-2) for pair in zip(first, later, strict=True))
        )
        self._add_cases(times, points)
        self._find_peaks(times, points)
        # Worked out among others, a point may round otherwise than it does in a resumed run.
        self._waiting_steps, self._first = [], later if len(times) == 2 else None
        self._infected = states[self._hosts, -1].sum(axis=0)

    def _add_cases(self, times: Array, points: _Points) -> None:
        (states, changes, incidence), lengths = points, np.diff(times)[:, None]
        if self._drained:
            added = np.maximum(-np.diff(states[self._drained].sum(axis=0), axis=0), 0)
        elif self._discrete:
            added = lengths * incidence[:-1]
        else:
            halfway = (states[:, :-1] + states[:, 1:]) / 2 - lengths * np.diff(changes, axis=1) / 8
            middle = self._at(times[:-1] + lengths[:, 0] / 2, halfway).incidence
            added = lengths * (incidence[:-1] + 4 * middle + incidence[1:]) / 6
        cases = np.cumsum(np.concatenate([self._courses[CASES, None], added]), axis=0)
        self._courses[CASES] = cases[-1]
        (new,) = np.nonzero((cases[0] < 1) & (cases[-1] >= 1) & np.isnan(self._times))
        if len(new):
            step = (cases[:, new] >= 1).argmax(axis=0) - 1
            length, before, after = lengths[step, 0], (step, new), (step + 1, new)
            ends = (
                cases[before],
                cases[after],
                length * incidence[before],
                length * incidence[after],
            )
            self._times[new] = times[step] + length * (
                1.0 if self._discrete else _reaches_one(ends)
            )

    def _find_peaks(self, times: Array, points: _Points) -> None:
        levels, slopes = (each[self._reported].sum(axis=0) for each in points[:2])
        moments, highest = np.repeat(times[:, None], levels.shape[1], axis=1), levels.copy()
        step, place = np.nonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
        if len(step) and not self._discrete:
            length, before, after = np.diff(times)[step], (step, place), (step + 1, place)
            ends = levels[before], levels[after], length * slopes[before], length * slopes[after]
            share = _summit(ends)
            highest[after], moments[after] = _cubic(ends, share)[0], times[step] + length * share
        top = highest.argmax(axis=0), np.arange(levels.shape[1])
        note_peaks(self._courses, highest[top], moments[top])


def _drained_by_infection_alone(dynamics: Dynamics) -> list[int]:
    """Return the rows that infection draws from, if their loss is the new cases; or else none."""
    model = dynamics.model
    sources = {model.flows[index].source for index in model.host_infections}
    others = (flow for n, flow in enumerate(model.flows) if n not in model.host_infections)
    if None in sources or any({flow.source, flow.target} & sources for flow in others):
        return []
    rows = sorted(model.rows(filter(None, sources)))
    return rows if dynamics.moving_rows.isdisjoint(rows) else []


def _coefficients(ends: tuple[Array, ...]) -> tuple[Array, Array]:
    """Return a cubic's coefficients of t² and t³. `ends` has two values, and then two slopes."""
    start, stop, early, late = ends
    return 3 * (stop - start) - 2 * early - late, early + late - 2 * (stop - start)


def _summit(ends: tuple[Array, ...]) -> Array:
    """Return where, from 0 to 1, a cubic that first rises and then falls is highest."""
    (square, cube), early = _coefficients(ends), ends[2]
    below = np.sqrt(np.maximum(square**2 - 3 * cube * early, 0)) - square
    return np.asarray(early / np.maximum(below, early))


def _reaches_one(ends: tuple[Array, ...]) -> Array:
    """Halve the interval a few times, and go on from there by Newton's method."""
    share = np.full(len(ends[0]), 0.5)
    for width in (1 / 4, 1 / 8, 1 / 16):
        share += np.where(_cubic(ends, share)[0] < 1, width, -width)
    low, high = share - width, share + width
    for _ in range(3):
        value, slope = _cubic(ends, share)
        share = np.minimum(np.maximum(share + (1 - value) / np.maximum(slope, 1e-30), low), high)
    return share


def _cubic(ends: tuple[Array, ...], at: Value) -> tuple[Array, Array]:
    """Return the value and the slope."""
    (square, cube), (start, _, early, _) = _coefficients(ends), ends
    value = start + at * (early + at * (square + at * cube))
    return value, early + at * (2 * square + 3 * at * cube)
