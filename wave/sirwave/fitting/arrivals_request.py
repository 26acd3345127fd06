"""From a table of first cases and the options of a fit to the search for arrivals."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.base.report import Report
from sirwave.base.tables.table import DataTable, listed
from sirwave.fitting import to_arrivals
from sirwave.fitting.free_keys import LAG, FreeKey, free_keys, read_free
from sirwave.fitting.losses import LEAST_SQUARES
from sirwave.fitting.place_arrivals import first_cases_in_places
from sirwave.fitting.posterior import from_single_runs, sample_posterior
from sirwave.fitting.priors import priors_of
from sirwave.fitting.report import report_arrivals
from sirwave.fitting.request import Request, refuse, require_enough
from sirwave.observed.first_cases import FirstCases, read_first_cases
from sirwave.observed.reading import Clock, Timeline
from sirwave.parallel.evaluator import Evaluator
from sirwave.scenario.choosing.planning import sketch
from sirwave.scenario.reading.overrides import place_of
from sirwave.scenario.scenario import Scenario


def fit_to_arrivals(
    scenario: Scenario, table: DataTable, request: Request, evaluator: Evaluator
) -> Report:
    counting, domain, (column,) = request.counting, scenario.spec.domain, request.match.values()
    assert domain is not None
    unused = {"cumulative": counting.cumulative, "period": counting.period, "sum": counting.add_up}
    refuse(
        unused
        | {"dated": request.options.dated, "scale": request.scale}
        | {"loss": request.loss != LEAST_SQUARES, "by": request.by},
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
            table,
            columns,
            globe_first=space.on_earth,
            needs_y=len(space.point) > 1,
            with_spared=True,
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
    seen, on_spared = _arrivals(read, clock, Timeline(read.times, clock, table), cells, request)
    seen, moved = (seen, []) if space.named else to_arrivals.on_the_domain(plan.problem, seen)
    lag = FreeKey("lag", LAG, request.lag, float(np.ptp(seen.first_cases)) / 4)
    keys = free_keys(plan, free, {"lag": replace(lag, start=_near(seen.first_cases, request.lag))})
    require_enough(len(seen.first_cases) - 1, keys)
    priors, on_priors = priors_of(keys, request.priors, scenario.calendar)
    keys = [prior.key for prior in priors]
    if space.named and any(key.coordinate for key in keys):
        raise InputError(
            "An outbreak lies in one of the places, so its coordinates cannot be fitted."
        )
    notes = [
        *read.notes,
        *clock.notes,
        *moved,
        *on_spared,
        *on_priors * request.posterior,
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
    posterior = None
    if request.posterior:
        likelihood = from_single_runs(found.trials, found.values, found.log_likelihood)
        posterior = sample_posterior(
            likelihood, priors, found.estimate, found.values, request.seed, evaluator
        )
    start = read.times.shown(clock.zero)
    return report_arrivals(found, read.reading, start, chosen, notes, posterior)


def _arrivals(
    read: FirstCases, clock: Clock, timeline: Timeline, cells: Array | None, request: Request
) -> tuple[to_arrivals.Arrivals, list[str]]:
    """A place that has no case by the end of the record has that end as its time."""
    times, end = clock(read.times.values), float(clock(np.array(read.end)))
    end = end if request.until is None else timeline.read(request.until, "--until")
    spared = ~(times <= end)
    seen = to_arrivals.Arrivals(
        read.places, np.where(spared, end, times), read.labels, spared, cells
    )
    if len(np.unique(seen.first_cases)) < 2:
        raise InputError(
            "Up to that time, the first cases have no two different times. Give a later --until."
        )
    note = (
        f"{spared.sum():,} place(s) have no case, and count as not reached by "
        f"{timeline.shown(end)}: {listed(seen.only(spared).labels)}. If the record goes on longer, "
        "give its end with --until. If their times are unknown, remove their rows."
    )
    return seen, [note] if spared.any() else []


def _near(times: Array, lag: float) -> float:
    """A free lag starts as given, unless that is far from the data."""
    return lag if abs(times.min() - lag) < np.ptp(times) else float(times.min())


def _on_the_start(scenario: Scenario, keys: list[FreeKey], times: Array) -> list[str]:
    places = [place_of(key.key, scenario.spec.tables()) for key in keys if key.key != LAG]
    if len(places) < len(keys):
        if len(scenario.spec.outbreaks) == 1 and ("outbreaks", 0, "at") in places:
            raise InputError(
                "lag and the only outbreak's at both say when the epidemic began. Free one of them."
            )
        return []
    if times.min() < 0 or times.min() > 2 * np.ptp(times):
        return [
            f"The first arrival is at t = {times.min():g}. Unless the epidemic began at t = 0, "
            "free lag or give --start."
        ]
    return []
