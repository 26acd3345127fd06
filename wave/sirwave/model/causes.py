"""Which part of a rate each infected compartment brings about, with all else as it stands."""

from __future__ import annotations

import functools

from sirwave.model.expression import Expr, apply, name, number, terms_of_row, total
from sirwave.model.flow import Flow
from sirwave.model.model import Model
from sirwave.model.operators import MIXED, ROW


def flows_caused_by(model: Model, cause: str) -> tuple[Flow, ...]:
    """Return the flows into and out of the infected, each with only the part that `cause` has.

    The model's formulas must be written out.
    """
    found = []
    for flow in model.flows:
        rate = flow.rate if flow.source == cause else None
        if model.infects(flow):
            rate = _part(flow.rate, cause, model.infected)
        if rate is not None:
            found.append(Flow(flow.source, flow.target, rate))
    return tuple(found)


def _part(rate: Expr, cause: str, infected: tuple[str, ...]) -> Expr | None:
    def part_of(expr: Expr) -> Expr | None:
        return _part(expr, cause, infected)

    if cause not in rate.names:
        return None
    if rate.op == "name":
        return rate
    if rate.op == ROW:
        parts = ((weight, part_of(value)) for weight, value in terms_of_row(rate))
        terms = [apply("*", number(weight), part) for weight, part in parts if part]
        return total(terms) if terms else None
    if rate.op in ("+", "-", "where"):
        test, branches = rate.args[:-2], list(map(part_of, rate.args[-2:]))
        kept = (branch or number(0) for branch in branches)
        return apply(rate.op, *test, *kept) if any(branches) else None
    if rate.op in ("*", "/", "near", "within", "neg"):
        # In S * I / N or (1 - I) * I, one factor makes the rate rise with the infected.
        factors = rate.args[:1] if rate.op == "/" else rate.args
        rising = [each for each in factors if _rises(each, infected)]
        rising.sort(key=lambda each: not each.vanishes_with(*infected))
        inner = part_of(rising[0]) if rising else None
        return inner and apply(rate.op, *_replacing_first(rate.args, rising[0], inner))
    if not rate.vanishes_with(*infected):
        return None
    # Any other shape is shared out among those who are in it.
    among = total([name(each) for each in sorted(rate.names.intersection(infected))])
    return apply("*", rate, apply("/", name(cause), among))


@functools.lru_cache(maxsize=1024)
def _rises(expr: Expr, infected: tuple[str, ...]) -> bool:
    """Whether it vanishes with the infected, but for a term such as imported cases."""
    if expr.op in ("+", ROW, MIXED):
        with_state = [each for each in expr.args if not each.names.isdisjoint(infected)]
        return bool(with_state) and all(_rises(each, infected) for each in with_state)
    if expr.op in ("*", "/", "near", "within"):
        return any(_rises(each, infected) for each in expr.args[: 1 + (expr.op == "*")])
    return not expr.names.isdisjoint(infected) and expr.vanishes_with(*infected)


def _replacing_first(args: tuple[Expr, ...], old: Expr, new: Expr) -> list[Expr]:
    place = args.index(old)
    return [*args[:place], new, *args[place + 1 :]]
