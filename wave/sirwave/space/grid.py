"""Cell-centred grids: the spaces that have axes, faces and walls."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self, cast

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.space.axis import Axis
from sirwave.space.space import AmountUnits, Boundary, Space, cell_of
from sirwave.space.storing import add_axis, add_field, read_field

if TYPE_CHECKING:
    import h5py

SIDES = {"x": ("left", "right"), "y": ("bottom", "top"), "r": ("inner", "outer")}
OTHER_SIDES = "others"
WALLS = ("no-flux", "periodic", "absorbing", "outflow")
"""To diffusion, "outflow" is as closed as "no-flux". It lets only a drift carry things out."""
FEWEST_CELLS = 4
"""Along each axis."""


class Grid(Space):
    amounts = AmountUnits(mean="domain mean", in_all="integral over space")
    has_wave = True
    finest_share: ClassVar[float] = math.inf
    """The largest share of a front's usual dx that resolves the front here, at any order."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.cells for axis in self.axes)

    @property
    def spacing(self) -> float:
        return max(axis.spacing for axis in self.axes)

    @property
    def cell_sizes(self) -> list[Value]:
        """Per axis, the true size of the cells along it."""
        return [axis.spacing for axis in self.axes]

    @property
    def whole_volume(self) -> Value:
        return math.prod(self.cell_sizes)

    @cached_property
    def land(self) -> Value:
        """The share of each cell that is part of the domain."""
        return self.inside(1.0, 0.0)

    @property
    def plain(self) -> bool:
        return np.ndim(self.volume) == 0

    @property
    def curvature(self) -> Value:
        """By how much each face is larger than the one before it, as a share."""
        return 0.0

    def face_factor(self) -> Value:
        """Return what a face measures in the directions that the grid has no axis for."""
        return 1.0

    @cached_property
    def walls(self) -> list[tuple[str, str]]:
        named = {OTHER_SIDES: self.boundary} if isinstance(self.boundary, str) else self.boundary
        other = named.get(OTHER_SIDES, "no-flux")
        sides = (SIDES[axis.name] for axis in self.axes)
        asked = [(named.get(low, other), named.get(high, other)) for low, high in sides]
        return self.true_walls(asked)

    def true_walls(self, asked: list[tuple[str, str]]) -> list[tuple[str, str]]:
        """Correct the walls at those ends that are no edge of the domain."""
        return asked

    def wraps(self, axis: int) -> bool:
        return self.walls[axis][0] == "periodic"

    def describe(self) -> str:
        cells = " x ".join(f"{count:,}" for count in reversed(self.shape))
        return f"{self.name}, {cells} cells"

    def coordinate(self, name: str, shift: tuple[int, float] = (0, 0.0)) -> Array:
        for index, axis in enumerate(self.axes):
            if axis.name == name:
                centres = axis.centres + (index == shift[0]) * shift[1] * axis.spacing
                return centres.reshape([-1 if other is axis else 1 for other in self.axes])
        return np.sqrt(sum(self.coordinate(axis.name, shift) ** 2 for axis in self.axes))

    def distance(self, place: Mapping[str, float]) -> Array:
        gaps = []
        for index, axis in enumerate(self.axes):
            gap = np.abs(self.coordinate(axis.name) - place.get(axis.name, 0.0))
            gaps.append(np.minimum(gap, np.abs(axis.length - gap)) if self.wraps(index) else gap)
        return np.sqrt(sum(gap**2 for gap in gaps))

    def locate(self, place: Mapping[str, float]) -> tuple[int, ...] | None:
        if all(axis.start <= place.get(axis.name, 0) <= axis.stop for axis in self.axes):
            return cell_of(self.distance(place).argmin(), self.shape)
        return None

    @classmethod
    def place_of(cls, east: Array, north: Array) -> dict[str, Array]:
        """Turn observed points into places, under the names that output uses."""
        known = {"x": east, "y": north, "r": np.hypot(east, north)}
        return {name: known[name] for name in cls.place_keys[0]}

    def positions(self, places: Mapping[str, Value]) -> Array:
        """Return places in cells along each axis; 0 is the first cell's centre."""
        along = [(places.get(a.name, 0.0) - a.start) / a.spacing - 0.5 for a in self.axes]
        return np.array(along).reshape(len(self.axes), -1)

    def store(self, file: h5py.File, length_unit: str) -> None:
        for axis in self.axes:
            add_axis(file, axis.name, axis.centres, length_unit)
        if self.mask is not None:
            add_field(file, "mask", self.mask.astype(np.int8), self.axis_names)

    @classmethod
    def restored(cls, file: h5py.File, axes: tuple[Axis, ...], boundary: Boundary) -> Self:
        shape = tuple(axis.cells for axis in axes)
        return cls(axes, boundary, read_field(file, "mask", shape) != 0 if "mask" in file else None)


class Line(Grid):
    name = "line"
    keys = axis_names = point = ("x",)
    coordinates = ("x", "r")
    place_keys = (("x",),)
    can_wrap = True


class Plane(Grid):
    name = "plane"
    keys = axis_names = ("y", "x")
    coordinates = ("x", "y", "r")
    place_keys = (("x", "y"),)
    point = ("x", "y")
    can_wrap = can_mirror = True


class Radial(Grid):
    """A plane in which all depends on the distance r from the origin. Its cells are rings."""

    name = "radial"
    keys = axis_names = coordinates = ("r",)
    place_keys = (("r",), ())
    point = ("x", "y")
    has_directions = False
    # The origin is of second order, whatever the stencil.
    finest_share = 0.5

    @property
    def whole_volume(self) -> Value:
        return self.spacing * 2 * np.pi * self.axes[0].centres

    @property
    def curvature(self) -> Value:
        radii = self.axes[0].faces
        return np.divide(self.spacing, radii, out=np.zeros(radii.shape), where=radii > 0)

    def face_factor(self) -> Value:
        return 2 * np.pi * self.axes[0].faces

    def true_walls(self, asked: list[tuple[str, str]]) -> list[tuple[str, str]]:
        return [("no-flux", asked[0][1])] if self.axes[0].start == 0 else asked


def as_grid(space: Space) -> Grid:
    """For code that only runs on a grid."""
    return cast(Grid, space)
