"""A value from a table of times or dates, which is then written into the scenario as steps()."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array, tidy
from sirwave.base.tables.clock import DAYS, unit_in
from sirwave.base.tables.options import TableOptions
from sirwave.base.tables.table import DataTable
from sirwave.base.tables.times import TIME_WORDS, Times, read_times, time_columns


def table_options(options: Mapping[str, str]) -> TableOptions:
    given = options.get
    return TableOptions(given("decimal"), given("date_order"), given("encoding"), given("sheet"))


class TimeTables:
    """`start` is the date of t = 0. If the scenario gives none, the first dated table does."""

    def __init__(self, unit: str, start: datetime | None, notes: list[str]) -> None:
        self._unit, self._notes = unit, notes
        self.start, self._start_given = start, start is not None

    def steps(self, path: Path, options: Mapping[str, str], key: str, *, signed: bool) -> str:
        """`key` is the name of the value, which a column may have too."""
        table = DataTable(path, table_options(options))
        named = table.column(options["column"]) if "column" in options else table.find(key)
        clock = time_columns(
            table, options.get("time"), TIME_WORDS, [] if named is None else [named]
        )
        read = read_times(table, clock, backwards=False)
        self._notes += read.notes
        column = _value_column(table, clock) if named is None else named
        times, values = self._times(table, read), table.numbers(column)
        limits.require(len(times), limits.TABLE_ROWS, f"rows in {path.name}", "Keep fewer.")
        for row in np.flatnonzero(np.isnan(times + values) | ((values < 0) & (not signed))):
            fault = (
                f"{values[row]:g} must not be negative" if values[row] < 0 else "a cell is empty"
            )
            raise InputError(f"{path}: {table.place(row)}: {fault}. Mend that row, or take it out.")
        order = np.argsort(times, kind="stable")
        for twin in np.flatnonzero(np.diff(times[order]) == 0):
            first, second = (table.place(row) for row in order[twin : twin + 2])
            raise InputError(f"{path}: {first} and {second} have the same time. Keep one.")
        if times.min() > 0:
            dated = ", or give a later [time] start" * bool(read.origin)
            raise InputError(
                f"{path}: {table.place(order[0])}: the table starts too late, at t = "
                f"{times.min():g}, and so has no value at t = 0. Add a row for that time{dated}."
            )
        pairs = (f"{tidy(times[row])!r}, {float(values[row])!r}" for row in order)
        return f"steps({', '.join(pairs)})"

    def _times(self, table: DataTable, read: Times) -> Array:
        times, first, theirs, ours = read.values, read.origin, read.unit, unit_in(self._unit)
        if first and not self.start:
            self.start = first
            self._notes.append(f"t = 0 is {first:%Y-%m-%d}, the first date of {table.source}.")
        if first and self.start:
            if first != self.start and not self._start_given:
                raise InputError(
                    f"{table.source}: starts on {first:%Y-%m-%d}, and another table on "
                    f"{self.start:%Y-%m-%d}. Give the date of t = 0 as [time] start."
                )
            if self._unit and not ours:
                raise InputError(
                    f'{table.source}: has dates, which cannot be counted in "{self._unit}". Give '
                    f"[units] time as one of {', '.join(DAYS)}."
                )
            times = times + (first - self.start).total_seconds() / 86_400
        if theirs and ours and theirs != ours:
            self._notes.append(f"The {theirs}s of {table.source} are converted to {ours}s.")
            return times * DAYS[theirs] / DAYS[ours]
        return times


def _value_column(table: DataTable, clock: list[int]) -> int:
    others = [n for n in table.columns_of_values if n not in clock]
    if len(others) != 1:
        choices = ", ".join(table.names[n] for n in others) or "there is none"
        raise InputError(
            f"{table.source}: which column holds the values ({choices})? Name it, as in "
            f'{{ file = "{Path(table.source).name}", column = "..." }}.'
        )
    return others[0]
