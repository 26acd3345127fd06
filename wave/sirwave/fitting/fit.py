"""The keys of a scenario, from time series or from first arrivals at places."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sirwave.base.calendar import Calendar
from sirwave.base.errors import InputError
from sirwave.base.files import PathLike, output_path, replacing
from sirwave.base.numbers import Array
from sirwave.base.report import Report
from sirwave.base.tables.dates import read_date
from sirwave.base.tables.options import TableOptions, Where
from sirwave.base.tables.table import Data, DataTable
from sirwave.fitting import to_arrivals
from sirwave.fitting.free_keys import LAG, SCALE, FreeKey, free_keys, read_free
from sirwave.fitting.losses import LEAST_SQUARES, LOSSES
from sirwave.fitting.place_arrivals import first_cases_in_places
from sirwave.fitting.report import report_arrivals, report_series
from sirwave.fitting.to_series import SeriesTrials, fit_series, matched_output
from sirwave.observed.first_cases import read_first_cases
from sirwave.observed.reading import Clock, Columns, open_table
from sirwave.observed.series import Counting, ObservedSeries, read_series
from sirwave.parallel.evaluator import Evaluator
from sirwave.problem.outputs import FlowRate
from sirwave.runs.context import SILENT, Context
from sirwave.scenario.choosing.individuals import without_chance
from sirwave.scenario.choosing.planning import sketch
from sirwave.scenario.reading.overrides import place_of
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
    output: PathLike | None = None,
    jobs: int | None = None,
    context: Context = SILENT,
) -> Report:
    """Fit keys of a well-mixed scenario to time series, or of a spatial one to first arrivals.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        Its values are where the search starts.
    data : str, path, DataFrame or dict of columns
    free : list of str
        The keys to fit. "scale" and "lag" may be among them, and "gamma=0.1:2" gives a range.
    match : dict
        Which column shows which compartment, flow or output: ``{"I": "in_bed", "S->I": "cases"}``.
        A flow is counted per reporting period. In space it is ``{"arrival": "first_day"}``.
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
    )
    path = None if output is None else output_path(output, (".json",))
    with Evaluator(jobs, None, context) as evaluator:
        report = _fit(load(scenario), data, request, evaluator)
    if path:
        with replacing(path) as draft:
            draft.write_text(json.dumps(report, indent=2, allow_nan=False) + "\n", "utf-8")
    return report


@dataclass(frozen=True)
class Request:
    free: str | Sequence[str]
    match: Mapping[str, str]
    loss: str
    scale: float | None
    lag: float
    options: TableOptions
    columns: Columns
    counting: Counting

    def __post_init__(self) -> None:
        if self.loss not in LOSSES:
            raise InputError(f"The loss is one of {', '.join(LOSSES)}, not {self.loss}.")
        if not self.match or not isinstance(self.match, Mapping):
            raise InputError("A fit needs a column to match, as in I=in_bed.")
        if not (
            math.isfinite(self.lag) and 0 < (1.0 if self.scale is None else self.scale) < math.inf
        ):
            raise InputError("The scale must be a positive number, and the lag a finite one.")


def _fit(scenario: Scenario, data: Data, request: Request, evaluator: Evaluator) -> Report:
    given, keys = scenario, {key.lower() for key in request.match}
    if scenario.spec.domain and keys != {ARRIVAL}:
        raise InputError(
            f"{scenario.name} has a [domain], so it is fitted to first arrivals alone: --match "
            "arrival=COLUMN. A fit to time series needs a well-mixed scenario; remove that table."
        )
    if ARRIVAL in keys and not (
        scenario.spec.domain
        or ARRIVAL in scenario.spec.outputs
        or ARRIVAL in scenario.model.compartments
    ):
        raise InputError(
            f"{scenario.name} is well mixed, so nothing arrives anywhere. Add a [domain]."
        )
    if scenario.spec.individuals:
        # A fit compares the data with what is expected, and not with one outcome of chance.
        scenario = without_chance(sketch(scenario))
    request = replace(
        request, counting=replace(request.counting, dated_start=scenario.spec.time.start)
    )
    _refuse_two_calendars(scenario, request)
    table = open_table(data, request.options)
    report = (_to_arrivals if scenario.spec.domain else _to_series)(
        scenario, table, request, evaluator
    )
    report["scenario"] = given.to_toml()
    report["warnings"] = report.pop("warnings")
    return report


def _refuse_two_calendars(scenario: Scenario, request: Request) -> None:
    own, given = scenario.spec.time.start, request.counting.start
    date = read_date(str(given), request.options.date_order) if own and given else None
    if own and date and date != read_date(own):
        raise InputError(
            f"--start is {given}, but the scenario's t = 0 is {own}, and its dated tables count "
            f"from that. Give --set time.start={date:%Y-%m-%d} instead."
        )


def _refuse(options: Mapping[str, object], reason: str) -> None:
    if given := [name for name, value in options.items() if value not in (None, False)]:
        raise InputError(f"--{given[0]} {reason}. Leave it out.")


def _require_enough(count: int, keys: list[FreeKey]) -> None:
    if count <= len(keys):
        raise InputError(f"{count} observations are too few for {len(keys)} free values.")


def _to_series(
    scenario: Scenario, table: DataTable, request: Request, evaluator: Evaluator
) -> Report:
    columns = request.columns
    _refuse(
        {key: getattr(columns, key) for key in ("x", "y", "lon", "lat")},
        "is for first arrivals at places",
    )
    plan = sketch(scenario)
    outputs = dict(matched_output(plan.problem, each) for each in request.match)
    if len(outputs) < len(request.match):
        raise InputError("Two columns are matched with the same thing. Keep one.")
    match = dict(zip(outputs, request.match.values(), strict=True))
    flows = [name for name, output in outputs.items() if isinstance(output, FlowRate)]
    seen = read_series(table, match, flows, columns, request.counting, scenario.spec.units.time)
    notes = [*seen.notes, *_on_negatives(seen, request.loss)]
    fixed = {SCALE: request.scale or 1.0, LAG: request.lag}
    step = float(np.mean(np.diff(next(iter(seen.series.values())).times)) or 1)
    reporting = {
        "scale": FreeKey("scale", SCALE, fixed[SCALE]),
        # Reports trail the events: the lag does not go below zero, or below the value given.
        "lag": FreeKey("lag", LAG, request.lag, step, low=min(request.lag, 0) - 1e-9 * step),
    }
    keys = free_keys(plan, read_free(request.free, scenario.calendar), reporting)
    trials = SeriesTrials(
        scenario,
        seen.series,
        lambda runs: evaluator.context.done(runs, None),
        keeps_scale=request.scale is not None,
    )
    _require_enough(len(trials.data), keys)
    calendar = scenario.calendar or Calendar.of(read_date(seen.start), scenario.spec.units.time)
    found = replace(fit_series(trials, keys, fixed, request.loss), calendar=calendar)
    return report_series(found, request.loss, seen, notes)


def _on_negatives(seen: ObservedSeries, loss: str) -> list[str]:
    notes = []
    for series in seen.series.values():
        if len(below := np.flatnonzero(series.values < 0)) == 0:
            continue
        found = f'{series.places[below[0]]}: "{series.column}" gives {series.values[below[0]]:g}'
        found += f", and {len(below) - 1} more are below zero" if len(below) > 1 else ""
        if loss != LEAST_SQUARES:
            raise InputError(
                f"{seen.reading.source}: {found}, but the {loss} loss needs counts, which are not "
                "negative. If it is a correction, empty that cell, or use --loss least-squares."
            )
        notes.append(
            f"{found[0].upper()}{found[1:]}. It is fitted as it stands; empty the cell to leave "
            "it out."
        )
    whole = all(
        np.allclose(each.values, each.values.round(), 0, 1e-6) for each in seen.series.values()
    )
    if loss != LEAST_SQUARES and not whole:
        notes.append(
            f"The {loss} loss is for counts, and these are no whole numbers. If they are rates or "
            "shares, its intervals are wrong."
        )
    return notes


def _to_arrivals(
    scenario: Scenario, table: DataTable, request: Request, evaluator: Evaluator
) -> Report:
    counting, domain, (column,) = request.counting, scenario.spec.domain, request.match.values()
    assert domain is not None
    unused = {"cumulative": counting.cumulative, "period": counting.period, "sum": counting.add_up}
    _refuse(
        unused
        | {"dated": request.options.dated, "scale": request.scale}
        | {"loss": request.loss != LEAST_SQUARES},
        "is for counts in time, and not for first arrivals",
    )
    if request.columns.time not in (None, column):
        raise InputError("--match arrival names the column of times already. Leave --time out.")
    space = scenario.spec.space
    columns = replace(request.columns, time=None if table.dated else column)
    cells = None
    if space.named:
        read, cells = first_cases_in_places(scenario, table, columns)
    else:
        read = read_first_cases(
            table, columns, globe_first=space.on_earth, needs_y=len(space.point) > 1
        )
        if space.on_earth != bool(read.places.centre):
            wanted = " and ".join(space.point)
            table.fail(f'the scenario\'s geometry is "{space.name}", so its places need {wanted}.')
    clock = Clock.of(
        read.times, table, counting.start_for(read.times), scenario.spec.units.time, 0.0
    )
    free = read_free(request.free, scenario.calendar)
    moves_the_seed = any(name.startswith("outbreaks") for name in free)
    chosen = (
        {}
        if space.named
        else to_arrivals.extents_for(scenario, read.places, room_to_move=moves_the_seed)
    )
    scenario = scenario.with_values(chosen)
    plan = sketch(scenario, until_over=True)
    seen = to_arrivals.Arrivals(read.places, clock(read.times.values), read.labels, cells)
    seen, moved = (seen, []) if space.named else to_arrivals.on_the_domain(plan.problem, seen)
    lag = FreeKey("lag", LAG, request.lag, float(np.ptp(seen.times)) / 4)
    keys = free_keys(plan, free, {"lag": replace(lag, start=_near(seen.times, request.lag))})
    _require_enough(len(seen.times) - 1, keys)
    if space.named and any(key.coordinate for key in keys):
        raise InputError(
            "An outbreak lies in one of the places, so its coordinates cannot be fitted."
        )
    notes = [
        *read.notes,
        *clock.notes,
        *moved,
        *plan.scenario.notes,
        *_on_the_start(plan.scenario, keys, seen.times - request.lag),
    ]
    is_shifted = request.lag or any(key.key == LAG for key in keys)
    if is_shifted and any(
        time > 0 for time in plan.problem.switches(plan.problem.horizon.expected)
    ):
        notes.append(
            "The scenario's own times count from the start of its run, and so move with the lag."
        )
    found = to_arrivals.fit_arrivals(scenario, seen, keys, {LAG: request.lag}, evaluator)
    return report_arrivals(found, read.reading, read.times.shown(clock.zero), chosen, notes)


def _near(times: Array, lag: float) -> float:
    """A free lag starts as given, unless that is far from the data."""
    return lag if abs(times.min() - lag) < np.ptp(times) else float(times.min())


def _on_the_start(scenario: Scenario, keys: list[FreeKey], times: Array) -> list[str]:
    places = [place_of(key.key, scenario.spec.tables()) for key in keys if key.key != LAG]
    if len(places) < len(keys):
        if len(scenario.spec.outbreaks) == 1 and ("outbreaks", 0, "at") in places:
            raise InputError(
                "lag and the only outbreak's at both say when it began. Free one of them."
            )
        return []
    if times.min() < 0 or times.min() > 2 * np.ptp(times):
        return [
            f"The first arrival is at t = {times.min():g}. Unless the epidemic began at t = 0, "
            "free lag or give --start."
        ]
    return []
