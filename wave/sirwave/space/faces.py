"""The faces between a grid's cells, and the cells around them.

Arrays here have the axis in question first. Along it, n cells have n + 1 faces.
"""

from __future__ import annotations

import math

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.space.grid import Grid


def ghosts(grid: Grid, axis: int, reach: int) -> tuple[Array, Array]:
    """For an axis with `reach` more cells beyond each wall: which cell each is, and its sign."""
    count, walls = grid.shape[axis], grid.walls[axis]
    cells = np.arange(-reach, count + reach)
    signs = np.ones(len(cells))
    if grid.wraps(axis):
        return cells % count, signs
    # On a short axis, a ghost may be mirrored in both walls.
    while (below := cells < 0).any() | (above := cells >= count).any():
        for wall, beyond in zip(walls, (below, above), strict=True):
            if wall == "absorbing":
                signs[beyond] *= -1
        cells = np.where(below, -1 - cells, np.where(above, 2 * count - 1 - cells, cells))
    return cells, signs


def around(grid: Grid, axis: int, field: Array, reach: int) -> list[Array]:
    """Return a field's values in the `reach` cells on either side of every face, in their order."""
    cells, signs = ghosts(grid, axis, reach)
    padded = (np.moveaxis(field, axis, 0)[cells].T * signs).T
    return [padded[first : first + grid.shape[axis] + 1] for first in range(2 * reach)]


def beside(grid: Grid, axis: int, field: Value) -> tuple[Array, Array]:
    """Return a field's values before and after every face. A wall has its cell on both sides."""
    along = np.broadcast_to(field, grid.shape).swapaxes(axis, 0)
    ends = (along[-1:], along[:1]) if grid.wraps(axis) else (along[:1], along[-1:])
    padded = np.concatenate([ends[0], along, ends[1]])
    return padded[:-1], padded[1:]


def opening(grid: Grid, axis: int) -> Array:
    """Return the share of every face that has land on both sides."""
    return np.minimum(*beside(grid, axis, grid.land))


def area(grid: Grid, axis: int) -> Value:
    """Return every face's full area; on a line it is 1."""
    across = [size for other, size in enumerate(grid.cell_sizes) if other != axis]
    return _at_faces(grid, axis, math.prod(across)) * grid.face_factor()


def gap(grid: Grid, axis: int) -> Value:
    """Return the distance across every face, from centre to centre."""
    return _at_faces(grid, axis, grid.cell_sizes[axis])


def _at_faces(grid: Grid, axis: int, size: Value) -> Value:
    if np.ndim(size) == 0:
        return size
    before, after = beside(grid, axis, size)
    return (before + after) / 2
