"""A table of observations. What could be read in two ways is refused, never guessed."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError, suggest
from sirwave.base.files import PathLike
from sirwave.base.numbers import Array
from sirwave.base.tables.columns import layout_of_columns
from sirwave.base.tables.dates import ORDERS, from_serial, read_date
from sirwave.base.tables.layout import Layout, find_layout, is_value
from sirwave.base.tables.numerals import proven_marks, readings
from sirwave.base.text import plain_math, read_text, shorten

Data: TypeAlias = PathLike | Mapping[str, Any]
"""A file, a dict of columns, or a DataFrame."""
_MISSING = ("", "-", "--", ".", "?", "na", "n/a", "#n/a", "nan", "null", "none")
_TOTALS = re.compile(r"(grand |sub)?(total|sum|summe|gesamt|mean|average)s?\b", re.I)
_DATE_WORDS = ("date", "datum", "fecha")
_SERIAL_DAYS = (10_000, 80_000)


def _key(name: str) -> str:
    return "".join(
        c for c in unicodedata.normalize("NFKD", plain_math(name)).casefold() if c.isalnum()
    )


def _layout_of_file(path: Path) -> Layout:
    if path.suffix.lower() in (".xls", ".xlsx", ".ods"):
        raise InputError(f"{path}: is a spreadsheet. Save it as CSV.")
    layout = find_layout(read_text(path, limits.TABLE_BYTES))
    if layout is None:
        raise InputError(
            f"{path}: no table was found. It needs a row of column names, and below it rows of "
            "numbers or dates with no more cells than that."
        )
    return layout


class DataTable:
    def __init__(
        self, data: Data, decimal: str | None = None, date_order: str | None = None
    ) -> None:
        if decimal not in (None, ".", ",") or date_order not in (None, *ORDERS):
            raise InputError(
                f'The decimal mark is "." or ","; the date order one of {", ".join(ORDERS)}.'
            )
        self.source, self.row_word = "the data", "row"
        if isinstance(data, str | os.PathLike):
            self.source, self.row_word = str(path := Path(data).expanduser()), "line"
            layout = _layout_of_file(path)
        else:
            layout = layout_of_columns(data)
        self.names, self._typed = layout.header, layout.typed
        self._delimiter, self._decimal, self._date_order = layout.delimiter, decimal, date_order
        rows = list(layout.rows)
        # Units under the header, and totals or sources under the table, are no observations.
        while rows and not any(map(is_value, rows[0][1])):
            del rows[0]
        while rows and (
            not any(map(is_value, rows[-1][1])) or any(map(_TOTALS.match, rows[-1][1]))
        ):
            del rows[-1]
        self.lines = [line for line, _ in rows]
        self._cells = [cells + [""] * (len(self.names) - len(cells)) for _, cells in rows]
        for row, cells in enumerate(self._cells):
            if len(cells) > len(self.names):
                self._refuse(
                    row, f"it has {len(cells)} cells, but the header has {len(self.names)}."
                )

    def place(self, row: int | np.integer[Any]) -> str:
        """Say where a row stands: on which line of a file, or at which position, counted from 0."""
        return f"{self.row_word} {self.lines[row]}"

    def _refuse(self, row: int, message: str) -> NoReturn:
        raise InputError(f"{self.source}: {self.place(row)}: {message}")

    def find(self, *names: str) -> int | None:
        """Return the column of the first name that fits, whatever its case, spacing or unit."""
        for tidy in (_key, lambda header: _key(re.sub(r"[(\[].*", "", header))):
            for name in names:
                found = [
                    index for index, header in enumerate(self.names) if tidy(header) == _key(name)
                ]
                if len(found) > 1:
                    found = [index for index in found if self.names[index] == name] or found
                if len(found) > 1:
                    raise InputError(
                        f'{self.source}: {len(found)} columns are called "{name}". Rename one.'
                    )
                if found:
                    return found[0]
        return None

    def column(self, name: str) -> int:
        if (index := self.find(name)) is None:
            raise InputError(
                f'{self.source}: there is no column "{shorten(name)}". '
                f"{suggest(name, filter(None, self.names))}"
            )
        return index

    @property
    def columns_of_values(self) -> list[int]:
        named = (n for n, name in enumerate(self.names) if name)
        return [n for n in named if any(map(is_value, self._texts(n).values()))]

    def time_column(self, name: str | None, usual: Sequence[str], taken: Sequence[int]) -> int:
        """Return the named column, or the only one that can be the time."""
        if name:
            return self.column(name)
        free = [n for n in self.columns_of_values if n not in taken]
        named = [
            n
            for n in free
            if any(_key(word) in map(_key, re.split(r"[\W_]+", self.names[n])) for word in usual)
        ]
        for candidates in (named, free):
            if len(candidates) == 1:
                return candidates[0]
        choices = ", ".join(self.names[n] for n in named or free) or "there is none"
        raise InputError(
            f"{self.source}: which column holds the time? Name it with --time ({choices})."
        )

    def _texts(self, column: int) -> dict[int, str]:
        cells = enumerate(row[column] for row in self._cells)
        return {row: cell for row, cell in cells if cell.casefold() not in _MISSING}

    def numbers(self, column: int) -> Array:
        """Read a column of numbers. An empty cell is NaN."""
        texts, values = self._texts(column), np.full(len(self._cells), np.nan)
        marks = self._decimal_marks(column)
        for row, text in texts.items():
            meanings = {value for mark, value in readings(text).items() if mark in marks}
            quoted = f'"{shorten(text, 30)}" in column "{self.names[column]}"'
            if len(meanings) > 1:
                low, high = sorted(meanings, key=abs)
                self._refuse(
                    row,
                    f"{quoted} could be {low:g} or {high:.10g}. Give the decimal mark: "
                    '--decimal "." or ",".',
                )
            if not meanings or not np.isfinite(min(meanings)):
                mixed = (
                    f' with the decimal mark "{marks[0]}"'
                    if readings(text) and not meanings
                    else ""
                )
                self._refuse(row, f"{quoted} is not a number{mixed}.")
            values[row] = meanings.pop()
        return values

    def _decimal_marks(self, column: int) -> list[str]:
        """Return the decimal marks that a column may have: by itself, or else by the whole file."""
        if column in self._typed:
            return ["."]
        if self._decimal:
            return [self._decimal]
        own = self._texts(column).values()
        for cells in (own, (cell for row in self._cells for cell in row)):
            if len(proven := proven_marks(cells)) == 1:
                return list(proven)
            if proven and cells is own:
                return ["."]
        # Between commas, 1.234 is what it seems; a quoted 1,234 still is not.
        return (
            ["."] if self._delimiter == "," and not any("," in cell for cell in own) else [".", ","]
        )

    def times(self, column: int) -> tuple[Array, datetime | None]:
        """Read numbers as they are, or dates as days since the first, which is also returned."""
        texts = self._texts(column)
        if not texts:
            raise InputError(f'{self.source}: column "{self.names[column]}" is empty.')
        packed = all(
            re.fullmatch(r"(1[6-9]|20)\d{6}", text) and read_date(text, "ymd")
            for text in texts.values()
        )
        if 2 * sum(bool(readings(text)) for text in texts.values()) > len(texts) and not packed:
            values = self.numbers(column)
            first, last = np.nanmin(values), np.nanmax(values)
            dated = any(word in _key(self.names[column]) for word in _DATE_WORDS)
            if dated and _SERIAL_DAYS[0] < first <= last < _SERIAL_DAYS[1]:
                return values - first, from_serial(float(first))
            return values, None
        dates = self._dates(texts, column)
        origin, values = min(dates), np.full(len(self._cells), np.nan)
        values[list(texts)] = [(date - origin).total_seconds() / 86_400 for date in dates]
        return values, origin

    def _dates(self, texts: dict[int, str], column: int) -> list[datetime]:
        orders = [self._date_order] if self._date_order else ORDERS
        trials = [[read_date(text, order) for text in texts.values()] for order in orders]
        whole = [[date for date in trial if date] for trial in trials if all(trial)]
        rows = list(texts)
        if not whole:
            row = rows[max(trial.index(None) for trial in trials)]
            self._refuse(
                row,
                f'"{shorten(texts[row], 30)}" in column "{self.names[column]}" is not a date '
                "like the others. Write it as 2024-01-31.",
            )
        for row, *dates in zip(rows, *whole, strict=True):
            if len(set(dates)) > 1:
                meanings = " or ".join(f"{date:%d %B %Y}" for date in dict.fromkeys(dates))
                self._refuse(
                    row,
                    f'"{texts[row]}" could be {meanings}. '
                    "Give the order: --date-order dmy, mdy or ymd.",
                )
        return whole[0]
