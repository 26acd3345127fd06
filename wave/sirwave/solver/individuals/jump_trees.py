"""Kernels as trees of chances: first a part of the kernel, then the rows to go, then the columns.

The weights are those that densities are averaged with.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sirwave.base.numbers import Array
from sirwave.solver.individuals.hops import moving_rows
from sirwave.solver.individuals.loops.job import BRANCH_FIELDS
from sirwave.space.grid import Grid
from sirwave.space.kernels import weights
from sirwave.space.kernels.averaging import cell_sizes, parts_on
from sirwave.space.kernels.kernel import Parts
from sirwave.terms.jumps import Jumps
from sirwave.terms.term import Movement

Span = tuple[int, int]
"""The first and the last of the branches that one choice is made among."""
_LEAF = (-1, -1)


def jump_trees(grid: Grid, movements: Sequence[Movement]) -> dict[str, Array]:
    """Return the branches, and the root for each moving compartment and row of the grid."""
    rows, forest = moving_rows(movements), _Forest(grid)
    sizes, kinds = np.unique(cell_sizes(grid), axis=1, return_inverse=True)
    roots = np.zeros((len(rows), kinds.size, 2), np.int64)
    for jumps in (movement for movement in movements if isinstance(movement, Jumps)):
        parts = parts_on(jumps.dispersal.kernel, grid, jumps.dispersal.tail_decay)
        trees = [forest.tree(parts, *each) for each in sizes.T.tolist()]
        roots[rows.index(jumps.row)] = np.array(trees)[kinds.ravel()]
    return {"branches": np.concatenate(forest.branches), "roots": roots}


class _Forest:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._count = grid, 0
        self.branches = [np.empty((0, BRANCH_FIELDS))]

    def _choice(self, chances: Array, then: Span | Sequence[Span], *, moves: bool = True) -> Span:
        """Add a choice. If it `moves`, its middle branch goes nowhere and the others that far."""
        above, cells = np.cumsum(chances), np.arange(len(chances)) - len(chances) // 2
        below = np.concatenate([[0], above[:-1]])
        spans = np.broadcast_to(then, (len(chances), 2))
        self.branches.append(np.column_stack([below, above, cells * moves, spans])[above > below])
        first, self._count = self._count, self._count + len(self.branches[-1])
        return first, self._count - 1

    def tree(self, parts: Parts, height: float, width: float) -> Span:
        gaussians = weights.gaussians_on(parts, min(axis.spacing for axis in self._grid.axes))
        if len(self._grid.axes) == 1:
            lines = [share * self._bell(size / width, -1) for share, size in gaussians]
            lines += [weights.stencil(parts, (width,))] if parts.rings else []
            longest = max(map(len, lines))
            merged = np.sum([np.pad(line, (longest - len(line)) // 2) for line in lines], axis=0)
            return self._choice(merged, _LEAF)
        shares, spans = [share for share, _ in gaussians], []
        for _, size in gaussians:
            along = self._choice(self._bell(size / width, -1), _LEAF)
            spans.append(self._choice(self._bell(size / height, 0), along))
        if parts.rings:
            stencil = weights.stencil(parts, (height, width))
            spans.append(
                self._choice(stencil.sum(axis=1), [self._choice(n, _LEAF) for n in stencil])
            )
            shares.append(float(stencil.sum()))
        return self._choice(np.array(shares), spans, moves=False)

    def _bell(self, width: float, axis: int) -> Array:
        """Return the weights of a Gaussian that is so many cells wide."""
        twice = 2 * self._grid.shape[axis]
        is_open = "absorbing" in self._grid.walls[axis]
        if is_open and width > twice:
            near = np.exp(-((np.arange(-twice, twice + 1) / width) ** 2) / 2)
            near /= width * math.sqrt(2 * math.pi)
            return np.pad(near, 1, constant_values=(1 - near.sum()) / 2)
        # Between closed walls, anything wider gives the mean as well.
        reach = weights.radius(width := min(width, twice), 2)
        bell, cells = weights.bell(width, reach), np.arange(-reach, reach + 1)
        if reach <= twice:
            return bell
        # Twice the length is beyond an open wall, and between closed ones it leads back home.
        folded = (
            np.clip(cells, -twice, twice) if is_open else (cells + twice // 2) % twice - twice // 2
        )
        return np.bincount(folded + twice, bell, 2 * twice + 1)
