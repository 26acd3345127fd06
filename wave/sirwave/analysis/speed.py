"""A front's final speed from its positions in time, with the error of that extrapolation.

A pulled front lags behind c t by a logarithm, so a straight line through its positions is about
1% slow (Bramson; Ebert and van Saarloos, Physica D 146, 2000). A pushed front settles
exponentially, and one near the change between the two does first one and then the other. The
positions are fitted to a law for each, over two windows and with c free in all. The error is taken
from how far those fits disagree.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sirwave.base.numbers import Array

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

    `decay` is the measured k of the leading edge. In an `uneven` medium the front advances in
    jerks. Fewer terms, and weights that fade towards the window's ends, keep those out of the fit.
    """
    stride = math.ceil(len(time) / _MOST_FRAMES) if not uneven else 1
    time, position = time[::-stride][::-1], (position - position[-1])[::-stride][::-1]
    late = max(round(_LATE_SHARE * len(time)), min(len(time) - 1, FEWEST_FRAMES))
    whole = _by_each_law(time, position, decay, uneven)
    others = _by_each_law(time[-late:], position[-late:], decay, uneven)
    value = float(np.median(whole))
    approaching = Speed(value, COVER * float(np.abs([*whole, *others] - np.array(value)).max()))
    if uneven:
        return approaching
    return min(approaching, _steady(time, position), key=lambda speed: speed.error)


def _steady(time: Array, position: Array) -> Speed:
    """Take the front to have settled, to within what its speed still drifts."""
    parts = np.array_split(np.arange(len(time)), min(_PARTS, len(time) // 2))
    speeds = [np.polyfit(time[part] / time[-1], position[part], 1)[0] / time[-1] for part in parts]
    return Speed(float(speeds[-1]), _DRIFT_COVER * float(np.ptp(speeds)))


def _by_each_law(time: Array, position: Array, decay: float, uneven: bool) -> list[float]:
    """Return c from the expansion for pulled fronts to five and six terms, and from a crossover."""
    t = time / time[-1]
    terms = np.array([t, t**0, np.log(t), t**-0.5, 1 / t, np.log(t) / t]).T
    weights = np.sin(np.linspace(0, np.pi, len(t) + 2)[1:-1, None]) ** (2 * uneven)

    def slope(count: int, candidates: Array) -> float:
        """Fit each column of positions, and return c for the one that fits best."""
        basis, wanted = terms[:, :count] * weights, candidates * weights
        coefficients = np.linalg.lstsq(basis, wanted)[0]
        misfit = np.square(basis @ coefficients - wanted).sum(axis=0)
        return float(coefficients[0, misfit.argmin()] / time[-1])

    column = position[:, None]
    if uneven:
        return [slope(count, column) for count in (3, 4, 5)]
    return [slope(5, column), slope(6, column), slope(5, column - _crossover(t) / decay)]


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
