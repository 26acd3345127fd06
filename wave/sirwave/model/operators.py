"""The operations that an expression is made of, and how each back end computes them.

NumPy's form also accepts complex numbers and branches on their real part, so that derivatives can
be taken exactly by the complex step. Compiled code has arithmetic, comparisons, "where" and the
functions of the C library. Every other operation says what it `means` in terms of those.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sirwave.base.coupling import Coupling
from sirwave.base.numbers import Array, Value

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
EACH = "each"
"""The operation whose arguments are the values of the groups. A scenario writes it as a list."""
MIXED, ROW = "mixed", "row"
"""contacts(X) once the groups are written out. MIXED applies a matrix, which is its first argument,
to the others, which are each group's X. All groups share that node, and ROW picks one's result."""
_SMALLEST_LOG_ARGUMENT = 1e-300


class Operator(NamedTuple):
    numpy: Callable[..., Any]
    arguments: int = 0
    """How many it takes, if a user may call it as a function."""
    means: str | None = None
    """An expression of its arguments a, b and c."""


def _of_real_parts(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args: 1.0 * function(*map(np.real, args))


def _ratio(top: Array, bottom: Array) -> Array:
    empty = bottom == 0
    return top / (bottom + empty) * ~empty


def _power(base: Array, exponent: Array) -> Array:
    return np.where((base == 0) & (np.real(exponent) < 0), 0.0, base**exponent)


def _blend(share: Array, full: Array, none: Array) -> Array:
    return np.where(share >= 1, full, np.where(share <= 0, none, none + share * (full - none)))


def _mixed(coupling: Coupling, *values: Value) -> Array:
    try:
        return coupling(np.array(values))
    except ValueError:
        # They differ in shape, as when only some vary in place.
        return coupling(np.array(np.broadcast_arrays(*values)))


_TESTS = np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal
_SMOOTH = "exp", "log", "log10", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh"

OPERATORS = {
    "+": Operator(operator.add),
    "-": Operator(operator.sub),
    "*": Operator(operator.mul),
    "/": Operator(np.divide),
    "neg": Operator(operator.neg, means="0 - a"),
    **{op: Operator(_of_real_parts(test)) for op, test in zip(COMPARISONS, _TESTS, strict=True)},
    "and": Operator(_of_real_parts(np.logical_and), means="(a != 0) * (b != 0)"),
    "or": Operator(_of_real_parts(np.logical_or), means="1 if a else b != 0"),
    "not": Operator(_of_real_parts(np.logical_not), means="a == 0"),
    **{function: Operator(getattr(np, function), 1) for function in _SMOOTH},
    "atan": Operator(np.arctan, 1),
    "pow": Operator(operator.pow, 2),
    "floor": Operator(_of_real_parts(np.floor), 1),
    "ceil": Operator(_of_real_parts(np.ceil), 1),
    "abs": Operator(lambda a: np.where(np.real(a) < 0, -a, a), 1),
    "sign": Operator(_of_real_parts(np.sign), 1, "(a > 0) - (a < 0)"),
    "mod": Operator(lambda a, b: a - b * np.floor(np.real(a / b)), 2, "a - b * floor(a / b)"),
    "min": Operator(np.minimum, 2, "b if b < a else a"),
    "max": Operator(np.maximum, 2, "b if b > a else a"),
    "where": Operator(lambda test, a, b: np.where(np.real(test) != 0, a, b), 3),
    # In a uniform population, what is near is what is here. "fixed" has a slope of 0.
    "near": Operator(lambda a, *_: a, 1),
    "within": Operator(lambda a, _: a, 2),
    "fixed": Operator(np.real),
    # Groups are written out before anything is solved. These serve the checks that come first.
    EACH: Operator(lambda *values: np.array(np.broadcast_arrays(*values))),
    "share": Operator(lambda: np.float64(1)),
    "contacts": Operator(lambda a: a, 1),
    MIXED: Operator(_mixed),
    ROW: Operator(operator.getitem),
    # As ">=", for a threshold that nothing is held at; and "where" with a test between 0 and 1.
    "reaches": Operator(_of_real_parts(np.greater_equal), means="a >= b"),
    "blend": Operator(_blend, means="b if a >= 1 else c if a <= 0 else c + a * (b - c)"),
    # The forms that a rate takes so as to stay finite in an empty cell.
    "safe_divide": Operator(_ratio, means="a / b if b else 0"),
    "safe_pow": Operator(_power, means="0 if a == 0 and b < 0 else a^b"),
    "safe_log": Operator(
        lambda a: np.log(a + _SMALLEST_LOG_ARGUMENT), means=f"log(a + {_SMALLEST_LOG_ARGUMENT})"
    ),
}
