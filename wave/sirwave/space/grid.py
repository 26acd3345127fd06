"""Cell-centred grids. A well-mixed population is the grid with no axes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.space import globe

AXES = {"line": ("x",), "radial": ("r",), "plane": ("y", "x"), "map": ("y", "x")}
"""The axes of each geometry, in the order of an array's dimensions."""
SIDES = {"x": ("left", "right"), "y": ("bottom", "top"), "r": ("inner", "outer")}
OTHER_SIDES = "others"
WALLS = ("no-flux", "periodic", "absorbing", "outflow")
"""To diffusion, "outflow" is as closed as "no-flux". It lets only a drift carry things out."""
FEWEST_CELLS = 4
"""The widest stencil mirrors this many cells at a wall."""
_CLOSED_SEAM = 0.1
"""A map whose edges meet to within this share of a cell goes right round the globe."""


@dataclass(frozen=True)
class Axis:
    name: str
    start: float
    stop: float
    cells: int

    @property
    def length(self) -> float:
        return self.stop - self.start

    @property
    def spacing(self) -> float:
        return self.length / self.cells

    @property
    def centres(self) -> Array:
        return self.start + (np.arange(self.cells) + 0.5) * self.spacing


@dataclass(frozen=True, eq=False)
class Chart:
    """Where a map lies on the Earth. Rows run from south to north; the arrays broadcast."""

    crs: str
    bounds: tuple[float, float, float, float]
    """West, south, east and north, in the units of `crs`."""
    lon: Array
    lat: Array
    width: Array
    """Each cell's true size from west to east, in km."""
    height: Array
    land: Array
    """The share of each cell that the raster has data for."""

    @property
    def geographic(self) -> bool:
        """Whether the grid's lines are meridians and parallels."""
        return bool(self.lon.shape[0] == 1)

    @property
    def seam(self) -> float:
        """The widest gap, in cells, between the east edge and the west edge on round the globe."""
        step = self.lon[:, -1] - self.lon[:, -2]
        gap = self.lon[:, 0] + 360 - self.lon[:, -1]
        with np.errstate(all="ignore"):
            return float(np.max(np.abs(gap / step - 1)))


@dataclass(frozen=True, eq=False)
class Grid:
    geometry: str = "well-mixed"
    axes: tuple[Axis, ...] = ()
    boundary: str | Mapping[str, str] = "no-flux"
    """The wall on every side, or on each by its name in `SIDES`."""
    mask: Array | None = None
    """True where cells are part of the domain; None if all are."""
    chart: Chart | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.cells for axis in self.axes)

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    @property
    def spacing(self) -> float:
        return max(axis.spacing for axis in self.axes)

    @property
    def plain(self) -> bool:
        """Whether all cells are alike."""
        return self.geometry in ("line", "plane") and self.mask is None

    @cached_property
    def walls(self) -> list[tuple[str, str]]:
        """Per axis, the boundary at its low and at its high end."""
        named = {OTHER_SIDES: self.boundary} if isinstance(self.boundary, str) else self.boundary
        other = named.get(OTHER_SIDES, "no-flux")
        sides = (SIDES[axis.name] for axis in self.axes)
        walls = [(named.get(low, other), named.get(high, other)) for low, high in sides]
        if self.geometry == "radial" and self.axes[0].start == 0:
            walls[0] = "no-flux", walls[0][1]
        if self.chart and self.chart.seam < _CLOSED_SEAM:
            walls[1] = "periodic", "periodic"
        return walls

    @property
    def leaks(self) -> bool:
        """Whether what moves can be lost through a wall."""
        return any({"absorbing", "outflow"}.intersection(walls) for walls in self.walls)

    def wraps(self, axis: int) -> bool:
        return self.walls[axis][0] == "periodic"

    @cached_property
    def volume(self) -> Value:
        """Each cell's length or area; 0 outside the mask."""
        volume: Value = math.prod(axis.spacing for axis in self.axes)
        if self.geometry == "radial":
            volume = volume * 2 * np.pi * self.axes[0].centres
        if self.chart:
            volume = self.chart.width * self.chart.height * self.chart.land
        return volume if self.mask is None else volume * self.mask

    @cached_property
    def land(self) -> Value:
        """The share of each cell that is part of the domain."""
        return self.inside(self.chart.land if self.chart else 1.0, 0.0)

    @cached_property
    def inverse_volume(self) -> Array:
        volume = np.broadcast_to(self.volume, self.shape)
        return np.divide(1, volume, out=np.zeros(self.shape), where=volume > 0)

    @property
    def curvature(self) -> Array:
        """dr / r at the faces of a radial grid."""
        axis = self.axes[0]
        radii = axis.start + np.arange(axis.cells + 1) * axis.spacing
        return np.divide(axis.spacing, radii, out=np.zeros(radii.shape), where=radii > 0)

    @cached_property
    def size(self) -> float:
        """The length or area of the whole domain."""
        return float(np.sum(self.volume) * self.cells / np.size(self.volume))

    def mean(self, field: Value) -> float:
        """Average a field over the domain."""
        if np.ndim(field) == 0:
            return float(field)
        if np.ndim(self.volume) == 0:
            return float(np.mean(field))
        return float(np.sum(self.inside(field, 0.0) * self.volume) / self.size)

    def means(self, state: Array) -> Array:
        return np.array([self.mean(field) for field in state]) if self.axes else state.copy()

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
        return middle if middle and shared > 0.6 else self.mean(field)

    def is_uniform(self, field: Value) -> bool:
        values = self.values(field)
        return bool(np.ptp(values) <= 1e-9 * np.abs(values).max())

    def coordinate(self, name: str, shift: tuple[int, float] = (0, 0.0)) -> Array:
        """Return x, y, r, lon or lat at the cell centres, moved by (axis, share of a cell)."""
        if self.chart and name in ("lon", "lat"):
            return self.chart.lon if name == "lon" else self.chart.lat
        for index, axis in enumerate(self.axes):
            if axis.name == name:
                centres = axis.centres + (index == shift[0]) * shift[1] * axis.spacing
                return centres.reshape([-1 if other is axis else 1 for other in self.axes])
        return np.sqrt(sum(self.coordinate(axis.name, shift) ** 2 for axis in self.axes))

    def place(self, cell: tuple[int, ...]) -> dict[str, float]:
        """Return the coordinates of a cell as a user would give them."""
        names = ["lon", "lat"] if self.chart else [axis.name for axis in reversed(self.axes)]
        return {n: float(np.broadcast_to(self.coordinate(n), self.shape)[cell]) for n in names}

    def describe(self) -> str:
        cells = " x ".join(f"{count:,}" for count in reversed(self.shape))
        return f"{self.geometry}, {cells} cells" if self.axes else "well mixed"

    def describe_place(self, cell: tuple[int, ...]) -> str:
        return ", ".join(f"{name} = {value:.6g}" for name, value in self.place(cell).items())

    def distance(self, place: Mapping[str, float]) -> Array:
        """Return every cell's distance from a place."""
        if self.chart and "lon" in place:
            return _distances(self.chart, place["lon"], place["lat"])
        gaps = []
        for index, axis in enumerate(self.axes):
            gap = np.abs(self.coordinate(axis.name) - place.get(axis.name, 0.0))
            gaps.append(np.minimum(gap, np.abs(axis.length - gap)) if self.wraps(index) else gap)
        return np.sqrt(sum(gap**2 for gap in gaps))

    def locate(self, place: Mapping[str, float]) -> tuple[int, ...] | None:
        """Find the cell that holds a place; None if it is off the grid."""
        distance = self.distance(place)
        cell = cell_of(distance.argmin(), self.shape)
        if self.chart and "lon" in place:
            diagonal = np.broadcast_to(np.hypot(self.chart.width, self.chart.height), self.shape)
            return cell if distance[cell] <= 0.51 * diagonal[cell] else None
        return cell if all(a.start <= place.get(a.name, 0) <= a.stop for a in self.axes) else None


@lru_cache(maxsize=2)
def _distances(chart: Chart, lon: float, lat: float) -> Array:
    return globe.distance(chart.lon, chart.lat, lon, lat)


def cell_of(flat_index: int | np.integer[Any], shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(int(index) for index in np.unravel_index(flat_index, shape))


def rebin(amounts: Array, shape: tuple[int, ...]) -> Array:
    """Share amounts out over another number of cells in the same extent, keeping their sum."""
    import scipy.sparse

    for axis, new in enumerate(shape):
        old = amounts.shape[axis]
        if old != new:
            # In units of 1 / (old * new) every edge is an integer, so no sliver appears.
            edges = np.union1d(np.arange(old + 1) * new, np.arange(new + 1) * old)
            where = (edges[:-1] // old, edges[:-1] // new)
            shares = scipy.sparse.csr_array((np.diff(edges) / new, where), shape=(new, old))
            amounts = np.moveaxis(shares @ np.moveaxis(amounts, axis, 0), 0, axis)
    return np.ascontiguousarray(amounts)
