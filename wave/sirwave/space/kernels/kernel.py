"""What is asked of a kernel, and the two that are known in closed form.

A kernel is the density of a displacement. It integrates to 1 over the line or the plane.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from sirwave.base.numbers import Array

NEGLIGIBLE = 1e-8
"""The share of a kernel that may be left out. A front lives on the tail, so this is a share of
K(d) exp(k d), where exp(-k x) is the leading edge."""

_WIDEST = 34
"""A wider Gaussian has a share of an exponential kernel that no number can hold."""


@dataclass(frozen=True, eq=False)
class Parts:
    """A kernel as a sum of what a grid can apply."""

    gaussians: tuple[tuple[float, float], ...]
    """Each has its share of the whole, and its standard deviation."""
    rings: tuple[Array, Array] | None = None
    """The rest, as distances and their shares."""


class Kernel(ABC):
    dimensions: int

    @property
    @abstractmethod
    def length(self) -> float:
        """A typical distance. Unlike the mean, every kernel has one."""

    @property
    @abstractmethod
    def mean_distance(self) -> float: ...

    @property
    @abstractmethod
    def variance(self) -> float:
        """The variance of the displacement along one axis."""

    @property
    @abstractmethod
    def steepest(self) -> float:
        """The k from which on exp(-k x) has no finite average. It is 0 for a fat tail."""

    @abstractmethod
    def excess(self, k: float) -> float:
        """Return the share by which averaging raises exp(-k x)."""

    @abstractmethod
    def parts(self, decay: float, cell: float, extent: float) -> Parts:
        """Take it apart for a front exp(-decay x), on a grid with this cell size and extent."""

    @abstractmethod
    def density(self, distances: Array) -> Array: ...

    @abstractmethod
    def distances(self, resolution: float) -> tuple[Array, Array]:
        """Return rising distances and their shares, which integrate whatever is smooth over
        `resolution`."""


@dataclass(frozen=True)
class _Scaled(Kernel):
    scale: float
    dimensions: int

    @property
    def length(self) -> float:
        return self.scale

    @abstractmethod
    def _log_shape(self, scales: Array) -> Array: ...

    def density(self, distances: Array) -> Array:
        """Both shapes have the integral 2 pi over the plane, which is the only use."""
        assert self.dimensions == 2
        return np.exp(self._log_shape(distances / self.scale)) / (2 * np.pi * self.scale**2)

    def distances(self, resolution: float) -> tuple[Array, Array]:
        nodes, weights = np.polynomial.legendre.leggauss(6)
        # In scales. Far out, where only the leading edge is felt, the intervals grow.
        step = min(4 * resolution / self.scale, 0.5)
        edges = np.concatenate([np.arange(0, 30, step), np.arange(30, 700, 2.0)])
        scales = (edges[:-1, None] + np.outer(np.diff(edges), (nodes + 1) / 2)).ravel()
        shares = np.outer(np.diff(edges), weights).ravel() * scales ** (self.dimensions - 1)
        shares *= np.exp(self._log_shape(scales))
        return scales[shares > 0] * self.scale, shares[shares > 0] / shares.sum()


class Gaussian(_Scaled):
    def _log_shape(self, scales: Array) -> Array:
        return -(scales**2) / 2

    @property
    def mean_distance(self) -> float:
        return self.scale * math.sqrt(2 / math.pi if self.dimensions == 1 else math.pi / 2)

    @property
    def variance(self) -> float:
        return self.scale**2

    @property
    def steepest(self) -> float:
        return math.inf

    def excess(self, k: float) -> float:
        return math.expm1(min((k * self.scale) ** 2 / 2, 600))

    def parts(self, decay: float, cell: float, extent: float) -> Parts:
        return Parts(((1.0, self.scale),))


class Exponential(_Scaled):
    def _log_shape(self, scales: Array) -> Array:
        return -scales

    @property
    def mean_distance(self) -> float:
        return self.scale * self.dimensions

    @property
    def variance(self) -> float:
        return self.scale**2 * (self.dimensions + 1)

    @property
    def steepest(self) -> float:
        return 1 / self.scale

    def excess(self, k: float) -> float:
        return math.expm1(-(self.dimensions + 1) / 2 * math.log1p(-((k * self.scale) ** 2)))

    def parts(self, decay: float, cell: float, extent: float) -> Parts:
        """It is the mean of Gaussians whose widths s, in scales, have the density s^n exp(-s^2/2).

        The trapezoid rule does that integral, in a variable whose even steps are even differences
        of the widths near 1, and even ratios of those that are much narrower or wider.
        """
        slack = max(1 - (decay * self.scale) ** 2, 1e-9)
        widest = min(math.sqrt(2 * (2 - math.log(NEGLIGIBLE)) / slack), _WIDEST)
        nodes = np.arange(-10, 5 * math.asinh(widest / 4) + 0.8, 0.8)
        bent = np.logaddexp(0, nodes) / 5
        widths, steps = 4 * np.sinh(bent), np.cosh(bent) / (1 + np.exp(-nodes))
        shares = widths**self.dimensions * np.exp(-(widths**2) / 2) * steps
        pairs = zip(shares / shares.sum(), widths * self.scale, strict=True)
        return Parts(tuple((float(share), float(width)) for share, width in pairs if share))
