"""Rates that jump where the state crosses a threshold, such as `0.1 if I > 0.02 else beta`.

If each side drives the state back to the other, it stays on the threshold, with the mixture of the
two sides' rates that holds it there (Filippov's sliding motion). A solver left to find that out
would switch sides at every step, and never get on. So the rates are rewritten: both sides are tried
over a short time ahead, and where they would end on opposite sides they are mixed so as to end on
the threshold. Everywhere else the rates are exactly as they were written.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from sirwave.model.expression import Expr, apply, chain, name, number, parse
from sirwave.model.model import Model
from sirwave.model.operators import OPERATORS

AHEAD = "#ahead"
"""The name of that short time. A solver gives its value."""
_ORDERINGS = ("<", "<=", ">", ">=")
_LOGIC = {"and": parse("a * b"), "or": parse("a + b - a * b"), "not": parse("1 - a")}
_MIXTURE = parse(
    "clip(low / (low - high), 0, 1)"
    " if low > high and (low > now > high or 1e6 * abs(now) < low - high) else -1"
)
"""The share of the upper side, or -1 where there is no sliding. `now` is the state's height above
the threshold, and `low` and `high` are its heights after a time on the lower and the upper side."""
_STAIRS = {"floor": parse("n - (a < n)"), "ceil": parse("n + (a > n)")}


Threshold = tuple[Expr, Expr]


def moved(compartment: str) -> str:
    """Name a compartment's value after that time of movement alone. A solver gives it."""
    return f"#moved {compartment}"


@dataclass(frozen=True)
class Sliding:
    model: Model
    steps: dict[str, Expr]
    """Further names that its rates use, to be evaluated in this order. Empty if nothing slides."""


def sliding(model: Model) -> Sliding:
    if all(
        flow.rate.ops.isdisjoint([*_ORDERINGS, *_STAIRS, "mod", "sign"]) for flow in model.flows
    ):
        return Sliding(model, {})
    steps: dict[str, Expr] = {}
    plain = model.with_rates([_as_comparisons(flow.rate, steps) for flow in model.flows])
    shares: dict[Threshold, Expr] = {}
    for threshold in _thresholds(plain):
        now = apply("-", *threshold)
        low, high = (_height_ahead(plain, threshold, side) for side in (0.0, 1.0))
        if low != high:
            heights = {"now": now, "low": _step(low, steps), "high": _step(high, steps)}
            shares[threshold] = _step(_MIXTURE.substitute(heights), steps)
    if not shares:
        return Sliding(model, {})
    return Sliding(plain.with_rates([_mixed(flow.rate, shares) for flow in plain.flows]), steps)


def _step(expr: Expr, steps: dict[str, Expr]) -> Expr:
    known = next((key for key, step in steps.items() if step == expr), f"#step {len(steps)}")
    steps[known] = expr
    return name(known)


def _as_comparisons(expr: Expr, steps: dict[str, Expr]) -> Expr:
    """Write the other functions that jump as comparisons; a staircase, with its nearest stair."""
    if not expr.args:
        return expr
    args = [_as_comparisons(arg, steps) for arg in expr.args]
    if expr.op in ("mod", "sign"):
        meaning = parse(OPERATORS[expr.op].means or "")
        return _as_comparisons(meaning.substitute(dict(zip("ab", args, strict=False))), steps)
    if expr.op in _STAIRS:
        nearest = _step(apply("floor", apply("+", args[0], number(0.5))), steps)
        return _STAIRS[expr.op].substitute({"a": args[0], "n": nearest})
    return apply(expr.op, *args)


def _thresholds(model: Model) -> list[Threshold]:
    """List what is compared with what, each pair once."""
    found: list[Threshold] = []
    for node in (node for flow in model.flows for node in flow.rate.walk()):
        if node.op in _ORDERINGS and node.args not in found and node.args[::-1] not in found:
            found.append((node.args[0], node.args[1]))
    return found


def _on_side(threshold: Threshold, upper: Expr) -> Callable[[Expr], Expr | None]:
    """Return what gives a comparison's value when the upper side has the share `upper`."""

    def value(node: Expr) -> Expr | None:
        if node.op not in _ORDERINGS or threshold not in (node.args, node.args[::-1]):
            return None
        true_above = (node.op[0] == ">") == (node.args == threshold)
        return upper if true_above else apply("-", number(1), upper)

    return value


def _height_ahead(model: Model, threshold: Threshold, side: float) -> Expr:
    """Return the height above the threshold after a forward Euler step on one side of it."""
    value = _on_side(threshold, number(side))
    height, ahead = apply("-", *threshold), {}
    for compartment in height.names.intersection(model.compartments):
        changes = [number(0)]
        for flow in model.flows:
            if compartment in (flow.source, flow.target):
                rate = flow.rate.map_parts(lambda e: bool(value(e)), lambda e: value(e) or e)
                changes.append(rate if flow.target == compartment else apply("neg", rate))
        change = apply("*", name(AHEAD), chain("+", changes))
        ahead[compartment] = apply("+", name(moved(compartment)), change)
    return height.substitute(ahead)


def _mixed(expr: Expr, shares: dict[Threshold, Expr]) -> Expr:
    """Let comparisons take values between 0 and 1, and carry those through the logic."""
    for threshold, share in shares.items():
        if value := _on_side(threshold, share)(expr):
            return apply("where", apply(">=", share, number(0)), value, expr)
    args = [_mixed(arg, shares) for arg in expr.args]
    if tuple(args) == expr.args:
        return expr
    truths = [
        new if old.op in (*_ORDERINGS, *_LOGIC) else apply("!=", new, number(0))
        for old, new in zip(expr.args, args, strict=True)
    ]
    if expr.op in _LOGIC:
        return _LOGIC[expr.op].substitute({"a": truths[0], "b": truths[-1]})
    return apply("blend", truths[0], *args[1:]) if expr.op == "where" else apply(expr.op, *args)
