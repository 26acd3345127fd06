"""near(X) among places, as a sum of products of sparse matrices."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sirwave.base.coupling import Coupling
from sirwave.base.numbers import Array
from sirwave.space.places.places import Links

_DENSE = 0.3
"""A matrix with more than this share of its entries is faster as a dense one."""


class SparseCoupling(Coupling):
    def __init__(self, products: Sequence[Sequence[Links]]) -> None:
        """Each product lists its matrices in the order of their use. Dense ones are symmetric."""
        self.products = [
            [each if isinstance(each, np.ndarray) else each.tocsc() for each in product]
            for product in products
        ]

    def __call__(self, values: Array, *, backwards: bool = False) -> Array:
        """`values` may have a row for each of several states."""
        total = np.zeros(values.shape)
        for product in self.products:
            part = values.T
            for matrix in [each.T for each in product[::-1]] if backwards else product:
                part = matrix @ part
            total += part.T
        return total


def is_full(matrix: Links) -> bool:
    return bool(matrix.nnz > _DENSE * matrix.shape[0] * matrix.shape[1])


def commuting(commuters: Links, population: Array, away: float, traffic: float) -> SparseCoupling:
    """Residents make the share `away` of their contacts at work, among all who work there."""
    from scipy import sparse

    per_head = np.divide(traffic, population, out=np.zeros(len(population)), where=population > 0)
    shares = sparse.diags_array(per_head) @ commuters
    shares = sparse.csr_array(shares + sparse.diags_array(np.maximum(1 - shares.sum(axis=1), 0)))
    by_day = shares.T @ population
    per_worker = np.divide(1, by_day, out=np.zeros(len(by_day)), where=by_day > 0)
    at_work, felt = sparse.diags_array(away * population), shares @ sparse.diags_array(per_worker)
    at_home = sparse.diags_array(np.full(len(population), 1.0 - away))
    if is_full(shares):
        return SparseCoupling(
            [[at_home], [np.asfortranarray(felt.toarray() @ shares.toarray().T), at_work]]
        )
    return SparseCoupling([[at_home], [shares.T, at_work @ felt]])
