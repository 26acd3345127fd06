"""Points along a wave, close together where it bends, with differences of order 7 or 8 on them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirwave.base.numbers import Array
from sirwave.space.kernels.along_a_line import lagrange_weights, weights_along
from sirwave.space.kernels.kernel import Kernel
from sirwave.theory.landscape.operator import Sparse

_POINTS = 8
_GRADING = 0.08
"""Neighbouring intervals differ by at most this share. Wide stencils need a smooth mesh."""


@dataclass(frozen=True, eq=False)
class Mesh:
    y: Array
    solved: int
    """How many of the points obey the equations. Those ahead of them continue the leading edge."""

    @classmethod
    def graded(cls, places: Array, spacings: Array, beyond: float) -> Mesh:
        """Span some places with intervals no longer than `spacings`, and go on `beyond` them."""
        slope = _GRADING * places
        spacings = np.minimum(
            np.minimum.accumulate(spacings - slope) + slope,
            np.minimum.accumulate((spacings + slope)[::-1])[::-1] - slope,
        )
        # Between two places the spacing changes linearly, so the points follow an exponential.
        growth = np.log(spacings[1:] / spacings[:-1]) + 1e-9
        counts = np.append(
            0, np.cumsum(np.diff(places) / spacings[:-1] * growth / np.expm1(growth))
        )
        wanted = np.linspace(0, counts[-1], max(math.ceil(counts[-1]), 3 * _POINTS))
        before = np.clip(np.searchsorted(counts, wanted) - 1, 0, len(growth) - 1)
        shares = (wanted - counts[before]) / np.diff(counts)[before]
        shares = np.expm1(shares * growth[before]) / np.expm1(growth[before])
        y = places[before] + shares * np.diff(places)[before]
        step = y[-1] - y[-2]
        more = np.arange(1, max(math.ceil(beyond / step), _POINTS // 2) + 2)
        return cls(np.append(y, y[-1] + step * more), len(y))

    @cached_property
    def spacing(self) -> Array:
        return np.asarray(np.gradient(self.y))

    def _around(self, first: Array, count: int) -> Array:
        return np.clip(first, 0, len(self.y) - count)[:, None] + np.arange(count)

    def _matrix(self, points: Array, weights: Array) -> Sparse:
        from scipy import sparse

        starts = np.arange(len(points) + 1) * points.shape[1]
        return sparse.csr_array(
            (weights.ravel(), points.ravel(), starts), (len(points), len(self.y))
        )

    def _derivative(self, order: int, behind: int, count: int) -> Sparse:
        points = self._around(np.arange(len(self.y)) - behind, count)
        offsets = (self.y[points] - self.y[:, None]) / self.spacing[:, None]
        powers = offsets[:, None, :] ** np.arange(count)[:, None]
        weights = np.linalg.solve(powers, math.factorial(order) * np.eye(count)[order])
        return self._matrix(points, weights / self.spacing[:, None] ** order)

    @cached_property
    def slope(self) -> Sparse:
        """It reads one more point ahead than behind, as the medium comes from there."""
        return self._derivative(1, _POINTS // 2 - 1, _POINTS)

    @cached_property
    def slope_from_behind(self) -> Sparse:
        return self._derivative(1, _POINTS // 2, _POINTS)

    @cached_property
    def bend(self) -> Sparse:
        """It is 0 at the rear end. That boundary condition needs no knowledge of what is behind."""
        matrix = self._derivative(2, _POINTS // 2, _POINTS + 1)
        matrix.data[: _POINTS + 1] = 0
        return matrix

    def interpolation(self, at: Array) -> Sparse:
        """Beyond its ends, a function keeps its last value."""
        at = np.clip(at, self.y[0], self.y[-1])
        points = self._around(np.searchsorted(self.y, at) - _POINTS // 2, _POINTS)
        return self._matrix(points, lagrange_weights(self.y[points], at))

    def averaging(self, kernel: Kernel, decay: float) -> Sparse:
        """Average with a kernel, by way of evenly spaced points around each of its own."""
        from scipy import sparse

        step = 1.5 * float(self.spacing.min())
        steps, weights = weights_along(kernel, step, decay)
        nearest, share = np.divmod(self.y / step, 1)
        around = np.arange(_POINTS) - (_POINTS // 2 - 1)
        shifted = [np.pad(weights, (n, _POINTS - 1 - n)) for n in range(_POINTS)]
        rows = lagrange_weights(around * 1.0, share) @ np.array(shifted)
        # Where its own points lie far apart, the even ones between them are left out.
        width = np.arange(rows.shape[1])
        columns = np.cumsum(np.minimum(np.diff(nearest, prepend=nearest[0]), len(width)))
        columns = columns.astype(int)[:, None] + width
        even = np.empty(columns.max() + 1)
        even[columns] = step * (nearest[:, None] + width + steps[0] + around[0])
        gather = sparse.csr_array(
            (rows.ravel(), columns.ravel(), len(width) * np.arange(len(rows) + 1))
        )
        return gather @ self.interpolation(even)

    def wanted_spacing(self, values: Array, scales: Array, fineness: float) -> Array:
        """Return the spacing at which the values bend as exp(y) does on steps of `fineness`."""
        differences = values
        for order in range(1, _POINTS + 1):
            differences = order * np.diff(differences) / (self.y[order:] - self.y[:-order])
        highest = np.abs(np.pad(differences, [(0, 0), (_POINTS // 2, _POINTS // 2)], "edge"))
        steepness = (widened(highest, 2) / scales).max(axis=0) ** (1 / _POINTS)
        # The ends have small kinks of their own, which no spacing would remove.
        last = self.solved - 2 * _POINTS
        steepness[last:], steepness[:_POINTS] = steepness[last], steepness[_POINTS]
        return np.asarray(
            np.clip(fineness / (steepness + 1e-300), self.spacing / 4, 3 * self.spacing)
        )


def widened(values: Array, reach: int) -> Array:
    """Return the largest of each value and its neighbours along the last axis."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], "edge")
    count = values.shape[-1]
    return np.asarray(np.max([padded[..., n : n + count] for n in range(2 * reach + 1)], axis=0))
