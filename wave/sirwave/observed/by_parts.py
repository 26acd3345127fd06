"""Counts for each place, region or group, turned into one column for each series.

The table may be long, with a column of names, or wide, with the names as headers or as the labels
of its rows.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sirwave.base.errors import suggest
from sirwave.base.tables.cells import TOTALS, is_missing, loosely
from sirwave.base.tables.table import DataTable, listed
from sirwave.base.tables.time_words import TIME_WORDS
from sirwave.base.tables.times import time_columns
from sirwave.observed.reading import Columns


class Parts:
    """The names of a scenario's places, regions or groups."""

    def __init__(self, kind: str, names: Sequence[str]) -> None:
        self.kind, self.names = kind, list(names)
        self._numbers: dict[str, int | None] = {}
        for number, key in enumerate(map(_plain, self.names)):
            self._numbers[key] = None if key in self._numbers else number
        self._exact = {name: number for number, name in enumerate(self.names)}

    def number(self, name: str) -> int | None:
        return self._exact.get(name, self._numbers.get(_plain(name)))


def _plain(name: str) -> str:
    """A spreadsheet drops the leading zeros of a code, and may write it as 3401.0."""
    code = name.strip().removeprefix("'").removesuffix(".0")
    return code.lstrip("0") or "0" if code.isdecimal() else loosely(name)


@dataclass(frozen=True)
class Columned:
    table: DataTable
    """Its times run down, and each series has a column."""
    columns: dict[tuple[str, int], str]
    """The column of each output and part."""
    names: str
    """Where the names stood in the file."""
    notes: list[str]


def name_column(
    table: DataTable, parts: Parts, named: str | None, taken: Sequence[int]
) -> int | None:
    """Find the column that names the parts, if there is one."""
    if named:
        return table.column(named)

    def known(column: int) -> float:
        cells = {*table.texts(column).values()}
        return sum(parts.number(each) is not None for each in cells) / max(len(cells), 1)

    others = [n for n in range(len(table.names)) if n not in (*taken, *table.dated)]
    fitting = [n for n in others if known(n) >= 0.5]
    if len(fitting) > 1:
        choices = listed([table.names[n] for n in fitting])
        table.fail(f"which column names the {parts.kind}? Give --place ({choices}).")
    return next(iter(fitting), None)


def with_a_column_each(
    table: DataTable, match: Mapping[str, str], parts: Parts, columns: Columns, add_up: bool
) -> Columned:
    headers = [n for n, name in enumerate(table.names) if parts.number(name) is not None]
    is_wide = (
        bool(headers) and not columns.place and all(table.find(c) is None for c in match.values())
    )
    if (is_wide or table.dated) and len(match) > 1:
        table.fail("is wide, so it holds one kind of count. Match one, or give a long table.")
    if is_wide:
        return _from_headers(table, next(iter(match)), parts, columns, headers)
    values = [] if table.dated else [table.column_like(name) for name in match.values()]
    clock = [table.column(columns.time)] if columns.time else _named_as_times(table)
    column = name_column(table, parts, columns.place, [*values, *clock])
    if column is None:
        table.fail(
            f"neither a column nor the header has the names of the scenario's {parts.kind} "
            f"({listed(parts.names)}). Name their column with --place."
        )
    labels = [row[column] for row in table.cells]
    numbers, notes = _matched(table, labels, parts)
    rows: dict[int, list[int]] = {}
    for row, label in enumerate(labels):
        if (number := numbers.get(label)) is not None:
            rows.setdefault(number, []).append(row)
    names = {
        (out, n): f"{name} in {parts.names[n]}" for out, name in match.items() for n in sorted(rows)
    }
    if table.dated:
        for own in (own for own in rows.values() if len(own) > 1 and not add_up):
            table.refuse(own[1], _AGAIN.format(labels[own[0]]))
        turned = table.turned({name: rows[n] for (_, n), name in names.items()})
    else:
        clock = time_columns(table, columns.time, TIME_WORDS, [*values, column])
        turned = _from_long(table, clock, values, dict(sorted(rows.items())), labels, add_up, notes)
        turned.names = [*(table.names[n] for n in clock), *names.values()]
    return Columned(turned, names, f'"{table.names[column]}"', notes)


_AGAIN = '"{}" has this time twice. Pick one with --where, or add them up with --sum.'


def _named_as_times(table: DataTable) -> list[int]:
    return [n for n, name in enumerate(table.names) if loosely(name) in TIME_WORDS]


def _from_headers(
    table: DataTable, output: str, parts: Parts, columns: Columns, headers: list[int]
) -> Columned:
    clock = time_columns(table, columns.time, TIME_WORDS, headers)
    others = [table.names[n] for n in table.columns_of_values if n not in (*clock, *headers)]
    numbers, notes = _matched(table, [*(table.names[n] for n in headers), *others], parts)
    own = sorted(headers, key=lambda n: numbers[table.names[n]])
    if len({table.names[n] for n in own}) < len(own):
        table.fail(f"two columns are of the same one of the {parts.kind}. Keep one.")
    kept, other = [*clock, *own], copy.copy(table)
    other.names = [table.names[n] for n in kept]
    other.cells = [[row[n] for n in kept] for row in table.cells]
    names = {(output, numbers[table.names[n]]): table.names[n] for n in own}
    return Columned(other, names, "the header", notes)


def _matched(table: DataTable, labels: list[str], parts: Parts) -> tuple[dict[str, int], list[str]]:
    """Number the labels that are known, and say which are not, and who is missing."""
    found = {label: parts.number(label) for label in labels}
    numbers, notes = {k: number for k, number in found.items() if number is not None}, []
    unknown = [k for k, n in found.items() if n is None and not TOTALS.match(k)]
    advice = suggest(unknown[0], parts.names) if unknown else ""
    if not numbers:
        table.fail(f"none of {listed([*found])} is among the scenario's {parts.kind}. {advice}")
    if len({*numbers.values()}) < len(numbers):
        twice = int(np.bincount([*numbers.values()]).argmax())
        spellings = listed([label for label, number in numbers.items() if number == twice])
        table.fail(f'"{parts.names[twice]}" is written in several ways ({spellings}). Keep one.')
    if totals := [k for k, n in found.items() if n is None and TOTALS.match(k)]:
        table.left_out.append(f"the totals: {listed(totals)}")
    if unknown:
        notes.append(
            f"{len(unknown)} name(s) in the table are not among the scenario's {parts.kind}, and "
            f"are left out: {listed(unknown)}. {advice if 'Did you' in advice else ''}".strip()
        )
    if missing := [name for n, name in enumerate(parts.names) if n not in {*numbers.values()}]:
        notes.append(
            f"{len(missing)} of the {parts.kind} have no counts in the table: {listed(missing)}. "
            "They are simulated, but not compared. If they had no cases, give them zeros."
        )
    return numbers, notes


def _from_long(
    table: DataTable,
    clock: list[int],
    values: list[int],
    rows: Mapping[int, list[int]],
    labels: list[str],
    add_up: bool,
    notes: list[str],
) -> DataTable:
    when = [tuple(row[n] for n in clock) for row in table.cells]
    firsts = {time: row for row, time in reversed(list(enumerate(when)))}
    order = {time: n for n, time in enumerate(sorted(firsts, key=firsts.__getitem__))}
    numbers = np.array([table.numbers(n) for n in values])
    counts = np.zeros((len(order), len(values), len(rows)))
    has_row = np.zeros((len(order), len(rows)), bool)
    for part, own in enumerate(rows.values()):
        for row in own:
            if all(map(is_missing, when[row])):
                table.refuse(row, "the time is missing.")
            if has_row[order[when[row]], part] and not add_up:
                table.refuse(row, _AGAIN.format(labels[row]))
            counts[order[when[row]], :, part] += numbers[:, row]
            has_row[order[when[row]], part] = True
    if not has_row.all():
        notes.append(
            f"{np.sum(~has_row):,} of the {has_row.size:,} pairs of a name and a time have no row. "
            "Their counts are taken as unknown, and not as 0. If a missing row means no cases, "
            "add it: otherwise the counts seem higher than they were."
        )
    cells = np.where(has_row[:, None], counts, np.nan).reshape(len(order), -1).tolist()
    other = copy.copy(table)
    other.options = replace(table.options, decimal=".")
    other.lines = [table.lines[firsts[time]] for time in order]
    other.cells = [
        [*time, *("" if count != count else repr(count) for count in own)]
        for time, own in zip(order, cells, strict=True)
    ]
    return other
