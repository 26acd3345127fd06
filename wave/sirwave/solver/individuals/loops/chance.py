"""Random numbers that depend only on the seed, the time and the place.

Each cell gets a new stream in every stage, so no generator has a state to store or to share.
The streams are SplitMix64 (Steele, Lea and Flood, 2014). Large counts are drawn by transformed
rejection (Hoermann, 1993), whose constants stand here as published. NumPy's generators cannot be
called without numba's runtime, and do not promise the same numbers in every version.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sirwave.compiler.primitives import portable

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_BY_SEARCH = 10
"""Below this mean, adding up the chances of 0, 1, 2 and so on is the quicker way."""
_LOG_FACTORIALS = tuple(math.lgamma(k + 1) for k in range(16))


@portable
def _mixed(z: Any) -> Any:
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@portable
def keyed(key: Any, number: int) -> Any:
    """Return a key that has nothing in common with that of any other key and number."""
    return _mixed(np.uint64(key) + _mixed(np.uint64(number) + _GOLDEN))


@portable
def uniform(job: Any) -> float:
    """Draw from between 0 and 1, without either."""
    job.stream += _GOLDEN
    return (float(np.int64(_mixed(job.stream) >> np.uint64(12))) + 0.5) * 2.0**-52


@portable
def _log_excess(k: float, mean: float) -> float:
    """Return ln(k! / mean^k) + mean, which does not cancel however large both are."""
    if k < len(_LOG_FACTORIALS):
        return _LOG_FACTORIALS[int(k)] - k * math.log(mean) + mean
    spread = k * math.log1p((k - mean) / mean) - (k - mean)
    return spread + 0.5 * math.log(2 * math.pi * k) + (1 / 12 - 1 / (360 * k * k)) / k


@portable
def poisson(job: Any, mean: float) -> float:
    if mean < _BY_SEARCH:
        k, chance = 0.0, math.exp(-mean)
        left = uniform(job) - chance
        while left > 0 and chance > 0:
            k += 1
            chance *= mean / k
            left -= chance
        return k
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(job) - 0.5, uniform(job)
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return k
        hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)
        if k >= 0 and math.log(v * hat) <= -_log_excess(k, mean):
            return k


@portable
def binomial(job: Any, count: float, chance: float) -> float:
    if not (count > 0 and chance > 0):
        return 0.0
    if chance >= 1:
        return count
    if count == 1:
        return 1.0 if uniform(job) < chance else 0.0
    p = min(chance, 1 - chance)
    k = _by_search(job, count, p) if count * p < _BY_SEARCH else _by_rejection(job, count, p)
    return k if chance <= 0.5 else count - k


@portable
def _by_search(job: Any, count: float, p: float) -> float:
    k, chance, odds = 0.0, math.exp(count * math.log1p(-p)), p / (1 - p)
    left = uniform(job) - chance
    while left > 0 and chance > 0 and k < count:
        chance *= odds * (count - k) / (k + 1)
        k += 1
        left -= chance
    return k


@portable
def _by_rejection(job: Any, count: float, p: float) -> float:
    mean, deviation = count * p, math.sqrt(count * p * (1 - p))
    b = 1.15 + 2.53 * deviation
    a = -0.0873 + 0.0248 * b + 0.01 * p
    while True:
        u, v = uniform(job) - 0.5, uniform(job)
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + mean + 0.5)
        if not 0 <= k <= count:
            continue
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return k
        hat, mode = (2.83 + 5.1 / b) * deviation / (a / edge**2 + b), np.floor(mean + p)
        at_mode = _log_excess(mode, mean) + _log_excess(count - mode, count - mean)
        if math.log(v * hat) <= at_mode - _log_excess(k, mean) - _log_excess(
            count - k, count - mean
        ):
            return k
