"""A grid on the Earth. Its x and y are km from its centre, and its cells have their true sizes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.gis.georeference import Georeference
from sirwave.space import globe
from sirwave.space.axis import Axis
from sirwave.space.grid import Grid
from sirwave.space.space import HEAD_COUNT, POPULATION, AmountUnits, Boundary, cell_of
from sirwave.space.storing import add_field, read_field

if TYPE_CHECKING:
    import h5py

_CLOSED_SEAM = 0.1
"""A map whose edges meet to within this share of a cell goes right round the globe."""
_NEARLY_GLOBAL = 330
"""Degrees of longitude past which a user may expect a map to wrap."""


@dataclass(frozen=True, eq=False)
class Map(Grid):
    name = noun = "map"
    keys = (POPULATION, "population_is", "band", "region", "crs")
    axis_names = ("y", "x")
    coordinates = ("x", "y", "r", "lon", "lat", POPULATION)
    place_keys = (("lon", "lat"), ("x", "y"))
    point = ("lon", "lat")
    amounts = AmountUnits("per km²", "mean per km²", HEAD_COUNT, HEAD_COUNT, "km")
    populated = on_earth = True
    has_wave = False
    # The areas of the cells differ a little between versions of the libraries.
    input_round_off = 1e-6
    field_attributes: ClassVar[Mapping[str, str]] = {"units": "km-2", "coordinates": "lon lat"}

    georeference: Georeference = field(kw_only=True)

    @property
    def cell_sizes(self) -> list[Value]:
        return [self.georeference.height, self.georeference.width]

    @property
    def whole_volume(self) -> Value:
        return super().whole_volume * self.georeference.land

    @cached_property
    def land(self) -> Value:
        return self.inside(self.georeference.land, 0.0)

    def true_walls(self, asked: list[tuple[str, str]]) -> list[tuple[str, str]]:
        closed = self.georeference.seam < _CLOSED_SEAM
        return [asked[0], ("periodic", "periodic")] if closed else asked

    def coordinate(self, name: str, shift: tuple[int, float] = (0, 0.0)) -> Array:
        if name in self.point:
            return self.georeference.lon if name == "lon" else self.georeference.lat
        return super().coordinate(name, shift)

    def distance(self, place: Mapping[str, float]) -> Array:
        if "lon" not in place:
            return super().distance(place)
        return _distances(self.georeference, place["lon"], place["lat"])

    def locate(self, place: Mapping[str, float]) -> tuple[int, ...] | None:
        if "lon" not in place:
            return super().locate(place)
        distance = self.distance(place)
        cell = cell_of(distance.argmin(), self.shape)
        height, width = self.cell_sizes
        diagonal = np.broadcast_to(np.hypot(width, height), self.shape)
        return cell if distance[cell] <= 0.51 * diagonal[cell] else None

    @classmethod
    def place_of(cls, east: Array, north: Array) -> dict[str, Array]:
        return {"lon": east, "lat": north}

    def positions(self, places: Mapping[str, Value]) -> Array:
        if "lon" not in places:
            return super().positions(places)
        from sirwave.gis import crs

        (west, south, east, north), own = self.georeference.bounds, self.georeference.crs
        x, y = crs.converted(*np.atleast_1d(places["lon"], places["lat"]), crs.LON_LAT, own)
        if turn := crs.full_turn(own):
            x = x - turn * np.round((x - (west + east) / 2) / turn)
        rows, columns = self.shape
        found = np.array(
            [(y - south) / (north - south) * rows, (x - west) / (east - west) * columns]
        )
        return np.nan_to_num(found - 0.5, nan=1e9, posinf=1e9, neginf=-1e9)

    def shares_axes_with(self, coordinates: Mapping[str, Array | None]) -> bool:
        """True only for an array with the map's own x and y, such as a field of a result."""
        return all(a.name in coordinates and a.has_centres(coordinates[a.name]) for a in self.axes)

    def why_uninhabited(self, masked: bool) -> str:
        why = "in the sea, or where the map has no data"
        return f"masked out, or {why}" if masked else why

    def notes(self) -> list[str]:
        if self.wraps(1) or np.ptp(self.georeference.lon) <= _NEARLY_GLOBAL:
            return []
        return [
            "The map nearly spans the globe, but its east and west edges do not meet, so nothing "
            "crosses between them. A raster of exactly 360 degrees of longitude would wrap."
        ]

    @property
    def attributes(self) -> dict[str, str]:
        return {"crs": self.georeference.crs}

    def store(self, file: h5py.File, length_unit: str) -> None:
        self.georeference.store_grid_mapping(file)
        super().store(file, length_unit)
        add_field(file, "cell_area", self.volume, self.axis_names, "km2")
        self.georeference.store(file)

    @classmethod
    def restored(cls, file: h5py.File, axes: tuple[Axis, ...], boundary: Boundary) -> Self:
        shape = tuple(axis.cells for axis in axes)
        mask = read_field(file, "mask", shape) != 0
        return cls(axes, boundary, mask, georeference=Georeference.restored(file, shape))


@lru_cache(maxsize=2)
def _distances(georeference: Georeference, lon: float, lat: float) -> Array:
    return globe.distance(georeference.lon, georeference.lat, lon, lat)
