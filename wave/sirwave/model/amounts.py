"""A formula of the totals, in which values that differ by group or by place weigh their own hosts.

A list of equal values thus gives just what the one value gives.
"""

from __future__ import annotations

from collections.abc import Callable, Collection

from sirwave.base.errors import InputError
from sirwave.model.expression import Expr, apply, chain, number, total
from sirwave.model.operators import MIXED, ROW
from sirwave.model.writing_out import Writer


def of_totals(writer: Writer, expr: Expr) -> Expr:
    expr = expr.substitute(writer.formulas_by_group)
    if not writer.varies_by_group(expr):
        return writer.for_all(expr)
    factors, groups = _factors(expr), writer.splitting.indices
    if any(factor.op == "contacts" for factor in factors):
        return total([writer.for_group(expr, group) for group in groups])
    names = {*writer.splitting.names}
    weights = [f for f in factors if writer.varies_by_group(f) and f.names.isdisjoint(names)]
    if not weights:
        return apply(expr.op, *(of_totals(writer, arg) for arg in expr.args))
    amount = next((f for f in factors if f.names <= names and f.ops <= {"name", "+", "-"}), None)
    if amount is None:
        raise InputError(
            'uses a value per group, which must multiply a compartment, as in "severity * I".'
        )
    weighted = chain("*", [*weights, amount])
    summed = total([writer.for_group(_without_others(writer, weighted, g), g) for g in groups])
    factors.remove(amount)
    return chain("*", [summed, *(of_totals(writer, f) for f in factors if f not in weights)])


def of_means(expr: Expr, compartments: Collection[str], mean: Callable[[Expr], float]) -> Expr:
    """Average each part that is linear in the compartments, with the values that multiply it."""
    if is_linear(expr, compartments):
        return number(mean(expr))
    factors = _factors(expr)
    weights = [factor for factor in factors if factor.names.isdisjoint(compartments)]
    others = [factor for factor in factors if factor not in weights]
    amount = next((factor for factor in others if is_linear(factor, compartments)), None)
    if not (weights and amount):
        return apply(expr.op, *(of_means(arg, compartments, mean) for arg in expr.args))
    others[others.index(amount)] = chain("*", [*weights, amount])
    return chain("*", (of_means(factor, compartments, mean) for factor in others))


def is_linear(expr: Expr, compartments: Collection[str]) -> bool:
    varying = [arg for arg in expr.args if not arg.names.isdisjoint(compartments)]
    if varying and expr.op not in ("+", "-", "neg", ROW, MIXED):
        is_a_multiple = expr.op == "*" or (expr.op == "/" and varying[0] is expr.args[0])
        if not is_a_multiple or len(varying) > 1:
            return False
    return all(is_linear(arg, compartments) for arg in varying)


def _factors(expr: Expr) -> list[Expr]:
    if expr.op == "*":
        return [factor for arg in expr.args for factor in _factors(arg)]
    if expr.op == "/" and expr.args[0] != number(1):
        return [*_factors(expr.args[0]), apply("/", number(1), expr.args[1])]
    return [expr]


def _without_others(writer: Writer, expr: Expr, group: int) -> Expr:
    """In the term of the young, I_old counts for nothing."""
    splitting = writer.splitting
    others = {
        word: number(0)
        for name in splitting.compartments
        for other in splitting.indices
        for word in (splitting.in_group(name, other), *splitting.stages_of(name, other))
        if other != group
    }
    return expr.substitute(others)
