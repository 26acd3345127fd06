"""A value from a table of times or dates, written into the scenario as steps() or linear()."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from sirwave.base import limits
from sirwave.base.calendar import DAYS, Calendar, unit_in, written
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array, tidy
from sirwave.base.tables.options import TableOptions
from sirwave.base.tables.periods import Periods, periods_of
from sirwave.base.tables.table import DataTable
from sirwave.base.tables.time_words import TIME_WORDS
from sirwave.base.tables.times import Times, read_times, time_columns
from sirwave.base.text import shorten
from sirwave.model.model import Model
from sirwave.scenario.values import read_number

_KEPT = "last"
"""The `fill` that holds each value until the next row, as having no `fill` does."""


def table_options(options: Mapping[str, str]) -> TableOptions:
    given = options.get
    return TableOptions(
        given("decimal"),
        given("date_order"),
        given("encoding"),
        given("sheet"),
        weeks=given("weeks", "").lower() or None,
        dated=given("dated", "").lower() or None,
    )


@dataclass(frozen=True)
class TimeTable:
    """What was made of a table, and what its writer may not expect of that."""

    source: str
    key: str
    expression: str
    row_length: float | None
    """In the scenario's unit of time; None if the rows have no common length."""
    end: datetime | float
    """Where its last row ends."""
    held: float | None
    """The value that goes on after that, if the scenario does not say so itself."""

    def notes(self, model: Model, calendar: Calendar | None, run_ends: float | None) -> list[str]:
        notes, end = [], self.end
        if isinstance(end, datetime):
            end = calendar.time_of(end) if calendar else math.inf
        if self.held and (run_ends is None or run_ends > end):
            when = f"at t = {end:g}"
            if calendar:
                in_days = calendar.unit == "day" and end >= 1 and not end % 1
                when = f"on day {end:g}" if in_days else f"{when} ({calendar.date_at(end)})"
            notes.append(
                f"{self.source} ends {when}, and its last value, {self.held:g}, is held from then "
                f'on. To end it there, write {{ file = "{self.source}", fill = 0 }}; '
                f'fill = "{_KEPT}" keeps the value without this note.'
            )
        is_a_whole_rate = any(flow.rate.name == self.key for flow in model.flows)
        if is_a_whole_rate and self.row_length and not 0.9 < self.row_length < 1.1:
            notes.append(
                f"The values of {self.source} are read as amounts per unit of time, but a row "
                f"covers {self.row_length:.3g} units. If they are amounts per row, write the rate "
                f'as "{self.key} / {self.row_length:.3g}".'
            )
        return notes


class TimeTables:
    """`start` is the date of t = 0. If the scenario gives none, the first dated table does."""

    def __init__(self, unit: str, start: datetime | None, notes: list[str]) -> None:
        self._unit, self._notes = unit, notes
        self.start, self._start_given = start, start is not None

    def read(self, path: Path, options: Mapping[str, str], key: str, *, signed: bool) -> TimeTable:
        """`key` is the name of the value, which a column may have too."""
        fill, is_linear = _fill(options, signed), _is_linear(options)
        table = DataTable(path, table_options(options))
        limits.require(len(table.cells), limits.TABLE_ROWS, f"rows in {path.name}", "Keep fewer.")
        times, rows, values = _rows(table, options, key, signed)
        self._notes += times.notes
        moments = times.values[rows]
        periods = periods_of(times, moments, table.options.dated, usually="start")
        if "period" in options or (fill is not None and periods.uneven and not is_linear):
            periods = self._of_one_length(table, times, moments, periods, options)
        knots = list(zip(moments if is_linear else periods.starts, values, strict=True))
        end = moments[-1] if is_linear or periods.uneven else periods.ends[-1]
        self._set_clock(table, times, knots[0][0])
        if fill is not None:
            knots = _filled_around(knots, fill) if is_linear else _filled(knots, periods, fill)
        texts = [f"{self._written(times, time)}, {float(value)!r}" for time, value in knots]
        if (first := self._time(times, knots[0][0])) > 0:
            if fill is None:
                dated = ", or give a later [time] start" if times.origin else ""
                raise InputError(
                    f"{path}: {table.place(rows[0])}: the table starts too late, at t = {first:g}, "
                    f"and so has no value at t = 0. Add a row for that time, or a fill{dated}."
                )
            texts.insert(0, f"0, {fill!r}")
        length = np.median(periods.ends - periods.starts) * self._factor(times)
        return TimeTable(
            path.name,
            key,
            f"{'linear' if is_linear else 'steps'}({', '.join(texts)})",
            None if periods.uneven or is_linear or len(rows) < 3 else float(length),
            times.date_at(end) if times.origin else self._time(times, end),
            None if "fill" in options else float(values[-1]),
        )

    def _of_one_length(
        self,
        table: DataTable,
        times: Times,
        moments: Array,
        periods: Periods,
        options: Mapping[str, str],
    ) -> Periods:
        """A `fill` needs to know where each row ends, which uneven rows do not show."""
        if "period" in options:
            length = read_number(options["period"]) / self._factor(times)
            if not 0 < length <= np.diff(moments).min(initial=math.inf) * (1 + 1e-9):
                raise InputError("period must be positive, and no longer than from row to row.")
        else:
            is_weekly = times.origin and not np.any(np.diff(moments) % 7)
            length = 7.0 if is_weekly else min(1.0, np.diff(moments).min())
            self._notes.append(
                f"The rows of {table.source} are unevenly spaced. Each is taken to hold for a time "
                f"of {length * self._factor(times):g}, and fill for the rest; period sets another."
            )
        if periods.from_start or times.period:
            return replace(periods, ends=periods.starts + length, uneven=False)
        return replace(periods, starts=periods.ends - length, uneven=False)

    def _set_clock(self, table: DataTable, times: Times, first: float) -> None:
        theirs, ours = times.unit, unit_in(self._unit)
        if theirs and ours and theirs != ours:
            self._notes.append(f"The {theirs}s of {table.source} are converted to {ours}s.")
        if not times.origin:
            return
        date = times.date_at(first)
        if not self.start:
            self.start = date
            self._notes.append(f"t = 0 is {written(date)}, where {Path(table.source).name} begins.")
        if date != self.start and not self._start_given:
            raise InputError(
                f"{table.source}: starts on {written(date)}, and another table on "
                f"{written(self.start)}. Give the date of t = 0 as [time] start."
            )
        if self._unit and not ours:
            raise InputError(
                f'{table.source}: has dates, which cannot be counted in "{self._unit}". Give '
                f"[units] time as one of {', '.join(DAYS)}."
            )

    def _factor(self, times: Times) -> float:
        """Return the scenario's units of time in one of the table's."""
        ours = unit_in(self._unit)
        return DAYS[times.unit] / DAYS[ours] if times.unit and ours else 1.0

    def _time(self, times: Times, value: float) -> float:
        calendar = Calendar.of(self.start, self._unit)
        if times.origin and calendar:
            return calendar.time_of(times.date_at(value))
        return tidy(value * self._factor(times))

    def _written(self, times: Times, value: float) -> str:
        """A date stays one, so that it keeps its meaning if [time] start is changed."""
        return times.shown(value) if times.origin else repr(self._time(times, value))


def _is_linear(options: Mapping[str, str]) -> bool:
    if (given := options.get("interpolate", "step").lower()) not in ("step", "steps", "linear"):
        raise InputError(f'interpolate is "{shorten(given)}"; it must be "step" or "linear".')
    return given == "linear"


def _fill(options: Mapping[str, str], signed: bool) -> float | None:
    if (given := options.get("fill", _KEPT)).lower() == _KEPT:
        return None
    try:
        fill = read_number(given)
    except InputError as error:
        raise InputError(
            f'fill is "{shorten(given)}"; it must be a number, or "{_KEPT}".'
        ) from error
    if fill < 0 and not signed:
        raise InputError(f"fill is {fill:g}; it must not be negative.")
    return fill


def _rows(
    table: DataTable, options: Mapping[str, str], key: str, signed: bool
) -> tuple[Times, Array, Array]:
    """Return the times, the rows in the order of time, and their values."""
    named = table.column(options["column"]) if "column" in options else table.find(key)
    clock = time_columns(table, options.get("time"), TIME_WORDS, [] if named is None else [named])
    times = read_times(table, clock, backwards=False)
    values = table.numbers(_value_column(table, clock) if named is None else named)
    for row in np.flatnonzero(np.isnan(times.values + values) | ((values < 0) & (not signed))):
        fault = f"{values[row]:g} must not be negative" if values[row] < 0 else "a cell is empty"
        table.refuse(row, f"{fault}. Mend that row, or take it out.")
    order = np.argsort(times.values, kind="stable")
    for twin in np.flatnonzero(np.diff(times.values[order]) == 0):
        first, second = (table.place(row) for row in order[twin : twin + 2])
        table.fail(f"{first} and {second} have the same time. Keep one.")
    return times, order, values[order]


def _value_column(table: DataTable, clock: list[int]) -> int:
    others = [n for n in table.columns_of_values if n not in clock]
    if len(others) != 1:
        choices = ", ".join(table.names[n] for n in others) or "there is none"
        raise InputError(
            f"{table.source}: which column holds the values ({choices})? Name it, as in "
            f'{{ file = "{Path(table.source).name}", column = "..." }}.'
        )
    return others[0]


Knots = list[tuple[float, float]]


def _filled(knots: Knots, periods: Periods, fill: float) -> Knots:
    """Add a step to `fill` wherever a row ends and no other begins."""
    following = np.append(periods.starts[1:], math.inf)
    is_gap = following - periods.ends > 1e-6 * (periods.ends - periods.starts)
    return sorted([*knots, *((end, fill) for end in periods.ends[is_gap])])


def _filled_around(knots: Knots, fill: float) -> Knots:
    """A line joins all rows, so `fill` holds only outside them. It sets in within an instant."""
    first, last = knots[0][0], knots[-1][0]
    instant = max(1 / 86_400, 1e-9 * abs(last))
    return [(first - instant, fill), *knots, (last + instant, fill)]
