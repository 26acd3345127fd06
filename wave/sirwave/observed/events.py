"""The times of events at places that are one host each, such as the day when a farm fell ill."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sirwave.base.numbers import Array
from sirwave.base.tables.table import DataTable
from sirwave.base.tables.times import Times, read_times
from sirwave.observed.reading import Clock, Reading, Timeline
from sirwave.observed.series import Counting

_LATER = re.compile(r"(.+?)\s*([+-]\s*\d+\.?\d*)")


@dataclass(frozen=True)
class Events:
    times: dict[str, Array]
    """For each flow, its time in each row on the scenario's clock; NaN if it did not happen."""
    end: float
    reading: Reading
    start: str
    notes: list[str]


def _split(table: DataTable, given: str) -> tuple[int | None, float]:
    """Read "day+7" as a column and a time to add to it."""
    parts = _LATER.fullmatch(given)
    if parts and not any(name.strip() == given for name in table.names):
        return table.find(parts[1]), float(parts[2].replace(" ", ""))
    return table.find(given), 0.0


def has_columns(table: DataTable, match: Mapping[str, str]) -> bool:
    return not table.dated and all(_split(table, each)[0] is not None for each in match.values())


def read_events(
    table: DataTable, match: Mapping[str, str], counting: Counting, until: object, unit: str
) -> Events:
    """Without `until`, the record ends with the last time that the table holds."""
    found: dict[str, tuple[Times, float]] = {}
    for flow, given in match.items():
        column, later = _split(table, given)
        assert column is not None
        if not table.texts(column):
            table.fail(f'"{table.names[column]}" is empty, so no event has happened.')
        found[flow] = read_times(table, [column], False, series=False), later
    first = next(iter(found.values()))[0]
    if len({bool(times.origin) for times, _ in found.values()}) > 1:
        table.fail("some of the matched columns hold dates and others numbers. Use one kind.")
    clock = Clock.of(first, table, counting.start_for(first), unit, 0.0)

    def on_one_clock(times: Times) -> Array:
        days = (
            (times.origin - first.origin).total_seconds() / 86_400
            if times.origin and first.origin
            else 0
        )
        return times.values + days

    written = np.concatenate([on_one_clock(times) for times, _ in found.values()])
    known = written[np.isfinite(written)]
    end = (
        float(clock(known.max()))
        if until is None
        else Timeline(first, clock, table).read(until, "--until")
    )
    times = {flow: clock(on_one_clock(each) + later) for flow, (each, later) in found.items()}
    reading = Reading.of(table, first, known, dict(match))
    reading = replace(reading, rows=len(table.cells), columns=dict(match))
    return Events(times, end, reading, first.shown(clock.zero), [*first.notes, *clock.notes])
