"""Which cells lie within a distance of which."""

from __future__ import annotations

import numpy as np

from sirwave.base.numbers import Array
from sirwave.space import globe
from sirwave.space.grid import as_grid
from sirwave.space.places.places import as_places
from sirwave.space.space import ON_THE_EDGE, Space

_REMEMBERED = 5_000_000


class Neighbourhoods:
    def __init__(self, space: Space, radius: float) -> None:
        from scipy.spatial import KDTree

        periods = None
        if space.named:
            points = as_places(space).points
        elif space.on_earth:
            points = globe.position(*map(space.coordinate, space.point)).reshape(-1, 3)
        else:
            centres = (axis.centres - axis.start for axis in space.axes)
            points = np.stack(np.meshgrid(*centres, indexing="ij"), axis=-1).reshape(
                space.cells, -1
            )
            periods = [axis.length * as_grid(space).wraps(n) for n, axis in enumerate(space.axes)]
        self._tree = KDTree(points, boxsize=periods if periods and any(periods) else None)
        self._reach = (globe.chord(radius) if space.on_earth else radius) * ON_THE_EDGE
        self._known: dict[int, Array] = {}
        self._kept = 0

    def of(self, cell: int) -> Array:
        """Return the flat indices of those around a cell, and of the cell itself."""
        if (found := self._known.get(cell)) is None:
            found = np.sort(self._tree.query_ball_point(self._tree.data[cell], self._reach))
            if self._kept < _REMEMBERED:
                self._known[cell], self._kept = found, self._kept + len(found)
        return found
