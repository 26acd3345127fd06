"""Evaluating many rates of one shape at once, as those of a hundred groups are.

Rates that differ only in their names are worked out together, on arrays with one row for each.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sirwave.base.numbers import Array
from sirwave.model.evaluate import ExpressionFunction, evaluator
from sirwave.model.expression import Expr, apply, name, parts_of
from sirwave.model.operators import MIXED, ROW

_STATE, _VALUES = 0, 1
"""The first two of the arrays in which names are looked up. Each matrix product adds another."""

Sources = list[Array]


class _Batch(NamedTuple):
    places: Array
    """The positions of its members among the results."""
    evaluate: ExpressionFunction
    leaves: dict[str, tuple[int, Array]]
    """For each name in the shape, its source, and every member's row in that."""


class SideBySide:
    def __init__(self, rates: Sequence[Expr], compartments: Sequence[str]) -> None:
        used = frozenset().union(*(rate.names for rate in rates))
        self.names = sorted(used - {*compartments})
        """The names of the values that it takes, in their order."""
        self._rows = {word: (_STATE, row) for row, word in enumerate(compartments)}
        self._rows |= {word: (_VALUES, row) for row, word in enumerate(self.names)}
        products = (part for part in parts_of(rates, MIXED) if part.op == MIXED)
        # One within another comes first.
        self._products = sorted(products, key=lambda product: product.depth)
        self._factors = [self._planned(product.args[1:]) for product in self._products]
        self._rates = self._planned(rates)

    def __call__(self, state: Array, values: Array) -> Array:
        """`state` has a row for each compartment, and `values` one number for each name."""
        sources = [state, values.reshape(-1, *[1] * (state.ndim - 1))]
        for product, factors in zip(self._products, self._factors, strict=True):
            coupling = product.args[0].coupling
            assert coupling is not None
            sources.append(coupling(factors(sources)))
        return self._rates(sources)

    def _planned(self, exprs: Sequence[Expr]) -> Callable[[Sources], Array]:
        alike: dict[Expr, list[list[int]]] = {}
        for place, expr in enumerate(exprs):
            rows: dict[tuple[int, int], str] = {}
            alike.setdefault(self._shape(expr, rows), []).append([place, *(row for _, row in rows)])
        batches = [_batch(shape, np.array(members).T) for shape, members in alike.items()]

        def evaluate(sources: Sources) -> Array:
            results = np.empty((len(exprs), *sources[0].shape[1:]), np.result_type(*sources))
            for places, evaluate_shape, leaves in batches:
                known = {word: sources[source][own] for word, (source, own) in leaves.items()}
                results[places] = evaluate_shape(known)
            return results

        return evaluate

    def _shape(self, expr: Expr, rows: dict[tuple[int, int], str]) -> Expr:
        """Rename each leaf by its source and its turn, and note in `rows` what it stands for."""
        if expr.op == ROW:
            leaf = _VALUES + 1 + self._products.index(expr.args[0]), int(expr.args[1].number)
        elif expr.op == "name":
            leaf = self._rows[expr.name]
        else:
            return (
                apply(expr.op, *(self._shape(arg, rows) for arg in expr.args))
                if expr.args
                else expr
            )
        return name(rows.setdefault(leaf, f"{leaf[0]} {len(rows)}"))


def _batch(shape: Expr, columns: Array) -> _Batch:
    turns = {word: map(int, word.split()) for word in shape.names}
    leaves = {word: (source, columns[1 + turn]) for word, (source, turn) in turns.items()}
    return _Batch(columns[0], evaluator(shape), leaves)
