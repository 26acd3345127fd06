"""Named places. Amounts are head counts, and the figure of the whole is their sum."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias, cast

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array, Value
from sirwave.space import globe
from sirwave.space.axis import Axis
from sirwave.space.places.outlines import Outlines
from sirwave.space.space import HEAD_COUNT, POPULATION, AmountUnits, Boundary, Space
from sirwave.space.storing import add_field

if TYPE_CHECKING:
    import h5py

PLACE = "place"
LINKS = ("commuters", "moves")
Links: TypeAlias = Any
"""A sparse matrix. Row i has the numbers that go from the place i to each other one."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Places(Space):
    name, noun = "places", "places"
    keys = ("file", "name", POPULATION, "crs")
    axis_names = (PLACE,)
    coordinates = ("x", "y", "lon", "lat", POPULATION)
    place_keys = ((PLACE,), ("lon", "lat"), ("x", "y"))
    point: ClassVar[tuple[str, ...]] = ("x", "y")
    amounts = AmountUnits(HEAD_COUNT, HEAD_COUNT, HEAD_COUNT)
    populated = named = True
    whole_volume = size = land = 1.0

    names: tuple[str, ...]
    population: Array
    where: Array | None = None
    """Two rows, which are the coordinates of `point`; None if the file has none."""
    columns: Mapping[str, Array] = field(default_factory=dict)
    """The other columns of the file, as numbers or else as text."""
    outlines: Outlines | None = None
    commuters: Links | None = None
    moves: Links | None = None
    remarks: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.names),)

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names)}

    @cached_property
    def traffic(self) -> Links | None:
        """The commuters and moves between each pair of places, in both directions together."""
        both_ways = [each + each.T for each in (self.commuters, self.moves) if each is not None]
        return sum(both_ways[1:], both_ways[0]).tocsr() if both_ways else None

    def describe(self) -> str:
        links = {kind: getattr(self, kind) for kind in LINKS}
        counts = (f"{each.nnz:,} links of {k}" for k, each in links.items() if each is not None)
        return ", ".join([f"{self.cells:,} place{'s' if self.cells > 1 else ''}", *counts])

    def notes(self) -> list[str]:
        return list(self.remarks)

    def mean(self, field: Value) -> float:
        return float(np.sum(np.broadcast_to(field, self.shape)))

    def average(self, field: Value) -> float:
        return float(np.mean(field))

    def means(self, state: Array) -> Array:
        return np.asarray(state.sum(axis=-1))

    def weights(self, cells: Array) -> Array:
        return np.ones(len(cells))

    @property
    def known_coordinates(self) -> tuple[str, ...]:
        return (*(() if self.where is None else self.point), POPULATION)

    def coordinate(self, name: str, shift: tuple[int, float] = (0, 0.0)) -> Array:
        if name == PLACE:
            return np.array(self.names, object)
        if self.where is None or name not in self.point:
            has = "no coordinates" if self.where is None else " and ".join(self.point)
            raise InputError(f"The places have no {name}: their file gives {has}.")
        return np.asarray(self.where[self.point.index(name)])

    def in_space(self, where: Array) -> Array:
        """Turn coordinates into points whose straight distances are the `chord` of true ones."""
        return where.T

    def chord(self, distance: Value) -> Value:
        return distance

    def true_distance(self, chord: Array) -> Array:
        return chord

    @cached_property
    def points(self) -> Array:
        if self.where is None:
            raise InputError(
                "needs distances, and the file of places has no coordinates. Give it columns lon "
                "and lat, or x and y."
            )
        return self.in_space(self.where)

    @cached_property
    def layout(self) -> Array:
        """Where to draw them. With no coordinates, they stand in a circle."""
        angles = 2 * np.pi * np.arange(self.cells) / self.cells
        return np.array([np.sin(angles), np.cos(angles)]) if self.where is None else self.where

    def distance(self, place: Mapping[str, Any]) -> Array:
        """The place itself is the only one at no distance."""
        (cell,) = self.locate(place) or (0,)
        distances = np.ones(self.shape)
        if self.where is not None:
            distances = self.true_distance(np.linalg.norm(self.points - self.points[cell], axis=1))
        distances = np.maximum(distances, 1e-9 * distances.max() or 1e-9)
        distances[cell] = 0
        return np.asarray(distances)

    def locate(self, place: Mapping[str, Any]) -> tuple[int, ...] | None:
        """A point stands for the nearest place, unless it lies far from all of them."""
        if PLACE in place:
            return (self.numbers[place[PLACE]],) if place[PLACE] in self.numbers else None
        if self.where is None or {*place} != {*self.point}:
            return None
        point = self.in_space(np.array([[place[key]] for key in self.point]))
        gaps = np.linalg.norm(self.points - point, axis=1)
        return (int(gaps.argmin()),) if gaps.min() <= np.ptp(self.points, axis=0).max() else None

    def place(self, cell: tuple[int, ...]) -> dict[str, Any]:
        return {PLACE: self.names[cell[0]]}

    def axis_values(self) -> dict[str, Array]:
        return {PLACE: self.coordinate(PLACE)}

    def differences(self, other: Space) -> list[str]:
        theirs = as_places(other)
        found = (
            []
            if self.names == theirs.names and np.array_equal(self.layout, theirs.layout)
            else ["the places"]
        )
        for kind in () if found else LINKS:
            own, others = getattr(self, kind), getattr(theirs, kind)
            found += (
                [f"the {kind}"]
                if own is not None and others is not None and (own != others).nnz
                else []
            )
        return found

    def store(self, file: h5py.File, length_unit: str) -> None:
        import h5py

        def add(name: str, values: Array) -> h5py.Dataset:
            kind = h5py.string_dtype() if values.dtype == object else values.dtype
            return file.create_dataset(name, data=values, dtype=kind)

        add(PLACE, self.coordinate(PLACE)).make_scale(PLACE)
        for name in self.point if self.where is not None else ():
            unit = {"lon": "degrees_east", "lat": "degrees_north"}.get(name, length_unit)
            add_field(file, name, self.coordinate(name), self.axis_names, unit)
        add_field(file, "population", self.population, self.axis_names)
        file.create_group("places").attrs["columns"] = json.dumps(list(self.columns))
        for index, values in enumerate(self.columns.values()):
            add(f"places/column_{index}", values).dims[0].attach_scale(file[PLACE])
        if self.outlines:
            add("places/outlines/corners", self.outlines.corners)
            add("places/outlines/rings", self.outlines.rings)
        for kind in LINKS:
            if (links := getattr(self, kind)) is not None:
                links = links.tocoo()
                for key, values in {
                    "from": links.row,
                    "to": links.col,
                    "count": links.data,
                }.items():
                    add(f"places/{kind}/{key}", values)

    @classmethod
    def restored(cls, file: h5py.File, axes: tuple[Axis, ...], boundary: Boundary) -> Self:
        from scipy import sparse

        def read(name: str) -> Array:
            return np.asarray(
                (file[name].asstr() if file[name].dtype == object else file[name])[()]
            )

        def links(kind: str) -> Links | None:
            if kind not in file["places"]:
                return None
            rows, columns, counts = (read(f"places/{kind}/{k}") for k in ("from", "to", "count"))
            return sparse.csr_array((counts, (rows, columns)), (len(names), len(names)))

        kind, names = PlacesOnEarth if "lon" in file else Places, tuple(read(PLACE).tolist())
        has_outlines, headers = (
            "outlines" in file["places"],
            json.loads(file["places"].attrs["columns"]),
        )
        restored = kind(
            names=names,
            population=read("population"),
            where=np.array(list(map(read, kind.point))) if kind.point[0] in file else None,
            columns={key: read(f"places/column_{n}") for n, key in enumerate(headers)},
            outlines=Outlines(read("places/outlines/corners"), read("places/outlines/rings"))
            if has_outlines
            else None,
            commuters=links("commuters"),
            moves=links("moves"),
        )
        return cast(Self, restored)


class PlacesOnEarth(Places):
    point = ("lon", "lat")
    amounts = Places.amounts._replace(length="km")
    on_earth = True

    def in_space(self, where: Array) -> Array:
        return globe.position(where[0], where[1])

    def chord(self, distance: Value) -> Value:
        return globe.chord(distance)

    def true_distance(self, chord: Array) -> Array:
        """An arc over the chord is the way along the ellipsoid, to 1e-5 within 1,000 km."""
        return np.asarray(
            2 * globe.MEAN_RADIUS * np.arcsin(np.minimum(chord / (2 * globe.MEAN_RADIUS), 1))
        )


def as_places(space: Space) -> Places:
    """For code that only runs among places."""
    return cast(Places, space)
