"""The sparse Jacobian of a grid, for SciPy's methods. A cell's compartments lie together."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from sirwave.base.numbers import Array
from sirwave.space.space import Space
from sirwave.terms.dynamics import Dynamics


def jacobian(dynamics: Dynamics, time: float, state: Array) -> Any:
    # Slightly above zero, where a fractional power has a finite slope.
    above = np.maximum(state, 1e-30 * state.max())
    local = dynamics.reaction.kinetics_in(time, above).jacobian(above)
    blocks = np.nan_to_num(local).reshape(len(state), len(state), -1)
    return _assembled(
        blocks, [(each.row, each.jacobian()) for each in dynamics.movements_during(time)]
    )


def jacobian_pattern(dynamics: Dynamics) -> Any:
    """Return where the Jacobian may have entries, for finite differences to find them."""
    space, count = dynamics.space, len(dynamics.model.compartments)
    spreads = [(each.row, _neighbours(space, each.reach)) for each in dynamics.movements]
    return _assembled(np.ones((count, count, space.cells)), spreads)


def _neighbours(space: Space, reach: int) -> Any:
    """Join each cell to those within reach along a grid line."""
    from scipy import sparse

    def along(count: int) -> Any:
        cells = np.arange(count).repeat(2 * reach + 1)
        others = (cells + np.tile(np.arange(-reach, reach + 1), count)) % count
        return sparse.csr_array((np.ones(len(cells)), (cells, others)))

    return functools.reduce(sparse.kronsum, map(along, reversed(space.shape)))


def _assembled(blocks: Array, spreads: list[tuple[int, Any]]) -> Any:
    from scipy import sparse

    count, _, cells = blocks.shape
    matrix = sparse.bsr_array((np.moveaxis(blocks, -1, 0), np.arange(cells), np.arange(cells + 1)))
    for row, spread in spreads:
        own = sparse.coo_array(([1.0], ([row], [row])), shape=(count, count))
        matrix = matrix.tocsc() + sparse.kron(spread, own)
    matrix = sparse.csc_matrix(matrix)
    matrix.eliminate_zeros()
    return matrix
