"""A table of observations. What could be read in two ways is refused, never guessed."""

from __future__ import annotations

import copy
import itertools
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

import numpy as np

from sirwave.base.errors import InputError, suggest
from sirwave.base.files import PathLike
from sirwave.base.numbers import Array
from sirwave.base.tables.cells import (
    NEVER_CALCULATED,
    TOTALS,
    Row,
    as_cell,
    is_missing,
    is_value,
    key_of,
    loosely,
    words_of,
)
from sirwave.base.tables.columns import layout_of_columns
from sirwave.base.tables.layout import Layout, bare_heading, find_layout, layout_score
from sirwave.base.tables.numerals import plain_numbers, proven_marks, readings
from sirwave.base.tables.options import TableOptions
from sirwave.base.tables.sheets import Sheet, read_sheet
from sirwave.base.tables.weeks import lone_week
from sirwave.base.text import shorten

Data: TypeAlias = PathLike | Mapping[str, Any]
"""A file, a dict of columns, or a DataFrame."""
_MOST_LISTED = 8


def listed(names: Sequence[str], longest: int = 30) -> str:
    shown = ", ".join(shorten(name, longest) or '""' for name in names[:_MOST_LISTED])
    return shown + (f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else "")


class DataTable:
    def __init__(
        self, data: Data, options: TableOptions | None = None, sheet: Sheet | None = None
    ) -> None:
        """`sheet` has the cells of a file that has been read already."""
        self.options = options or TableOptions()
        self.source, self.row_word, self.sheet = "the data", "row", sheet or Sheet([], ",")
        self.left_out: list[str] = []
        """What its reader should know has not been used."""
        layout = self._layout_of(data)
        self.names, self.dated = layout.header, list(layout.dated)
        rows = self._observations(self._matching(layout.rows))
        self.lines: list[int | str] = [line for line, _ in rows]
        width = len(self.names)
        self.cells = [
            cells if len(cells) >= width else cells + [""] * (width - len(cells))
            for _, cells in rows
        ]
        for row, cells in enumerate(self.cells):
            if len(cells) > len(self.names):
                self.refuse(
                    row, f"it has {len(cells)} cells, but the header has {len(self.names)}."
                )

    @classmethod
    def of_rows(
        cls,
        source: str,
        row_word: str,
        names: list[str],
        rows: Sequence[Row],
        options: TableOptions,
        sheet: Sheet | None = None,
    ) -> DataTable:
        """Make one of rows that are all observations, and have a cell for each name."""
        table = cls({"": []}, TableOptions(options.decimal), sheet)
        table.source, table.row_word, table.names = source, row_word, names
        table.lines, table.cells = [line for line, _ in rows], [cells for _, cells in rows]
        return table

    def _layout_of(self, data: Data) -> Layout:
        if not isinstance(data, str | os.PathLike):
            if self.options.encoding or self.options.sheet is not None:
                raise InputError("encoding and sheet are for files, and these data are not a file.")
            return layout_of_columns(data)
        self.source = str(path := Path(data).expanduser())
        if not self.sheet.rows:
            self.sheet = read_sheet(path, self.options, layout_score)
        self.row_word = "row" if self.sheet.name else "line"
        return find_layout(self.sheet.rows) or self.fail(
            "no table was found. It needs a row of column names, and below it rows of numbers or "
            "dates with no more cells than that."
        )

    def _matching(self, rows: list[Row]) -> list[Row]:
        for name, given in self.options.where.items():
            column = self.column(name)
            cells = ["".join(row[column : column + 1]) for _, row in rows]
            present, wanted = list(dict.fromkeys(cells)), set[str]()
            for value in map(as_cell, given if isinstance(given, list | tuple | set) else [given]):
                alike = {cell for cell in present if loosely(cell) == loosely(value)}
                if not alike:
                    advice = suggest(value, present) if len(present) > _MOST_LISTED else ""
                    self.fail(
                        f'no row has "{shorten(value)}" in column "{self.names[column]}". '
                        + (advice if "Did you" in advice else f"It has {listed(present)}."),
                        of_words=True,
                    )
                wanted |= alike
            before, rows = (
                len(rows),
                [row for row, cell in zip(rows, cells, strict=True) if cell in wanted],
            )
            if before > len(rows):
                self.left_out.append(
                    f'{before - len(rows):,} row(s) whose "{self.names[column]}" is not '
                    f"{listed(sorted(wanted))}"
                )
        return rows

    def _observations(self, rows: list[Row]) -> list[Row]:
        """Units under the header, and totals or sources under the table, are no observations."""
        first, last = 0, len(rows)
        while first < last and not any(map(is_value, rows[first][1])):
            first += 1

        def is_a_total(cells: list[str]) -> bool:
            return any(map(TOTALS.match, cells)) and not all(
                any(map(TOTALS.match, c)) for _, c in rows
            )

        while first < last and (
            not any(map(is_value, rows[last - 1][1])) or is_a_total(rows[last - 1][1])
        ):
            last -= 1
        if others := [str(line) for line, _ in (*rows[:first], *rows[last:])]:
            self.left_out.append(f"{self.row_word} {listed(others)}: units, totals or remarks")
        return rows[first:last]

    def place(self, row: int | np.integer[Any]) -> str:
        """Say where a row stands: on which line of a file, or at which position, counted from 0."""
        return f"{self.row_word} {self.lines[row]}"

    def fail(self, message: str, *, of_words: bool = False) -> NoReturn:
        """A fault `of_words` may come from a wrong guess at the encoding."""
        if of_words and (guess := self.sheet.guessed_encoding):
            message += f" The file was read as {guess}; if that garbles it, give --encoding."
        raise InputError(f"{self.source}: {message}")

    def refuse(self, row: int | np.integer[Any], message: str) -> NoReturn:
        if NEVER_CALCULATED in message:
            message += " That formula was never calculated: open the workbook, and save it again."
        self.fail(f"{self.place(row)}: {message}", of_words=not message.isascii())

    def find(self, *names: str) -> int | None:
        """Return the column of the first name that fits, whatever its case, spacing or unit."""
        for tidy in (key_of, lambda header: key_of(re.sub(r"[(\[].*", "", header))):
            for name in names:
                found = [n for n, header in enumerate(self.names) if tidy(header) == key_of(name)]
                if len(found) > 1:
                    found = [index for index in found if self.names[index] == name] or found
                if len(found) > 1:
                    self.fail(f'{len(found)} columns are called "{name}". Rename one.')
                if found:
                    return found[0]
        # A spreadsheet drops the leading zeros of a code.
        codes = {header.lstrip("0"): n for n, header in enumerate(self.names) if header.isdecimal()}
        return next((codes[key] for name in names if (key := name.lstrip("0")) in codes), None)

    def column(self, name: str) -> int:
        if (index := self.find(name)) is None:
            names = [each for n, each in enumerate(self.names) if each and n not in self.dated]
            self.fail(
                f'there is no column "{shorten(name)}". {suggest(name, names)}', of_words=True
            )
        return index

    def column_like(self, name: str) -> int:
        """The name "cases" also finds "new_cases", if no other header has that word."""
        alike = [n for n, header in enumerate(self.names) if key_of(name) in words_of(header)]
        return alike[0] if len(alike) == 1 and self.find(name) is None else self.column(name)

    @property
    def columns_of_values(self) -> list[int]:
        named = (n for n, name in enumerate(self.names) if name)
        return [n for n in named if any(map(is_value, {row[n] for row in self.cells}))]

    def texts(self, column: int) -> dict[int, str]:
        """Return the cells that are not empty, by their rows."""
        cells = enumerate(row[column] for row in self.cells)
        return {row: cell for row, cell in cells if not is_missing(cell)}

    def quoted(self, row: int | np.integer[Any], column: int) -> str:
        return f'"{shorten(self.cells[row][column], 30)}" in column "{self.names[column]}"'

    def numbers(self, column: int) -> Array:
        """Read a column of numbers. An empty cell is NaN."""
        plain = plain_numbers([row[column] for row in self.cells])
        if plain is not None and self.options.decimal != ",":
            return plain
        values, marks = np.full(len(self.cells), np.nan), self._decimal_marks(column)
        for row, text in self.texts(column).items():
            meanings = {value for mark, value in readings(text).items() if mark in marks}
            if len(meanings) > 1:
                low, high = sorted(meanings, key=abs)
                self.refuse(
                    row,
                    f"{self.quoted(row, column)} could be {low:g} or {high:.10g}. Give the decimal "
                    'mark: --decimal "." or ",".',
                )
            if not meanings or not np.isfinite(min(meanings)):
                mixed = (
                    f' with the decimal mark "{marks[0]}"'
                    if readings(text) and not meanings
                    else ""
                )
                self.refuse(row, f"{self.quoted(row, column)} is not a number{mixed}.")
            values[row] = meanings.pop()
        return values

    def _decimal_marks(self, column: int) -> list[str]:
        """Return the decimal marks that a column may have: by itself, or else by the whole file."""
        if self.options.decimal:
            return [self.options.decimal]
        own = set(self.texts(column).values())
        if proven := proven_marks(own):
            return list(proven) if len(proven) == 1 else ["."]
        if not any(len({*readings(cell).values()}) > 1 for cell in own):
            return ["."]
        if len(proven := proven_marks(cell for row in self.cells for cell in row)) == 1:
            return list(proven)
        # Between commas, 1.234 is what it seems; a quoted 1,234 still is not.
        plain = self.sheet.delimiter == "," and not any("," in cell for cell in own)
        return ["."] if plain else [".", ","]

    def turned(self, rows: Mapping[str, Sequence[int]]) -> DataTable:
        """Turn a wide table, so that times run down. Each name gets the column of its rows.

        Several rows of a name come out as several rows with one time.
        """
        other, headings = copy.copy(self), [bare_heading(self.names[n]) for n in self.dated]
        is_weekly = all(lone_week(each) is not None and not each.isdecimal() for each in headings)
        other.names, other.dated = ["week" if is_weekly else "time", *rows], []
        other.row_word, other.lines, other.cells = "column", [], []
        for together in itertools.zip_longest(*rows.values()):
            other.lines += [f'"{self.names[n]}"' for n in self.dated]
            other.cells += [
                [heading, *("0" if row is None else self.cells[row][n] for row in together)]
                for heading, n in zip(headings, self.dated, strict=True)
            ]
        return other
