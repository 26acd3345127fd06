"""How good a forecast was, and the flat forecast that it should beat."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sirwave.base.numbers import Array

LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
"""The forecast hubs' quantiles."""
_WALKS = 4000


def quantile(quantiles: Array, level: float) -> Array:
    """Pick one of the `LEVELS` from the last axis."""
    return quantiles[..., int(np.abs(LEVELS - level).argmin())]


def interval(quantiles: Array, share: float) -> tuple[Array, Array]:
    """Return the ends of the central one that holds a share."""
    return quantile(quantiles, (1 - share) / 2), quantile(quantiles, (1 + share) / 2)


def interval_score(quantiles: Array, counts: Array, levels: Array = LEVELS) -> Array:
    """Return the weighted interval score, which is twice the mean pinball loss."""
    misses = counts[..., None] - quantiles
    return 2 * np.maximum(levels * misses, (levels - 1) * misses).mean(axis=-1)


def flat_forecast(past: Array, ahead: int) -> Array:
    """Return, by horizon, the quantiles of the last count plus a random walk of the past changes.

    Each change is taken with either sign. `past` has NaN for a count that is unknown.
    """
    known = np.flatnonzero(np.isfinite(past))
    if len(known) < 2:
        return np.full((ahead, len(LEVELS)), np.nan)
    changes = np.diff(past[known])
    changes, unseen = np.concatenate([changes, -changes]), len(past) - 1 - known[-1]
    random = np.random.default_rng(0)
    walks, found = np.tile(changes, max(_WALKS // len(changes), 1)), []
    for step in range(unseen + ahead):
        found.append(np.quantile([*walks, *-walks] if step else changes, LEVELS))
        walks = walks + random.choice(changes, len(walks))
    return np.maximum(past[known[-1]] + np.array(found[unseen:]), 0)


@dataclass(frozen=True)
class Scores:
    wis: float
    wis_flat: float
    inside_50: float
    inside_90: float
    counts: int
    """How many were forecast and then seen."""

    @classmethod
    def of(cls, quantiles: Array, flat: Array, counts: Array) -> Scores | None:
        if not (seen := np.isfinite(counts) & np.isfinite(flat[..., 0])).any():
            return None
        quantiles, flat, counts = quantiles[seen], flat[seen], counts[seen]

        def inside(share: float) -> float:
            low, high = interval(quantiles, share)
            return float(np.mean((low <= counts) & (counts <= high)))

        ours, theirs = (float(interval_score(each, counts).mean()) for each in (quantiles, flat))
        return cls(ours, theirs, inside(0.5), inside(0.9), len(counts))

    @property
    def notes(self) -> list[str]:
        from scipy.special import bdtr

        notes = []
        if self.wis > self.wis_flat:
            notes.append(
                f"The model did worse than the flat forecast, which repeats the last count: its "
                f"score is {self.wis:.3g} against {self.wis_flat:.3g}. Do not rely on it."
            )
        held = round(self.inside_90 * self.counts)
        if self.inside_90 < 0.85 and bdtr(held, self.counts, 0.9) < 0.1:
            notes.append(
                f"The intervals were too narrow: the 90% intervals held {held:,} of "
                f"{self.counts:,} counts. Expect more surprises than they allow for."
            )
        return notes
