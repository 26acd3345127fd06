"""What was read from a table, and how its clock is set against a scenario's."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from sirwave.base.calendar import DAYS, unit_in
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.base.report import ONLY_IF_ANY, Table
from sirwave.base.tables.cells import as_cell
from sirwave.base.tables.dates import read_date
from sirwave.base.tables.numerals import readings
from sirwave.base.tables.options import TableOptions
from sirwave.base.tables.table import Data, DataTable, listed
from sirwave.base.tables.times import Times
from sirwave.base.text import shorten
from sirwave.scenario.reading import bundled
from sirwave.scenario.values import read_number


@dataclass(frozen=True)
class Columns:
    """The options that say what a table's columns mean."""

    time: str | None = None
    backwards: bool | None = None
    x: str | None = None
    y: str | None = None
    lon: str | None = None
    lat: str | None = None
    place: str | None = None


@dataclass(frozen=True)
class Reading:
    source: str
    sheet: str | None
    encoding: str | None
    """The code page, if it had to be guessed."""
    rows: int
    columns: dict[str, str]
    """For each role, the column that has it."""
    first: str
    last: str
    period: float | None = None
    """What a count covers, in the scenario's unit of time; the usual length if they differ."""
    left_out: list[str] = field(default_factory=list)
    covers: str | None = field(default=None, metadata=ONLY_IF_ANY)
    """Which period a count's date stands for."""
    weeks: str | None = field(default=None, metadata=ONLY_IF_ANY)
    """The calendar that numbers its weeks."""
    series: list[str] | None = field(default=None, metadata=ONLY_IF_ANY)
    """The places, regions or groups that have one."""

    @classmethod
    def of(cls, table: DataTable, times: Times, used: Array, columns: dict[str, str]) -> Reading:
        """`used` are the times of the rows that count."""
        sheet, span = table.sheet, (times.shown(used.min()), times.shown(used.max()))
        columns = {"time": times.label} | columns
        return cls(
            table.source,
            sheet.name or None,
            sheet.guessed_encoding,
            len(used),
            columns,
            *span,
            left_out=table.left_out,
            weeks=times.weeks,
        )

    def table(self, time_unit: str = "") -> Table:
        sheet, guess = (
            f', sheet "{self.sheet}"' if self.sheet else "",
            f", as {self.encoding}" if self.encoding else "",
        )
        table = Table([f"Read from {self.source}{sheet}{guess}"])
        table.add(
            "times" if self.series else "rows", f"{self.rows:,}, from {self.first} to {self.last}"
        )
        table.add(
            "columns", ", ".join(f'"{name}" as {role}' for role, name in self.columns.items())
        )
        if self.series:
            table.add("series", f"{len(self.series):,}, for {listed(self.series)}")
        if self.weeks:
            table.add("calendar", self.weeks)
        if self.covers:
            table.add("counts", self.covers)
        if self.period:
            table.add("usual period of a count", f"{self.period:.6g} {time_unit}".rstrip())
        for each in self.left_out:
            table.add("left out", each)
        # As one column, since a long path would push a second far aside.
        return Table(table.heading, [[f"{label}: {text}"] for label, text in table.rows])


def open_table(data: Data, options: TableOptions) -> DataTable:
    """A bare name may be that of a table that comes with the examples."""
    if isinstance(data, str | os.PathLike) and len(Path(data).parts) == 1:
        example = bundled.folder() / data
        if not Path(data).exists() and example.is_file():
            table = DataTable(example, options)
            table.source = str(data)
            return table
    return DataTable(data, options)


@dataclass(frozen=True)
class Clock:
    """From a table's times to a scenario's."""

    zero: float
    """The table's time at t = 0."""
    factor: float
    notes: list[str]

    @classmethod
    def of(
        cls, times: Times, table: DataTable, start: str | float | None, unit: str, zero: float
    ) -> Clock:
        """`zero` holds if no `start` is given."""
        if times.first_serial and re.fullmatch(r"\d{5}(\.\d*)?", str(start)):
            zero = float(start or 0) - times.first_serial
        elif start is not None and times.origin:
            began = read_date(str(start), table.options.date_order)
            if began is None:
                raise InputError(
                    f'The start "{shorten(str(start))}" is not a date. Write it as 2024-01-31.'
                )
            zero = (began - times.origin).total_seconds() / 86_400
        elif start is not None:
            if isinstance(start, str) and read_date(start):
                raise InputError(
                    f'The start is a date, but "{times.label}" holds numbers. Give the start as '
                    "such a number."
                )
            zero = read_number(start) * (-1 if times.backwards else 1)
        ours = unit_in(unit)
        if times.unit and ours and times.unit != ours:
            note = f"The table's {times.unit}s are converted to the scenario's {ours}s."
            return cls(zero, DAYS[times.unit] / DAYS[ours], [note])
        if times.origin and unit and not ours:
            note = f'The dates count in days, so the scenario\'s "{unit}" is taken to be a day.'
            return cls(zero, 1.0, [note])
        return cls(zero, 1.0, [])

    def __call__(self, values: Array) -> Array:
        return (values - self.zero) * self.factor


@dataclass(frozen=True)
class Timeline:
    """Turns times that are written as a table writes them into the scenario's, and back."""

    times: Times
    clock: Clock
    table: DataTable
    labels: Mapping[str, float] = field(default_factory=dict)
    """For the time of each row as it is written, when that row is complete."""
    whole_days: bool = False
    """Whether a date stands for all of its day, and not for the moment at which it begins."""

    def read(self, given: object, option: str) -> float:
        """Return a time by which just those rows are complete that go "up to" the one given."""
        text, slack = as_cell(given).strip(), 1e-9 * self.clock.factor
        if text in self.labels:
            return self.labels[text] + slack
        date = read_date(text, self.table.options.date_order)
        if bool(date) != bool(self.times.origin) or not (date or readings(text)):
            example = [self.times.shown(np.nanmax(self.times.values)), *self.labels][-1]
            raise InputError(
                f'{option}: "{shorten(text)}" is no time of "{self.times.label}". Write it as the '
                f"table does, such as {example}."
            )
        time = Clock.of(self.times, self.table, text, "", 0.0).zero
        is_a_day = self.whole_days and date and date.time() == datetime.min.time()
        return float(self.clock(np.array(time + bool(is_a_day)))) + slack

    def periods_after(self, end: float, length: float, count: int) -> list[tuple[float, float]]:
        """List the periods that follow a time. Months have their own lengths."""
        from dateutil.relativedelta import relativedelta

        edges = end + length * np.arange(count + 1)
        date = self.times.origin and self.times.date_at(end / self.clock.factor + self.clock.zero)
        if date and date.day == 1 and 28 <= round(length / self.clock.factor, 6) <= 31:
            days = [(date + relativedelta(months=n) - date).days for n in range(count + 1)]
            edges = end + self.clock.factor * np.array(days)
        return list(itertools.pairwise(edges.tolist()))

    def shown(self, time: float) -> str:
        """Write the time at which a row is complete. A period has the date of its last day."""
        value = round(time / self.clock.factor + self.clock.zero, 6)
        is_a_day = self.whole_days and self.times.origin and value == round(value)
        return self.times.shown(value - bool(is_a_day))
