"""Averaging a field with a kernel, as sparse matrices along the grid's rows and columns.

Every weight is positive, so zeros stay zeros and tiny values keep their precision. The round-off of
an FFT would ignite the land ahead of a front. A wide Gaussian is two narrower ones, with only every
so many cells computed between them, so that its cost does not grow with its width. In the plane,
many wide Gaussians share a pyramid, each level of which has half the rows of the one before.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sirwave.base import limits
from sirwave.base.coupling import Coupling
from sirwave.base.numbers import Array, Value
from sirwave.space.grid import Grid
from sirwave.space.kernels import weights
from sirwave.space.kernels.kernel import Kernel, Parts

Matrix: TypeAlias = Any
Walls = tuple[str, str]

_WIDTHS_PER_STRIDE = 1.8
"""Skipping cells leaves a ripple of exp(-(pi * this)^2 / 2), which is 1e-7."""
_LEAST_STRIDE = (8, 2)
"""Along a row of a line and of a plane, skipping fewer cells than this does not pay."""
_WIDE, _MOST_COARSE_CELLS = 10, 1000
"""On a line, Gaussians of at least so many cells share a grid of at most so many."""
_HALVING = 2 * _WIDTHS_PER_STRIDE / math.sqrt(2)
"""The width, in rows, of the blur before every second row is dropped, and after it is put back."""
_FEWEST_SHARING, _FEWEST_ROWS = 3, 16
_SIZE_STEP, _MOST_SIZES = 0.01, 96
"""On a map, rows share their weights while their cells' sizes are within this ratio."""


@dataclass(frozen=True, eq=False)
class Pass:
    """One part of a kernel. It mixes the rows, goes along each, and may then mix them again."""

    gather: Matrix
    along: list[list[Matrix]]
    """For each width of cell, the matrices to apply to a row in turn."""
    kinds: Array
    """Which of those each gathered row takes."""
    spread: Matrix | None = None
    level: int = 0
    """The level of the pyramid which it reads, and adds to."""


class Halving(NamedTuple):
    """From the rows of one level of the pyramid to those of the next, and back."""

    down: Matrix
    up: Matrix


class Averaging(Coupling):
    """Fields have the shape (rows, columns); a line is one row."""

    def __init__(self, kernel: Kernel, grid: Grid, decay: float) -> None:
        self.shape = (1, *grid.shape)[-2:]
        self._walls = [("no-flux", "no-flux"), *grid.walls][-2:]
        self._heights, widths = cell_sizes(grid)
        self._widths, self._kinds = np.unique(widths, return_inverse=True)
        cell = min(axis.spacing for axis in grid.axes)
        parts = parts_on(kernel, grid, decay)
        gaussians, self.passes = weights.gaussians_on(parts, cell), []
        if len(grid.axes) == 1 and "absorbing" not in grid.walls[0]:
            least = cell * max(_WIDE, 2.2 * grid.cells / _MOST_COARSE_CELLS)
            if len(wide := [each for each in gaussians if each[1] >= least]) > 1:
                gaussians = [each for each in gaussians if each[1] < least]
                self.passes.append(self._together([(s, w / cell) for s, w in wide], decay * cell))
        self.halvings: list[Halving] = []
        self._add_gaussians(gaussians, decay)
        if parts.rings:
            self.passes += self._point_by_point(parts, len(grid.axes))
        if len(grid.axes) == 1:
            self.passes = _merged(self.passes)

    def _add_gaussians(self, gaussians: list[tuple[float, float]], decay: float) -> None:
        """Put each on the coarsest level that leaves a part of its width to be done there."""
        rows, walls = self.shape[0], self._walls[0]
        can_halve = "absorbing" not in walls and not np.ptp(self._heights)
        heights, done = self._heights, 0.0
        while gaussians:
            fewer, height = math.ceil(rows / 2), heights[0]
            stride, then_done = rows / fewer, done + 2 * (_HALVING * height) ** 2
            least = then_done + (weights.RESOLVED * stride * height) ** 2
            deeper = [each for each in gaussians if each[1] ** 2 >= least]
            if not can_halve or len(deeper) < _FEWEST_SHARING or rows < _FEWEST_ROWS:
                deeper = []
            for share, width in (each for each in gaussians if each not in deeper):
                rest = math.sqrt(width**2 - done) / heights * (rows > 1)
                self.passes.append(self._gaussian(share, width, rest, decay * width))
            if gaussians := deeper:
                tilt = decay * _HALVING * height
                down = _resampled(rows, fewer, _HALVING, tilt, walls)
                self.halvings.append(
                    Halving(down, _resampled(fewer, rows, _HALVING / stride, tilt, walls))
                )
                rows, heights, done = fewer, np.full(fewer, stride * height), then_done

    def _gaussian(self, share: float, width: float, in_rows: Array, tilt: float) -> Pass:
        """`in_rows` is what is left of its width across the rows of the last level, for each."""
        (rows, columns), count = self.shape, len(in_rows)
        mixing, places = _blur(in_rows, tilt, count, self._walls[0], 2)
        least = _LEAST_STRIDE[rows > 1]
        along = [
            _blur(np.array([width / size]), tilt, columns, self._walls[1], least)[0]
            for size in self._widths
        ]
        kinds = self._kinds[((np.clip(places, 0, count - 1) + 0.5) * rows / count).astype(int)]
        spread = mixing[1] if mixing[1:] else None
        return Pass(share * mixing[0], along, kinds, spread, len(self.halvings))

    def _together(self, gaussians: list[tuple[float, float]], decay: float) -> Pass:
        """On a line, apply many wide Gaussians at once, on one coarser grid. Lengths are cells."""
        from scipy import sparse

        count, walls = self.shape[1], self._walls[1]
        half = min(min(width for _, width in gaussians), 2 * count) / math.sqrt(3)
        coarse = math.ceil(count * _WIDTHS_PER_STRIDE / half / math.sqrt(2))
        stride = count / coarse

        rest = [(s, math.sqrt(min(w, 2 * count) ** 2 - 2 * half**2)) for s, w in gaussians]
        reach = max(weights.radius(width / stride, decay * width) for _, width in rest)
        taps = sum(share * weights.bell(width / stride, reach) for share, width in rest)
        # Mirrored or wrapped, everything repeats after twice the length.
        lap = np.bincount(np.arange(-reach, reach + 1) % (2 * coarse), taps, 2 * coarse)
        folded = np.concatenate([[lap[coarse] / 2], np.roll(lap, coarse)[1:], [lap[coarse] / 2]])
        along = [
            _resampled(count, coarse, half, decay * half, walls),
            _around(np.arange(coarse), folded, coarse, walls),
            _resampled(coarse, count, half / stride, decay * half, walls),
        ]
        return Pass(sparse.csr_array([[1.0]]), [along], self._kinds)

    def _point_by_point(self, parts: Parts, dimensions: int) -> Iterator[Pass]:
        """Make one pass for each pair of rows above and below."""
        rows, columns = self.shape
        sizes, kinds = np.unique(
            [self._heights, self._widths[self._kinds]], axis=1, return_inverse=True
        )
        stencils = [
            np.atleast_2d(weights.stencil(parts, tuple(each[-dimensions:]))) for each in sizes.T
        ]
        entries = sum(len(each) * min(each.shape[1], columns) for each in stencils) * columns / 2
        limits.require(entries, limits.KERNEL_WEIGHTS, "weights for the kernel", weights.TOO_LARGE)
        for offset in range(max(len(each) for each in stencils) // 2 + 1):
            pair = 1.0 * (np.abs(np.arange(-offset, offset + 1)) == offset)
            lines = (each[len(each) // 2 + offset :][:1].sum(axis=0) for each in stencils)
            along = [[_around(np.arange(columns), n, columns, self._walls[1])] for n in lines]
            yield Pass(_around(np.arange(rows), pair, rows, self._walls[0]), along, kinds.ravel())

    def __call__(self, field: Array, *, backwards: bool = False) -> Array:
        """Average in plain SciPy. `backwards` applies the transpose."""
        halvings = [Halving(e.up.T, e.down.T) if backwards else e for e in self.halvings]
        levels = [field.reshape(self.shape)]
        for halving in halvings:
            levels.append(halving.down @ levels[-1])
        totals = [np.zeros(level.shape) for level in levels]
        for each in self.passes:
            first, last = each.gather, each.spread
            if backwards:
                first, last = (None if last is None else last.T), each.gather.T
            rows = levels[each.level].copy() if first is None else first @ levels[each.level]
            for kind, matrices in enumerate(each.along):
                lines = rows[each.kinds == kind].T
                for matrix in [m.T for m in matrices[::-1]] if backwards else matrices:
                    lines = matrix @ lines
                rows[each.kinds == kind] = lines.T
            totals[each.level] += rows if last is None else last @ rows
        for level, halving in reversed(list(enumerate(halvings))):
            totals[level] += halving.up @ totals[level + 1]
        return totals[0].reshape(field.shape)


def parts_on(kernel: Kernel, grid: Grid, decay: float) -> Parts:
    cell = min(axis.spacing for axis in grid.axes)
    return kernel.parts(decay, cell, math.hypot(*(axis.length for axis in grid.axes)))


def _merged(passes: list[Pass]) -> list[Pass]:
    """On a line, add up the passes that are a single matrix each."""
    single = [each for each in passes if len(each.along[0]) == 1]
    if len(single) < 2:
        return passes
    total = sum(each.gather[0, 0] * each.along[0][0] for each in single)
    unit = single[0].gather / single[0].gather[0, 0]
    return [Pass(unit, [[total]], single[0].kinds), *(p for p in passes if p not in single)]


def cell_sizes(grid: Grid) -> tuple[Array, Array]:
    """Return the height and the width that each row's cells are taken to have."""
    rows = (1, *grid.shape)[-2]

    def rounded(sizes: Value) -> Array:
        if np.ndim(sizes) == 0:
            return np.full(rows, sizes)
        logs = np.log(np.broadcast_to(sizes, grid.shape).mean(axis=1))
        step = max(_SIZE_STEP, np.ptp(logs) / _MOST_SIZES)
        groups = np.unique(np.floor((logs - logs.min()) / step), return_inverse=True)[1]
        return np.exp(np.bincount(groups, logs) / np.bincount(groups))[groups]

    return rounded(grid.cell_sizes[0]), rounded(grid.cell_sizes[-1])


def distortion(grid: Grid) -> float:
    """Return the largest share by which a distance on a map's land is taken wrongly."""
    pairs = zip(cell_sizes(grid), grid.cell_sizes, strict=False)
    return max(float(grid.values(np.abs(used[:, None] / true - 1)).max()) for used, true in pairs)


def _blur(
    widths: Array, tilt: float, count: int, walls: Walls, least_stride: int
) -> tuple[list[Matrix], Array]:
    """Return the matrices of a Gaussian along one axis, and the cells that the first one yields.

    `widths` are in cells: one for all, or one for each.
    """
    from scipy import sparse

    if "absorbing" not in walls:
        # Between closed walls, anything wider gives the mean as well.
        widths = np.minimum(widths, 2 * count)
    else:
        widths = np.minimum(widths, 1000 * count)
    cells, stride = np.arange(count), int(widths.min() / _WIDTHS_PER_STRIDE)
    if stride < least_stride:
        reach = weights.radius(widths.max(), tilt)
        taps = np.array([weights.bell(float(width), reach) for width in widths])
        return [_around(cells, taps, count, walls)], cells

    def half(offsets: Array, width: Array) -> Array:
        bells = np.exp(-((offsets / width[:, None]) ** 2))
        return bells / bells.sum(axis=1, keepdims=True)

    reach = weights.radius(widths.max() / math.sqrt(2), tilt / math.sqrt(2))
    side = math.ceil(reach / stride)
    places = stride * np.arange(-side, (count - 1) // stride + side + 2)
    at_places = widths[np.clip(places, 0, len(widths) - 1)]
    gather = _around(places, half(np.arange(-reach, reach + 1), at_places), count, walls)
    near = cells[:, None] // stride + np.arange(2 * side + 2)
    taps = half(places[near] - cells[:, None], widths).ravel()
    spread = sparse.csr_array((taps, (cells.repeat(near.shape[1]), near.ravel())))
    return [gather, spread], places


def _resampled(have: int, want: int, width: float, tilt: float, walls: Walls) -> Matrix:
    """Return the matrix that blurs some cells onto another number of them, over the same length."""
    places = (np.arange(want) + 0.5) * have / want - 0.5
    reach = weights.radius(width, tilt) + 1
    offsets = (places.round() - places)[:, None] + np.arange(-reach, reach + 1)
    bells = np.exp(-((offsets / width) ** 2) / 2)
    return _around(
        places.round().astype(int), bells / bells.sum(axis=1, keepdims=True), have, walls
    )


def _around(places: Array, taps: Array, count: int, walls: Walls) -> Matrix:
    """Return the matrix that sums cells around each place: mirrored, wrapped or lost at a wall."""
    from scipy import sparse

    reach = taps.shape[-1] // 2
    lap, cells = np.divmod(places[:, None] + np.arange(-reach, reach + 1), count)
    low, high = (wall != "absorbing" for wall in walls)
    kept = ((lap == 0) | (low & high) | (low & (lap == -1)) | (high & (lap == 1))) & (taps > 0)
    if walls[0] != "periodic":
        cells = np.where(lap % 2, count - 1 - cells, cells)
    entries = np.broadcast_to(taps, cells.shape)[kept], (np.nonzero(kept)[0], cells[kept])
    return sparse.csr_array(entries, shape=(len(places), count))
