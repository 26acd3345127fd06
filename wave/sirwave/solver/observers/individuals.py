"""What a run of individuals knows exactly: where infection has been, and whether it is over."""

from __future__ import annotations

import numpy as np

from sirwave.base.numbers import Array
from sirwave.problem.problem import Problem
from sirwave.solver.frame import Frame
from sirwave.solver.observers.observer import Moment, Observer
from sirwave.solver.steppers.individuals import IndividualStepper
from sirwave.solver.steppers.stepper import Stepper


class FirstInfections(Observer):
    def __init__(self, stepper: IndividualStepper, reached: Array | None) -> None:
        self._times = stepper.arrival
        self._waiting = np.ones(len(self._times), bool) if reached is None else ~reached.ravel()

    def add_to(self, frame: Frame) -> None:
        cells = np.flatnonzero(self._waiting & (self._times < np.inf))
        self._waiting[cells] = False
        frame.arrivals = np.array([cells, self._times[cells]])


class NoneLeft(Observer):
    def __init__(self, problem: Problem, stepper: IndividualStepper) -> None:
        self._stepper, self._end = stepper, problem.last_time
        self._last_jump = max(problem.schedule.jump_times, default=0.0)

    def ending(self, moment: Moment, frame_is_due: bool) -> str | None:
        if moment.time >= self._last_jump and self._stepper.is_over:
            return "rest"
        return "unsettled" if moment.time >= self._end else None


def observers_of(problem: Problem, stepper: Stepper, reached: Array | None) -> list[Observer]:
    assert isinstance(stepper, IndividualStepper)
    arrivals = [FirstInfections(stepper, reached)] if problem.grid.axes else []
    return [*arrivals, *([NoneLeft(problem, stepper)] if problem.timing.end is None else [])]
