"""The box outside which nothing happens, so that a step need not visit it."""

from __future__ import annotations

import numpy as np

from sirwave.base.numbers import Array
from sirwave.space.grid import FEWEST_CELLS
from sirwave.terms.dynamics import Dynamics

Box = tuple[int, int, int, int]
"""The rows bottom..top and the columns left..right."""
_GROWTH = 4
"""The cells by which a side moves out, besides the terms' reach; 32 times as many on a line."""


def restless_rows(dynamics: Dynamics) -> list[int] | None:
    """List the compartments whose absence leaves a cell at rest; None if no cell ever is."""
    if not dynamics.local:
        return None
    model = dynamics.model
    restless = {*model.infected, *(model.compartments[row] for row in dynamics.moving_rows)}
    for flow in model.flows:
        if not any(flow.rate.vanishes_with(compartment) for compartment in restless):
            if flow.source is None or not flow.rate.vanishes_with(flow.source):
                return None
            restless.add(flow.source)
    return [row for row, compartment in enumerate(model.compartments) if compartment in restless]


def land_spans(land: Array) -> Array:
    """Return for each row the first column of land, and the one after its last."""
    ends = land.argmax(axis=1), land.shape[1] - land[:, ::-1].argmax(axis=1)
    return np.column_stack(ends) * land.any(axis=1, keepdims=True)


class ActiveRegion:
    """States have the shape (compartments, rows, columns). With no `rows`, all cells are active."""

    def __init__(self, dynamics: Dynamics, rows: list[int] | None) -> None:
        grid = dynamics.grid
        self._rows = rows
        self._shape = (1, *grid.shape)[-2:]
        self._wraps = [False, False, *(grid.wraps(axis) for axis in range(len(grid.axes)))][-2:]
        self._margin = max(FEWEST_CELLS, *(term.reach for term in dynamics.terms))
        self.box: Box = 0, self._shape[0], 0, self._shape[1]

    @property
    def is_whole(self) -> bool:
        bottom, top, left, right = self.box
        return (top - bottom, right - left) == self._shape

    def surround(self, state: Array) -> None:
        """Hold, with a margin, every cell that is not at rest."""
        if self._rows is None:
            return
        alive = np.any([state[row] != 0 for row in self._rows], axis=0)
        up, across = (np.flatnonzero(alive.any(axis=axis)) for axis in (1, 0))
        self.box = (up[0], up[-1] + 1, across[0], across[-1] + 1) if len(up) else (0, 1, 0, 1)
        self.widen([True] * 4)

    def crowded_sides(self, state: Array, depth: int | None = None) -> list[bool]:
        """Say for each side whether something is within `depth` cells, or the margin, of it."""
        bottom, top, left, right = self.box
        (height, width), depth = self._shape, depth or self._margin
        strips = (
            (bottom > 0, np.s_[bottom : bottom + depth, left:right]),
            (top < height, np.s_[max(top - depth, 0) : top, left:right]),
            (left > 0, np.s_[bottom:top, left : left + depth]),
            (right < width, np.s_[bottom:top, max(right - depth, 0) : right]),
        )
        rows = self._rows or ()
        return [inner and any(state[row][strip].any() for row in rows) for inner, strip in strips]

    def widen(self, sides: list[bool]) -> None:
        """Move the given sides outwards. Columns move in whole vectors."""
        limits = []
        growth = _GROWTH * (32 if self._shape[0] == 1 else 1) + self._margin - FEWEST_CELLS
        for axis, cells in enumerate(self._shape):
            low = max(int(self.box[2 * axis]) - growth * sides[2 * axis], 0)
            high = int(self.box[2 * axis + 1]) + growth * sides[2 * axis + 1]
            if axis == 1:
                low, high = low // 8 * 8, -(-high // 8) * 8
            wrapping = self._wraps[axis] and (low == 0 or high >= cells)
            whole = wrapping or min(high, cells) - low < FEWEST_CELLS
            limits += [0, cells] if whole else [low, min(high, cells)]
        self.box = limits[0], limits[1], limits[2], limits[3]
