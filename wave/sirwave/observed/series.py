"""Time series, read for a fit: each value with the period that it covers."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from sirwave.base.calendar import DAYS, unit_in
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.base.tables.cells import is_value, key_of
from sirwave.base.tables.periods import Periods, periods_of
from sirwave.base.tables.table import DataTable, listed
from sirwave.base.tables.time_words import TIME_WORDS
from sirwave.base.tables.times import Times, read_times, time_columns
from sirwave.base.text import shorten
from sirwave.observed.reading import Clock, Columns, Reading, Timeline
from sirwave.scenario.values import read_number

_GAP = 1.5
"""A period that is this many times the usual one has rows missing in it."""


@dataclass(frozen=True)
class Counting:
    """The options that say what a table's values count."""

    cumulative: bool = False
    period: float | str | None = None
    add_up: bool = False
    start: str | float | None = None
    dated_start: str | None = None
    """The scenario's date of t = 0."""

    def start_for(self, times: Times) -> str | float | None:
        return self.dated_start if self.start is None and times.origin else self.start


@dataclass(frozen=True)
class Series:
    column: str
    times: Array
    values: Array
    starts: Array | None
    """The start of each period, if the values are counts of a flow."""
    places: list[str]
    """Where each value stands in the table."""

    def until(self, time: float) -> Series:
        count = int(np.searchsorted(self.times, time, "right"))
        starts = None if self.starts is None else self.starts[:count]
        return Series(
            self.column, self.times[:count], self.values[:count], starts, self.places[:count]
        )


@dataclass(frozen=True)
class ObservedSeries:
    series: dict[str, Series]
    reading: Reading
    start: str
    """The table's time at t = 0."""
    notes: list[str]
    timeline: Timeline


def read_series(
    table: DataTable,
    match: Mapping[str, str],
    flows: Collection[str],
    columns: Columns,
    counting: Counting,
    unit: str,
) -> ObservedSeries:
    """`match` names a column for each output, and `flows` the outputs that are counted."""
    dated = table.options.dated
    of_counts = {"cumulative": counting.cumulative, "period": counting.period, "dated": dated}
    for option, value in of_counts.items():
        if not flows and value not in (None, False):
            raise InputError(
                f'--{option} is for the counts of a flow, such as "S->I=cases", and none is '
                "matched."
            )
    if table.dated:
        table = _turned(table, match, columns, counting.add_up)
    taken = {output: table.column_like(name) for output, name in match.items()}
    of_time = time_columns(table, columns.time, TIME_WORDS, taken.values())
    times = read_times(table, of_time, columns.backwards)
    for row in np.flatnonzero(np.isnan(times.values)):
        table.refuse(row, "the time is missing.")
    _refuse_a_new_start(table, times)
    moments, rows, which = np.unique(times.values, return_index=True, return_inverse=True)
    if len(moments) < len(which) and not counting.add_up:
        _refuse_twins(table, which, columns.place)
    if len(moments) < 3:
        table.fail("a fit needs at least 3 rows.")
    notes, places = list(times.notes), [table.place(row) for row in rows]
    period = period_in(counting.period, times, moments, unit)
    periods, series = periods_of(times, moments, dated, usually="end"), {}
    notes += _on_periods(times, periods, dated) if flows else []
    for output, column in taken.items():
        values = _added_up(table, column, which, notes)
        whole = Series(table.names[column], moments, values, None, places)
        if output in flows:
            whole = _counted(table, whole, periods, counting.cumulative, period, notes)
        series[output] = _known(table, whole)
        if output in flows and period is None and not counting.cumulative:
            notes += _on_gaps(series[output], times, dict(zip(places, moments, strict=True)))
    starts = [each.starts[0] for each in series.values() if each.starts is not None]
    counted = (min(starts), periods) if starts else None
    clock = _clock(table, times, moments, counted, counting, unit, notes)
    series = {
        output: replace(
            each,
            times=clock(each.times),
            starts=None if each.starts is None else clock(each.starts),
        )
        for output, each in series.items()
    }
    lengths = [each.times - each.starts for each in series.values() if each.starts is not None]
    reading = Reading.of(
        table, times, times.values, {key: each.column for key, each in series.items()}
    )
    if lengths:
        usual = float(np.median(np.concatenate(lengths)))
        reading = replace(reading, period=usual, covers=periods.rule)
    ends = clock(periods.ends if flows else moments)
    labels = {
        label: float(end)
        for row, moment, end in zip(rows, moments, ends, strict=True)
        for label in ("-".join(table.cells[row][n] for n in of_time), times.shown(moment))
        if not (times.period and label == times.shown(moment))
    }
    timeline = Timeline(times, clock, table, labels, bool(flows))
    return ObservedSeries(series, reading, times.shown(clock.zero), notes + clock.notes, timeline)


def _turned(
    table: DataTable, match: Mapping[str, str], columns: Columns, add_up: bool
) -> DataTable:
    """In a wide table, a matched name is a row's label, or any word for the only row."""
    if columns.time:
        table.fail("has its times as the headers of its columns. Leave --time out.")
    others = [n for n in range(len(table.names)) if n not in table.dated]
    labels = [{key_of(row[n]) for n in others} for row in table.cells]
    picked = {
        name: [row for row, own in enumerate(labels) if key_of(name) in own]
        for name in match.values()
    }
    if len(match) == 1:
        picked = {name: rows or list(range(len(labels))) for name, rows in picked.items()}
    for name, rows in picked.items():
        if not rows:
            table.fail(f'no row is labelled "{shorten(name)}".', of_words=True)
        if len(rows) > 1 and not add_up:
            _refuse_several(table, rows, columns.place, "several rows could be meant")
    return table.turned(picked)


def _refuse_a_new_start(table: DataTable, times: Times) -> None:
    values = times.values
    falls = np.flatnonzero(np.diff(values) < 0)
    once = len(falls) == 1 and len(values) > 3 and values[-1] < values[0]
    if once and not (times.origin or times.backwards):
        table.refuse(
            falls[0] + 1,
            "the time starts again. Number the times on without a break, add a column of years, "
            "or give dates.",
        )


def _refuse_twins(table: DataTable, which: Array, place: str | None) -> None:
    rows = np.flatnonzero(which == np.bincount(which).argmax()).tolist()
    twins = (
        f"{table.row_word}s {table.lines[rows[0]]} and {table.lines[rows[1]]} have the same time"
    )
    _refuse_several(table, rows, place, twins)


def _refuse_several(table: DataTable, rows: list[int], place: str | None, fault: str) -> None:
    """Name the column that tells some rows apart, and its values."""

    def telling(column: int) -> tuple[bool, int, int]:
        cells = [table.cells[row][column] for row in rows]
        kinds = len({row[column] for row in table.cells})
        return (
            not any(map(is_value, cells)),
            -kinds if any(map(is_value, cells)) else len({*cells} - {""}),
            len("".join(cells)),
        )

    differing = [
        n
        for n in range(len(table.names))
        if n not in table.dated and len({table.cells[row][n] for row in rows}) > 1
    ]
    labels = [
        n
        for n in differing
        if telling(n)[0] or len({row[n] for row in table.cells}) <= len(rows) < len(table.cells) / 2
    ]
    if not (labels or place):
        table.fail(f"{fault}. Keep one, or add them up with --sum.")
    column = table.column(place) if place else max(labels, key=telling)
    values = list(dict.fromkeys(table.cells[row][column] for row in rows))
    table.fail(
        f'{fault}, as "{table.names[column]}" has {listed(values)}. Pick one, as with --where '
        f'"{table.names[column]}={values[0]}", or add them up with --sum.',
        of_words=True,
    )


def _added_up(table: DataTable, column: int, which: Array, notes: list[str]) -> Array:
    """Sum the rows of each time. A sum that lacks one of its parts is not known."""
    values, parts = table.numbers(column), np.bincount(which)
    sums = np.bincount(which, values)
    if parts.max() > 1:
        _refuse_a_total(table, values, which, sums)
        notes.append(
            f'"{table.names[column]}" is the sum of up to {parts.max()} rows at each time.'
        )
        if short := int(np.sum(parts < parts.max())):
            notes[-1] += f" {short} times have fewer, and the others count as 0 there."
    return sums


def _refuse_a_total(table: DataTable, values: Array, which: Array, sums: Array) -> None:
    """Where one of three rows or more is the sum of the others, it would be counted twice."""
    is_half = np.isclose(2 * values, sums[which]) & (values > 0)
    telling = (np.bincount(which, values > 0) > 2).sum()
    alone = np.bincount(which, is_half) == 1
    if telling and alone.sum() > 0.8 * telling:
        table.refuse(
            np.flatnonzero(is_half & alone[which])[0],
            "it is the total of the other rows of its time, so --sum would count them twice. Pick "
            "the totals with --where instead.",
        )


def period_in(given: float | str | None, times: Times, moments: Array, unit: str) -> float | None:
    """Return it in the table's time. A bare number is in the unit that makes it the rows' step."""
    if given is None:
        return None
    number, word = re.fullmatch(r"(.*?)\s*([a-z]*)", str(given).strip().lower(), re.S).groups()  # type: ignore[union-attr]
    named = next((each for each in DAYS if word and f"{each}s".startswith(word)), None)
    length = read_number(number or 1) if named or not word else 0.0
    if not length > 0 or (named and not times.unit):
        raise InputError(
            f'The period "{shorten(str(given))}" must be a positive number, in the unit of '
            f'"{times.label}".'
        )
    own = DAYS[times.unit or "day"]
    units = [named] if named else [times.period or times.unit, times.unit, unit_in(unit)]
    lengths = [length * DAYS[each] / own if each and times.unit else length for each in units]
    step = np.diff(moments).min()
    return next((each for each in lengths if abs(each / step - 1) < 0.1), lengths[0])


def _on_periods(times: Times, periods: Periods, dated: str | None) -> list[str]:
    if dated and times.period:
        return [f'--dated has no effect: "{times.label}" names whole {times.period}s.']
    if not periods.assumed:
        return []
    first, last = times.shown(periods.starts[0]), times.shown(periods.ends[0] - 1)
    return [
        f'"{times.label}" does not say which end of a period its dates name. Each is assumed to be '
        f"the last day, so the first count covers {first} to {last}. If each is the first day, add "
        "--dated start; --dated end confirms the assumption."
    ]


def _looks_like_a_running_total(values: Array) -> bool:
    """A total may fall at a rare correction. Rows that do not change say nothing either way."""
    changes = np.diff(values)
    rises, falls = np.sum(changes > 0), np.sum(changes < 0)
    return bool(len(changes) > 3 and falls < 0.05 * (rises + falls) and values[-1] >= values.max())


def _counted(
    table: DataTable,
    whole: Series,
    periods: Periods,
    cumulative: bool,
    period: float | None,
    notes: list[str],
) -> Series:
    """Give each count its period. By default a count also covers the rows missing before it."""
    own_lengths = periods.ends - periods.starts
    starts, ends = np.append(periods.starts[0], periods.ends[:-1]), periods.ends
    if period and np.allclose(own_lengths, period, rtol=0.1 if own_lengths.min() >= 28 else 1e-9):
        # Months differ in length.
        starts = periods.starts
    elif period and periods.from_start:
        starts, ends = periods.starts, periods.starts + period
    elif period:
        starts = ends - period
    whole = replace(whole, times=ends)
    known = _known(table, whole, quietly=True)
    rises = np.diff(known.values)
    if not cumulative:
        if _looks_like_a_running_total(known.values):
            notes.append(
                f'"{whole.column}" {"hardly ever falls" if rises.min() < 0 else "only rises"}. If '
                "it is a running total, this fit is wrong: add --cumulative."
            )
        return replace(whole, starts=starts)
    if period:
        raise InputError(
            "A running total covers all the time before it. Give --period or --cumulative, not "
            "both."
        )
    if np.mean(rises < 0) > 0.25:
        table.fail(
            f'"{whole.column}" falls {np.sum(rises < 0)} times, so it is no running total. Leave '
            "--cumulative out."
        )
    table.left_out.append(f'the first total of "{whole.column}", which only sets its level')
    return Series(whole.column, known.times[1:], rises, known.times[:-1], known.places[1:])


def _known(table: DataTable, series: Series, *, quietly: bool = False) -> Series:
    known = np.isfinite(series.values)
    if known.sum() < 2:
        table.fail(f'column "{series.column}" has too few values.')
    places = np.array(series.places)
    if not (known.all() or quietly):
        table.left_out.append(
            f'{np.sum(~known)} empty cell(s) in "{series.column}": '
            f"{listed(places[~known].tolist())}"
        )
    starts = None if series.starts is None else series.starts[known]
    return Series(
        series.column, series.times[known], series.values[known], starts, places[known].tolist()
    )


def _on_gaps(series: Series, times: Times, labels: Mapping[str, float]) -> list[str]:
    """`labels` has the time that the table gives at each place."""
    assert series.starts is not None
    lengths = series.times - series.starts
    usual = float(np.median(lengths))
    gaps = [
        f"{times.shown(labels[series.places[n]])} ({series.places[n]})"
        for n in np.flatnonzero(lengths > _GAP * usual)
    ]
    length = "1" if times.period else f"{usual:g}"
    note = (
        f'"{series.column}" has gaps: a row is missing before {listed(gaps, 50)}. Those counts '
        "are taken to cover the whole gap. If each covers its own period only, add --period "
        f"{length}."
    )
    return [note] if gaps else []


def _clock(
    table: DataTable,
    times: Times,
    moments: Array,
    counted: tuple[float, Periods] | None,
    counting: Counting,
    unit: str,
    notes: list[str],
) -> Clock:
    """With a flow, `counted` has the time from which its counts are used, and the rows' periods."""
    zero, first, start = 0.0, moments[0], counting.start_for(times)
    counted_from = counted[0] if counted else None
    if start is None and (times.origin or times.backwards):
        zero = min(counted[0], counted[1].starts[0]) if counted else 2 * first - moments[1]
        notes.append(
            f"t = 0 is taken as {times.shown(zero)}, where the first row's period begins; --start "
            "sets another."
        )
    elif (
        start is None and counted_from is not None and first >= 0 > counted_from + 1e-9 * moments[1]
    ):
        zero = counted_from
        notes.append("t = 0 is taken as the start of the first row's period; --start sets another.")
    elif start is None and first > 2 * np.ptp(moments):
        notes.append(
            f"The first row lies {first:g} after t = 0. If the epidemic began later, give --start."
        )
    elif counting.start is None and start is not None:
        notes.append(f"t = 0 is the scenario's start, {start}.")
    clock = Clock.of(times, table, start, unit, zero)
    if clock(counted[1].ends[0] if counted else first) < 0:
        table.fail("the first row lies before t = 0. Give an earlier --start.")
    if counted and times.origin and counted[0] < clock.zero - 1e-9:
        notes.append(
            f"The first count's period begins on {times.shown(counted[0])}, before t = 0. The "
            "model has no cases before t = 0, so an earlier start may fit better."
        )
    return clock
