"""A block of numbers, with or without labels for its rows and its columns."""

from __future__ import annotations

import math
import os
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sirwave.base.errors import InputError
from sirwave.base.tables.cells import TOTALS, Row, is_comment
from sirwave.base.tables.numerals import proven_marks, readings
from sirwave.base.tables.options import TableOptions
from sirwave.base.tables.sheets import read_sheet
from sirwave.base.text import shorten


@dataclass(frozen=True)
class Matrix:
    source: str
    row_labels: list[str]
    column_labels: list[str]
    lines: list[int]
    cells: list[list[str]]
    marks: str
    """The decimal marks that its numbers may have."""

    @property
    def width(self) -> int:
        return max(map(len, self.cells))

    def place(self, row: int, column: int) -> str:
        heading = f'"{self.column_labels[column]}"' if self.column_labels else column + 1
        return f"{self.source}: line {self.lines[row]}, column {heading}"

    def number(self, row: int, column: int) -> float:
        cell = "".join(self.cells[row][column : column + 1])
        meanings = {value for mark, value in readings(cell).items() if mark in self.marks}
        if len(meanings) > 1:
            raise InputError(
                f'{self.place(row, column)}: "{cell}" could be {min(meanings):g} or '
                f'{max(meanings):g}. Give the decimal mark: {{ file = "...", decimal = "," }}.'
            )
        if not meanings or not math.isfinite(min(meanings)):
            found = f'"{shorten(cell, 30)}" is not a number' if cell else "the cell is empty"
            raise InputError(f"{self.place(row, column)}: {found}. Write 0 where there is none.")
        return meanings.pop()


def read_matrix(data: Path | Any, options: TableOptions) -> Matrix:
    """Read a file, or take a DataFrame."""
    if not isinstance(data, os.PathLike):
        if len(data) > 2 and TOTALS.match(str(data.index[-1])):
            data = data.iloc[:-1]
        cells = [
            [repr(v) if isinstance(v, int | float) else "" for v in row]
            for row in data.to_numpy(object).tolist()
        ]
        labels = [list(map(str, axis)) for axis in data.axes]
        return Matrix("the DataFrame", labels[0], labels[1], list(range(len(cells))), cells, ".")
    path = Path(data)
    sheet = read_sheet(path, options, _score)
    rows = [(line, cells) for line, cells in sheet.rows if not is_comment(cells)]
    body = [row for row in rows if 2 * _count(row[1]) >= len(row[1]) > 1]
    body = _without_totals(body)
    if not body:
        raise InputError(f"{path}: no matrix was found. It needs a row of numbers for each group.")
    above = [cells for line, cells in rows if line < body[0][0]]
    headers = [cells for cells in above if len(cells) > 1]
    # Below the header there may be a row of units.
    in_body = {cell for _, cells in body for cell in cells if not readings(cell)}
    header = max(reversed(headers), key=lambda cells: len(in_body & {*cells}), default=[])
    header, body = _with_labels_first(header, body)
    first = body[0][1]
    if (
        not header
        and len(body) > 1
        and (not first[0] or first[1:] == [cells[0] for _, cells in body[1:]])
    ):
        # Labels that are numbers, such as ages.
        header, body = first, body[1:]
    width = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    labelled = any(not readings(cells[0]) for _, cells in body) or (
        bool(header)
        and (
            len(header) == width - 1
            or not header[0]
            or header[1 : len(body) + 1] == [c[0] for _, c in body]
        )
    )
    cells = [cells[labelled:] for _, cells in body]
    header = header[labelled and len(header) >= width :]
    proven = proven_marks(cell for row in cells for cell in row)
    marks = options.decimal or ("".join(proven) if len(proven) == 1 else "")
    marks = marks or ("." if proven or sheet.delimiter == "," else ".,")
    row_labels = [cells[0] for _, cells in body] if labelled else []
    for (line, _), row in zip(body, cells, strict=True):
        if len(row) > (len(header) or width):
            raise InputError(f"{path}: line {line} has more cells than the others.")
    return Matrix(str(path), row_labels, header, [line for line, _ in body], cells, marks)


def _without_totals(body: list[Row]) -> list[Row]:
    """Drop the rows that are labelled as totals, or a last one with no label that has the sums."""

    def label(cells: list[str]) -> str:
        return next((cell for cell in cells if cell and not readings(cell)), "")

    body = [row for row in body if not TOTALS.match(label(row[1]))]
    if len(body) < 3 or label(body[-1][1]):
        return body
    *above, last = (cells for _, cells in body)

    def is_sum(column: int, mark: str) -> bool:
        *parts, whole = (
            readings("".join(cells[column : column + 1])).get(mark, math.nan)
            for cells in (*above, last)
        )
        return math.isclose(sum(parts), whole, rel_tol=0.01)

    columns = [n for n, cell in enumerate(last) if cell]
    # In a square block of numbers, every row is a group's.
    is_extra = len(body) > len(columns) or not last[0]
    is_total = is_extra and any(all(is_sum(n, mark) for n in columns) for mark in ".,")
    return body[:-1] if is_total else body


def _with_labels_first(header: list[str], body: list[Row]) -> tuple[list[str], list[Row]]:
    """Move the column of the rows' labels to the front, if it stands elsewhere."""
    columns = [{*cells} for cells in zip(*(cells for _, cells in body), strict=False)]
    naming = [
        n for n, cells in enumerate(columns) if len(cells) == len(body) and cells <= {*header}
    ]
    if not naming or len(header) != len(columns):
        return header, body

    def moved(cells: list[str]) -> list[str]:
        return [cells[naming[0]], *cells[: naming[0]], *cells[naming[0] + 1 :]]

    return moved(header), [(line, moved(cells)) for line, cells in body]


def _count(cells: list[str]) -> int:
    return sum(bool(readings(cell)) for cell in cells)


def _score(rows: list[Row]) -> float:
    """The right delimiter leaves numbers, and none of the other delimiters among them."""
    mixed = any(";" in cell or "\t" in cell for _, cells in rows if _count(cells) for cell in cells)
    count = sum(_count(cells) for _, cells in rows if len(cells) > 1)
    return count / (1000 if mixed else 1)
