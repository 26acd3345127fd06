"""One direction of a grid, cut into cells of equal width."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sirwave.base.numbers import Array


@dataclass(frozen=True)
class Axis:
    name: str
    start: float
    stop: float
    cells: int

    @property
    def length(self) -> float:
        return self.stop - self.start

    @property
    def spacing(self) -> float:
        return self.length / self.cells

    @property
    def centres(self) -> Array:
        return self.start + (np.arange(self.cells) + 0.5) * self.spacing

    @property
    def faces(self) -> Array:
        return self.start + np.arange(self.cells + 1) * self.spacing

    def has_centres(self, given: Array | None) -> bool:
        """Whether coordinates are those of its cells. An array that gives none is taken to fit."""
        if given is None:
            return True
        same_length = len(given) == self.cells
        return same_length and bool(np.abs(given - self.centres).max() < 1e-4 * self.spacing)


def rebin(amounts: Array, shape: tuple[int, ...]) -> Array:
    """Share amounts out over another number of cells in the same extent, keeping their sum."""
    import scipy.sparse

    for axis, new in enumerate(shape):
        old = amounts.shape[axis]
        if old != new:
            # In units of 1 / (old * new) every edge is an integer, so no sliver appears.
            edges = np.union1d(np.arange(old + 1) * new, np.arange(new + 1) * old)
            where = (edges[:-1] // old, edges[:-1] // new)
            shares = scipy.sparse.csr_array((np.diff(edges) / new, where), shape=(new, old))
            amounts = np.moveaxis(shares @ np.moveaxis(amounts, axis, 0), 0, axis)
    return np.ascontiguousarray(amounts)
