"""Evaluating expressions with NumPy.

Every operation also accepts complex numbers and branches on their real part, so that
derivatives can be taken exactly by the complex step.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from sirwave.base.coupling import Coupling
from sirwave.base.numbers import Array, Value
from sirwave.model.expression import (
    EACH,
    MIXED,
    NO_VALUES,
    ROW,
    SHARE,
    TIME_TABLES,
    Expr,
    shared_parts,
)

Evaluator: TypeAlias = Callable[[Mapping[str, Value]], Value]
SMALLEST_LOG_ARGUMENT = 1e-300


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args: 1.0 * test(*map(np.real, args))


def _ratio(top: Array, bottom: Array) -> Array:
    empty = bottom == 0
    return top / (bottom + empty) * ~empty


def _power(base: Array, exponent: Array) -> Array:
    return np.where((base == 0) & (np.real(exponent) < 0), 0.0, base**exponent)


def _mixed(coupling: Coupling, *values: Value) -> Array:
    try:
        return coupling(np.array(values))
    except ValueError:
        # They differ in shape, as when only some vary in place.
        return coupling(np.array(np.broadcast_arrays(*values)))


def _held_by(leaf: Expr) -> Any:
    if leaf.op == "number":
        return np.float64(leaf.number)
    return leaf.coupling or int(leaf.number)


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
    # Groups are written out before anything is solved. These serve the checks that come first.
    EACH: lambda *values: np.array(np.broadcast_arrays(*values)),
    SHARE.op: lambda: np.float64(1),
    "contacts": lambda a: a,
    MIXED: _mixed,
    ROW: operator.getitem,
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


def rows_of(expr: Expr) -> Array:
    """Return the times and the values of a steps() or a linear()."""
    return np.reshape([arg.number for arg in expr.args[1:]], (-1, 2)).T


@functools.lru_cache(maxsize=64)
def _looked_up(expr: Expr) -> Callable[[Value], Value]:
    times, levels = np.ascontiguousarray(rows_of(expr))
    if expr.op == "linear":
        return lambda time: np.interp(np.asarray(time).real, times, levels)
    return lambda time: levels[np.searchsorted(times[1:], np.asarray(time).real, "right")]


def evaluator(expr: Expr) -> Evaluator:
    """Turn an expression into a function of a mapping from names to NumPy values."""
    if expr.op in ("number", *NO_VALUES):
        constant = _held_by(expr)
        return lambda _: constant
    if expr.op == "name":
        return operator.itemgetter(expr.name)
    if expr.op in TIME_TABLES:
        level_at, clock = _looked_up(expr), evaluator(expr.args[0])
        return lambda values: level_at(clock(values))
    operation = _OPERATIONS[expr.op]
    parts = [evaluator(arg) for arg in expr.args]
    if len(parts) == 2:
        left, right = parts
        return lambda values: operation(left(values), right(values))
    return lambda values: operation(*[part(values) for part in parts])


def joint_evaluator(exprs: Iterable[Expr]) -> Callable[[Mapping[str, Value]], list[Value]]:
    """Turn many expressions into one function, which works out each common part once.

    It is written as straight-line Python, several times as fast as nested calls. That code holds
    only generated names: the expressions' own names and numbers are handed to it as values.
    """
    steps, rest = shared_parts(exprs)
    given: dict[str, Any] = {}

    def handed(value: Any) -> str:
        given[word := f"c{len(given)}"] = value
        return word

    def code(expr: Expr) -> str:
        if expr.op == "name":
            return local.get(expr.name) or f"values[{handed(expr.name)}]"
        if expr.op in ("number", *NO_VALUES):
            return handed(_held_by(expr))
        if expr.op == ROW:
            return "{}[{}]".format(*map(code, expr.args))
        if expr.op in TIME_TABLES:
            return f"{handed(_looked_up(expr))}({code(expr.args[0])})"
        if expr.op in ("+", "-", "*"):
            return f"({f' {expr.op} '.join(map(code, expr.args))})"
        return f"{handed(_OPERATIONS[expr.op])}({', '.join(map(code, expr.args))})"

    local = {key: f"s{index}" for index, key in enumerate(steps)}
    lines = [f"{local[key]} = {code(step)}" for key, step in steps.items()]
    lines.append(f"return [{', '.join(map(code, rest))}]")
    exec("def evaluate(values):\n " + "\n ".join(lines), given)
    return given["evaluate"]


def evaluate(expr: Expr, values: Mapping[str, Value] | None = None) -> Value:
    """Evaluate once. Overflow and invalid operations give inf and NaN, for the caller to judge."""
    known = {key: np.asarray((values or {})[key])[()] for key in expr.names}
    with np.errstate(all="ignore"):
        return evaluator(expr)(known)


def constant(expr: Expr) -> float:
    """Evaluate an expression that uses no name."""
    return float(evaluate(expr))
