"""Conditions on the domain means, and the moment within a step at which one comes to hold."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sirwave.base.numbers import Array, first_true
from sirwave.model.evaluate import evaluator
from sirwave.model.expression import Expr
from sirwave.model.kinetics import guarded
from sirwave.problem.problem import Problem
from sirwave.solver.observers.observer import Moment
from sirwave.solver.steppers.stepper import Stepper

_WITHIN = 1e-11


class Condition:
    def __init__(self, problem: Problem, expanded: Expr) -> None:
        self._names, self._test = problem.model.compartments, evaluator(guarded(expanded))

    def __call__(self, time: float, means: Array) -> bool:
        values = {"t": np.float64(time), **dict(zip(self._names, means, strict=True))}
        with np.errstate(all="ignore"):
            return bool(self._test(values))


def first_moment(holds: Callable[[float, Array], bool], moment: Moment, stepper: Stepper) -> Moment:
    """Find where in the last step something turned true that is so at `moment`."""
    if stepper.discrete or stepper.halts_at_conditions:
        return moment
    means = stepper.problem.grid.means

    def holds_at(time: float) -> bool:
        return holds(time, means(stepper.state_at(time)))

    time = first_true(holds_at, moment.since, moment.time, _WITHIN * moment.time)
    if time == moment.time:
        return moment
    state = stepper.state_at(time)
    return replace(moment, time=time, state=state, means=means(state))
