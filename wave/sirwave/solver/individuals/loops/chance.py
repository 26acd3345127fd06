"""Random numbers that depend only on the seed, the time and the place.

Each cell gets a new stream in every stage, so no generator has a state to store or to share.
The streams are SplitMix64 (Steele, Lea and Flood, 2014). Waiting times are drawn by the ziggurat
method (Marsaglia and Tsang, 2000), and large counts by transformed rejection (Hoermann, 1993),
whose constants stand here as published. NumPy's generators cannot be called without numba's
runtime, and do not promise the same numbers in every version.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sirwave.compiler.primitives import portable

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_APART = np.uint64(0xD1B54A32D192ED03)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_BY_SEARCH = 10
"""Below this mean, adding up the chances of 0, 1, 2 and so on is the quicker way."""
_LOG_FACTORIALS = tuple(math.lgamma(k + 1) for k in range(16))


_LAYERS, _TAIL = 256, 7.69711747013104972


def _layer_widths() -> list[float]:
    """Cover exp(-x) with layers of equal area. The lowest is widened to stand for the tail too."""
    widths, area = [_TAIL + 1, _TAIL], (_TAIL + 1) * math.exp(-_TAIL)
    while len(widths) < _LAYERS:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return [*widths, 0.0]


_WIDTHS = np.array(_layer_widths())
_HEIGHTS = np.exp(-_WIDTHS)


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
def stream_of(key: Any, cell: int) -> Any:
    """Return where a cell's stream starts. That is scrambled when it is drawn from."""
    return key + np.uint64(cell) * _APART


@portable
def drawn_from(stream: Any) -> tuple[Any, float]:
    """Return what follows in a stream, and a number between 0 and 1 that is neither."""
    stream += _GOLDEN
    return stream, (float(np.int64(_mixed(stream) >> np.uint64(12))) + 0.5) * 2.0**-52


@portable
def uniform(job: Any) -> float:
    job.stream, number = drawn_from(job.stream)
    return number


@portable
def waiting_time(stream: Any) -> tuple[Any, float]:
    """Return what follows in a stream, and an exponential number with the mean 1."""
    beyond = 0.0
    while True:
        stream += _GOLDEN
        random = _mixed(stream)
        layer = np.int64(random & np.uint64(_LAYERS - 1))
        x = (float(np.int64(random >> np.uint64(12))) + 0.5) * 2.0**-52 * _WIDTHS[layer]
        if x < _WIDTHS[layer + 1]:
            return stream, beyond + x
        if not layer:
            # The tail is the same law again.
            beyond += _TAIL
            continue
        stream, u = drawn_from(stream)
        if _HEIGHTS[layer] + u * (_HEIGHTS[layer + 1] - _HEIGHTS[layer]) < math.exp(-x):
            return stream, beyond + x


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
