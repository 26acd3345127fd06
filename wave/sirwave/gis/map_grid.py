"""From a population raster to a grid with true distances."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.gis.crs import LON_LAT, as_wkt, could_be_degrees, is_lon_lat
from sirwave.gis.georeference import Georeference
from sirwave.gis.libraries import rasterio
from sirwave.gis.map import Map
from sirwave.gis.raster import Raster
from sirwave.space import globe
from sirwave.space.axis import Axis, rebin
from sirwave.space.grid import FEWEST_CELLS

_LARGEST_SKEW = 0.02
"""Cosine of the angle between grid lines past which a five-point flux would bend fronts."""


def map_grid(raster: Raster, counts: bool, dx: float | None, notes: list[str]) -> tuple[Map, Array]:
    """Return the grid of a population raster, and the people per km^2 on it."""
    assert raster.crs is not None
    bounds = rasterio().transform.array_bounds(*raster.values.shape, raster.transform)
    if is_lon_lat(raster.crs) and not could_be_degrees(bounds):
        raise InputError(
            f"The raster's crs is in degrees, but it reaches from ({bounds[0]:g}, {bounds[1]:g}) "
            f"to ({bounds[2]:g}, {bounds[3]:g}). Give the right crs, or cut it with region."
        )
    known = np.isfinite(raster.values)
    if not known.any() or not np.nanmax(raster.values) > 0:
        raise InputError("The raster holds no people in this area.")
    if (lowest := np.nanmin(raster.values)) < 0:
        raise InputError(
            f"The raster holds {lowest:g}, which is no population size. Declare it as the file's "
            "nodata."
        )
    _, _, width, height, skew = _measure(raster.transform, raster.crs, known.shape)
    area = width * height * np.sqrt(1 - skew**2)
    density = raster.values / area if counts else raster.values
    if not np.isfinite(area).all():
        raise InputError("Part of the raster lies off the Earth. Check its crs, or give a region.")
    transform = raster.transform
    if np.abs(skew).max() > _LARGEST_SKEW or transform.b or transform.d:
        notes.append("The raster's grid is not at right angles; it was resampled to lon and lat.")
        total = np.nansum(density * area)
        grid, density = map_grid(_to_lon_lat(replace(raster, values=density)), False, dx, notes)
        return grid, density * total / np.sum(density * grid.volume)

    rows, columns = known.shape
    middle = rows // 2, width.shape[1] // 2
    extent = rows * float(height[middle]), columns * float(width[middle])
    if dx:
        limits.require(extent[0] / dx * extent[1] / dx, limits.CELLS, "cells", "Use a larger dx.")
        rows, columns = (round(length / dx) for length in extent)
    if min(rows, columns) < FEWEST_CELLS:
        raise InputError(f"The map has {columns} x {rows} cells; it needs {FEWEST_CELLS} each way.")
    people = rebin(np.where(known, density * area, 0.0), (rows, columns))
    land = rebin(known * area, (rows, columns)) / rebin(
        area * np.ones(known.shape), (rows, columns)
    )
    if transform.e < 0:
        people, land = people[::-1], land[::-1]
    if transform.a < 0:
        people, land = people[:, ::-1], land[:, ::-1]
    west, east = sorted([transform.c, transform.c + transform.a * known.shape[1]])
    south, north = sorted([transform.f, transform.f + transform.e * known.shape[0]])
    upward = rasterio().Affine((east - west) / columns, 0, west, 0, (north - south) / rows, south)
    lon, lat, width, height, _ = _measure(upward, raster.crs, (rows, columns))
    georeference = Georeference(
        raster.crs, (west, south, east, north), lon, lat, width, height, land
    )
    axes = (
        Axis("y", -extent[0] / 2, extent[0] / 2, rows),
        Axis("x", -extent[1] / 2, extent[1] / 2, columns),
    )
    grid = Map(axes, mask=land > 0, georeference=georeference)
    return grid, np.divide(people, grid.volume, out=np.zeros(land.shape), where=land > 0)


def _measure(transform: Any, crs: str, shape: tuple[int, ...]) -> tuple[Array, ...]:
    """Return the cells' lon, lat, true width, true height, and the cosine of their corner."""
    # On a lon-lat grid all cells of a row are alike.
    in_degrees = is_lon_lat(crs)
    by_row = in_degrees and not (transform.b or transform.d)
    columns, rows = np.meshgrid(np.arange(2 if by_row else shape[1] + 1), np.arange(shape[0] + 1))
    lon = transform.a * columns + transform.b * rows + transform.c
    lat = transform.d * columns + transform.e * rows + transform.f
    if not in_degrees:
        try:
            degrees = rasterio().warp.transform(crs, LON_LAT, lon.ravel(), lat.ravel())
        except Exception as error:  # GDAL's own errors have no public base class.
            raise InputError("The raster cannot be placed on the Earth. Check its crs.") from error
        lon, lat = np.reshape(degrees, (2, *lon.shape))
        lon = np.unwrap(np.unwrap(lon, period=360, axis=1), period=360, axis=0)
    with np.errstate(invalid="ignore"):
        corners = globe.position(lon, lat)
    across = _middle(np.diff(corners, axis=1), 0)
    along = _middle(np.diff(corners, axis=0), 1)
    width, height = np.linalg.norm(across, axis=-1), np.linalg.norm(along, axis=-1)
    lon, lat = (_middle(_middle(angle, 0), 1) for angle in (lon, lat))
    if by_row:
        lon = lon[:1] + transform.a * np.arange(shape[1])
    return lon, lat, width, height, np.sum(across * along, axis=-1) / (width * height)


def _middle(values: Array, axis: int) -> Array:
    return np.asarray(np.delete(values, 0, axis) + np.delete(values, -1, axis)) / 2


def _to_lon_lat(raster: Raster) -> Raster:
    assert raster.crs is not None
    lon, lat, width, height, _ = _measure(raster.transform, raster.crs, raster.values.shape)
    step = np.degrees(np.median(np.sqrt(width * height)) / globe.MEAN_RADIUS)
    steps = step / np.cos(np.radians(lat.mean())), step
    columns, rows = (
        round(np.ptp(angle) / each) + 3 for angle, each in zip((lon, lat), steps, strict=True)
    )
    limits.require(rows * columns, limits.CELLS, "cells", "Cut the raster with region.")
    corner = lon.min() - 1.5 * steps[0], min(lat.max() + 1.5 * steps[1], 90)
    transform = rasterio().transform.from_origin(*corner, *steps)
    return raster.warped(transform, as_wkt(LON_LAT), (rows, columns))
