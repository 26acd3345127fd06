"""A front's final speed from its positions in time, with the error of that extrapolation.

A pulled front lags behind c t by a logarithm, so a straight line through its positions is about
1% slow (Bramson; Ebert and van Saarloos, Physica D 146, 2000). A pushed front settles
exponentially, and one near the change between the two does first one and then the other. The
positions are fitted to a law for each, over two windows and with c free in all. The error is taken
from how far those fits disagree.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sirwave.base.numbers import Array, Value

FEWEST_FRAMES = 10
FIRST_SHARE = 0.3
"""The fit leaves out this share of the run, while the front forms."""
COVER = 2.5
"""An error is this many times the disagreement that shows it. Estimates that converge only at
first order need 2; `benchmarks/fronts.py` measures how often the error holds."""
_LATE_SHARE = 0.7
"""The second window is this last share of the first."""
_MOST_FRAMES = 300
_PARTS = 7
_DRIFT_COVER = 2 * COVER
"""The cover on the range of speeds in the window's parts. It is wider, because a speed that is
turning round looks steadier than it is."""
_PUSH = np.linspace(-6, 4, 201)
"""The values tried for how hard a front is pushed. Beyond them it is plainly pulled or pushed."""


@dataclass(frozen=True)
class Speed:
    value: float
    error: float


def fit_speed(time: Array, position: Array, decay: float, *, uneven: bool = False) -> Speed:
    """Fit positions at times since the front was started, the early share already left out.

    `decay` is the measured k of the leading edge. A coarse grid makes a front advance in jerks,
    and an `uneven` medium always does.
    """
    position = position - position[-1]
    candidates = [_extrapolated(time, position, _through_jerks)]
    if not uneven:
        kept = slice(len(time) - 1, None, -math.ceil(len(time) / _MOST_FRAMES))
        time, position = time[kept][::-1], position[kept][::-1]
        candidates.append(_extrapolated(time, position, functools.partial(_in_full, decay=decay)))
        candidates.append(_steady(time, position))
    return min(candidates, key=lambda speed: speed.error)


def _extrapolated(time: Array, position: Array, laws: Callable[[Array, Array], Array]) -> Speed:
    """Take the middle one of the laws' speeds, and its error from both windows' fits."""
    late = max(round(_LATE_SHARE * len(time)), min(len(time) - 1, FEWEST_FRAMES))
    t = time / time[-1]
    speeds = np.array([laws(t, position), laws(t[-late:], position[-late:])]) / time[-1]
    value = float(np.median(speeds[0]))
    return Speed(value, COVER * float(np.abs(speeds - value).max()))


def _steady(time: Array, position: Array) -> Speed:
    """Take the front to have settled, to within what its speed still drifts."""
    parts = np.array_split(np.arange(len(time)), min(_PARTS, len(time) // 2))
    speeds = [np.polyfit(time[part] / time[-1], position[part], 1)[0] / time[-1] for part in parts]
    return Speed(float(speeds[-1]), _DRIFT_COVER * float(np.ptp(speeds)))


def _in_full(t: Array, position: Array, decay: float) -> Array:
    """Fit the expansion for pulled fronts to five and to six terms, and a crossover."""
    column = position[:, None]
    crossing = column - _crossover(t) / decay
    return np.array([_slope(t, column, 5), _slope(t, column, 6), _slope(t, crossing, 5)])


def _through_jerks(t: Array, position: Array) -> Array:
    """Fit fewer terms, with weights that fade at both ends, to a front that moves in jerks."""
    weights = np.sin(np.linspace(0, np.pi, len(t) + 2)[1:-1, None]) ** 2
    return np.array([_slope(t, position[:, None], count, weights) for count in (3, 4, 5)])


def _slope(t: Array, candidates: Array, count: int, weights: Value = 1.0) -> float:
    """Fit `count` terms to each column of positions, and return c for the one that fits best."""
    terms = np.array([t, t**0, np.log(t), t**-0.5, 1 / t, np.log(t) / t][:count]).T
    basis, wanted = terms * weights, candidates * weights
    coefficients = np.linalg.lstsq(basis, wanted)[0]
    misfit = np.square(basis @ coefficients - wanted).sum(axis=0)
    return float(coefficients[0, misfit.argmin()])


def _crossover(t: Array) -> Array:
    """Return, for each push a, how far a front is from c t, in decay lengths.

    Seen from the front, the leading edge obeys the heat equation with a Robin condition at the
    bulk. Its height there goes as t^-1/2 (pi^-1/2 + z exp(z^2) erfc(-z)), with z = a sqrt(t): as
    t^-3/2 for a < 0, t^-1/2 for a = 0, and exp(a^2 t) for a > 0, which is part of c.
    """
    z = np.outer(np.sqrt(t), _PUSH)
    height = np.log(math.pi**-0.5 + z * np.exp(z**2) * _erfc(-z))
    return height - np.log(t)[:, None] / 2 - np.maximum(z, 0) ** 2


# SciPy has this too, but takes longer to import than a default run takes.
_erfc = np.vectorize(math.erfc, otypes=[float])
