"""Any kernel that is a function of the distance, known by a table of its values."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError
from sirwave.base.numbers import GAUSS_POINTS, Array
from sirwave.space.kernels.kernel import NEGLIGIBLE, Kernel, Parts

_NEAREST, _FARTHEST, _RATIO = 1e-12, 1e14, 1.01
"""The distances that are looked at, and the ratio of neighbours before any refining."""
_SAME_SLOPE = 0.03
"""A tail is exponential if ln K falls as steeply, to this share, at 1e-290 as at 1e-150."""
_SMALL_STENCIL = (2000, 40)
"""Up to this radius in cells, on a line and in the plane, a kernel is applied point by point."""
_UNDERFLOW = 1e-200
_FITS = 2e-3
"""A sum of Gaussians stands for a kernel if it is within this share of it at every distance."""


_LARGEST_STENCIL = (limits.KERNEL_CELLS / 2 - 5, math.sqrt(limits.KERNEL_CELLS) / 2 - 6)
_OVERSHOOT = 2e-5
"""The Gaussians of a tail may add this share of the whole to a core that has less than they do."""

Gaussians = tuple[tuple[float, float], ...]


class Tabulated(Kernel):
    def __init__(self, shape: Callable[[Array], Array], dimensions: int) -> None:
        """Raises InputError with words that follow the kernel's name."""
        self._shape, self.dimensions = shape, dimensions
        edges = np.geomspace(_NEAREST, _FARTHEST, round(math.log(_FARTHEST / _NEAREST, _RATIO)))
        self._samples = edges, self._checked(edges)
        self._far_power = self._power_at(-1)
        if self._far_power <= dimensions + 0.02:
            raise InputError(
                "cannot be normalised, because its tail does not fall faster than "
                f'1 / d^{dimensions}. Make it steeper, or cut it off as in "... * (d < 100)".'
            )
        if self._samples[1][0] and self._power_at(1) >= dimensions - 0.3:
            raise InputError(
                "cannot be normalised, because it rises too fast towards d = 0. "
                "Write 1 + d in place of d."
            )
        edges = self._refined(edges)
        distances = (edges[:-1, None] + np.outer(np.diff(edges), GAUSS_POINTS)).ravel()
        shares = self._ring_density(distances) * np.diff(edges).repeat(2) / 2
        beyond = self._ring_density(edges[-1:])[0] * _FARTHEST / (self._far_power - dimensions)
        self._total = shares.sum() + beyond
        self._distances, self._shares = distances[shares > 0], shares[shares > 0] / self._total

    def _values(self, distances: Array) -> Array:
        return np.nan_to_num(np.broadcast_to(self._shape(distances), distances.shape), posinf=0)

    def _checked(self, distances: Array) -> Array:
        values = np.broadcast_to(self._shape(distances), distances.shape)
        if np.any(values < 0):
            raise InputError(
                f"is negative at d = {distances[np.argmax(values < 0)]:.3g}. "
                'To end it there, write "max(..., 0)".'
            )
        if not (finite := np.isfinite(values)).all():
            # Far out, an overflow within the formula is harmless if it has all but vanished.
            first = int(finite.argmin())
            if not first or values[first - 1] > 1e-100 * values[:first].max():
                raise InputError(
                    f"cannot be normalised, because it is not finite at d = {distances[first]:.3g}."
                    " It must be finite, and fall with the distance."
                )
        if not (values := self._values(distances)).any():
            raise InputError("cannot be normalised, because it is 0 at every distance.")
        return values

    def _ring_density(self, distances: Array) -> Array:
        """Return the amount per unit of distance, in all directions together."""
        return self._values(distances) * (2 if self.dimensions == 1 else 2 * np.pi * distances)

    def _power_at(self, index: int) -> float:
        """Return p, if it falls as 1 / d^p up to a sample."""
        distances, values = (each[[index - 1, index]] for each in self._samples)
        if not values.all():
            return math.inf if not values[1] else -math.inf
        return float(-np.diff(np.log(values))[0] / np.diff(np.log(distances))[0])

    def _refined(self, edges: Array) -> Array:
        """Halve the intervals that hold a jump or a kink, until they no longer matter."""
        for _ in range(30):
            middles, ends = (edges[:-1] + edges[1:]) / 2, self._ring_density(edges)
            amounts = self._ring_density(middles) * np.diff(edges)
            bends = np.abs((ends[:-1] + ends[1:]) / 2 * np.diff(edges) - amounts)
            rough = (bends > 1e-10 * amounts.sum()) & (bends > 1e-3 * amounts)
            if not rough.any() or len(edges) > 50_000:
                break
            edges = np.union1d(edges, middles[rough])
        return edges

    @cached_property
    def length(self) -> float:
        distances = self._samples[0]
        return float(distances[np.argmax(self._ring_density(distances) * distances)])

    def _moment(self, power: int) -> float:
        finite = self._far_power > self.dimensions + power + 0.02
        return float(self._shares @ self._distances**power) if finite else math.inf

    @property
    def mean_distance(self) -> float:
        return self._moment(1)

    @cached_property
    def variance(self) -> float:
        return self._moment(2) / self.dimensions

    @cached_property
    def steepest(self) -> float:
        distances, values = self._samples
        values = values / values.max()
        if values[-1]:
            return 0.0
        if values[np.flatnonzero(values)[-1]] > 1e-200:
            return math.inf
        places = [np.flatnonzero(values > level)[-1] for level in (1e-150, 1e-290)]
        near, far = (
            math.log(values[n - 1] / values[n]) / (distances[n] - distances[n - 1]) for n in places
        )
        if abs(far / near - 1) < _SAME_SLOPE:
            return float(min(near, far))
        return math.inf if far > near else 0.0

    def excess(self, k: float) -> float:
        from scipy.special import i0

        z = np.minimum(k * self._distances, 700)
        if self.dimensions == 1:
            return float(self._shares @ (2 * np.sinh(z / 2) ** 2))
        return float(self._shares @ np.where(z < 1e-2, z**2 / 4 + z**4 / 64, i0(z) - 1))

    def density(self, distances: Array) -> Array:
        return np.asarray(self._values(distances) / self._total)

    def distances(self, resolution: float) -> tuple[Array, Array]:
        return self._distances, self._shares

    def parts(self, decay: float, cell: float, extent: float) -> Parts:
        weighted = self._shares * np.exp(np.minimum(decay * self._distances, 700))
        beyond = np.cumsum(weighted[::-1])[::-1]
        reach = self._distances[np.flatnonzero(beyond > NEGLIGIBLE * beyond[0])[-1]]
        # Even a tail that holds nothing sets the pace, if it is a fat one.
        reach = min(reach if self.steepest else math.inf, 2 * extent)
        # In coarse steps, so that the many fronts which theory tries share their parts.
        return self._parts(2 ** (math.ceil(4 * math.log2(reach)) / 4), cell)

    @functools.lru_cache(maxsize=64)  # noqa: B019
    def _parts(self, reach: float, cell: float) -> Parts:
        small = reach < _SMALL_STENCIL[self.dimensions - 1] * cell and self.steepest
        nearest, rings = min(self.length, reach) / 100, None
        gaussians = None if small else self._as_gaussians(nearest, reach, nearest / 2)
        if gaussians is not None:
            gaussians = self._with_core(gaussians, nearest)
        else:
            gaussians, rings = self._core_and_tail(reach, cell)
        held = sum(share for share, _ in gaussians) + (rings[1].sum() if rings else 0)
        if held < 1 and self._shares[self._distances > reach].sum() > 10 * NEGLIGIBLE:
            # What goes much further than the domain is wide lands anywhere in it, or is lost.
            return Parts((*gaussians, (1 - held, 20 * reach)), rings)
        gaussians = tuple((share / held, width) for share, width in gaussians)
        return Parts(gaussians, rings and (rings[0], rings[1] / held))

    def _bells(self, distances: Array, widths: Array) -> Array:
        """Return the density of Gaussians, with the axes (distance, width)."""
        bells = np.exp(-(np.divide.outer(distances, widths) ** 2) / 2)
        return bells / (2 * np.pi * widths**2) ** (self.dimensions / 2)

    def _left_by(self, gaussians: Gaussians, radius: float) -> tuple[Array, Array]:
        """Return the rings within a radius, less what some Gaussians hold of each."""
        near = self._distances <= radius
        distances, (shares, widths) = self._distances[near], np.reshape(gaussians, (-1, 2)).T
        held = self._bells(distances, widths) @ shares * self._total / self._values(distances)
        return distances, self._shares[near] * (1 - held)

    def _with_core(self, gaussians: Gaussians, nearest: float) -> Gaussians:
        """A kernel such as exp(-d) / d has more at its very centre than was fitted."""
        missing = float(self._left_by(gaussians, nearest)[1].sum())
        return ((missing, nearest / 10), *gaussians) if missing > _OVERSHOOT else gaussians

    def _core_and_tail(self, reach: float, cell: float) -> tuple[Gaussians, tuple[Array, Array]]:
        """Take the kernel ring by ring. If it reaches too far for that, Gaussians take its tail."""
        largest, radius = _LARGEST_STENCIL[self.dimensions - 1] * cell, 2 * self.length
        while radius < largest < reach:
            if tail := self._as_gaussians(radius, reach, radius / 8):
                distances, shares = self._left_by(tail, radius)
                # Where the kernel is 0 there are no rings, so the overshoot shows in the sum.
                shares = np.maximum(shares, 0)
                beyond = self._shares[self._distances > radius].sum()
                if shares.sum() + sum(share for share, _ in tail) < 1 + _OVERSHOOT + _FITS * beyond:
                    return tail, (distances[shares > 0], shares[shares > 0])
            radius *= 1.3
        return (), self._left_by((), reach)

    def _as_gaussians(self, nearest: float, reach: float, narrowest: float) -> Gaussians | None:
        """Fit as few Gaussians as will do between two distances; None if it is no sum of them."""
        from scipy.optimize import nnls

        distances = np.geomspace(nearest, reach, 600)
        wanted = self._values(distances) / self._total
        if (wanted < _UNDERFLOW * wanted.max()).any() and self.steepest < math.inf:
            distances = np.geomspace(
                nearest, distances[wanted >= _UNDERFLOW * wanted.max()][-1], 600
            )
            wanted = self._values(distances) / self._total
        if wanted.min() <= 0:
            return None
        for widths in self._widths(narrowest, float(distances[-1])):
            bells = self._bells(distances, widths) / wanted[:, None]
            heights = bells.max(axis=0)
            fitted = nnls(bells / heights, np.ones(len(wanted)), maxiter=100 * len(widths))[0]
            if np.abs(bells @ (shares := fitted / heights) - 1).max() < _FITS:
                return tuple(zip(shares[shares > 0], widths[shares > 0], strict=True))
        return None

    def _widths(self, narrowest: float, reach: float) -> Iterator[Array]:
        """Yield ever finer sets of widths to fit with."""
        widest, even = 3 * reach, np.empty(0)
        if 0 < self.steepest < math.inf:
            # A wider one would outlast an exponential tail, and so speed up the front.
            widest = min(widest, 1.3 * math.sqrt(reach / self.steepest))
            even = np.arange(0.5, widest * self.steepest, 0.5) / self.steepest
        for ratio in (1.6, 1.3, 1.1):
            widths = narrowest * ratio ** np.arange(math.log(widest / narrowest, ratio))
            if len(even):
                # Far out in such a tail, only evenly spaced widths are close enough together.
                start = max(0.5 / self.steepest / (ratio - 1), narrowest)
                widths = np.append(widths[widths < start], even[even >= start])
            if len(widths):
                yield widths
