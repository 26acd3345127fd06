"""Names that are defined by expressions, which may use one another."""

from __future__ import annotations

import graphlib
from collections.abc import Iterable, Mapping

from sirwave.model.expression import Expr
from sirwave.model.roles import reachable


def in_dependency_order(defined: Mapping[str, Expr]) -> list[str]:
    """Sort names so that each comes after those it uses. Raises graphlib.CycleError."""
    graph = {key: sorted(expr.names & defined.keys()) for key, expr in defined.items()}
    return list(graphlib.TopologicalSorter(graph).static_order())


def expanded(defined: Mapping[str, Expr]) -> dict[str, Expr]:
    """Write every definition without the use of the others."""
    result: dict[str, Expr] = {}
    for key in in_dependency_order(defined):
        result[key] = defined[key].substitute(result)
    return result


def formulas(defined: Mapping[str, Expr], compartments: Iterable[str]) -> dict[str, Expr]:
    """Pick the definitions that depend on the compartments, each written without the others."""
    uses = [(word, key) for key, expr in defined.items() for word in expr.names]
    dependent = reachable(compartments, uses)
    return expanded({key: expr for key, expr in defined.items() if key in dependent})
