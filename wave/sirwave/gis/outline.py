"""An outline: the area of some features of a file, and which places lie in it."""

from __future__ import annotations

import difflib
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.base.text import match_name, plain_math, shorten
from sirwave.gis.crs import LON_LAT, as_wkt, converted, could_be_degrees, full_turn, is_lon_lat
from sirwave.gis.features import Feature, listed, read_features
from sirwave.gis.libraries import pyproj, rasterio, shapely

_EDGE_STEP = 1e-4
"""An edge is followed in steps of this share of the way round the globe: 4 km, true to a metre."""
_EQUATOR = 4e7
_MOST_EDGE_POINTS = 5_000_000
_ROWS_AT_ONCE = 256


@dataclass(frozen=True)
class Outline:
    """Polygons whose edges are straight in their own coordinate system. They may overlap."""

    name: str
    polygons: tuple[Any, ...]
    crs: str
    notes: tuple[str, ...] = ()

    def edge_points(self, crs: str) -> tuple[Array, Array]:
        """Return x and y of points that lie close together all along the edges."""
        library = shapely()
        way_round = full_turn(self.crs) or (
            _EQUATOR / pyproj().CRS(self.crs).axis_info[0].unit_conversion_factor
        )
        step = max(_EDGE_STEP * way_round, library.length(self.polygons).sum() / _MOST_EDGE_POINTS)
        edges = library.segmentize(library.boundary(self.polygons), step)
        x, y = library.get_coordinates(edges).T
        if not self._shares(crs):
            x, y = converted(x, y, self.crs, crs)
        known = np.isfinite(x) & np.isfinite(y)
        return x[known], y[known]

    def covers(self, transform: Any, crs: str, shape: tuple[int, int]) -> Array:
        """Return for each cell of a raster whether its centre lies inside."""
        if self._shares(crs):
            sides, _ = transform @ (
                np.array([0, 0, 1, 1]) * shape[1],
                np.array([0, 1, 0, 1]) * shape[0],
            )
            if not (polygons := self._between(sides.min(), sides.max())):
                return np.zeros(shape, bool)
            return rasterio().features.geometry_mask(polygons, shape, transform, invert=True)
        # The cells go to the outline's system. There its edges are straight, and no pole, date
        # line or limit of the raster's projection can tear it.
        inside, turn = np.empty(shape, bool), full_turn(self.crs)
        for first in range(0, shape[0], _ROWS_AT_ONCE):
            rows = np.arange(first, min(first + _ROWS_AT_ONCE, shape[0]))
            centres = transform @ tuple(np.meshgrid(np.arange(shape[1]) + 0.5, rows + 0.5))
            x, y = converted(centres[0], centres[1], crs, self.crs)
            if turn:
                x = (np.where(np.isfinite(x), x, np.nan) + turn / 2) % turn - turn / 2
            inside[rows] = shapely().intersects_xy(self._area, x, y)
        return inside

    @cached_property
    def _area(self) -> Any:
        """All polygons as one, with longitudes within half a turn of 0."""
        library, reach = shapely(), (full_turn(self.crs) or np.inf) / 2
        area = library.union_all(
            library.make_valid(
                self._between(-reach, reach), method="structure", keep_collapsed=False
            )
        )
        library.prepare(area)
        return area

    def _shares(self, crs: str) -> bool:
        """Whether coordinates mean the same in `crs`, as they do in ETRS89 and WGS 84."""
        if pyproj().CRS(crs).equals(self.crs, ignore_axis_order=True):
            return True
        if not (is_lon_lat(crs) and is_lon_lat(self.crs)):
            return False
        lon, lat = np.reshape(shapely().total_bounds(self.polygons), (2, 2)).T
        corners = lon, lat.clip(-90, 90)
        moved = np.subtract(converted(*corners, self.crs, crs), corners)
        return bool(np.all(np.abs((moved + 180) % 360 - 180) < 1e-9))

    def _between(self, west: float, east: float) -> list[Any]:
        """List the polygons that reach between two values of x, where 350 degrees are also -10."""
        turn = full_turn(self.crs)
        return [
            shapely().affinity.translate(polygon, shift)
            for shift in (turn * np.arange(-2, 3) if turn else [0])
            for polygon in self.polygons
            if polygon.bounds[0] + shift < east and polygon.bounds[2] + shift > west
        ]


def read_outline(
    path: Path,
    layer: str | None = None,
    where: Mapping[str, Sequence[str]] | None = None,
    crs: str | None = None,
) -> Outline:
    """Read the features whose attributes each have one of the values in `where`."""
    features, own_crs = picked_features(path, layer, where)
    return outline_of(path, features, own_crs, crs)


def picked_features(
    path: Path,
    layer: str | None,
    where: Mapping[str, Sequence[str]] | None,
    *,
    all_kinds: bool = False,
) -> tuple[list[Feature], str | None]:
    features, own_crs = read_features(path, layer, all_kinds=all_kinds)
    for attribute, values in (where or {}).items():
        features = _picked(path, features, attribute, values)
    return features, own_crs


def outline_of(
    path: Path, features: list[Feature], own_crs: str | None, crs: str | None
) -> Outline:
    """Its polygons are those of the features, in their order."""
    polygons = [polygon for feature in features for polygon in feature.polygons]
    if not np.isfinite(shapely().get_coordinates(polygons)).all():
        raise InputError(f"{path}: has a corner that is not a finite number.")
    bounds = shapely().total_bounds(polygons)
    notes = []
    system = as_wkt(crs) if crs else own_crs or LON_LAT
    try:
        in_degrees = is_lon_lat(system)
    except pyproj().exceptions.CRSError as error:
        raise InputError(
            f"{path}: its coordinate system, {shorten(system)}, is not known. {_give_crs(path)}"
        ) from error
    if in_degrees and not could_be_degrees(bounds, slack=1):
        raise InputError(
            f"{path}: its coordinates ({bounds[0]:g}, {bounds[1]:g}) to ({bounds[2]:g}, "
            f"{bounds[3]:g}) are not longitude and latitude, and it names no other coordinate "
            f"system. {_give_crs(path)}"
        )
    if not (crs or own_crs) and path.suffix.lower() in (".shp", ".zip", ".gpkg"):
        notes.append(f"{path.name} names no coordinate system; it is taken as lon and lat.")
    if in_degrees:
        polygons = [_across_date_line(polygon) for polygon in polygons]
        if any(map(_goes_the_long_way, polygons)):
            notes.append(
                f"{path.name} has an edge that spans more than 180 degrees, and is taken that long "
                "way round. To cross the date line, let longitudes run on: 170 to 190."
            )
    return Outline(path.name, tuple(polygons), system, tuple(notes))


def _give_crs(path: Path) -> str:
    return f'Give it, as in {{ file = "{path.name}", crs = "EPSG:32632" }}.'


def attribute_values(path: Path, features: list[Feature], attribute: str) -> tuple[str, list[str]]:
    """Return an attribute's name as the file has it, and its value in each feature."""
    names = {plain_math(name): name for feature in features for name in feature.attributes}
    if (name := match_name(plain_math(attribute), names)) is None:
        choices = _choices(attribute, list(names)) if names else "Its features have none."
        raise InputError(f'{path}: has no attribute "{shorten(attribute)}". {choices}')
    return names[name], [_as_text(feature.attributes.get(names[name])) for feature in features]


def _picked(
    path: Path, features: list[Feature], attribute: str, values: Sequence[str]
) -> list[Feature]:
    name, texts = attribute_values(path, features, attribute)
    wanted = set()
    for value in values:
        alike = {text for text in texts if text.casefold() == _as_text(value).casefold()}
        if not alike:
            raise InputError(
                f'{path}: no feature has {name} = "{shorten(value)}". '
                f"{_choices(value, sorted(set(texts) - {''}))}"
            )
        wanted |= alike & {value} or alike
    return [feature for feature, text in zip(features, texts, strict=True) if text in wanted]


def _as_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    # NFC, because an accent may be part of its letter or stand after it.
    return "" if value is None else unicodedata.normalize("NFC", str(value)).strip()


def _choices(word: str, choices: list[str]) -> str:
    close = difflib.get_close_matches(word, choices, n=1)
    return f"{f'Did you mean {close[0]}? ' if close else ''}Choose from: {listed(choices)}."


def _across_date_line(polygon: Any) -> Any:
    """Mend a polygon that jumps from 180 to -180, where it makes no sense as it is written."""
    if not _goes_the_long_way(polygon) or polygon.is_valid:
        return polygon
    rings = [np.array(ring.coords) for ring in (polygon.exterior, *polygon.interiors)]
    for ring in rings:
        ring[:, 0] = np.unwrap(ring[:, 0], period=360)
        ring[:, 0] += 360 * round((rings[0][:, 0].mean() - ring[:, 0].mean()) / 360)
    closed = all(abs(ring[0, 0] - ring[-1, 0]) < 180 for ring in rings)
    return shapely().Polygon(rings[0], rings[1:]) if closed else polygon


def _goes_the_long_way(polygon: Any) -> bool:
    lon, lat = np.array(polygon.exterior.coords).T
    spans = np.abs(np.diff(lon))
    # An edge right round the globe, or along a pole, is meant as it is written.
    return bool(np.any((spans > 180) & (np.abs(spans - 360) > 1e-6) & (np.abs(lat[1:]) < 89.99)))
