"""What many runs say: the scatter of a figure, and a chance with its interval."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sirwave.base.numbers import Array
from sirwave.base.report import show

_TAIL = 0.025


@dataclass(frozen=True)
class Scatter:
    mean: float
    sd: float | None
    q05: float
    q50: float
    q95: float
    count: int


def scatter_of(values: Array) -> Scatter | None:
    """NaN stands for a run that has no such figure."""
    known = values[~np.isnan(values)]
    if not len(known):
        return None
    low, middle, high = np.quantile(known, [0.05, 0.5, 0.95])
    # Taken from the median, so that a figure which is the same in all runs keeps its last digit.
    deviation = (known - middle).std(ddof=1) if len(known) > 1 else None
    return Scatter(middle + (known - middle).mean(), deviation, low, middle, high, len(known))


def interval_of_mean(values: Array) -> tuple[float, float] | None:
    """Return Student's 95% interval; None for a single value."""
    from scipy.special import stdtrit

    if len(values) < 2:
        return None
    reach = stdtrit(len(values) - 1, 1 - _TAIL) * values.std(ddof=1) / len(values) ** 0.5
    return float(values.mean() - reach), float(values.mean() + reach)


@dataclass(frozen=True)
class Difference:
    mean: float
    interval: tuple[float, float] | None
    count: int

    @property
    def is_clear(self) -> bool:
        return self.interval is not None and not self.interval[0] <= 0 <= self.interval[1]

    def __str__(self) -> str:
        ends = f" ({' to '.join(show(end, 4) for end in self.interval)})" if self.interval else ""
        return f"{'+' if self.mean > 0 else ''}{show(self.mean, 4)}{ends}"


def paired_difference(values: Array, others: Array, *, exact: bool = False) -> Difference | None:
    """Use the runs in which both have a value. One that is `exact` owes nothing to chance."""
    gaps = (values - others)[np.isfinite(values - others)]
    if not len(gaps):
        return None
    mean = float(gaps.mean())
    return Difference(mean, (mean, mean) if exact else interval_of_mean(gaps), len(gaps))


@dataclass(frozen=True)
class Chance:
    probability: float
    interval: tuple[float, float]
    """Clopper and Pearson's, which covers the truth at least 95 times in 100."""
    count: int

    def __str__(self) -> str:
        low, high = (show(end, 3) for end in self.interval)
        return f"{show(self.probability, 3)} ({low} to {high})"


def chance_of(count: int, runs: int) -> Chance:
    from scipy.special import betaincinv

    low = betaincinv(count, runs - count + 1, _TAIL) if count else 0.0
    high = betaincinv(count + 1, runs - count, 1 - _TAIL) if count < runs else 1.0
    return Chance(count / runs, (float(low), float(high)), count)
