"""A time series read for a fit: its clock, and which model output each column shows."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sirwave.base.errors import InputError, suggest
from sirwave.base.numbers import Array
from sirwave.base.tables.clock import DAYS, TIME_WORDS, unit_in
from sirwave.base.tables.dates import read_date
from sirwave.base.tables.table import Data, DataTable
from sirwave.base.text import match_name, plain_math, shorten
from sirwave.model.model import Model
from sirwave.scenario.reading import bundled
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.schema import read_number


@dataclass(frozen=True)
class Series:
    output: str
    """A compartment, or a flow written as "S->I"."""
    column: str
    values: Array
    """NaN where nothing was reported."""
    flows: tuple[int, ...] = ()


@dataclass(frozen=True)
class Observations:
    times: Array
    series: list[Series]
    notes: list[str]

    @property
    def period_starts(self) -> Array:
        """A row reports the flow since the row before; the first, over as long a time."""
        return np.append(2 * self.times[0] - self.times[1], self.times[:-1])


def read_observations(
    data: Data,
    scenario: Scenario,
    match: Mapping[str, str],
    time: str | None,
    start: str | float | None,
    formats: Mapping[str, str | None],
) -> Observations:
    if isinstance(data, str | os.PathLike) and len(Path(data).parts) == 1:
        beside_examples = bundled.folder() / data
        data = beside_examples if not Path(data).exists() and beside_examples.is_file() else data
    table = DataTable(data, **formats)
    path = table.source
    columns = {output: table.column(name) for output, name in match.items()}
    clock = table.time_column(time, TIME_WORDS, list(columns.values()))
    times, first_date = table.times(clock)
    if np.isnan(times).any():
        raise InputError(
            f"{path}: {table.place(int(np.isnan(times).argmax()))}: the time is missing."
        )
    falls = np.flatnonzero(np.diff(times) < 0)
    if len(falls) == 1 and len(times) > 3 and times[-1] < times[0] and not first_date:
        raise InputError(
            f"{path}: {table.place(falls[0] + 1)}: the time starts again, "
            "as calendar weeks do. Count on instead, or give dates."
        )
    order = np.argsort(times, kind="stable")
    times = times[order]
    if len(times) < 3:
        raise InputError(f"{path}: a fit needs at least 3 rows.")
    if not np.diff(times).all():
        twins = [table.lines[order[int(np.diff(times).argmin()) + n]] for n in (0, 1)]
        raise InputError(
            f"{path}: {table.row_word}s {twins[0]} and {twins[1]} have the same time. "
            "Keep one, or add them up."
        )

    notes = []
    if first_date:
        began = (
            read_date(str(start), formats.get("date_order") or "ymd") if start is not None else None
        )
        if start is not None and began is None:
            raise InputError(
                f'The start "{shorten(str(start))}" is not a date. Write it as 2024-01-31.'
            )
        times = times + (
            (first_date - began).total_seconds() / 86_400 if began else times[1] - times[0]
        )
        if began is None:
            notes.append(
                f"t = 0 is taken {times[0]:g} day(s) before the first row; "
                "--start sets another date."
            )
    elif start is not None:
        times = times - read_number(start)
    if times[0] < 0:
        raise InputError(f"{path}: the first row lies before t = 0. Give an earlier --start.")
    theirs, ours = (
        "day" if first_date else unit_in(table.names[clock]),
        unit_in(scenario.spec.units.time),
    )
    if theirs and ours and theirs != ours:
        times = times * DAYS[theirs] / DAYS[ours]
        notes.append(f"The table's {theirs}s are converted to the scenario's {ours}s.")

    series = []
    for output, column in columns.items():
        values = table.numbers(column)[order]
        if gaps := int(np.isnan(values).sum()):
            notes.append(f'{gaps} empty cell(s) in "{table.names[column]}" are left out.')
        series.append(_series(output, table.names[column], values, scenario.model))
    if any(each.flows for each in series):
        periods = np.diff(times)
        if start is None and times[0] < periods[0] * (1 - 1e-9):
            times = times + periods[0] - times[0]
            notes.append(
                "t = 0 is taken as the start of the first row's period; --start sets another."
            )
        if periods.max() > 1.5 * np.median(periods):
            place = table.place(order[int(periods.argmax()) + 1])
            notes.append(
                f"{place.capitalize()} is counted over a longer period than the others. "
                "If a row is missing before it, add that row with an empty cell."
            )
    return Observations(times, series, notes)


def _series(output: str, column: str, values: Array, model: Model) -> Series:
    text = plain_math(output).replace(" ", "")
    if name := match_name(text, model.compartments):
        return Series(name, column, values)
    names = [f"{flow.source or ''}->{flow.target or ''}" for flow in model.flows]
    name = match_name(re.sub("-?>|:", "->", text), names)
    if name is None:
        raise InputError(
            f"{shorten(output)} is neither a compartment nor a flow. "
            f"{suggest(text, [*model.compartments, *names])}"
        )
    return Series(
        name, column, values, tuple(index for index, each in enumerate(names) if each == name)
    )
