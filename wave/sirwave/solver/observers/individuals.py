"""What a run of individuals knows exactly: where infection has been, and whether it is over."""

from __future__ import annotations

import numpy as np

from sirwave.base.numbers import Array
from sirwave.problem.problem import Problem
from sirwave.solver.frame import Frame
from sirwave.solver.observers.arrival_times import Arrivals
from sirwave.solver.observers.observer import Moment, Observer
from sirwave.solver.observers.places import PEAK_TIME
from sirwave.solver.steppers.individuals import IndividualStepper
from sirwave.solver.steppers.stepper import Stepper


class NoneLeft(Observer):
    def __init__(self, problem: Problem, stepper: IndividualStepper) -> None:
        self._stepper, self._end = stepper, problem.horizon.last
        self._last_jump = max(problem.schedule.jump_times, default=0.0)

    def ending(self, moment: Moment, frame_is_due: bool) -> str | None:
        if moment.time >= self._last_jump and self._stepper.is_over:
            return "rest"
        return "unsettled" if moment.time >= self._end else None


class CountedCourses(Observer):
    """The loops count each place's cases and note its peak."""

    def __init__(self, problem: Problem, stepper: IndividualStepper, earlier: Frame) -> None:
        assert problem.individuals is not None
        self._courses, self._per_unit = stepper.courses, problem.individuals.per_unit
        if earlier.courses is not None:
            self._courses[:] = earlier.courses
            self._courses[:PEAK_TIME] = np.rint(self._courses[:PEAK_TIME] * self._per_unit)

    def add_to(self, frame: Frame) -> None:
        frame.courses = self._courses.copy()
        frame.courses[:PEAK_TIME] /= self._per_unit


def observers_of(
    problem: Problem, stepper: Stepper, first: Frame, reached: Array | None
) -> list[Observer]:
    assert isinstance(stepper, IndividualStepper)
    arrivals: list[Observer] = [Arrivals(stepper.arrival, reached)] if problem.space.spatial else []
    arrivals += [CountedCourses(problem, stepper, first)] if problem.space.named else []
    return [*arrivals, *([NoneLeft(problem, stepper)] if problem.timing.end is None else [])]
