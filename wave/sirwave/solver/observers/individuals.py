"""What a run of individuals knows exactly: where infection has been, and whether it is over."""

from __future__ import annotations

from sirwave.base.numbers import Array
from sirwave.problem.problem import Problem
from sirwave.solver.observers.arrival_times import Arrivals
from sirwave.solver.observers.observer import Moment, Observer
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


def observers_of(problem: Problem, stepper: Stepper, reached: Array | None) -> list[Observer]:
    assert isinstance(stepper, IndividualStepper)
    arrivals = [Arrivals(stepper.arrival, reached)] if problem.space.spatial else []
    return [*arrivals, *([NoneLeft(problem, stepper)] if problem.timing.end is None else [])]
