"""The line of cells along which a front is followed: outwards from the seed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirwave.base.numbers import Array
from sirwave.results.result import Result
from sirwave.space.grid import Axis

_BLOCK = 200_000
"""Values read at once, which bounds the memory whatever the number of frames."""


@dataclass(frozen=True, eq=False)
class Ray:
    result: Result
    origin: tuple[int, ...]
    dimension: int
    direction: int
    cells: Array
    """Indices along the axis, from the seed outwards."""

    @property
    def axis(self) -> Axis:
        return self.result._setup.grid.axes[self.dimension]

    def coordinate(self, distance: Array) -> Array:
        """Turn a distance from the ray's first face into a coordinate."""
        start = self.axis.centres[self.cells[0]] - self.direction * self.axis.spacing / 2
        along = start + self.direction * distance
        wraps = self.result._setup.grid.wraps(self.dimension)
        return self.axis.start + (along - self.axis.start) % self.axis.length if wraps else along

    def line(self, span: slice) -> tuple[int | slice, ...]:
        """Index part of the whole grid line that the ray lies on."""
        return tuple(span if n == self.dimension else at for n, at in enumerate(self.origin))

    def of(self, field: Array) -> Array:
        return field[self.line(slice(None))][self.cells]

    def read(self, names: Sequence[str], frames: int | slice) -> Array:
        """Return the sum of some compartments along the ray."""
        first = self.cells.min()
        line = self.line(slice(first, self.cells.max() + 1))
        return self.result._sum(names, frames, *line)[..., self.cells - first]

    def infected(self) -> Iterator[Array]:
        """Yield the infected of all frames, in blocks with axes (frame, cell)."""
        count = max(_BLOCK // self.axis.cells, 1)
        yield self._first_block
        for first in range(count, len(self.result.time), count):
            yield self.read(self.result._setup.model.infected, slice(first, first + count))

    @cached_property
    def _first_block(self) -> Array:
        """Kept, because it is usually the only one and a front is tracked in two passes."""
        return self.read(
            self.result._setup.model.infected, slice(max(_BLOCK // self.axis.cells, 1))
        )


def seed_cell(result: Result) -> tuple[int, ...] | None:
    """Return the middle of the first outbreak; None if no one is ever infected."""
    setup = result._setup
    infected = sum(result.means[name] for name in setup.model.infected)
    if not np.any(infected > 0):
        return None
    field = result._sum(setup.model.infected, int(np.argmax(infected > 0)))
    top = np.argwhere(field >= field.max() * (1 - 1e-9))
    middle = top.mean(axis=0)
    if setup.grid.boundary == "no-flux":
        # A plateau that leans on one wall has its mirror image's middle there.
        low, high = top.min(axis=0) == 0, top.max(axis=0) == np.array(field.shape) - 1
        middle = np.where(low == high, middle, np.where(low, 0, field.shape))
    return tuple(map(int, top[np.square(top - middle).sum(axis=1).argmin()]))


def choose_ray(result: Result, origin: tuple[int, ...], arrival: Array) -> Ray:
    """Take the direction in which the front travelled farthest, or had most room."""
    grid = result._setup.grid
    rays = []
    for dimension, axis in reversed(list(enumerate(grid.axes))):
        for direction in (1,) if grid.geometry == "radial" else (1, -1):
            cells = np.arange(origin[dimension], axis.cells if direction > 0 else -1, direction)
            if grid.wraps(dimension):
                # Half way round, the front meets its twin.
                cells = (origin[dimension] + direction * np.arange(axis.cells // 2)) % axis.cells
            ray = Ray(result, origin, dimension, direction, cells)
            if grid.mask is not None and not ray.of(grid.mask).all():
                ray = Ray(result, origin, dimension, direction, cells[: ray.of(grid.mask).argmin()])
            rays.append(ray)

    def promise(ray: Ray) -> tuple[int, int]:
        times = ray.of(arrival)
        return int(np.sum(times > result.time[0])) // 4, int(np.sum(~(times <= result.time[0])))

    return max(rays, key=promise)
