"""A raster in memory, and how it is put on another grid."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.gis.crs import LON_LAT, as_wkt, is_lon_lat
from sirwave.gis.georeference import Georeference
from sirwave.gis.libraries import rasterio
from sirwave.gis.outline import Outline
from sirwave.gis.windows import Window, columns_round_globe, window_of
from sirwave.space import globe
from sirwave.space.grid import FEWEST_CELLS


@dataclass(frozen=True)
class Raster:
    values: Array
    """NaN where there is no data."""
    transform: Any
    """From (column, row) to (x, y); None for a plain image, whose first row is its top."""
    crs: str | None
    notes: tuple[str, ...] = ()
    """What the user should know about how the file was read."""

    @classmethod
    def from_centres(
        cls, values: Array, axes: Mapping[str, Array | None], crs: str | None
    ) -> Raster:
        """Place values by their cells' centres: in lon and lat, or in x and y of `crs`."""
        names = ["lat", "lon"] if "lon" in axes else ["y", "x"]
        north, east = (axes.get(name) for name in names)
        if north is None or east is None or values.ndim != 2 or min(values.shape) < 2:
            raise InputError("it needs the two coordinates lon and lat, or x and y.")
        if "lon" not in axes and crs is None:
            raise InputError("its x and y need a coordinate system. Add crs to [domain].")
        dx, dy = (float(np.ptp(centres)) / (len(centres) - 1) for centres in (east, north))
        if not (np.allclose(np.diff(east), dx, 1e-2) and np.allclose(np.diff(north), dy, 1e-2)):
            raise InputError("its cells must be evenly spaced. Interpolate it first.")
        transform = rasterio().Affine(dx, 0, east[0] - dx / 2, 0, dy, north[0] - dy / 2)
        system = as_wkt(crs if crs and "lon" not in axes else LON_LAT)
        return cls(values if list(axes) == names else values.T, transform, system)

    @classmethod
    def filling(cls, outline: Outline, dx: float) -> Raster:
        """Make one that is 1 within an outline, in lon and lat, with cells of about dx km."""
        crs = as_wkt(LON_LAT)
        lon, lat = outline.edge_points(crs)
        # The map starts where the widest gap between the outline's longitudes ends.
        around = np.sort(lon % 360)
        gaps = np.diff(around, append=around[0] + 360)
        west = (around[(gaps.argmax() + 1) % len(gaps)] + 180) % 360 - 180
        spans = 360 - gaps.max(), float(np.ptp(lat))
        middle, step = lat.min() + spans[1] / 2, 1e-3
        east = float(globe.distance(step, middle, 0, middle))
        north = float(globe.distance(0, middle - step, 0, middle))
        sizes = dx * step / east, dx * step / north
        counts = [max(span / size, 1) for span, size in zip(spans, sizes, strict=True)]
        limits.require(counts[0] * counts[1], limits.CELLS, "cells", "Use a larger dx.")
        if min(counts) < FEWEST_CELLS - 0.5:
            raise InputError(
                f"it is under {FEWEST_CELLS} cells across. Use a smaller dx than {dx:g}."
            )
        columns, rows = map(round, counts)
        bounds = west, lat.min(), west + spans[0], lat.max()
        transform = rasterio().transform.from_bounds(*bounds, columns, rows)
        inside = outline.covers(transform, crs, (rows, columns))
        return cls(np.where(inside, 1.0, np.nan), transform, crs, outline.notes)

    def cut_to(self, outline: Outline | None) -> Raster:
        if outline is None or self.crs is None:
            return self
        window = window_of(outline, self.transform, self.crs, self.values.shape)
        if window is None:
            raise InputError(f"the outline {outline.name} lies outside it.")
        cut = self._within(window)
        inside = outline.covers(cut.transform, self.crs, window.shape)
        return replace(cut, values=np.where(inside, cut.values, np.nan), notes=outline.notes)

    def _within(self, window: Window) -> Raster:
        values = np.full(window.shape, np.nan)
        for mine, own in window.parts(self.values.shape[1]):
            values[:, mine] = self.values[window.rows.start : window.rows.stop, own]
        return replace(self, values=values, transform=window.transform(self.transform))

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

    def on_map(self, georeference: Georeference) -> Array:
        """Average onto a map's grid, with rows from south to north."""
        raster = self._around(float(georeference.lon.min()), float(georeference.lon.max()))
        return raster.warped(
            north_up(georeference), georeference.crs, georeference.land.shape
        ).values[::-1]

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
        return self._within(window)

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


def north_up(georeference: Georeference) -> Any:
    """Return the transform of a map's grid with its rows reversed, as raster files have them."""
    rows, columns = georeference.land.shape
    return rasterio().transform.from_bounds(*georeference.bounds, columns, rows)
