"""Arrival times are summed as whole ticks, so that the order of the runs cannot matter."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sirwave.base.numbers import Array

_IN_A_SPAN = 2**24
_FOR_SQUARES = 2**8
"""Squares are those of so many ticks at a time, so that their sum fits in 64 bits."""


@dataclass(frozen=True)
class Ticks:
    zero: float
    span: float
    """The expected length of a run."""

    def sums(self, arrival: Array) -> Array:
        """Return what one run adds to the sums of each cell."""
        ticks = np.nan_to_num(arrival - self.zero) / self.span * _IN_A_SPAN
        coarse = np.rint(ticks / _FOR_SQUARES)
        return np.array([np.isfinite(arrival), np.rint(ticks), coarse, coarse**2], np.int64)

    def statistics(self, sums: Array) -> tuple[Array, Array, Array]:
        """Return how many runs reached each cell, and the mean and sd of their times."""
        count, tick = sums[0], self.span / _IN_A_SPAN
        mean, coarse, squares = sums[1:] / np.where(count > 0, count, np.nan)
        variance = (squares - coarse**2).clip(0) * count / np.where(count > 1, count - 1, np.nan)
        return count, self.zero + tick * mean, tick * _FOR_SQUARES * np.sqrt(variance)
