"""The figures of a forecast and of its backtest, and how they are laid out for reading."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.base.report import ONLY_IF_ANY, Report, Table, show
from sirwave.fitting.request import Request
from sirwave.forecasts.outlooks import Forecasts, Outlook
from sirwave.forecasts.scores import Scores, interval, quantile
from sirwave.observed.reading import Reading

_SHOWN_SERIES, _SHOWN_PERIODS, _OFTEN = 6, 4, 0.1


@dataclass(frozen=True)
class SeriesForecast:
    dates: list[str]
    median: Array
    interval_50: Array
    interval_90: Array


@dataclass(frozen=True)
class Backtest(Scores):
    origins: list[str]
    by_horizon: dict[str, Scores]


@dataclass(frozen=True)
class ForecastFigures:
    reference_date: str
    forecast: dict[str, SeriesForecast]
    """In a backtest, the last one."""
    parameters: dict[str, float]
    intervals: dict[str, Array]
    dispersion: float
    seed: int
    start: str
    read: Reading
    warnings: list[str]
    backtest: Backtest | None = field(default=None, metadata=ONLY_IF_ANY)


def report_forecasts(found: Forecasts, request: Request, notes: list[str]) -> Report:
    counts, last, shown = found.counts, found.outlooks[-1], found.counts.seen.timeline.shown
    dates, quantiles = [shown(end) for _, end in last.periods], found.of_series(last.quantiles)

    def ends(own: Array, share: float) -> Array:
        return np.column_stack(interval(own, share))

    series = {
        label: SeriesForecast(dates, quantile(own, 0.5), ends(own, 0.5), ends(own, 0.9))
        for label, own in zip(counts.observation.labels, quantiles.swapaxes(0, 1), strict=True)
    }
    backtest = _backtest(found) if found.is_a_backtest else None
    figures = ForecastFigures(
        shown(last.time),
        series,
        {name: each[1] for name, each in last.estimates.items()},
        {name: each[::2] for name, each in last.estimates.items()},
        last.dispersion,
        request.seed,
        counts.seen.start,
        counts.seen.reading,
        [
            *(backtest.notes if backtest else ()),
            *_on_resets(found, last),
            *counts.notes,
            *notes,
            *last.notes,
        ],
        backtest,
    )
    problem = counts.plan.problem
    main = (
        _scores(problem.labels.title, backtest)
        if backtest
        else _counts(problem.labels.title, figures)
    )
    return Report(
        figures, [counts.seen.reading.table(problem.units.time), main, _values(figures)], found
    )


def _backtest(found: Forecasts) -> Backtest:
    horizons = range(len(found.outlooks[0].periods))
    if (whole := found.scores(horizons)) is None:
        raise InputError(
            "The table has no count in the periods that were forecast. Give other --backtest times."
        )
    each = {str(n + 1): scores for n in horizons if (scores := found.scores([n]))}
    origins = [found.counts.seen.timeline.shown(outlook.time) for outlook in found.outlooks]
    return Backtest(**vars(whole), origins=origins, by_horizon=each)


def _on_resets(found: Forecasts, last: Outlook) -> list[str]:
    with_cases = int(np.sum(np.nansum(found.layout.counts[: last.known], axis=1) > 0))
    if last.resets < max(_OFTEN * with_cases, 2):
        return []
    return [
        f"{last.resets:,} of {with_cases:,} counts lay far from all that the model expected, so it "
        "describes these data poorly. Check its values and units, and test it with --backtest."
    ]


def _counts(title: str, figures: ForecastFigures) -> Table:
    def cell(own: SeriesForecast, turn: int) -> str:
        return "{:,.0f} ({:,.0f} to {:,.0f})".format(own.median[turn], *own.interval_90[turn])

    first = next(iter(figures.forecast.values()))
    turns = range(len(first.dates))
    if len(figures.forecast) == 1:
        heading = [f"{title}: forecast of {next(iter(figures.forecast))}", "median (90% interval)"]
        return Table(heading, [[first.dates[turn], cell(first, turn)] for turn in turns])
    table = Table([f"{title}: median (90% interval)", *first.dates[:_SHOWN_PERIODS]])
    ranked = sorted(figures.forecast.items(), key=lambda each: -each[1].interval_90.sum())
    for label, own in ranked[:_SHOWN_SERIES]:
        table.add(label, *(cell(own, turn) for turn in turns[:_SHOWN_PERIODS]))
    if len(ranked) > _SHOWN_SERIES or len(turns) > _SHOWN_PERIODS:
        table.add(f"-o FILE.csv has all {len(ranked):,} series, and all periods")
    return table


def _scores(title: str, backtest: Backtest) -> Table:
    heading = f"{title}: {len(backtest.origins)} forecast(s), scored"
    table = Table([heading, "score", "flat forecast", "inside 50%", "inside 90%", "counts"])
    rows: dict[str, Scores] = {f"{n} ahead": each for n, each in backtest.by_horizon.items()}
    for label, own in (rows | ({"all": backtest} if len(rows) > 1 else {})).items():
        scores = (show(each, 3) for each in (own.wis, own.wis_flat))
        table.add(label, *scores, f"{own.inside_50:.0%}", f"{own.inside_90:.0%}", f"{own.counts:,}")
    table.add("Lower is better.")
    return table


def _values(figures: ForecastFigures) -> Table:
    table = Table([f"Values as of {figures.reference_date}", "", "95% interval"])
    for name, value in figures.parameters.items():
        table.add(name, show(float(value), 3), show(figures.intervals[name].tolist(), 3))
    if figures.dispersion < math.inf:
        table.add("dispersion k", show(figures.dispersion, 2))
    return table
