"""The line along which a front is followed: outwards from the seed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sirwave.analysis.run import Run
from sirwave.base.numbers import Array, Value
from sirwave.space.axis import Axis

_BLOCK = 200_000
"""Values read at once, which bounds the memory whatever the number of frames."""
_NEIGHBOURS = np.arange(-2, 4)
"""The cells across a slanting transect from which its values are interpolated."""


@dataclass(frozen=True, eq=False)
class Transect:
    """It has one point in each cell along the axis `dimension`, which it follows most closely."""

    run: Run
    origin: tuple[int, ...]
    direction: Array
    """A unit vector, in the order of the grid's axes."""
    count: int

    @classmethod
    def to_the_wall(cls, run: Run, origin: tuple[int, ...], direction: Array) -> Transect:
        grid = run.problem.grid
        line = cls(run, origin, direction, 0)
        at, cells = origin[line.dimension], line.axis.cells
        # Half way round, the front meets its twin.
        count = (
            cells // 2 if grid.wraps(line.dimension) else cells - at if line.sign > 0 else at + 1
        )
        line = replace(line, count=count)
        blocked = ~line.of(grid.mask) if grid.mask is not None else np.zeros(count, bool)
        if line.slants:
            blocked |= (
                np.abs(line.across - np.clip(line.across, 0, grid.shape[1 - line.dimension] - 1))
                > 0
            )
        return replace(line, count=max(int(blocked.argmax()), 1)) if blocked.any() else line

    @cached_property
    def dimension(self) -> int:
        return int(np.abs(self.direction).argmax())

    @property
    def axis(self) -> Axis:
        return self.run.problem.grid.axes[self.dimension]

    @property
    def sign(self) -> int:
        return int(np.sign(self.direction[self.dimension]))

    @property
    def slants(self) -> bool:
        return bool(np.count_nonzero(self.direction) > 1)

    @property
    def spacing(self) -> float:
        """The distance between its points."""
        return self.axis.spacing / abs(float(self.direction[self.dimension]))

    @cached_property
    def cells(self) -> Array:
        """Its points' indices along the axis."""
        return (self.origin[self.dimension] + self.sign * np.arange(self.count)) % self.axis.cells

    @cached_property
    def across(self) -> Array:
        """In a plane, its points' places on the other axis, in cells."""
        other = 1 - self.dimension
        slope = self.direction[other] * self.spacing / self.run.problem.grid.axes[other].spacing
        return self.origin[other] + slope * np.arange(self.count)

    @property
    def far_wall(self) -> str:
        return self.run.problem.grid.walls[self.dimension][self.sign > 0]

    def coordinate(self, distance: Array) -> Array:
        """Turn a distance from its first face into a coordinate on its axis."""
        start = self.axis.centres[self.cells[0]] - self.sign * self.axis.spacing / 2
        along = start + self.direction[self.dimension] * distance
        wraps = self.run.problem.grid.wraps(self.dimension)
        return self.axis.start + (along - self.axis.start) % self.axis.length if wraps else along

    def line(self, span: slice) -> tuple[int | slice, ...]:
        """Index part of the grid line through its origin."""
        return tuple(span if n == self.dimension else at for n, at in enumerate(self.origin))

    def _beside(self, field: Array, across: Array) -> Array:
        """Take a plane's values in its cells along the axis, and in the given ones across."""
        rows = np.moveaxis(field, self.dimension, 0)
        return rows[self.cells, np.clip(across, 0, rows.shape[1] - 1).astype(int)]

    def of(self, field: Value) -> Array:
        """Return a field's values in the cells that it passes through."""
        field = np.broadcast_to(field, self.run.problem.grid.shape)
        if self.slants:
            return self._beside(field, np.round(self.across))
        return field[self.line(slice(None))][self.cells]

    def read(self, names: Sequence[str], frames: int | slice) -> Array:
        """Return the sum of some compartments at its points."""
        if not self.slants:
            first = self.cells.min()
            line = self.line(slice(first, self.cells.max() + 1))
            return self.run.total(names, frames, *line)[..., self.cells - first]
        if isinstance(frames, slice):
            return np.array([self.read(names, n) for n in range(len(self.run.time))[frames]])
        below = np.floor(self.across)
        near = self._beside(self.run.total(names, frames), below + _NEIGHBOURS[:, None])
        # Lagrange's weights, used on logarithms: those of a leading edge lie on a straight line.
        weights = np.polynomial.polynomial.polyvander(self.across - below, len(near) - 1)
        weights = (weights @ np.linalg.inv(np.vander(_NEIGHBOURS, increasing=True))).T
        positive = (near > 0).all(axis=0)
        smooth = np.exp(np.sum(weights * np.log(np.where(positive, near, 1.0)), axis=0))
        return np.where(positive, np.minimum(smooth, 2 * near.max(axis=0)), near[2:4].min(axis=0))

    def infected(self) -> Iterator[Array]:
        """Yield the infected of all frames, in blocks with axes (frame, point)."""
        yield self._first_block
        count = len(self._first_block)
        for first in range(count, len(self.run.time), count):
            yield self.read(self.run.problem.model.infected, slice(first, first + count))

    @cached_property
    def _first_block(self) -> Array:
        """Kept, because it is usually the only one and a front is tracked in two passes."""
        return self.read(self.run.problem.model.infected, slice(max(_BLOCK // self.axis.cells, 1)))


def _first_infected(run: Run) -> Array | None:
    names = run.problem.model.infected
    if run.problem.individuals:
        # As it was meant, before chance rounded it.
        meant = run.problem.initial_state()[run.problem.model.infected_rows].sum(axis=0)
        if meant.any():
            return meant
    infected = np.sum([run.means[name] for name in names], axis=0) > 0
    return run.total(names, int(infected.argmax())) if infected.any() else None


def seed_cell(run: Run) -> tuple[int, ...] | None:
    """Return the middle of the first outbreak; None if no one is ever infected."""
    if (field := _first_infected(run)) is None:
        return None
    top = np.argwhere(field >= field.max() * (1 - 1e-9))
    if not run.problem.space.axes:
        return tuple(map(int, top[0]))
    # A plateau that leans on one closed wall has its mirror image's middle there.
    low, high = top.min(axis=0) == 0, top.max(axis=0) == np.array(field.shape) - 1
    closed_low, closed_high = (np.array(run.problem.grid.walls) == "no-flux").T
    middle = np.where(low & ~high & closed_low, 0, top.mean(axis=0))
    middle = np.where(high & ~low & closed_high, field.shape, middle)
    return tuple(map(int, top[np.square(top - middle).sum(axis=1).argmin()]))


def downstream(run: Run) -> Array | None:
    """Return the direction in which a drift carries the front; None if there is no drift.

    A seed that spans the domain makes a straight front, which a drift along it does not move.
    """
    problem, typical = run.problem, run.problem.typical
    times = [time for time in problem.periods if time < run.time[-1] or not time]
    periods = (problem.dynamics(time).invasion(typical.state, typical.size, time) for time in times)
    drifting = next((invasion for invasion in periods if invasion.drifts), None)
    if drifting is None or (seed := _first_infected(run)) is None:
        return None
    local = [np.ptp(seed, axis=axis).max() > 1e-9 * seed.max() for axis in range(seed.ndim)]
    direction = drifting.downstream * local
    direction[np.abs(direction) < 1e-9] = 0
    return direction / np.linalg.norm(direction) if direction.any() else None


def choose_transect(run: Run, origin: tuple[int, ...], arrival: Array) -> Transect:
    """Take the grid line on which the front travelled farthest, or had most room."""
    grid = run.problem.grid
    signs = (1, -1) if grid.has_directions else (1,)
    directions = (sign * unit for unit in np.eye(len(grid.axes))[::-1] for sign in signs)

    def promise(transect: Transect) -> tuple[int, int]:
        times = transect.of(arrival)
        return int(np.sum(times > run.time[0])) // 4, int(np.sum(~(times <= run.time[0])))

    return max((Transect.to_the_wall(run, origin, each) for each in directions), key=promise)
