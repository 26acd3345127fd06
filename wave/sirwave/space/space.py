"""Where hosts live. Each kind of space is a class, and all other code asks it what it is like.

A field is an array that broadcasts to the space's `shape`, or one number for all of its cells.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.base.report import show
from sirwave.space.axis import Axis

if TYPE_CHECKING:
    import h5py

HEAD_COUNT = "head count"
POPULATION = "population"
ON_THE_EDGE = 1 + 1e-9
"""Times a radius, this keeps round-off from leaving out what lies just at that distance."""
Boundary = str | Mapping[str, str]
"""The wall on every side, or on each side by its name."""


class AmountUnits(NamedTuple):
    """What the amounts of a kind of space are. Each is empty where there is no one unit."""

    density: str = ""
    mean: str = ""
    """The unit of a compartment averaged over the domain."""
    in_all: str = ""
    """The unit of an amount which is summed over the domain or a region."""
    heads: str = ""
    """`HEAD_COUNT` if tables and figures show head counts in place of means."""
    length: str = ""


@dataclass(frozen=True, eq=False)
class Space:
    """The class variables describe a kind of space, and are known before one is built."""

    name: ClassVar[str]
    noun: ClassVar[str] = "domain"
    """What messages call it."""
    spatial: ClassVar[bool] = True
    """Whether hosts live in more than one place."""
    keys: ClassVar[tuple[str, ...]] = ()
    """The keys of [domain] that only some kinds of space take."""
    axis_names: ClassVar[tuple[str, ...]] = ()
    """In the order of an array's dimensions."""
    coordinates: ClassVar[tuple[str, ...]] = ()
    """The names that expressions may use, and that vary from place to place."""
    place_keys: ClassVar[tuple[tuple[str, ...], ...]] = ((),)
    """The ways in which a scenario may give a place. Output uses the first."""
    point: ClassVar[tuple[str, ...]] = ()
    """The coordinates that a table of observations gives for a place."""
    amounts: ClassVar[AmountUnits] = AmountUnits()
    populated: ClassVar[bool] = False
    """Whether it brings its own `POPULATION`, with towns as small as one cell."""
    named: ClassVar[bool] = False
    """Whether its cells are places with names, which links join in place of faces."""
    on_earth: ClassVar[bool] = False
    """Whether its places have a longitude and a latitude."""
    has_directions: ClassVar[bool] = True
    """Whether something can move one way in it, as drifts and jumps do."""
    has_wave: ClassVar[bool] = False
    """Whether a front in it has one speed and one profile to measure."""
    can_wrap: ClassVar[bool] = False
    can_mirror: ClassVar[bool] = False
    """Whether it pays to solve only one side of a mirror plane."""
    input_round_off: ClassVar[float] = 0.0
    """The share by which a field read from the same file may differ on another machine."""
    field_attributes: ClassVar[Mapping[str, str]] = {}
    """What a stored compartment says of itself, by the CF conventions."""

    axes: tuple[Axis, ...] = ()
    """Only a `Grid` has any."""
    boundary: Boundary = "no-flux"
    mask: Array | None = None
    """True where cells are part of the domain; None if all are."""

    @property
    def shape(self) -> tuple[int, ...]:
        raise NotImplementedError

    @property
    def whole_volume(self) -> Value:
        """Each cell's length or area, whether or not the mask leaves it out."""
        raise NotImplementedError

    def describe(self) -> str:
        raise NotImplementedError

    def coordinate(self, name: str, shift: tuple[int, float] = (0, 0.0)) -> Array:
        """Return a coordinate of the cell centres, moved by (axis, share of a cell)."""
        raise NotImplementedError

    @property
    def known_coordinates(self) -> tuple[str, ...]:
        """The `coordinates` of its kind that this space really has."""
        return self.coordinates

    def axis_values(self) -> dict[str, Array]:
        """Return what labels the cells along each axis."""
        return {axis.name: axis.centres for axis in self.axes}

    def differences(self, other: Space) -> list[str]:
        """Name what it has read from files, and another of the same scenario has otherwise."""
        return []

    def distance(self, place: Mapping[str, float]) -> Array:
        """Return every cell's distance from a place."""
        raise NotImplementedError

    def locate(self, place: Mapping[str, float]) -> tuple[int, ...] | None:
        """Find the cell that holds a place; None if there is none."""
        raise NotImplementedError

    def shares_axes_with(self, coordinates: Mapping[str, Array | None]) -> bool:
        """Whether an array with these coordinates is laid on it by the names of their axes."""
        return True

    def why_uninhabited(self, masked: bool) -> str:
        """Say why no one lives in a cell. `masked` tells whether the scenario has a mask."""
        return "masked out"

    def notes(self) -> list[str]:
        """Say what a user might not expect of it."""
        return []

    def store(self, file: h5py.File, length_unit: str) -> None:
        """Write what `restored` needs, and what other programs need to label a field."""

    @classmethod
    def restored(cls, file: h5py.File, axes: tuple[Axis, ...], boundary: Boundary) -> Self:
        return cls()

    @property
    def attributes(self) -> dict[str, str]:
        """What a dataset of its fields says of it."""
        return {}

    @property
    def walls(self) -> list[tuple[str, str]]:
        """Per axis, the boundary at its low and at its high end."""
        return []

    @property
    def leaks(self) -> bool:
        """Whether what moves can be lost through a wall."""
        return any({"absorbing", "outflow"}.intersection(walls) for walls in self.walls)

    @property
    def plain(self) -> bool:
        """Whether all cells are alike, and each has the same neighbours."""
        return False

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def volume(self) -> Value:
        """Each cell's length or area; 0 outside the mask."""
        return self.whole_volume if self.mask is None else self.whole_volume * self.mask

    @cached_property
    def inverse_volume(self) -> Array:
        volume = np.broadcast_to(self.volume, self.shape)
        return np.divide(1, volume, out=np.zeros(self.shape), where=volume > 0)

    @cached_property
    def size(self) -> float:
        """The length or area of the whole domain."""
        return float(np.sum(self.volume) * self.cells / np.size(self.volume))

    def shown_scale(self, size: float | None = None) -> float:
        """Return what turns a mean over the domain, or over a part of that size, into the amount
        that tables and figures show."""
        if not self.amounts.heads:
            return 1.0
        return self.size if size is None else size

    def mean(self, field: Value) -> float:
        """Return the figure of the whole for an amount: a mean density, or a sum of head counts.

        Times `size`, it is the amount in the whole domain.
        """
        return self.average(field)

    def weights(self, cells: Array) -> Array:
        """Return the weights that make that figure for some cells, given by their flat indices."""
        volumes = np.broadcast_to(self.volume, self.shape).ravel()[cells]
        return np.asarray(volumes / (volumes.sum() or 1.0))

    def average(self, field: Value) -> float:
        """Average a field over the domain."""
        if np.ndim(field) == 0:
            return float(field)
        if np.ndim(self.volume) == 0:
            return float(np.mean(field))
        return float(np.sum(self.inside(field, 0.0) * self.volume) / self.size)

    def means(self, state: Array) -> Array:
        return np.array([self.mean(field) for field in state])

    def inside(self, field: Value, elsewhere: float) -> Value:
        """Overwrite the cells outside the mask."""
        return field if self.mask is None else np.where(self.mask, field, elsewhere)

    def values(self, field: Value) -> Array:
        """List a field's values in the domain, without repeats along axes it is constant on."""
        if self.mask is None or np.ndim(field) == 0:
            return np.ravel(field)
        return np.broadcast_to(field, self.shape)[self.mask]

    def typical(self, field: Value) -> float:
        """Return the value that most of the domain has, or else the mean."""
        values = self.values(field)
        sample = values[:: max(len(values) // 50_000, 1)]
        middle = float(np.median(sample))
        shared = np.mean(np.abs(sample - middle) <= 1e-9 * abs(middle))
        return middle if middle and shared > 0.6 else self.average(field)

    def is_uniform(self, field: Value) -> bool:
        values = self.values(field)
        return bool(np.ptp(values) <= 1e-9 * np.abs(values).max())

    def place(self, cell: tuple[int, ...]) -> dict[str, Any]:
        """Return the coordinates of a cell as a user would give them."""
        return {
            name: float(np.broadcast_to(self.coordinate(name), self.shape)[cell])
            for name in self.place_keys[0]
        }

    def describe_place(self, cell: tuple[int, ...]) -> str:
        return described(self.place(cell))


class WellMixed(Space):
    """Everyone meets everyone: one cell of volume 1, whose fields are plain numbers."""

    name, spatial = "well-mixed", False
    shape, whole_volume = (), 1.0

    def describe(self) -> str:
        return "well mixed"

    def distance(self, place: Mapping[str, float]) -> Array:
        return np.zeros(())

    def locate(self, place: Mapping[str, float]) -> tuple[int, ...]:
        return ()

    def means(self, state: Array) -> Array:
        return state.copy()


def described(place: Mapping[str, Any], digits: int = 6) -> str:
    return ", ".join(f"{name} = {show(value, digits)}" for name, value in place.items())


def cell_of(flat_index: int | np.integer[Any], shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(int(index) for index in np.unravel_index(flat_index, shape))
