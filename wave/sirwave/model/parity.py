"""Whether an expression is the same on both sides of a coordinate's zero, by its shape alone."""

from __future__ import annotations

from sirwave.model.expression import Expr


def is_even(expr: Expr, coordinate: str) -> bool:
    """Whether a coordinate appears only in forms that drop its sign."""
    if coordinate not in expr.names:
        return True
    squared = expr.op == "pow" and expr.args[1].op == "number" and expr.args[1].number % 2 == 0
    unsigned = (
        squared
        or expr.op in ("abs", "cos", "cosh")
        or (expr.op == "*" and expr.args[0] == expr.args[1])
    )
    if unsigned and _is_odd(expr.args[0], coordinate):
        return True
    return bool(expr.args) and all(is_even(arg, coordinate) for arg in expr.args)


def _is_odd(expr: Expr, coordinate: str) -> bool:
    if expr.op in ("*", "/"):
        pairs = (expr.args, expr.args[::-1])
        return any(
            _is_odd(one, coordinate) and coordinate not in other.names for one, other in pairs
        )
    return expr.name == coordinate
