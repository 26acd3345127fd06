"""A quantity in time, worked out from a run's domain means or from its fields."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sirwave.analysis.acting import as_it_stood
from sirwave.analysis.run import Run
from sirwave.base.numbers import Array, Value
from sirwave.problem.problem import Problem
from sirwave.solver.steppers.stepper import just_inside

StateFunction = Callable[[Any, Array], Value]
"""From a time and a state to a value; or from many times, and a state with a column for each."""
MeasureFrom = Callable[[Problem, float], StateFunction]
"""Gives the measure that holds from the start of a period. Local policies change the problem."""


@dataclass(frozen=True)
class Curve:
    """A time may come twice, with the values before and after a switch."""

    time: Array
    values: Array
    coarse: bool = False
    """Whether it is known at the frames only."""

    def at(self, times: Array) -> Array:
        """Return its values at some of its own times."""
        return self.values[np.searchsorted(self.time, times, "right") - 1]

    def thinned(self) -> Curve:
        """Leave out every second value. What that changes shows if the frames are too few."""
        kept = np.unique([*range(0, len(self.time), 2), len(self.time) - 1])
        return Curve(self.time[kept], self.values[kept], self.coarse)


Skip = Callable[[float], bool]
"""Tells by its start whether a period is to be left out."""


def periods(run: Run, skip: Skip | None = None) -> Iterator[tuple[float, float]]:
    switches = run.problem.switches(run.problem.horizon.last)
    spans = itertools.pairwise([0.0, *(t for t in switches if t <= run.time[-1]), math.inf])
    return (span for span in spans if not (skip and skip(span[0])))


def at_steps(run: Run, measure_from: MeasureFrom, skip: Skip | None = None) -> Curve:
    """Measure the domain means at every step of the solver."""
    times, pieces = run.step_times, [np.empty((2, 0))]
    for start, end in periods(run, skip):
        # A move leaves two rows with one time: the first ends a period, the last begins one.
        first = max(np.searchsorted(times, start), np.searchsorted(times, start, "right") - 1)
        last = min(np.searchsorted(times, end) + 1, np.searchsorted(times, end, "right"))
        if len(own := times[first:last]):
            with np.errstate(all="ignore"):
                values = measure_from(run.problem, start)(
                    just_inside(own, start, end), run.step_means[first:last].T
                )
            pieces.append(np.array(np.broadcast_arrays(own, values)))
    return Curve(*np.concatenate(pieces, axis=1))


def at_frames(run: Run, measure_from: MeasureFrom, skip: Skip | None = None) -> Curve:
    """Measure the fields of every frame."""
    values: dict[int, Value] = {}
    for start, end in periods(run, skip):
        frames = np.flatnonzero((run.time >= start) & (run.time < end))
        if not len(frames):
            continue
        usual = measure_from(run.problem, start)
        for frame in frames.tolist():
            problem = as_it_stood(run, run.time[frame])
            measure = usual if problem is run.problem else measure_from(problem, start)
            time = just_inside(run.time[frame], start, end)
            with np.errstate(all="ignore"):
                values[frame] = measure(time, np.array(run.state(frame)))
    return Curve(run.time[list(values)], np.array(list(values.values()), float), coarse=True)
