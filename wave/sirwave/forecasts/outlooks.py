"""Forecasts that have been made, beside the counts that came before and after them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sirwave.base.numbers import Array
from sirwave.fitting.counts import MatchedCounts
from sirwave.forecasts.layout import Layout
from sirwave.forecasts.particles import Particles
from sirwave.forecasts.scores import LEVELS, Scores, flat_forecast

_HUB_COLUMNS = (
    "reference_date", "target", "horizon", "target_end_date", "location", "output_type",
    "output_type_id", "value",
)  # fmt: skip


@dataclass(frozen=True)
class Outlook:
    """A forecast from one time."""

    known: int
    """How many periods it has seen."""
    periods: list[tuple[float, float]]
    quantiles: Array
    """With the axes (period, channel, part, level)."""
    estimates: dict[str, Array]
    dispersion: float
    resets: int
    notes: list[str]

    @classmethod
    def of(
        cls, particles: Particles, known: int, periods: list[tuple[float, float]], notes: list[str]
    ) -> Outlook:
        quantiles, dispersion = particles.forecast(periods), particles.noise.dispersion
        return cls(
            known, periods, quantiles, particles.estimates(), dispersion, particles.resets, notes
        )

    @property
    def time(self) -> float:
        return self.periods[0][0]


@dataclass(frozen=True)
class Forecasts:
    counts: MatchedCounts
    layout: Layout
    outlooks: list[Outlook]
    is_a_backtest: bool

    def of_series(self, values: Array) -> Array:
        """Make one axis of series from the second and third, of channels and parts."""
        channels, parts, _ = zip(*self.counts.observation.sources.values(), strict=True)
        return values[:, list(channels), list(parts)]

    def scores(self, horizons: Sequence[int]) -> Scores | None:
        """Score all series and origins, at some horizons that count from 0."""
        return Scores.of(*(each[:, horizons] for each in self._to_score))

    @cached_property
    def _to_score(self) -> list[Array]:
        """The forecasts, the flat ones and the counts, each by origin, horizon and series."""
        quantiles, flat, seen = [], [], []
        for outlook in self.outlooks:
            past = self.of_series(self.layout.counts[: outlook.known]).T
            flat.append(
                np.stack([flat_forecast(each, len(outlook.periods)) for each in past], axis=1)
            )
            quantiles.append(self.of_series(outlook.quantiles))
            seen.append(
                self.of_series(np.array([self.layout.count_in(*p) for p in outlook.periods]))
            )
        return [np.array(each) for each in (quantiles, flat, seen)]

    def hub_rows(self) -> Iterator[Sequence[Any]]:
        observation, shown = self.counts.observation, self.counts.seen.timeline.shown

        def written(time: float) -> str | float:
            return (
                shown(time) if self.counts.seen.timeline.times.origin else tidy_number(shown(time))
            )

        yield _HUB_COLUMNS
        for outlook in self.outlooks:
            for source in observation.sources.values():
                target = observation.channels[source.channel].name
                for turn, (_, end) in enumerate(outlook.periods):
                    first = (
                        written(outlook.time),
                        target,
                        turn + 1,
                        written(end),
                        source.label or "all",
                    )
                    values = outlook.quantiles[turn, source.channel, source.part]
                    for level, value in zip(LEVELS, values, strict=True):
                        yield *first, "quantile", f"{level:g}", int(value)


def tidy_number(text: str) -> float:
    return int(value) if (value := float(text)) == round(value) else value
