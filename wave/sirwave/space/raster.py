"""A raster in memory, and how it is put on another grid."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sirwave.base.numbers import Array
from sirwave.space.crs import is_lon_lat
from sirwave.space.grid import Chart
from sirwave.space.libraries import rasterio
from sirwave.space.windows import Window, columns_round_globe


@dataclass(frozen=True)
class Raster:
    values: Array
    """NaN where there is no data."""
    transform: Any
    """From (column, row) to (x, y); None for a plain image, whose first row is its top."""
    crs: str | None
    notes: tuple[str, ...] = ()
    """What the user should know about how the file was read."""

    def warped(self, transform: Any, crs: str, shape: tuple[int, ...]) -> Raster:
        """Average onto another grid."""
        values = np.full(shape, np.nan)
        rasterio().warp.reproject(
            self.values,
            values,
            src_transform=self.transform,
            src_crs=self.crs,
            dst_transform=transform,
            dst_crs=crs,
            src_nodata=np.nan,
            dst_nodata=np.nan,
            resampling=rasterio().warp.Resampling.average,
        )
        return replace(self, values=values, transform=transform, crs=crs)

    def on_chart(self, chart: Chart) -> Array:
        """Average onto a map's grid, with rows from south to north."""
        raster = self._around(float(chart.lon.min()), float(chart.lon.max()))
        return raster.warped(north_up(chart), chart.crs, chart.land.shape).values[::-1]

    def _around(self, west: float, east: float) -> Raster:
        """Count longitudes as a map does that lies between these two."""
        assert self.crs is not None
        height, width = self.values.shape
        period = columns_round_globe(self.transform, self.crs, width)
        if not (period and is_lon_lat(self.crs)):
            return self
        low, high = sorted((lon - self.transform.c) / self.transform.a for lon in (west, east))
        if low >= 0 and high <= width:
            return self
        # The map's cells reach beyond their centres, by less than this.
        margin = (high - low) / 4 + 1
        columns = range(math.floor(low - margin), math.ceil(high + margin))
        window = Window(range(height), columns, period)
        if all(mine.start + columns.start == own.start for mine, own in window.parts(width)):
            return self
        values = np.full(window.shape, np.nan)
        for mine, own in window.parts(width):
            values[:, mine] = self.values[:, own]
        return replace(self, values=values, transform=window.transform(self.transform))

    def upright(self) -> Array:
        """Return the values with axes (y, x), both increasing."""
        if self.transform is None:
            return self.values[::-1]
        a, b, _, d, e, _ = self.transform[:6]
        values, east, north = (
            (self.values.T, b, d) if abs(b * d) > abs(a * e) else (self.values, a, e)
        )
        return values[:: 1 if north > 0 else -1, :: 1 if east > 0 else -1]

    @property
    def tilted(self) -> bool:
        """Whether its rows run along neither x nor y."""
        place = self.transform
        return place is not None and bool((place.b or place.d) and (place.a or place.e))


def north_up(chart: Chart) -> Any:
    """Return the transform of a map's grid with its rows reversed, as raster files have them."""
    rows, columns = chart.land.shape
    return rasterio().transform.from_bounds(*chart.bounds, columns, rows)
