"""Coordinate systems, each given as WKT or as a code such as "EPSG:4326". x always comes first."""

from __future__ import annotations

import functools
import math
import warnings
from typing import Any

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.gis.libraries import pyproj, rasterio

LON_LAT = "EPSG:4326"
_DATUM_SHIFT = 0.05
"""Degrees. Datums differ by less than this, and meridians, poles and units by more."""


def as_wkt(code: str) -> str:
    try:
        with rasterio().Env():
            return str(rasterio().crs.CRS.from_string(code).to_wkt())
    except ValueError as error:
        raise InputError(
            f'{code} is not a known coordinate system. Give a code such as "EPSG:32632".'
        ) from error


def converted(x: Array, y: Array, source: str, target: str) -> tuple[Array, Array]:
    """Express points in another system. Those that it cannot hold are not finite."""
    return _converter(source, target).transform(x, y)


@functools.lru_cache(maxsize=16)
def _converter(source: str, target: str) -> Any:
    try:
        return pyproj().Transformer.from_crs(source, target, always_xy=True)
    except pyproj().exceptions.ProjError as error:
        raise InputError(
            "The coordinate system cannot be placed on the Earth. Give the right one as crs."
        ) from error


def cf_attributes(crs: str) -> dict[str, Any]:
    """Describe a system as a grid mapping of the CF conventions."""
    with warnings.catch_warnings():
        # Of a parameter that CF has no name for. The WKT, which is among the attributes, has it.
        warnings.simplefilter("ignore", UserWarning)
        return dict(pyproj().CRS(crs).to_cf())


def full_turn(crs: str) -> float | None:
    """Return the change of x that leads once round the globe; None if x is a length."""
    system = pyproj().CRS(crs)
    if not system.is_geographic:
        return None
    return round(2 * math.pi / system.axis_info[0].unit_conversion_factor, 6)


def is_lon_lat(crs: str) -> bool:
    """Whether x and y are plain degrees: not grads, from Greenwich, and about the true pole."""
    if not full_turn(crs):
        return False
    point = np.array([[1.0], [0.8]])
    return bool(np.allclose(converted(point[0], point[1], crs, LON_LAT), point, 0, _DATUM_SHIFT))


def could_be_degrees(bounds: tuple[float, float, float, float], slack: float = 0.001) -> bool:
    west, south, east, north = map(abs, bounds)
    return max(south, north) <= 90 + slack and max(west, east) <= 540
