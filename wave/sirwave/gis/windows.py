"""Which rows and columns of a raster an outline needs. Columns may wrap round the globe."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sirwave.base.numbers import Array
from sirwave.gis.crs import full_turn
from sirwave.gis.libraries import rasterio
from sirwave.gis.outline import Outline

_SAMPLES = 200
"""Rows and columns that are tried, to find the inside of an outline that holds a pole."""
_SEAM = 2e-4
"""The share of a turn by which a global raster may miss it, as headers round the cell size."""


@dataclass(frozen=True)
class Window:
    rows: range
    columns: range
    """They may go on past either side of the raster, to come back at the other."""
    period: int | None = None
    """The number of columns that lead once round the globe."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    def transform(self, whole: Any) -> Any:
        return whole @ rasterio().Affine.translation(self.columns.start, self.rows.start)

    def parts(self, width: int) -> list[tuple[slice, slice]]:
        """Pair the runs of columns in the window with those of a raster that is `width` wide."""
        start, stop = self.columns.start, self.columns.stop
        if self.period is None:
            return [(slice(0, stop - start), slice(start, stop))]
        pairs = []
        for origin in range(start // self.period * self.period, stop, self.period):
            low, high = max(start, origin), min(stop, origin + min(width, self.period))
            if low < high:
                pairs.append((slice(low - start, high - start), slice(low - origin, high - origin)))
        return pairs


def columns_round_globe(transform: Any, crs: str, width: int) -> int | None:
    """Count the columns in a full turn; None unless they are meridians."""
    if not (turn := full_turn(crs)) or transform.b or transform.d:
        return None
    period = turn / abs(transform.a)
    return width if abs(period - width) < min(_SEAM * period, 2) else round(period)


def window_of(outline: Outline, transform: Any, crs: str, shape: tuple[int, int]) -> Window | None:
    """Find the cells around an outline; None if it lies outside the raster."""
    height, width = shape
    x, y = outline.edge_points(crs)
    if turn := full_turn(crs):
        x = _counted_alike(x, turn, (transform @ (np.array([0, width]), np.array([0, height])))[0])
    columns, rows = ~transform @ (x, y)
    columns, rows = _with_inside(columns, rows, outline, transform, crs, shape)
    if not columns.size:
        return None
    down, across = _spanning(rows, height), _spanning(columns, width)
    if not (down and across):
        return None
    period = columns_round_globe(transform, crs, width)
    on_raster = np.sort(columns[(columns >= 0) & (columns <= width)])
    if period and on_raster.size > 1:
        widest = np.diff(on_raster).argmax()
        stop, start = math.ceil(on_raster[widest]), math.floor(on_raster[widest + 1])
        # Across the seam, if that is shorter by more than the steps in which edges are followed.
        if stop + period - start < len(across) - period / 360:
            first = (transform @ (start, 0))[0]
            back = period if turn and (first >= turn / 2) == (transform.a > 0) else 0
            return Window(down, range(start - back, stop + period - back), period)
    return Window(down, across)


def _counted_alike(lon: Array, turn: float, sides: Array) -> Array:
    """Count longitudes as a raster between two sides does, if that brings any onto it."""
    offset = lon - sides.mean()
    turns = np.where(np.abs(offset) > turn / 2, np.round(offset / turn), 0)
    on_raster = np.abs(offset - turns * turn) < np.ptp(sides) / 2
    return lon - turns * turn if turns[on_raster].any() else lon


def _spanning(places: Array, cells: int) -> range:
    return range(max(math.floor(places.min()), 0), min(math.ceil(places.max()), cells))


def _with_inside(
    columns: Array, rows: Array, outline: Outline, transform: Any, crs: str, shape: tuple[int, int]
) -> tuple[Array, Array]:
    """Add the places inside an outline that lie beyond its edges, as a pole does on most maps."""
    steps = np.array(shape[::-1]) / _SAMPLES
    coarse = transform @ rasterio().Affine.scale(*steps)
    found = np.argwhere(outline.covers(coarse, crs, (_SAMPLES, _SAMPLES)))[:, ::-1]
    inside = (found + 0.5) * steps
    edges = np.column_stack([columns, rows])
    if edges.size:
        beyond = (inside < edges.min(axis=0) - 1) | (inside > edges.max(axis=0) + 1)
        inside = inside[beyond.any(axis=1)]
    columns, rows = np.concatenate([edges, inside - steps, inside + steps]).T
    return columns, rows
