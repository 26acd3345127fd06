"""A table of places, each with the time at which it had its first case."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sirwave.analysis.observed_front import Places
from sirwave.base.numbers import Array
from sirwave.base.tables.cells import is_value, key_of, words_of
from sirwave.base.tables.coordinates import Coordinates, read_coordinates
from sirwave.base.tables.numerals import readings
from sirwave.base.tables.table import DataTable, listed
from sirwave.base.tables.time_words import TIME_WORDS
from sirwave.base.tables.times import Times, read_times, time_columns
from sirwave.observed.reading import Columns, Reading

_TIME_WORDS = (*TIME_WORDS, "arrival", "first", "onset")
_PLACE_WORDS = {"place", "site", "location", "town", "township", "city", "name", "ort", "county"}
_COUNT_WORDS = {"cases", "confirmed", "count", "deaths", "positive", "falle"}


@dataclass(frozen=True)
class FirstCases:
    places: Places
    times: Times
    """One for each place; NaN if it was not reached."""
    labels: list[str]
    """What a message calls each place."""
    reading: Reading
    notes: list[str]
    rows: list[int]
    """The row of the table that each place comes from."""
    end: float
    """The last time that the table has, with a case or without."""


def read_first_cases(
    table: DataTable,
    columns: Columns,
    *,
    globe_first: bool = True,
    needs_y: bool = True,
    where: Coordinates | None = None,
    with_spared: bool = False,
) -> FirstCases:
    """`where` has the coordinates of the rows, if their names have given those.

    `with_spared` keeps the places that have no case.
    """
    given = {key: getattr(columns, key) for key in ("x", "y", "lon", "lat")}
    where = where or read_coordinates(table, given, globe_first=globe_first, needs_y=needs_y)
    named = table.column(columns.place) if columns.place else _name_column(table)
    taken = [*where.columns, *where.others, *([] if named is None else [named])]
    times, end = (
        _first_counts(table, columns, with_spared) if table.dated else _times(table, columns, taken)
    )
    known = np.isfinite(where.values).all(axis=0) & (np.isfinite(times.values) | with_spared)
    notes = list(times.notes)
    if not known.all():
        table.left_out.append(
            f"{np.sum(~known):,} row(s) with no place, no time or no case, first on "
            f"{table.place(known.argmin())}"
        )
        notes.append(
            f"{np.sum(~known):,} row(s) lack a place, a time or a case and are left out, first on "
            f"{table.place(known.argmin())}."
        )
    names = [row[named] if named is not None else "" for row in table.cells]
    firsts: dict[object, int] = {}
    for row in np.flatnonzero(known)[np.argsort(times.values[known], kind="stable")].tolist():
        by_name = columns.place and key_of(names[row])
        firsts.setdefault(by_name or (key_of(names[row]), *where.values[:, row].tolist()), row)
    rows = sorted(firsts.values())
    if later := int(known.sum()) - len(rows):
        table.left_out.append(f"{later:,} later row(s) of places that have an earlier one")
        notes.append(
            f"Some places have several rows. The earliest of each is used, and {later:,} are left "
            "out."
        )
    east, north = np.vstack([where.values, np.zeros(len(table.cells))])[:2, rows]
    times = replace(times, values=times.values[rows])
    reached = times.values[np.isfinite(times.values)]
    if len(reached) < 4 or not np.ptp(reached) or not (np.ptp(east) or np.ptp(north)):
        table.fail("a front needs at least 4 places, and times and positions that differ.")
    roles = ("lon", "lat") if where.on_globe else ("x", "y")
    used = {role: table.names[n] for role, n in zip(roles, where.columns, strict=False)}
    used |= {} if named is None else {"place": table.names[named]}
    labels = [names[row] or table.place(row) for row in rows]
    reading = Reading.of(table, times, reached, used)
    return FirstCases(
        Places.of(east, north, on_globe=where.on_globe), times, labels, reading, notes, rows, end
    )


def _name_column(table: DataTable) -> int | None:
    fitting = (n for n, name in enumerate(table.names) if _PLACE_WORDS & {*words_of(name)})
    return next((n for n in fitting if not any(map(is_value, {*table.texts(n).values()}))), None)


def _times(table: DataTable, columns: Columns, taken: list[int]) -> tuple[Times, float]:
    """A row that counts no case is no arrival. The last time of any row comes second."""
    clock = time_columns(table, columns.time, _TIME_WORDS, taken)
    times = read_times(table, clock, columns.backwards, series=False)
    counts = [
        n
        for n in table.columns_of_values
        if n not in (*taken, *clock) and _COUNT_WORDS & {*words_of(table.names[n])}
    ]
    counts = [n for n in counts if all(map(readings, table.texts(n).values()))]
    end = float(np.nanmax(times.values, initial=-np.inf))
    if not counts:
        return times, end
    none = np.all([~(table.numbers(n) > 0) for n in counts], axis=0) & np.any(
        [table.numbers(n) == 0 for n in counts], axis=0
    )
    note = f"Rows with 0 in {listed([table.names[n] for n in counts])} are no arrivals."
    return replace(
        times,
        values=np.where(none, np.nan, times.values),
        notes=[*times.notes, *([note] if none.any() else [])],
    ), end


def _first_counts(table: DataTable, columns: Columns, with_spared: bool) -> tuple[Times, float]:
    """In a wide table, the arrival is the first time with a count above 0."""
    if columns.time:
        table.fail("has its times as the headers of its columns. Leave --time out.")
    times = read_times(table.turned({"count": [0]}), [0], columns.backwards)
    counts: Array = np.array([table.numbers(n) for n in table.dated])
    firsts = np.where(counts > 0, times.values[:, None], np.inf).min(axis=0)
    notes = [
        *times.notes,
        "Each place's arrival is the first time at which it has a count above 0.",
    ]
    if (spared := int(np.isinf(firsts).sum())) and not with_spared:
        notes[-1] += (
            f" {spared} have not been reached yet, and leaving them out favours a fast front."
        )
    if early := int(np.sum(firsts == times.values.min())):
        notes[-1] += f" {early} had one from the start, and may have been reached before."
    arrivals = np.where(np.isfinite(firsts), firsts, np.nan)
    return replace(times, values=arrivals, notes=notes), float(times.values.max())
