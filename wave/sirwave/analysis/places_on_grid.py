"""Where some places lie among a grid's cells."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from sirwave.base.numbers import Array
from sirwave.space.grid import Grid


@dataclass(frozen=True)
class Neighbours:
    """For each place (axis 0), the cells around it and their weights in a linear interpolation."""

    cells: Array
    weights: Array
    offshore: Array
    """By how many cells each place had to be moved to lie in a usable one."""

    def of(self, field: Array) -> Array:
        """Interpolate a flat field between the cells in which it has a value."""
        values = field[self.cells]
        weights = self.weights * np.isfinite(values)
        with np.errstate(invalid="ignore"):
            return (weights * np.nan_to_num(values)).sum(axis=1) / weights.sum(axis=1)


def neighbours(grid: Grid, at: Array, usable: Array) -> Neighbours:
    """`at` are `Grid.positions`. A place with no usable cell around it gets the nearest one."""
    last = np.array(grid.shape)[:, None] - 1
    inside = np.clip(at, 0, last)
    low = np.minimum(inside.astype(int), last - 1)
    corners = [np.array(each)[:, None] for each in itertools.product((0, 1), repeat=len(at))]
    cells = np.array([np.ravel_multi_index(tuple(low + each), grid.shape) for each in corners]).T
    weights = np.array([np.prod(1 - np.abs(low + each - inside), axis=0) for each in corners]).T
    usable = np.broadcast_to(usable, grid.shape)
    weights = weights * usable.ravel()[cells]
    own = usable[tuple(np.rint(inside).astype(int))] & (np.abs(at - inside).max(axis=0) <= 0.501)
    offshore, land = np.zeros(len(cells)), np.argwhere(usable) if not own.all() else None
    for place in np.flatnonzero(~own):
        gaps = np.linalg.norm(land - at[:, place], axis=1)
        offshore[place] = gaps.min()
        if not weights[place].any():
            cells[place], weights[place] = np.flatnonzero(usable)[gaps.argmin()], 1
    return Neighbours(cells, weights / weights.sum(axis=1, keepdims=True), offshore)
