"""The counts of a table, each matched with something that the scenario has."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sirwave.base.calendar import Calendar
from sirwave.base.errors import InputError
from sirwave.base.tables.dates import read_date
from sirwave.base.tables.table import DataTable, listed
from sirwave.base.tables.times import read_times
from sirwave.fitting.losses import LEAST_SQUARES
from sirwave.fitting.observation import Channel, Observation, Source, matched_output
from sirwave.fitting.request import GROUPS, PLACES, REGIONS, Request, refuse
from sirwave.observed import line_lists
from sirwave.observed.by_parts import Parts, name_column, with_a_column_each
from sirwave.observed.series import ObservedSeries, period_in, read_series
from sirwave.problem.outputs import FlowRate
from sirwave.problem.problem import Problem
from sirwave.scenario.choosing.planning import sketch
from sirwave.scenario.plan import Plan
from sirwave.scenario.scenario import Scenario
from sirwave.space.places.places import as_places

_SUDDEN_FALL, _ENOUGH_TO_TELL = 0.4, 20


@dataclass(frozen=True)
class MatchedCounts:
    scenario: Scenario
    plan: Plan
    observation: Observation
    seen: ObservedSeries
    notes: list[str]

    @property
    def calendar(self) -> Calendar | None:
        """The scenario's calendar, or else the calendar of the table's dates."""
        unit = self.scenario.spec.units.time
        return self.scenario.calendar or Calendar.of(read_date(self.seen.start), unit)

    def until(self, time: float) -> MatchedCounts:
        """Keep the rows that are complete by a time."""
        cut = {name: each.until(time) for name, each in self.observation.series.items()}
        series = {name: each for name, each in cut.items() if len(each.times)}
        if (rows := max((len(each.times) for each in cut.values()), default=0)) < 3:
            raise InputError(
                f"Up to {self.seen.timeline.shown(time)} the table has {rows} row(s), and at "
                "least 3 are needed. Give a later time."
            )
        sources = {name: self.observation.sources[name] for name in series}
        return replace(self, observation=replace(self.observation, series=series, sources=sources))


def read_counts(scenario: Scenario, table: DataTable, request: Request) -> MatchedCounts:
    columns, counting, notes = request.columns, request.counting, list[str]()
    refuse(
        {key: getattr(columns, key) for key in ("x", "y", "lon", "lat")},
        "is for first arrivals at places",
    )
    plan = sketch(scenario)
    parts = _parts(plan.problem, request.by) if request.by else None
    match, flows = _outputs(plan.problem, request)
    if line_lists.is_line_list(table, match):
        table = _counted(table, match, flows, parts, request, notes)
        columns = replace(columns, time=line_lists.TIME, place=line_lists.PLACE if parts else None)
        counting = replace(counting, period=None)
    if parts:
        columned = with_a_column_each(table, match, parts, columns, counting.add_up)
        table, columns = columned.table, replace(columns, place=None)
        notes += columned.notes
        wanted = _with_enough_values(table, columned.columns, notes)
    else:
        wanted = {(output, 0): column for output, column in match.items()}
    keys = {f"{out} in {parts.names[n]}" if parts else out: (out, n) for out, n in wanted}
    counted = [key for key, (output, _) in keys.items() if output in flows]
    named = {key: wanted[each] for key, each in keys.items()}
    try:
        seen = read_series(table, named, counted, columns, counting, scenario.spec.units.time)
    except InputError as error:
        if parts or not (kind := _kind_named_in(table, plan.problem)):
            raise
        raise InputError(f"{error} For a series of each of the {kind}, add --by {kind}.") from error
    if parts:
        seen = _in_brief(seen, match, columned.names, [parts.names[n] for _, n in wanted])
    observation = _observation(seen, keys, list(match), parts)
    found = MatchedCounts(scenario, plan, observation, seen, [*notes, *seen.notes])
    if request.until is not None:
        found = found.until(seen.timeline.read(request.until, "--until"))
        last = seen.timeline.shown(found.observation.edges[-1])
        seen.reading.left_out.append(f"the rows after {last}")
    doubts = _on_negatives(found, request.loss) + _on_zeros(found) + _on_the_last_period(found)
    return replace(found, notes=found.notes + doubts)


def _names(problem: Problem) -> dict[str, list[str]]:
    return {
        PLACES: list(as_places(problem.space).names) if problem.space.named else [],
        REGIONS: list(problem.reporting.regions),
        GROUPS: list(problem.model.groups),
    }


def _kind_named_in(table: DataTable, problem: Problem) -> str | None:
    words = {*table.names, *(cell for row in table.cells[:1] for cell in row)}
    return next((kind for kind, own in _names(problem).items() if words & {*own}), None)


def _parts(problem: Problem, by: str) -> Parts:
    if not (names := _names(problem))[by]:
        others = [f"--by {kind}" for kind, own in names.items() if own]
        raise InputError(
            f"--by {by}: the scenario has no {by}. "
            + (f"Did you mean {' or '.join(others)}?" if others else "Add them, or leave --by out.")
        )
    return Parts(by, names[by])


def _outputs(problem: Problem, request: Request) -> tuple[dict[str, str], list[str]]:
    """Return the column of each output by its true name, and those that are counted in periods."""
    outputs = dict(matched_output(problem, each) for each in request.match)
    if len(outputs) < len(request.match):
        raise InputError("Two columns are matched with the same thing. Keep one.")
    flows = [name for name, output in outputs.items() if isinstance(output, FlowRate)]
    others = [name for name, output in outputs.items() if output and name not in flows]
    if others and (problem.space.spatial or request.by):
        raise InputError(
            f"{others[0]} is neither a flow nor a compartment. Only those can be matched in space "
            "or by groups; for a share of a flow, write an output with flow and share."
        )
    return dict(zip(outputs, request.match.values(), strict=True)), flows


def _counted(
    table: DataTable,
    match: Mapping[str, str],
    flows: Sequence[str],
    parts: Parts | None,
    request: Request,
    notes: list[str],
) -> DataTable:
    if level := next((name for name in match if name not in flows), None):
        table.fail(
            f'"{match[level]}" holds dates, which count events, but {level} is no flow. Match a '
            "flow with it, such as incidence."
        )
    unused = {"cumulative": request.counting.cumulative, "dated": request.options.dated}
    refuse(unused | {"time": request.columns.time}, "is for a table of counts, not a line list")
    dates = [table.column(name) for name in match.values()]
    place = name_column(table, parts, request.columns.place, dates) if parts else None
    if parts and place is None:
        table.fail(f"no column has the names of the scenario's {parts.kind}. Give --place.")
    times = read_times(table, dates[:1], False, series=False)
    days = period_in(request.counting.period, times, np.array([0.0, 1.0]), "day") or 1.0
    return line_lists.counted(table, match, place, days, notes)


def _with_enough_values(
    table: DataTable, columns: Mapping[tuple[str, int], str], notes: list[str]
) -> dict[tuple[str, int], str]:
    kept = {k: name for k, name in columns.items() if len(table.texts(table.names.index(name))) > 1}
    if not kept:
        table.fail("no series has more than one value.")
    if short := [name for key, name in columns.items() if key not in kept]:
        notes.append(f"These series have fewer than two values, and are left out: {listed(short)}.")
    return kept


def _in_brief(
    seen: ObservedSeries, match: Mapping[str, str], source: str, parts: list[str]
) -> ObservedSeries:
    """Say once what holds for many series."""

    def once(texts: list[str]) -> list[str]:
        alike: dict[str, list[str]] = {}
        for text in texts:
            alike.setdefault(re.sub(r'"[^"]*"|[\d,]+', "", text)[:16], []).append(text)
        # One sparse series among many often happens to end on its highest count.
        return [
            own[0] + (f" (Likewise in {len(own) - 1} more series.)" if own[1:] else "")
            for own in alike.values()
            if "running total" not in own[0] or 2 * len(own) > len(seen.series)
        ]

    names = list(dict.fromkeys(parts))
    columns = {"time": seen.reading.columns["time"]}
    columns |= {} if source == "the header" else {"name": source.strip('"'), **match}
    reading = replace(
        seen.reading, columns=columns, left_out=once(seen.reading.left_out), series=names
    )
    return replace(seen, reading=reading, notes=once(seen.notes))


def _observation(
    seen: ObservedSeries,
    keys: Mapping[str, tuple[str, int]],
    outputs: list[str],
    parts: Parts | None,
) -> Observation:
    """A group is a channel of its own, and a place or a region is a part."""
    groups = range(len(parts.names)) if parts and parts.kind == GROUPS else [None]
    channels, sources = [Channel(output, group) for output in outputs for group in groups], {}
    for key, (output, number) in keys.items():
        group = None if groups == [None] else number
        label = parts.names[number] if parts else None
        part = number if group is None else 0
        sources[key] = Source(channels.index(Channel(output, group)), part, label)
    return Observation(channels, parts.kind if parts else None, seen.series, sources)


def _on_negatives(counts: MatchedCounts, loss: str) -> list[str]:
    notes, all_series = [], counts.observation.series.values()
    for series in all_series:
        if len(below := np.flatnonzero(series.values < 0)) == 0:
            continue
        found = f'{series.places[below[0]]}: "{series.column}" gives {series.values[below[0]]:g}'
        found += f", and {len(below) - 1} more are below zero" if len(below) > 1 else ""
        if loss != LEAST_SQUARES:
            raise InputError(
                f"{counts.seen.reading.source}: {found}, but the {loss} loss needs counts, which "
                "are not negative. If it is a correction, empty that cell, or use --loss "
                "least-squares."
            )
        notes.append(
            f"{found[0].upper()}{found[1:]}. It is fitted as it stands; empty the cell to leave "
            "it out."
        )
    whole = all(np.allclose(each.values, each.values.round(), 0, 1e-6) for each in all_series)
    if loss != LEAST_SQUARES and not whole:
        notes.append(
            f"The {loss} loss is for counts, and these are not whole numbers. If they are rates "
            "or shares, its intervals are wrong."
        )
    return notes


def _on_zeros(counts: MatchedCounts) -> list[str]:
    series = counts.observation.series
    empty = [each.column for each in series.values() if not each.values.any()]
    if len(empty) == len(series):
        raise InputError(
            f"{counts.seen.reading.source}: every count is 0, so there is no epidemic to learn "
            "from. Check --match, --where and --until."
        )
    note = (
        f"{len(empty)} series hold only zeros: {listed(empty)}. They count as having had no "
        "cases. If nothing was reported there, empty their cells."
    )
    return [note] if empty else []


def _on_the_last_period(counts: MatchedCounts) -> list[str]:
    """Reports trail the cases, so the newest count is often too low."""
    observation = counts.observation
    ends = observation.edges[-3:]
    whole = [
        each.values[-3:]
        for each in observation.series.values()
        if each.starts is not None and np.array_equal(each.times[-3:], ends)
    ]
    if not whole or len(ends) < 3:
        return []
    earlier, before, last = np.sum(whole, axis=0)
    usual = before**2 / earlier if before < earlier else np.sqrt(abs(before * earlier))
    if before < _ENOUGH_TO_TELL or last >= _SUDDEN_FALL * usual:
        return []
    return [
        f"The last period has {last:g} cases, after {earlier:g} and {before:g}. If its reports "
        f"are incomplete, leave it out: --until {counts.seen.timeline.shown(ends[1])}."
    ]
