"""The counts that will be reported in the next periods, and how well earlier ones were foretold."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError
from sirwave.base.files import PathLike, output_path, replacing
from sirwave.base.report import Report
from sirwave.base.tables.options import TableOptions, Where
from sirwave.base.tables.table import Data
from sirwave.fitting.counts import MatchedCounts, read_counts
from sirwave.fitting.losses import LEAST_SQUARES, NEGATIVE_BINOMIAL
from sirwave.fitting.request import Request, as_densities, checked_seed
from sirwave.forecasts.layout import Layout
from sirwave.forecasts.outlooks import Forecasts, Outlook
from sirwave.forecasts.particles import Particles
from sirwave.forecasts.report import report_forecasts
from sirwave.forecasts.setting_up import Preparation, refuse_what_cannot_be_forecast
from sirwave.observed.reading import Columns, open_table
from sirwave.observed.series import Counting
from sirwave.parallel.evaluator import Evaluator
from sirwave.runs.context import SILENT, Context
from sirwave.runs.export import write_csv
from sirwave.scenario.scenario import ScenarioLike, load

_FEWEST_ROWS = 4


def forecast(
    scenario: ScenarioLike,
    data: Data,
    free: Sequence[str],
    match: Mapping[str, str],
    *,
    ahead: int = 4,
    backtest: Sequence[str | float] | str = (),
    by: str | None = None,
    until: str | float | None = None,
    priors: Mapping[str, Any] | None = None,
    seed: int | None = None,
    loss: str = NEGATIVE_BINOMIAL,
    scale: float | None = None,
    lag: float = 0.0,
    time: str | None = None,
    start: str | float | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    where: Where | None = None,
    cumulative: bool = False,
    period: float | str | None = None,
    add_up: bool = False,
    backwards: bool | None = None,
    place: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    weeks: str | None = None,
    dated: str | None = None,
    output: PathLike | None = None,
    jobs: int | None = None,
    context: Context = SILENT,
) -> Report:
    """Forecast the counts that will be reported in the next periods.

    Parameters
    ----------
    scenario, data, free, match
        As for `fit`. The scenario is well mixed, or has places.
    ahead : int
        How many periods.
    backtest : list, optional
        Forecast from each of these times instead, with no later data, and score the result.
    by, until, priors, seed, scale, lag, time, start, decimal, date_order, where
        As for `fit`.
    loss : {"negative-binomial", "poisson"}
        The noise of reporting.
    cumulative, period, add_up, backwards, place, encoding, sheet, weeks, dated, jobs
        As for `fit`.
    output : str or path, optional
        A .csv file for all quantiles, in the form that forecast hubs use.
    context : optional
        How the command line follows the progress. It is no part of the public interface.

    Returns
    -------
    Report
        With the `forecast` of each series, and the scores of a `backtest`. `plot` draws it.

    Examples
    --------
    >>> data = {"day": [1, 2, 3, 4, 5], "ill": [12, 15, 19, 22, 27]}
    >>> report = sirwave.forecast("sis", data, ["beta"], {"I": "ill"}, scale=1000, ahead=2)
    >>> report.forecast["I"].dates
    ['6', '7']
    """
    request = Request(
        free,
        match,
        loss,
        scale,
        lag,
        TableOptions(decimal, date_order, encoding, sheet, where or {}, weeks, dated),
        Columns(time, backwards, place=place),
        Counting(cumulative, period, add_up, start),
        by,
        until,
        priors or {},
        seed=checked_seed(seed),
    )
    _check(request, ahead)
    path, given = None if output is None else output_path(output, (".csv",)), load(scenario)
    request, table = request.on_the_calendar_of(given), open_table(data, request.options)
    counts = read_counts(as_densities(given), table, request)
    refuse_what_cannot_be_forecast(counts)
    layout = Layout.of(counts.observation, counts.plan.problem)
    origins = _origins(counts, layout, backtest)
    with Evaluator(jobs, None, context) as evaluator:
        per_unit = given.spec.individuals and given.spec.individuals.per_unit
        preparation = Preparation(counts, request, per_unit or None, evaluator)
        outlooks = _outlooks(preparation, counts, layout, origins, ahead, context)
    found = Forecasts(counts, layout, outlooks, is_a_backtest=bool(len(backtest)))
    if path:
        with replacing(path) as draft:
            write_csv(draft, found.hub_rows(), {})
    return report_forecasts(found, request, preparation.notes)


def _check(request: Request, ahead: int) -> None:
    if request.loss == LEAST_SQUARES:
        raise InputError("A forecast is of counts, so its loss is negative-binomial or poisson.")
    if any(key.lower() == "arrival" for key in request.match):
        raise InputError(
            "A forecast is of counts. For first arrivals, use fit -o FIT.json and then ensemble "
            "--draw-from FIT.json."
        )
    if not isinstance(ahead, int | np.integer) or ahead < 1:
        raise InputError("--ahead is a whole number of periods, 1 or more.")
    limits.require(ahead, limits.FORECAST_PERIODS, "periods ahead", "Forecast fewer.")


def _origins(counts: MatchedCounts, layout: Layout, backtest: Sequence[object] | str) -> list[int]:
    """Return for each forecast how many periods it knows."""
    given = backtest.split(",") if isinstance(backtest, str) else backtest
    timeline, origins = counts.seen.timeline, set()
    for each in (each for each in given if str(each).strip()):
        known = int(np.searchsorted(layout.ends, timeline.read(each, "--backtest"), "right"))
        if known == len(layout.ends):
            raise InputError(
                f"--backtest {each}: the table has no later row, so that forecast cannot be "
                f"scored. The last time that can be scored is {timeline.shown(layout.ends[-2])}."
            )
        origins.add(known)
    first = min(origins := origins or {len(layout.ends)})
    if first < _FEWEST_ROWS:
        raise InputError(
            f"A forecast needs at least {_FEWEST_ROWS} rows before it, and has {first}. "
            + ("Give --backtest later times." if len(backtest) else "Wait for more data.")
        )
    return sorted(origins)


def _outlooks(
    preparation: Preparation,
    counts: MatchedCounts,
    layout: Layout,
    origins: list[int],
    ahead: int,
    context: Context,
) -> list[Outlook]:
    """One pass of the filter serves all origins, unless each begins with a fit of its own."""
    passes = [[each] for each in origins] if preparation.begins_with_a_fit else [origins]
    found, done, total = [], 0, sum(own[-1] for own in passes)
    for own in passes:
        setting, notes = preparation.setting(layout.ends[own[0] - 1])
        particles = Particles(setting, layout)
        for row in range(own[-1]):
            start, end = layout.starts[row], layout.ends[row]
            particles.learn(particles.expected(start, end), layout.counts[row])
            if row + 1 in own:
                length = float(np.median((layout.ends - layout.starts)[max(row - 2, 0) : row + 1]))
                periods = counts.seen.timeline.periods_after(end, length, ahead)
                found.append(Outlook.of(particles, row + 1, periods, notes))
            context.done(done := done + 1, total)
    return found
