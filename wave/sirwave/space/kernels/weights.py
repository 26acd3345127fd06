"""A kernel's parts as weights on cells.

Sampling would get a kernel with a cusp, or one narrower than a cell, wrong. So all weights here are
made to have the kernel's own variance. None is negative.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from sirwave.base import limits
from sirwave.base.numbers import Array, first_true
from sirwave.space.kernels.kernel import Kernel, Parts

CUT = 5.7
"""A Gaussian ends this many standard deviations beyond the place where it feeds a front most."""
TOO_LARGE = 'Use a larger dx, a shorter kernel, or "gaussian", "exponential" or "power".'
RESOLVED = 1.2
"""From this many cells on, a sampled Gaussian has its variance to 1e-10."""
_ALIKE = 0.4
"""Gaussians below this many cells reach only the next cell, so that one can stand for them all."""
_RINGS_PER_CELL = 24


def gaussians_on(parts: Parts, cell: float) -> list[tuple[float, float]]:
    """Return the shares and widths, with those far narrower than a cell merged."""
    narrow = [(share, width) for share, width in parts.gaussians if width < _ALIKE * cell]
    wide = [(share, width) for share, width in parts.gaussians if width >= _ALIKE * cell]
    if not (total := sum(share for share, _ in narrow)):
        return wide
    return [(total, math.sqrt(sum(share * width**2 for share, width in narrow) / total)), *wide]


def radius(width: float, tilt: float) -> int:
    """Return the cells that a Gaussian needs on each side. `tilt` is k times its width."""
    return math.ceil((CUT + min(tilt, 40)) * width) + 1


def bell(width: float, cells: int) -> Array:
    """Return the weights of a Gaussian of so many cells' width, for the offsets up to ±cells."""
    return _sampled(_width_to_sample(width), cells)


def _sampled(width: float, cells: int) -> Array:
    offsets = np.arange(-cells, cells + 1)
    weights = np.exp(-((offsets / width) ** 2) / 2) if width else 1.0 * (offsets == 0)
    return weights / weights.sum()


@functools.lru_cache(maxsize=4096)
def _width_to_sample(width: float) -> float:
    if not 0 < width < RESOLVED:
        return width
    squares = np.arange(-10, 11) ** 2
    return first_true(lambda tried: _sampled(tried, 10) @ squares >= width**2, 0.0, 2.0)


@functools.lru_cache(maxsize=64)
def stencil(parts: Parts, sizes: tuple[float, ...]) -> Array:
    """Return the weights of the rings, on cells of these sizes, with the middle at no distance."""
    assert parts.rings is not None
    distances, shares = parts.rings
    radii = [math.ceil(distances[-1] / size) + 4 for size in sizes]
    count = math.prod(2 * each + 1 for each in radii)
    limits.require(count, limits.KERNEL_CELLS, "cells within the kernel's reach", TOO_LARGE)
    variance = shares @ distances**2 / shares.sum() / len(sizes)
    wanted = [variance / size**2 for size in sizes]
    # An edge cannot be sharpened, which leaves the weights too wide. Most of that is made up for by
    # drawing the kernel a little smaller.
    first = _shared_out(distances, shares, sizes, radii)
    excess = [_variance(first, axis) / each for axis, each in enumerate(wanted)]
    larger = np.sqrt(np.clip(excess, 1, 1.2)) * sizes
    weights = _shared_out(distances, shares, larger.tolist(), radii)
    for axis, each in enumerate(wanted):
        weights = _with_variance(weights, axis, each)
    return weights * shares.sum()


def _shared_out(distances: Array, shares: Array, sizes: Sequence[float], radii: list[int]) -> Array:
    """Give every point of every ring to the cells around it, in proportion to their nearness."""
    rings = (distances * _RINGS_PER_CELL / min(sizes)).astype(int)
    amounts, squares = (np.bincount(rings, each) for each in (shares, shares * distances**2))
    amounts, distances = amounts[amounts > 0], np.sqrt(squares[amounts > 0] / amounts[amounts > 0])
    count = 1 if len(sizes) == 1 else 8 * max(radii)
    angles = (np.arange(count) + 0.5) / count * np.pi / 2
    ways = [np.ones(1)] if len(sizes) == 1 else [np.sin(angles), np.cos(angles)]
    places = [
        np.outer(distances, way).ravel() / size for way, size in zip(ways, sizes, strict=True)
    ]
    weights = np.zeros([2 * each + 1 for each in radii])
    for corner in np.ndindex(*[2] * len(sizes)):
        cells = [place.astype(int) + step for place, step in zip(places, corner, strict=True)]
        nearness = np.prod(1 - np.abs(np.subtract(places, cells)), axis=0)
        where = tuple(cell + middle for cell, middle in zip(cells, radii, strict=True))
        np.add.at(weights, where, nearness * amounts.repeat(count))
    for axis in range(len(sizes)):
        weights = weights + np.flip(weights, axis)
    for axis in range(len(sizes)):
        weights = np.apply_along_axis(_sharpened, axis, weights)
    return weights / weights.sum()


def _sharpened(weights: Array) -> Array:
    """Undo, to sixth order, the blur of sharing out. No cell gives more than it has."""
    uphill = np.diff(weights) / 12 - np.diff(np.pad(weights, 1), 3) / 90
    most = np.minimum(weights[:-1], weights[1:]) / 2
    return weights - np.diff(np.pad(np.clip(uphill, -most, most), 1))


def _variance(weights: Array, axis: int) -> float:
    middle = weights.shape[axis] // 2
    return float(np.sum(np.moveaxis(weights, axis, -1) * np.arange(-middle, middle + 1) ** 2))


def _with_variance(weights: Array, axis: int, wanted: float) -> Array:
    """Move a little to the middle, or to the neighbours, to reach a variance along an axis."""
    along = np.moveaxis(weights, axis, -1).copy()
    middle, present = along.shape[-1] // 2, _variance(weights, axis)
    if present > wanted:
        totals = along.sum(axis=-1)
        along *= wanted / present
        along[..., middle] += (1 - wanted / present) * totals
    else:
        side = min((wanted - present) / 2, 0.25)
        along = np.apply_along_axis(np.convolve, -1, along, [side, 1 - 2 * side, side], "same")
    return np.moveaxis(along, -1, axis)


def excess_on_grid(kernel: Kernel, k: Array, dx: float) -> float:
    """Return the share by which the weights on an endless grid raise exp(-k . x)."""
    parts = kernel.parts(float(np.linalg.norm(k)), dx, math.inf)

    def growth(width: float, decay: float) -> float:
        """Return the logarithm of the factor along one axis."""
        if width >= RESOLVED * dx:
            return (decay * width) ** 2 / 2
        cells = radius(width / dx, abs(decay) * width)
        rises = np.clip(decay * dx * np.arange(-cells, cells + 1), -300, 300)
        return math.log1p(bell(width / dx, cells) @ (2 * np.sinh(rises / 2) ** 2))

    excess = sum(
        share * math.expm1(min(sum(growth(width, each) for each in k), 700))
        for share, width in gaussians_on(parts, dx)
    )
    if parts.rings:
        weights = stencil(parts, (dx,) * len(k))
        offsets = np.indices(weights.shape).T - np.array(weights.shape) // 2
        rises = np.clip(offsets @ k * dx, -600, 600).T
        excess += float(np.sum(weights * 2 * np.sinh(rises / 2) ** 2))
    return excess
