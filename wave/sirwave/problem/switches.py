"""The times at which a parameter that depends on t jumps or peaks.

A stepper that stops there cannot step over a pulse, however short.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from sirwave.base.numbers import first_true, tidy
from sirwave.model.evaluate import evaluate, rows_of
from sirwave.model.expression import TIME_TABLES, Expr, apply
from sirwave.model.operators import COMPARISONS

_SAMPLES = 20_001


def switch_times(exprs: Iterable[Expr], end: float) -> set[float]:
    """Scan expanded expressions from 0 to `end`."""
    times = np.linspace(0, end, _SAMPLES)
    found: set[float] = set()
    for expr in {
        part
        for whole in exprs
        if "t" in whole.names
        for part in whole.walk()
        if part.names == {"t"}
    }:
        if expr.op in TIME_TABLES:
            found.update(rows_of(expr)[0].tolist())
        elif (piece := _piece(expr)) is not None:
            values = np.nan_to_num(evaluate(piece, {"t": times}))
            changes = np.flatnonzero(values[1:] != values[:-1])
            found |= {_change(piece, times[index], times[index + 1]) for index in changes}
    return found


def _piece(expr: Expr) -> Expr | None:
    """Return an expression whose value changes exactly where `expr` jumps, kinks or peaks."""
    if expr.op in (*COMPARISONS, "min", "max"):
        return apply("<", *expr.args)
    if expr.op == "mod":
        return apply("floor", apply("/", *expr.args))
    if expr.op in ("floor", "ceil"):
        return expr
    # The base of a square changes sign at the top of a pulse such as exp(-(t - 10)^2).
    if expr.op in ("sign", "abs", "pow", "tanh", "cosh") or (
        expr.op == "*" and len({*expr.args}) == 1
    ):
        return apply("<", expr.args[0], Expr("number"))
    return None


def _change(piece: Expr, low: float, high: float) -> float:
    before = evaluate(piece, {"t": low})
    moment = first_true(lambda t: evaluate(piece, {"t": t}) != before, low, high, 1e-15 * high)
    return tidy(moment, 14)
