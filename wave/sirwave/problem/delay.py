"""The time from an event to its report."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sirwave.base.numbers import Array, Value


@dataclass(frozen=True, eq=False)
class Delay:
    """A gamma distribution; with no `sd`, a fixed time. Each may hold a value for each run."""

    mean: Value = 0.0
    sd: Value = 0.0

    @property
    def is_none(self) -> bool:
        return not np.any(self.mean)

    @property
    def longest(self) -> float:
        """A time within which all but a few in 10,000 are reported."""
        return float(
            np.max(self.mean + 4 * self.sd + 5 * self.sd**2 / np.maximum(self.mean, 1e-300))
        )

    def within(self, time: Value, shape_plus: int = 0) -> Array:
        """Return the share that is reported within a time."""
        from scipy.special import gammainc

        if not np.any(self.sd):
            return np.asarray(1.0 * (time >= self.mean))
        shape, scale = (self.mean / self.sd) ** 2, self.sd**2 / self.mean
        return np.asarray(gammainc(shape + shape_plus, np.maximum(time, 0) / scale))

    def reported_by(self, time: Value, start: Value, end: Value) -> Array:
        """Return the share that is known by a time, of events spread evenly from start to end."""

        def integral(age: Value) -> Array:
            return age * self.within(age) - self.mean * self.within(age, shape_plus=1)

        return (integral(time - start) - integral(time - end)) / (end - start)
