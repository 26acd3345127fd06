"""Evaluating expressions with NumPy."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.model.expression import NO_VALUES, TIME_TABLES, Expr, shared_parts
from sirwave.model.operators import OPERATORS, ROW

ExpressionFunction: TypeAlias = Callable[[Mapping[str, Value]], Value]


def _held_by(leaf: Expr) -> Any:
    if leaf.op == "number":
        return np.float64(leaf.number)
    return leaf.coupling or int(leaf.number)


def rows_of(expr: Expr) -> Array:
    """Return the times and the values of a steps() or a linear()."""
    return np.reshape([arg.number for arg in expr.args[1:]], (-1, 2)).T


@functools.lru_cache(maxsize=64)
def _looked_up(expr: Expr) -> Callable[[Value], Value]:
    times, levels = np.ascontiguousarray(rows_of(expr))
    if expr.op == "linear":
        return lambda time: np.interp(np.asarray(time).real, times, levels)
    return lambda time: levels[np.searchsorted(times[1:], np.asarray(time).real, "right")]


def evaluator(expr: Expr) -> ExpressionFunction:
    """Turn an expression into a function of a mapping from names to NumPy values."""
    if expr.op in ("number", *NO_VALUES):
        constant = _held_by(expr)
        return lambda _: constant
    if expr.op == "name":
        return operator.itemgetter(expr.name)
    if expr.op in TIME_TABLES:
        level_at, clock = _looked_up(expr), evaluator(expr.args[0])
        return lambda values: level_at(clock(values))
    operation = OPERATORS[expr.op].numpy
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
        return f"{handed(OPERATORS[expr.op].numpy)}({', '.join(map(code, expr.args))})"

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
