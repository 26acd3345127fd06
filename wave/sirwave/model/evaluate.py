"""Evaluating expressions with NumPy.

Every operation also accepts complex numbers and branches on their real part, so that
derivatives can be taken exactly by the complex step.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.model.expression import Expr

Evaluator: TypeAlias = Callable[[Mapping[str, Value]], Value]
SMALLEST_LOG_ARGUMENT = 1e-300


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args: 1.0 * test(*map(np.real, args))


def _ratio(top: Array, bottom: Array) -> Array:
    empty = bottom == 0
    return top / (bottom + empty) * ~empty


def _power(base: Array, exponent: Array) -> Array:
    return np.where((base == 0) & (np.real(exponent) < 0), 0.0, base**exponent)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "neg": operator.neg,
    "pow": operator.pow,
    "<": _truth(np.less),
    "<=": _truth(np.less_equal),
    ">": _truth(np.greater),
    ">=": _truth(np.greater_equal),
    "==": _truth(np.equal),
    "!=": _truth(np.not_equal),
    "and": _truth(np.logical_and),
    "or": _truth(np.logical_or),
    "not": _truth(np.logical_not),
    "sign": _truth(np.sign),
    "floor": _truth(np.floor),
    "ceil": _truth(np.ceil),
    "abs": lambda a: np.where(np.real(a) < 0, -a, a),
    "mod": lambda a, b: a - b * np.floor(np.real(a / b)),
    "min": np.minimum,
    "max": np.maximum,
    "where": lambda test, a, b: np.where(np.real(test) != 0, a, b),
    "atan": np.arctan,
    # In a uniform population, what is near is what is here. "fixed" has a slope of 0.
    "near": lambda a: a,
    "fixed": np.real,
    **{
        function: getattr(np, function)
        for function in ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    # As ">=", for a threshold that nothing is held at; and "where" with a test between 0 and 1.
    "reaches": _truth(np.greater_equal),
    "blend": lambda w, a, b: np.where(w >= 1, a, np.where(w <= 0, b, b + w * (a - b))),
    # The forms that a rate takes so as to stay finite in an empty cell.
    "safe_divide": _ratio,
    "safe_pow": _power,
    "safe_log": lambda a: np.log(a + SMALLEST_LOG_ARGUMENT),
}


def evaluator(expr: Expr) -> Evaluator:
    """Turn an expression into a function of a mapping from names to NumPy values."""
    if expr.op == "number":
        constant = np.float64(expr.number)
        return lambda _: constant
    if expr.op == "name":
        return operator.itemgetter(expr.name)
    operation = _OPERATIONS[expr.op]
    parts = [evaluator(arg) for arg in expr.args]
    if len(parts) == 2:
        left, right = parts
        return lambda values: operation(left(values), right(values))
    return lambda values: operation(*[part(values) for part in parts])


def evaluate(expr: Expr, values: Mapping[str, Value] | None = None) -> Value:
    """Evaluate once. Overflow and invalid operations give inf and NaN, for the caller to judge."""
    known = {key: np.asarray((values or {})[key])[()] for key in expr.names}
    with np.errstate(all="ignore"):
        return evaluator(expr)(known)


def constant(expr: Expr) -> float:
    """Evaluate an expression that uses no name."""
    return float(evaluate(expr))
