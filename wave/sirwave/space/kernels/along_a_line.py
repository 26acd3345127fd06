"""A kernel as a straight front feels it: the displacements along one direction."""

from __future__ import annotations

import math

import numpy as np

from sirwave.base.coupling import Coupling
from sirwave.base.numbers import Array
from sirwave.space.axis import Axis
from sirwave.space.kernels.kernel import Kernel

_POINTS = 8
"""A displacement is shared among so many neighbouring points."""
_NEGLIGIBLE = 1e-11


def lagrange_weights(points: Array, at: Array) -> Array:
    """Return the weights that interpolate at places. `points` has those around each place last."""
    gaps = at[..., None] - points
    weights = np.ones(gaps.shape)
    for other in range(points.shape[-1]):
        with np.errstate(all="ignore"):
            factors = gaps[..., other, None] / (points - points[..., other, None])
        factors[..., other] = 1
        weights *= factors
    return weights


def weights_along(kernel: Kernel, spacing: float, decay: float) -> tuple[Array, Array]:
    """Return whole numbers of steps and their weights, which average a smooth function.

    They reach as far as matters for a front exp(-decay x).
    """
    distances, shares = kernel.distances(spacing)
    felt = shares * np.exp(np.minimum(abs(decay) * distances, 600))
    kept = np.cumsum(felt[::-1])[::-1] > _NEGLIGIBLE * felt.sum()
    places, shares = distances[kept] / spacing, shares[kept]
    if kernel.dimensions == 2:
        # Each ring is seen from the side. Evenly spaced angles are exact for smooth functions.
        counts = 8 + np.ceil(places).astype(int)
        turns = np.concatenate([(np.arange(count) + 0.5) / count for count in counts])
        places = places.repeat(counts) * np.cos(np.pi / 2 * turns)
        shares = (shares / counts).repeat(counts)
    around = np.arange(_POINTS) - (_POINTS // 2 - 1)
    reach = math.floor(places.max()) + _POINTS // 2
    steps = np.floor(places).astype(int)[:, None] + around
    parts = shares[:, None] * lagrange_weights(around * 1.0, places % 1)
    weights = np.bincount(steps.ravel() + reach, parts.ravel(), 2 * reach + 1)
    weights += weights[::-1]
    return np.arange(-reach, reach + 1), weights / weights.sum()


class TiltedRing(Coupling):
    """Averaging on an axis that wraps, for the u of a leading edge u(x) exp(-decay x)."""

    def __init__(self, kernel: Kernel, axis: Axis, decay: float) -> None:
        steps, weights = weights_along(kernel, axis.spacing, decay)
        weights *= np.exp(np.minimum(decay * axis.spacing * steps, 600))
        self._spectrum = np.fft.rfft(np.bincount(steps % axis.cells, weights, axis.cells))

    def __call__(self, values: Array, *, backwards: bool = False) -> Array:
        spectrum = self._spectrum.conj() if backwards else self._spectrum
        return np.fft.irfft(np.fft.rfft(values) * spectrum, len(values))
