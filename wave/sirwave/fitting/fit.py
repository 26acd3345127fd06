"""The keys of a scenario, from time series, from first arrivals, or from the events of hosts."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.files import PathLike, output_path, replacing
from sirwave.base.numbers import Array
from sirwave.base.report import Report
from sirwave.base.tables.options import TableOptions, Where
from sirwave.base.tables.table import Data, DataTable
from sirwave.fitting.arrivals_request import fit_to_arrivals
from sirwave.fitting.counts import MatchedCounts, read_counts
from sirwave.fitting.free_keys import DISPERSION, free_keys, read_free
from sirwave.fitting.losses import LEAST_SQUARES, NEGATIVE_BINOMIAL
from sirwave.fitting.place_arrivals import places_of_rows
from sirwave.fitting.posterior import SeriesLikelihood, from_single_runs, sample_posterior
from sirwave.fitting.priors import priors_of
from sirwave.fitting.report import report_events, report_series
from sirwave.fitting.request import Request, as_densities, checked_seed, refuse, require_enough
from sirwave.fitting.to_events import fit_events, history_of
from sirwave.fitting.to_series import (
    FREE_DISPERSION,
    SeriesTrials,
    fit_series,
    series_keys,
)
from sirwave.observed.events import has_columns, read_events
from sirwave.observed.reading import Columns, open_table
from sirwave.observed.series import Counting
from sirwave.parallel.evaluator import Evaluator
from sirwave.runs.context import SILENT, Context
from sirwave.scenario.choosing.planning import sketch
from sirwave.scenario.scenario import Scenario, ScenarioLike, load

ARRIVAL = "arrival"


def fit(
    scenario: ScenarioLike,
    data: Data,
    free: Sequence[str],
    match: Mapping[str, str],
    *,
    loss: str = "least-squares",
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
    x: str | None = None,
    y: str | None = None,
    lon: str | None = None,
    lat: str | None = None,
    place: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    weeks: str | None = None,
    dated: str | None = None,
    by: str | None = None,
    until: str | float | None = None,
    posterior: bool = False,
    priors: Mapping[str, Any] | None = None,
    seed: int | None = None,
    output: PathLike | None = None,
    jobs: int | None = None,
    context: Context = SILENT,
) -> Report:
    """Fit keys of a scenario to time series, to first arrivals, or to the events of single hosts.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        Its values are where the search starts.
    data : str, path, DataFrame or dict of columns
    free : list of str
        The keys to fit. "scale" and "lag" may be among them, and "gamma=0.1:2" gives a range.
        "scale.each" gives each series its own reported share.
    match : dict
        Which column shows which compartment, flow or output: ``{"I": "in_bed", "S->I": "cases"}``.
        A flow is counted per reporting period. First arrivals are ``{"arrival": "first_day"}``,
        and the events of farms ``{"S->I": "day", "I->R": "day+7"}``.
    loss : {"least-squares", "poisson", "negative-binomial"}
    scale, lag : float
        The data are `scale` times the model's output, `lag` later.
    time : str, optional
        The column of times or dates, if that is not plain.
    start : str or float, optional
        The date or table time of t = 0.
    decimal, date_order, encoding, sheet : str, optional
        "." or ","; "dmy", "mdy" or "ymd"; a code page; a sheet. For what a file leaves open.
    weeks : {"iso", "cdc"}, optional
        The calendar that numbers the weeks. By default the header says, or else ISO.
    dated : {"start", "end"}, optional
        Whether a count's date is the first or the last day of its period. By default the header
        says, or else the last.
    where : dict, optional
        Keep only the rows with these values: ``{"location": "Italy"}``.
    cumulative : bool
        The columns of flows are running totals.
    period : float or str, optional
        How long a time each count covers; by default since the row before.
    add_up : bool
        Sum the rows that have the same time.
    backwards : bool, optional
        Whether times count back from the present. By default the header says.
    x, y, lon, lat, place : str, optional
        The columns of coordinates and of the places' names, if those are not plain.
    by : {"places", "regions", "groups"}, optional
        The table has a series for each of those.
    until : str or float, optional
        Use the data up to this time, written as the table writes its own.
    posterior : bool
        Sample it. The values are then medians, and the intervals credible ones.
    priors : dict, optional
        Laws for free keys, as `ensemble` takes them: ``{"beta": "lognormal(1.7, 0.5)"}``.
    seed : int, optional
        That of the sampler. The same seed gives the same draws.
    output : str or path, optional
        A .json file to write the report to, for `ensemble` to draw from.
    jobs : int, optional
        The most cores to use; by default all.
    context : optional
        How the command line follows the progress. It is no part of the public interface.

    Returns
    -------
    Report
        With `parameters`, their 95% `intervals`, `rms`, `r0` and what was `read`. `plot` draws it.

    Examples
    --------
    >>> counts = sirwave.run(sirwave.load("sis", {"beta": 0.5, "time.end": 40}))
    >>> data = {"day": counts.time[::20], "ill": counts["I"][::20]}
    >>> round(sirwave.fit("sis", data, ["beta"], {"I": "ill"}).parameters.beta, 4)
    0.5
    """
    request = Request(
        free,
        match,
        loss,
        scale,
        lag,
        TableOptions(decimal, date_order, encoding, sheet, where or {}, weeks, dated),
        Columns(time, backwards, x, y, lon, lat, place),
        Counting(cumulative, period, add_up, start),
        by,
        until,
        priors or {},
        posterior,
        checked_seed(seed),
    )
    if not posterior:
        refuse({"prior": bool(priors), "seed": seed is not None}, "is for --posterior")
    path = None if output is None else output_path(output, (".json",))
    with Evaluator(jobs, None, context) as evaluator:
        report = _fit(load(scenario), data, request, evaluator)
    if path:
        with replacing(path) as draft:
            draft.write_text(json.dumps(report, indent=2, allow_nan=False) + "\n", "utf-8")
    return report


def _fit(scenario: Scenario, data: Data, request: Request, evaluator: Evaluator) -> Report:
    given, scenario = scenario, as_densities(scenario)
    request = request.on_the_calendar_of(scenario)
    is_arrivals = _is_of_arrivals(scenario, request)
    table = open_table(data, request.options)
    if is_arrivals:
        report = fit_to_arrivals(scenario, table, request, evaluator)
    elif (cells := _hosts_of_events(scenario, table, request)) is not None:
        report = _to_events(scenario, table, cells, request, evaluator)
    else:
        report = _to_series(read_counts(scenario, table, request), request, evaluator)
    report["scenario"] = given.to_toml()
    report["warnings"] = report.pop("warnings")
    return report


def _is_of_arrivals(scenario: Scenario, request: Request) -> bool:
    keys = {key.lower() for key in request.match}
    if ARRIVAL not in keys or ARRIVAL in (*scenario.spec.outputs, *scenario.model.compartments):
        return keys == {ARRIVAL} and bool(scenario.spec.domain)
    if not scenario.spec.domain:
        raise InputError(
            f"{scenario.name} is well mixed, so nothing arrives anywhere. Add a [domain]."
        )
    if len(keys) > 1:
        raise InputError(
            "A fit is to first arrivals or to counts, and not to both. Match one kind."
        )
    return True


def _to_series(counts: MatchedCounts, request: Request, evaluator: Evaluator) -> Report:
    keys, fixed, with_shares = series_keys(counts, request)
    if request.posterior and request.loss == NEGATIVE_BINOMIAL:
        keys += [] if any(key.key == DISPERSION for key in keys) else [FREE_DISPERSION]
    priors, notes = priors_of(keys, request.priors, counts.scenario.calendar)
    priors.sort(key=lambda prior: prior.key.key == DISPERSION)
    keys = [prior.key for prior in priors]
    trials = SeriesTrials(counts, evaluator, keeps_scale=request.scale is not None)
    require_enough(len(trials.data), keys)
    found = fit_series(trials, keys, fixed, request.loss, with_shares)
    found, posterior = replace(found, calendar=counts.calendar), None
    if request.posterior:
        likelihood = SeriesLikelihood(found, evaluator)
        best = found.values | {DISPERSION: min(getattr(found.loss, "dispersion", 1), 1e3)}
        posterior = sample_posterior(
            likelihood,
            priors,
            found.estimate,
            best,
            request.seed,
            evaluator,
            at_once=likelihood.at_once,
        )
        found = found.at(posterior.medians)
    return report_series(
        found, request.loss, counts.seen, counts.notes + notes * request.posterior, posterior
    )


def _hosts_of_events(scenario: Scenario, table: DataTable, request: Request) -> Array | None:
    """If each row is a place of one host, with the times of its events, return those places."""
    if request.by or not scenario.spec.space.named or not has_columns(table, request.match):
        return None
    places = scenario.place_inputs.places()
    cells = (
        places_of_rows(scenario, table, request.columns) if places.population.max() <= 1 else None
    )
    if cells is not None and len({*cells}) < len(cells):
        twice = int(np.bincount(cells).argmax())
        table.refuse(
            np.flatnonzero(cells == twice)[1],
            f'"{places.names[twice]}" has a row already. For the times of events, keep one for '
            "each host; for counts, add --by places.",
        )
    return cells


def _to_events(
    scenario: Scenario, table: DataTable, cells: Array, request: Request, evaluator: Evaluator
) -> Report:
    counting = request.counting
    unused = {"cumulative": counting.cumulative, "period": counting.period, "sum": counting.add_up}
    unused |= {"dated": request.options.dated, "scale": request.scale, "lag": request.lag}
    refuse(
        unused | {"loss": request.loss != LEAST_SQUARES},
        "is for counts, and not for the times of events",
    )
    plan = sketch(scenario)
    events = read_events(table, request.match, counting, request.until, scenario.spec.units.time)
    history = history_of(plan.problem, events, cells, table)
    keys = free_keys(plan, read_free(request.free, scenario.calendar), {})
    priors, notes = priors_of(keys, request.priors, scenario.calendar)
    found = fit_events(scenario, plan.problem, history, [each.key for each in priors], evaluator)
    notes, posterior = events.notes + notes * request.posterior, None
    if absent := plan.problem.space.cells - len(cells):
        notes.append(
            f"{absent:,} of the scenario's places have no row, and count as having escaped."
        )
    if request.posterior:
        likelihood = from_single_runs(found.trials, {}, found.trials.log_likelihood)
        posterior = sample_posterior(
            likelihood, priors, found.estimate, found.values, request.seed, evaluator
        )
    return report_events(found, events, notes, posterior)
