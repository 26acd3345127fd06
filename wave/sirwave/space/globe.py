"""True distances on the Earth's WGS 84 ellipsoid, in kilometres."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from sirwave.base.numbers import Array, Value

MEAN_RADIUS = 6371.0088


@functools.cache
def _to_geocentric() -> Any:
    import pyproj

    return pyproj.Transformer.from_pipeline("+proj=cart +ellps=WGS84")


def position(lon: Value, lat: Value) -> Array:
    """Return Earth-centred Cartesian coordinates, along a new last axis."""
    lon, lat = np.broadcast_arrays(lon, lat)
    # A raster's edge may pass a pole by round-off.
    metres = _to_geocentric().transform(lon, np.clip(lat, -90, 90), np.zeros(np.shape(lon)))
    return np.stack(metres, axis=-1) / 1000


def chord(distance: Value) -> Value:
    """Return the straight distance between the `position`s of two places that lie so far apart."""
    diameter = 2 * MEAN_RADIUS
    # The equator is wider than the mean sphere, so half the way round must reach everything.
    return np.where(
        distance < np.pi / 2 * diameter, diameter * np.sin(distance / diameter), 2 * diameter
    )[()]


def _bearing_and_distance(lon: Value, lat: Value, from_lon: float, from_lat: float) -> list[Array]:
    import pyproj

    ends = np.broadcast_arrays(from_lon, from_lat, lon, np.clip(lat, -90, 90))
    lon1, lat1, lon2, lat2 = (np.array(end, float) for end in ends)
    degrees, _, metres = pyproj.Geod(ellps="WGS84").inv(lon1, lat1, lon2, lat2)
    return [np.radians(degrees), np.divide(metres, 1000)]


def distance(lon: Value, lat: Value, from_lon: float, from_lat: float) -> Array:
    """Return the length of the shortest way along the surface."""
    return _bearing_and_distance(lon, lat, from_lon, from_lat)[1]


def flatten(lon: Array, lat: Array, centre_lon: float, centre_lat: float) -> tuple[Array, Array]:
    """Return km east and north of a centre, keeping each distance and bearing from it."""
    bearing, reach = _bearing_and_distance(lon, lat, centre_lon, centre_lat)
    return reach * np.sin(bearing), reach * np.cos(bearing)


def unflatten(
    east: Value, north: Value, centre_lon: float, centre_lat: float
) -> tuple[Array, Array]:
    """Undo `flatten`. The longitude stays within half a turn of the centre's."""
    import pyproj

    bearing, metres = np.degrees(np.arctan2(east, north)), 1000 * np.hypot(east, north)
    lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(centre_lon, centre_lat, bearing, metres)
    return centre_lon + (lon - centre_lon + 180) % 360 - 180, lat
