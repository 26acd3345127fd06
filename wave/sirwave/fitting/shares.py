"""A reported share for each series, drawn towards the common one.

Their logarithms are normal about that of the common share. For any values of the free keys, each is
solved for, so that a search has no more variables than it had. The spread is learnt from the data.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sirwave.base.errors import SirwaveError
from sirwave.base.numbers import Array
from sirwave.fitting.losses import Counts, likeliest
from sirwave.fitting.objective import Trials, Values

_SPREADS = (0.01, 3.0)


@dataclass(frozen=True, eq=False)
class Shares:
    of_rows: Array
    """The number of each row's share. The rows of one lie together."""
    data: Array
    spread: float = 0.5

    @property
    def count(self) -> int:
        return int(self.of_rows[-1]) + 1

    def _sums(self, values: Array) -> Array:
        firsts = np.flatnonzero(np.diff(self.of_rows, prepend=-1))
        return np.add.reduceat(values, firsts, axis=-1)

    def solved(self, expected: Array, loss: Counts) -> tuple[Array, Array]:
        """Return the logarithm of each one's factor, and what the data alone know of it."""
        logs = np.zeros((*expected.shape[:-1], self.count))
        for _ in range(100):
            mean = np.maximum(expected, 0) * np.exp(logs)[..., self.of_rows]
            damping = 1 + mean / loss.dispersion
            slope = self._sums((self.data - mean) / damping) - logs / self.spread**2
            known = self._sums(mean * (1 + self.data / loss.dispersion) / damping**2)
            step = np.clip(slope / (known + self.spread**-2), -1, 1)
            logs += step
            if not np.nanmax(np.abs(step)) > 1e-9:
                break
        return logs, known

    def log_likelihood(self, expected: Array, loss: Counts) -> Array:
        """Integrate the shares out, by Laplace's method."""
        logs, known = self.solved(expected, loss)
        cost = (logs / self.spread) ** 2 + np.log1p(self.spread**2 * known)
        mean = expected * np.exp(logs)[..., self.of_rows]
        return loss.log_likelihood(mean, self.data) - cost.sum(axis=-1) / 2

    def with_likeliest_spread(self, expected: Array, loss: Counts) -> Shares:
        def likelihood(spread: float) -> Array:
            return replace(self, spread=spread).log_likelihood(expected, loss)

        return replace(self, spread=likeliest(likelihood, _SPREADS))

    def likeliest_counts(self, expected: Array, bounds: tuple[float, float]) -> Counts:
        return Counts(likeliest(lambda k: self.log_likelihood(expected, Counts(k)), bounds))


class TrialsWithShares:
    """After the rows of the data come the logarithms of the factors, which would be 0 if alike."""

    def __init__(self, trials: Trials, shares: Shares, loss: Counts) -> None:
        self._trials, self._shares, self._loss = trials, shares, loss
        self.data, self.step = np.append(trials.data, np.zeros(shares.count)), trials.step

    def expected(self, trials: Sequence[Values]) -> list[Array | SirwaveError]:
        found = self._trials.expected(trials)
        return [each if isinstance(each, SirwaveError) else self._shared(each) for each in found]

    def _shared(self, expected: Array) -> Array:
        logs = self._shares.solved(expected, self._loss)[0]
        return np.append(expected * np.exp(logs)[self._shares.of_rows], logs)

    def matched(self, values: Values, expected: Array) -> Values:
        return {}


@dataclass(frozen=True)
class CountsWithShares(Counts):
    rows: int = 0
    spread: float = 1.0

    def residuals(self, expected: Array, data: Array) -> Array:
        of_counts = super().residuals(expected[: self.rows], data[: self.rows])
        return np.append(of_counts, expected[self.rows :] / self.spread)

    def variance(self, expected: Array) -> Array:
        of_shares = np.full(len(expected) - self.rows, self.spread**2)
        return np.append(super().variance(expected[: self.rows]), of_shares)
