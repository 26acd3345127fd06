"""A line list has one row for each case. Its rows are counted, to make a table of counts."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.base.tables.cells import is_date, words_of
from sirwave.base.tables.table import DataTable
from sirwave.base.tables.times import Times, read_times

TIME, PLACE = "first day of the period", "place"


def is_line_list(table: DataTable, match: Mapping[str, str]) -> bool:
    columns = [] if table.dated else [table.find(name) for name in match.values()]
    dated = [each is not None and _holds_dates(table, each) for each in columns]
    if any(dated) and not all(dated):
        table.fail("some of the matched columns hold dates and others counts. Match one kind.")
    return any(dated)


def _holds_dates(table: DataTable, column: int) -> bool:
    """A spreadsheet's day numbers are dates if the header says so."""
    cells = {*table.texts(column).values()}
    if cells and all(re.fullmatch(r"\d{5}([.,]\d*)?", each) for each in cells):
        with suppress(InputError):
            is_of_dates = {"date", "onset", "datum"} & {*words_of(table.names[column])}
            return bool(is_of_dates and read_times(table, [column], False, series=False).origin)
    return 2 * sum(map(is_date, cells)) > len(cells)


def counted(
    table: DataTable, match: Mapping[str, str], place: int | None, days: float, notes: list[str]
) -> DataTable:
    """Count each column's dates in periods of so many days. A period with no row has 0 cases."""
    if days != round(days):
        table.fail("the rows of a line list are counted by whole days. Give --period 7d, say.")
    names = [table.names[table.column(each)] for each in match.values()]
    columns = [read_times(table, [table.column(each)], False, series=False) for each in names]
    clock = min(columns, key=lambda each: each.date_at(np.nanmin(each.values)))
    first = np.floor(np.nanmin(clock.values))
    if clock.period:
        days = 7 if clock.period == "week" else table.fail("a line list needs days or weeks.")
    offsets = [_days_on(clock, each) - first for each in columns]
    periods = int((np.nanmax(offsets) + (days if clock.period else 1)) // days)
    for name, each in zip(names, offsets, strict=True):
        notes.append(f'"{name}" holds dates, so its rows are counted, {days:g} day(s) at a time.')
        if blank := int(np.isnan(each).sum()):
            table.left_out.append(f'{blank:,} row(s) with no date in "{name}"')
        if late := int(np.sum(each >= periods * days)):
            table.left_out.append(
                f'{late:,} row(s) of "{name}" in a last period that is incomplete'
            )
    labels = np.array([row[place] if place is not None else "" for row in table.cells])
    rows = []
    for label in dict.fromkeys(labels.tolist()):
        known = (each[(labels == label) & np.isfinite(each)] for each in offsets)
        counts = [np.bincount((each // days).astype(int), minlength=periods) for each in known]
        for period in range(periods):
            date = clock.shown(first + period * days)
            rows.append([date, label, *(str(each[period]) for each in counts)])
    options = replace(table.options, where={})
    header = [TIME, PLACE, *names]
    counts_table = DataTable.of_rows(
        table.source, "period", header, list(enumerate(rows, 1)), options
    )
    counts_table.sheet, counts_table.left_out = table.sheet, table.left_out
    counts_table.options = replace(counts_table.options, dated="start", decimal=".")
    return counts_table


def _days_on(clock: Times, times: Times) -> Array:
    return times.values + (times.date_at(0) - clock.date_at(0)).total_seconds() / 86_400
