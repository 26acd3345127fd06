"""The attributes of a file's features: as a table, as places, and as fields on a map."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array, round_number
from sirwave.base.tables.cells import as_cell
from sirwave.base.tables.options import TableOptions
from sirwave.base.tables.table import DataTable
from sirwave.gis.crs import LON_LAT, as_wkt, converted, is_lon_lat
from sirwave.gis.features import Feature, read_features
from sirwave.gis.libraries import shapely
from sirwave.gis.map import Map
from sirwave.gis.map_grid import map_grid
from sirwave.gis.outline import Outline, outline_of
from sirwave.gis.raster import Raster, north_up
from sirwave.gis.regions import Regions
from sirwave.space import globe
from sirwave.space.places.outlines import Outlines

_CELLS_ACROSS = 150
_DRAWN_DETAIL = 3e-4
"""The outlines of places are kept to this share of the size of them all."""


def attribute_table(source: str, features: list[Feature], options: TableOptions) -> DataTable:
    names = list(dict.fromkeys(name for feature in features for name in feature.attributes))
    rows = [
        (number, [as_cell(feature.attributes.get(name)) for name in names])
        for number, feature in enumerate(features, start=1)
    ]
    return DataTable.of_rows(source, "feature", names, rows, options)


def in_degrees(x: Array, y: Array, crs: str) -> Array:
    """Return longitudes and latitudes, as two rows."""
    return np.array((x, y) if is_lon_lat(crs) else converted(x, y, crs, LON_LAT))


def centres_and_outlines(
    path: Path, features: list[Feature], own_crs: str | None, crs: str | None
) -> tuple[Array, Outlines | None, tuple[str, ...]]:
    """Return each feature's point or centroid in degrees, the polygons to draw, and notes."""
    library = shapely()
    for number, feature in enumerate(features, start=1):
        if not (feature.polygons or feature.point):
            raise InputError(
                f"{path}: feature {number} is no polygon and no point. Give it one, or remove it."
            )
    if not any(feature.polygons for feature in features):
        x, y = np.array([feature.point for feature in features], float).T
        if not (crs or own_crs) and (np.abs(x).max() > 360 or np.abs(y).max() > 90):
            raise InputError(
                f"{path}: its points are not longitude and latitude, in that order, and it names "
                'no other coordinate system. Add one to [domain], as in crs = "EPSG:32632".'
            )
        return in_degrees(x, y, as_wkt(crs) if crs else own_crs or LON_LAT), None, ()
    outline = outline_of(path, features, own_crs, crs)
    owners = [number for number, feature in enumerate(features) for _ in feature.polygons]
    polygons = np.array(outline.polygons, object)
    centres = np.array([feature.point or (0, 0) for feature in features], float).T
    firsts = np.flatnonzero(np.diff(owners, prepend=-1))
    for first, own in zip(firsts, np.split(polygons, firsts[1:]), strict=True):
        centres[:, owners[first]] = _centroid(own, is_lon_lat(outline.crs))
    west, south, east, north = library.total_bounds(polygons)
    simple = library.simplify(polygons, _DRAWN_DETAIL * max(east - west, north - south))
    rings, of_polygon = library.get_rings(simple, return_index=True)
    is_hole = np.diff(of_polygon, prepend=-1) == 0
    sizes = np.column_stack(
        [np.take(owners, of_polygon), library.get_num_coordinates(rings), is_hole]
    )
    x, y = library.get_coordinates(rings).T
    drawn = Outlines(in_degrees(x, y, outline.crs).T, sizes.astype(np.int64))
    return in_degrees(centres[0], centres[1], outline.crs), drawn, outline.notes


def _centroid(polygons: Array, in_lon_lat: bool) -> Array:
    """The parts of one feature may lie on both sides of the date line."""
    points, areas = (
        shapely().get_coordinates(shapely().centroid(polygons)),
        shapely().area(polygons),
    )
    if in_lon_lat:
        points[:, 0] -= 360 * np.round((points[:, 0] - points[areas.argmax(), 0]) / 360)
    return np.asarray(np.average(points, axis=0, weights=areas if areas.any() else None))


@dataclass(frozen=True, eq=False)
class Shaded:
    """Polygons with a number for each feature."""

    features: Regions
    """Each is named by its position."""
    values: Array
    region: Outline | None = None
    """The part that a map is to cover."""

    @property
    def outline(self) -> Outline:
        return self.features.outline

    def _owners(self, space: Map) -> Array:
        """Return the feature that holds each cell's centre, or -1."""
        assert space.mask is not None
        present, cells, _ = self.features.on_map(space.georeference, space.mask)
        return np.array([*map(int, present), -1])[cells.astype(int)]

    def on_map(self, space: Map) -> Array:
        return np.asarray(np.append(self.values, np.nan)[self._owners(space)])

    def usual_dx(self) -> float:
        lon, lat = self.outline.edge_points(as_wkt(LON_LAT))
        return round_number(float(np.ptp(globe.position(lon, lat), axis=0).max()) / _CELLS_ACROSS)

    def as_population(self, dx: float, counts: bool) -> Raster:
        """Return densities. A feature's hosts are spread evenly over its cells."""
        filled = Raster.filling(self.outline, dx)
        space, _ = map_grid(filled, False, None, [])
        owners, notes = self._owners(space), list(filled.notes)
        density, areas = (
            np.append(self.values, np.nan)[owners],
            np.broadcast_to(space.volume, space.shape),
        )
        if counts:
            covered = np.bincount(owners.ravel() + 1, areas.ravel(), len(self.values) + 1)[1:]
            density /= np.append(covered, 1)[owners]
            if len(small := np.flatnonzero((covered == 0) & (self.values > 0))):
                notes.append(
                    f"{len(small):,} polygons of {self.outline.name} hold no cell centre. Their "
                    "hosts live in the nearest cell; a smaller dx would show them."
                )
            for feature in small:
                polygon = self.outline.polygons[self.features.owners.index(str(feature))]
                x, y = np.array(polygon.centroid.coords).T
                lon, lat = in_degrees(x, y, self.outline.crs)[:, 0]
                cell = np.where(
                    owners < 0, math.inf, space.distance({"lon": lon, "lat": lat})
                ).argmin()
                density.flat[cell] += self.values[feature] / areas.flat[cell]
        raster = Raster(density[::-1], north_up(space.georeference), filled.crs).cut_to(self.region)
        return replace(raster, notes=(*notes, *raster.notes))


def read_shaded(
    path: Path, layer: str | None, column: str, crs: str | None, *, population: bool = False
) -> Shaded:
    features, own_crs = read_features(path, layer)
    table = attribute_table(str(path), features, TableOptions())
    values = table.numbers(index := table.column(column))
    for row in np.flatnonzero(~(values >= 0)) if population else ():
        table.refuse(
            row, f"{table.quoted(row, index)} is no population. Write 0 where no one lives."
        )
    owners = tuple(str(number) for number, feature in enumerate(features) for _ in feature.polygons)
    return Shaded(Regions(outline_of(path, features, own_crs, crs), owners), values)
