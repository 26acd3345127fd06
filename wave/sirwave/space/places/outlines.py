"""The polygons of places, as plain arrays."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sirwave.base.numbers import Array


@dataclass(frozen=True, eq=False)
class Outlines:
    corners: Array
    """One row of longitude and latitude for each, ring after ring."""
    rings: Array
    """One row for each: its place, its number of corners, and 1 if it is a hole."""

    def polygons(self) -> Iterator[tuple[int, list[Array]]]:
        """Yield each polygon's place, and its outer ring followed by its holes."""
        rings = np.split(self.corners, np.cumsum(self.rings[:-1, 1]))
        firsts = np.flatnonzero(self.rings[:, 2] == 0).tolist()
        for first, following in zip(firsts, [*firsts[1:], len(rings)], strict=True):
            yield int(self.rings[first, 0]), rings[first:following]
