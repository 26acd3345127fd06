"""Conditions on the domain means, and the gaps between the sides of their comparisons."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.model.evaluate import evaluator, joint_evaluator
from sirwave.model.expression import Expr, apply
from sirwave.model.kinetics import guarded
from sirwave.model.operators import COMPARISONS
from sirwave.problem.policy import flows_in
from sirwave.problem.problem import Problem
from sirwave.solver.steppers.stepper import Segment


class Readings:
    """What conditions are judged on: the domain means, followed by those of some flows' rates."""

    def __init__(self, problem: Problem) -> None:
        self._flows = flows_in(problem.conditions)
        self.names = [*problem.model.compartments, *self._flows]

    def __call__(self, segment: Segment, time: float, state: Array, means: Array) -> Array:
        if not self._flows:
            return means
        rates = segment.dynamics.flow_rates(segment.inside(time), state)
        space = segment.dynamics.space
        return np.append(means, [space.mean(rates[n].sum(axis=0)) for n in self._flows.values()])


def _named(names: Iterable[str], time: Value, means: Array) -> dict[str, Value]:
    return {"t": np.asarray(time, float), **dict(zip(names, means, strict=True))}


class Condition:
    def __init__(self, problem: Problem, expanded: Expr) -> None:
        self._names, self._test = Readings(problem).names, evaluator(guarded(expanded))

    def __call__(self, time: float, means: Array) -> bool:
        """`means` are the `Readings`."""
        with np.errstate(all="ignore"):
            return bool(self._test(_named(self._names, time, means)))


class Gaps:
    """The left side less the right, for each comparison in some conditions."""

    def __init__(self, problem: Problem, conditions: Iterable[Expr]) -> None:
        parts = (part for condition in conditions for part in condition.walk())
        comparisons = dict.fromkeys(part for part in parts if part.op in COMPARISONS and part.names)
        self._names = Readings(problem).names
        self._values = joint_evaluator([guarded(apply("-", *each.args)) for each in comparisons])

    def __call__(self, time: Value, means: Array) -> list[Value]:
        with np.errstate(all="ignore"):
            return self._values(_named(self._names, time, means))
