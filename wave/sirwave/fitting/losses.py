"""How a miss is counted. Each loss is a sum of squares: of deviance residuals, for counts."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sirwave.base.numbers import Array

LEAST_SQUARES, POISSON, NEGATIVE_BINOMIAL = LOSSES = (
    "least-squares",
    "poisson",
    "negative-binomial",
)
DISPERSIONS = (1e-2, 1e6)


@dataclass(frozen=True)
class Squares:
    def residuals(self, expected: Array, data: Array) -> Array:
        return (expected - data) / (np.ptp(data) or np.abs(data).max() or 1.0)

    def variance(self, expected: Array) -> Array:
        return np.ones(len(expected))

    def log_likelihood(self, expected: Array, data: Array) -> Array:
        """Assume normal errors with an unknown variance. Each row of `expected` gets a value."""
        return -len(data) / 2 * np.log(np.sum((expected - data) ** 2, axis=-1) + 1e-300)


@dataclass(frozen=True)
class Logarithms(Squares):
    """For getting near. An error in a growth rate is then a straight line, however large it is."""

    def residuals(self, expected: Array, data: Array) -> Array:
        size = np.abs(data).max() or 1.0
        small = max(np.abs(data).min(), size / 300)
        # A model far below the data must still feel them, and not rest on the floor.
        faint = 0.1 * np.log(np.clip(expected / small, 1e-30, 1e-3) / 1e-3) * (data > 0)
        return np.arcsinh(expected / small) - np.arcsinh(data / small) + faint


@dataclass(frozen=True)
class Counts:
    """Negative binomial, with the variance mean + mean^2 / dispersion. Poisson's is infinite."""

    dispersion: Any = math.inf
    """For a likelihood, it may be an array that broadcasts with the counts."""

    def log_chances(self, expected: Array, data: Array) -> Array:
        """Return the logarithm of the chance of each count."""
        from scipy.special import betaln, gammaln, xlogy

        mean, k = np.maximum(expected, 1e-200), self.dispersion
        if np.all(k == math.inf):
            return xlogy(data, mean) - mean - gammaln(data + 1)
        ways = -np.log(data + k) - betaln(k, data + 1)
        return ways - k * np.log1p(mean / k) - data * np.log1p(k / mean)

    def log_likelihood(self, expected: Array, data: Array) -> Array:
        return self.log_chances(_positive(expected), data).sum(axis=-1)

    def residuals(self, expected: Array, data: Array) -> Array:
        from scipy.special import xlogy

        mean, k = _positive(expected), self.dispersion
        excess = mean - data if k == math.inf else (data + k) * np.log1p((mean - data) / (data + k))
        return np.sign(mean - data) * np.sqrt(
            np.maximum(2 * (xlogy(data, data / mean) + excess), 0)
        )

    def variance(self, expected: Array) -> Array:
        return _positive(expected) * (1 + _positive(expected) / self.dispersion)


Loss = Squares | Counts


def _positive(expected: Array) -> Array:
    return np.maximum(expected, 1e-12 * np.abs(expected).max(axis=-1, keepdims=True) + 1e-200)


def fitted_counts(
    expected: Array, data: Array, slopes: Array, bounds: tuple[float, float] = DISPERSIONS
) -> Counts:
    """Estimate the dispersion, allowing for the values that were fitted (Cox and Reid, 1987).

    `slopes` are those of the expected counts, with a column for each free value.
    """
    mean = _positive(expected)

    def adjusted(k: float) -> Array:
        weighted = slopes / np.sqrt(Counts(k).variance(mean))[:, None]
        strengths = np.linalg.svd(weighted, compute_uv=False)
        known = np.log(strengths + 1e-8 * strengths.max() + 1e-300).sum()
        return Counts(k).log_likelihood(mean, data) - known

    return Counts(likeliest(adjusted, bounds))


def likeliest(log_likelihood: Callable[[float], Array], bounds: tuple[float, float]) -> float:
    """Find the positive value, within some bounds, at which a function is highest."""
    from scipy.optimize import minimize_scalar

    def cost(logarithm: float) -> float:
        return -float(log_likelihood(math.exp(logarithm)))

    return math.exp(minimize_scalar(cost, bounds=np.log(bounds), method="bounded").x)
