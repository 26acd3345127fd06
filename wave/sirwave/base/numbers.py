"""Numbers and fields: their types, scalar searches, and rounding.

Importing scipy.optimize takes longer than a whole default run, so the searches here are built on
the standard library and on NumPy's polynomials.
"""

from __future__ import annotations

import bisect
import hashlib
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Value: TypeAlias = float | Array
"""A number, or an array that broadcasts against the grid."""
GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)
"""The two points, as shares of an interval, whose mean is exact for a cubic."""
_FINEST = 2**53
_DEGREE = 12


def first_true(test: Callable[[float], Any], low: float, high: float, within: float = 0) -> float:
    """Bisect for the point where `test`, false at `low` and true at `high`, turns true."""
    parts = int(min(abs(high - low) / within + 1, _FINEST)) if within else _FINEST

    def point(part: int) -> float:
        return high - (high - low) * (1 - part / parts)

    return point(bisect.bisect_left(range(parts), True, 1, key=lambda n: bool(test(point(n)))))


def minimum(function: Callable[[float], float], low: float, high: float) -> float:
    """Locate the least value of a function that is smooth over a short interval."""
    curve = np.polynomial.Chebyshev.interpolate(np.vectorize(function), _DEGREE, (low, high))
    return min([low, high, *roots_between(curve.deriv(), low, high)], key=curve)


def roots_between(curve: Any, low: float, high: float) -> list[float]:
    """Return a NumPy polynomial's real roots in an interval."""
    roots = curve.trim(1e-13 * np.abs(curve.coef).max()).roots()
    return [float(root.real) for root in roots if not root.imag and low <= root.real <= high]


def summit(x: Array, y: Array, index: int, reach: int = 3) -> tuple[float, float]:
    """Refine the largest sample `index` to the root of a local polynomial's derivative."""
    best = float(x[index]), float(y[index])
    if not 0 < index < len(x) - 1:
        return best
    near = slice(max(index - reach, 0), index + reach + 1)
    curve, (_, rank, _, _) = np.polynomial.Polynomial.fit(
        x[near], y[near], len(x[near]) - 1, full=True
    )
    if rank < len(x[near]):
        return best
    tops = roots_between(curve.deriv(), x[index - 1], x[index + 1])
    return max([best, *((top, float(curve(top))) for top in tops)], key=lambda point: point[1])


def random_key(seed: int, *purpose: object) -> int:
    """Return 64 random bits that belong to a seed and a purpose."""
    digest = hashlib.sha256(repr((seed, *purpose)).encode()).digest()
    return int.from_bytes(digest[:8], "little")


def round_up(value: float, digits: int = 2) -> float:
    """Round a positive number up to a few significant digits."""
    exponent = math.floor(math.log10(value) + 1e-9) - digits + 1
    return float(f"{math.ceil(value / 10.0**exponent - 1e-6)}e{exponent}")


def round_number(value: float) -> float:
    """Return the largest of 1, 2, 2.5, 4, 5 or 8 times a power of ten that is at most `value`."""
    exponent = math.floor(math.log10(value) + 1e-7)
    steps = (float(f"{lead}e{exponent}") for lead in (8, 5, 4, 2.5, 2, 1))
    return next(step for step in steps if step <= value * (1 + 1e-6))


def tidy(value: float, digits: int = 15) -> float:
    """Drop the last digits, so that 3 * 0.1 is the 0.3 that the user means."""
    return float(f"{value:.{digits}g}")
