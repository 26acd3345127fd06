"""What a model expects at each point of a search, and by how much that misses the data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from sirwave.base.errors import SirwaveError
from sirwave.base.numbers import Array
from sirwave.fitting.free_keys import FreeKey
from sirwave.fitting.losses import Loss

Values = Mapping[str, float]
_FARTHEST = 60
"""No variable goes further than this from its start."""


class Trials(Protocol):
    data: Array
    step: float
    """The change of a variable that stands well clear of the solver's noise."""

    def expected(self, trials: Sequence[Values]) -> list[Array | SirwaveError]:
        """Run the model for each set of values. NaN stands for an observation that it misses."""

    def matched(self, values: Values, expected: Array) -> Values:
        """Return the scale or the lag that suits the data best, where that takes no search."""


@dataclass(frozen=True)
class Objective:
    trials: Trials
    keys: list[FreeKey]
    fixed: Values
    loss: Loss
    errors: list[SirwaveError] = field(default_factory=list)

    @property
    def bounds(self) -> Array:
        return np.array([[key.variable(key.low), key.variable(key.high)] for key in self.keys]).T

    def values(self, point: Array) -> dict[str, float]:
        moved = {key.key: key.value(x) for key, x in zip(self.keys, point, strict=True)}
        return {**self.fixed, **moved}

    def expected(self, points: Sequence[Array]) -> list[Array | None]:
        """None stands for a point that is out of bounds, or at which the model cannot be run."""
        low, high = np.clip(self.bounds, -_FARTHEST, _FARTHEST)
        allowed = [bool(np.all((low <= point) & (point <= high))) for point in points]
        trials = [self.values(point) for point, fine in zip(points, allowed, strict=True) if fine]
        outcomes = self.trials.expected(trials)
        self.errors.extend(each for each in outcomes if isinstance(each, SirwaveError))
        found = (None if isinstance(each, SirwaveError) else each for each in outcomes)
        return [next(found) if fine else None for fine in allowed]

    def residuals_of(self, expected: Array | None) -> Array:
        """An observation that is missed costs as much as all of the data's range, and no more."""
        data = self.trials.data
        if expected is None:
            return np.full(len(data), np.inf)
        with np.errstate(all="ignore"):
            return self.loss.residuals(
                np.where(np.isnan(expected), data + np.ptp(data), expected), data
            )

    def residuals(self, point: Array) -> Array:
        return self.residuals_of(self.expected([point])[0])

    def costs(self, points: Sequence[Array]) -> list[float]:
        return [float(np.sum(self.residuals_of(each) ** 2)) for each in self.expected(points)]

    def with_reporting_matched(self, points: Sequence[Array]) -> list[Array]:
        found = []
        for point, expected in zip(points, self.expected(points), strict=True):
            better = {} if expected is None else self.trials.matched(self.values(point), expected)
            moved = (
                key.variable(better[key.key]) if key.key in better else x
                for key, x in zip(self.keys, point, strict=True)
            )
            found.append(np.clip(list(moved), *self.bounds))
        return found

    def slopes(self, point: Array, *, central: bool = False) -> tuple[Array, Array]:
        """Return the slopes of what is expected, and for each key the side on which it is blocked.

        Central differences take longer steps, which tell a flat direction from noise.
        """
        step = self.trials.step * (10 if central and self.trials.step < 1e-3 else 1)
        shifts = step * np.eye(len(point))
        here, *sides = self.expected(
            [point, *(point + shifts), *(point - shifts if central else ())]
        )
        assert here is not None
        columns, blocked = [], np.zeros(len(point))
        for index, ahead in enumerate(sides[: len(point)]):
            behind = sides[len(point) + index] if central else here
            if ahead is None and not central:
                (behind,) = self.expected([point - shifts[index]])
            blocked[index] = (ahead is None) - (behind is None)
            high, low = (here if each is None else each for each in (ahead, behind))
            steps = (high is not here) + (low is not here)
            columns.append(np.nan_to_num(high - low) / (step * max(steps, 1)))
        return np.array(columns).T, blocked

    def jacobian(self, point: Array) -> Array:
        """Return the slopes of the residuals."""
        (here,), slopes, step = self.expected([point]), self.slopes(point)[0], self.trials.step
        assert here is not None
        before = self.residuals_of(here)
        return (
            np.array([self.residuals_of(here + step * each) - before for each in slopes.T]).T / step
        )
