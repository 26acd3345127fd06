"""Conditions on the domain means, and the gaps between the sides of their comparisons."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.model.evaluate import evaluator, joint_evaluator
from sirwave.model.expression import Expr, apply
from sirwave.model.kinetics import guarded
from sirwave.model.operators import COMPARISONS
from sirwave.problem.problem import Problem


def _named(names: Iterable[str], time: Value, means: Array) -> dict[str, Value]:
    return {"t": np.asarray(time, float), **dict(zip(names, means, strict=True))}


class Condition:
    def __init__(self, problem: Problem, expanded: Expr) -> None:
        self._names, self._test = problem.model.compartments, evaluator(guarded(expanded))

    def __call__(self, time: float, means: Array) -> bool:
        with np.errstate(all="ignore"):
            return bool(self._test(_named(self._names, time, means)))


class Gaps:
    """The left side less the right, for each comparison in some conditions."""

    def __init__(self, problem: Problem, conditions: Iterable[Expr]) -> None:
        parts = (part for condition in conditions for part in condition.walk())
        comparisons = dict.fromkeys(part for part in parts if part.op in COMPARISONS and part.names)
        self._names = problem.model.compartments
        self._values = joint_evaluator([guarded(apply("-", *each.args)) for each in comparisons])

    def __call__(self, time: Value, means: Array) -> list[Value]:
        with np.errstate(all="ignore"):
            return self._values(_named(self._names, time, means))
