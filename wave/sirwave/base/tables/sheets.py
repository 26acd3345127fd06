"""The cells of a file: a workbook's sheet, or a text split by each delimiter that it may have."""

from __future__ import annotations

import csv
import io
import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from sirwave.base import limits
from sirwave.base.errors import InputError, suggest
from sirwave.base.tables.cells import Row, as_cell, plain_cell, trimmed
from sirwave.base.tables.numerals import Typed
from sirwave.base.tables.options import TableOptions
from sirwave.base.tables.workbook_details import (
    DAY_ZERO,
    DamagedWorkbook,
    Details,
    workbook_details,
)
from sirwave.base.text import match_name, shorten
from sirwave.base.text_files import decode, read_bytes

_WORKBOOK_SIGNS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_LOOKED_AT = 300


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]
    delimiter: str = ""
    name: str = ""
    """The name of a workbook's sheet."""
    guessed_encoding: str | None = None
    day_zero: datetime = DAY_ZERO
    """The date from which its day numbers count."""


def read_sheet(path: Path, options: TableOptions, score: Callable[[list[Row]], Any]) -> Sheet:
    """Return the reading whose first rows have the highest `score`. 0 says they are no table."""
    with suppress(OSError), path.open("rb") as file:
        if file.read(4) in _WORKBOOK_SIGNS:
            return _from_workbook(path, options, score)
    if options.sheet is not None:
        raise InputError(f"{path}: is a text file, and has no sheets. Leave --sheet out.")
    text, guess = decode(path, limits.TABLE_BYTES, options.encoding)
    delimiters = ["\t", ";", ",", "|", " "]
    if declared := re.match(r'"?sep=(.)"?\n', text, re.I):
        delimiters, text = [declared[1]], text[declared.end() - 1 :]
    sample = "\n".join(text.split("\n", _LOOKED_AT)[:_LOOKED_AT])
    delimiter = max(delimiters, key=lambda each: score(_split(sample, each)))
    return Sheet(_split(text, delimiter), delimiter, guessed_encoding=guess)


def _split(text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    is_plain = text.isascii() and not re.search(r'[^\S\n]|[="]', text)
    tidied = reader if is_plain else (list(map(plain_cell, cells)) for cells in reader)
    try:
        rows = [(reader.line_num, trimmed(cells)) for cells in tidied]
    except csv.Error:
        return []
    return [row for row in rows if row[1]]


def _from_workbook(path: Path, options: TableOptions, score: Callable[[list[Row]], Any]) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    if options.encoding:
        raise InputError(
            f"{path}: is a workbook, which stores its own encoding. Leave --encoding out."
        )
    content = io.BytesIO(read_bytes(path, limits.TABLE_BYTES))
    try:
        if zipfile.is_zipfile(content):
            size = sum(part.file_size for part in zipfile.ZipFile(content).infolist())
            limits.require(size, limits.TABLE_BYTES, f"bytes to unpack {path}", "Keep fewer rows.")
        content.seek(0)
        book = CalamineWorkbook.from_filelike(content)
        names = [
            each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible
        ]
        if options.sheet is not None:
            names = [_named(path, str(options.sheet), book.sheet_names)]
        details = workbook_details(content.getvalue(), names)
        sheets = [
            Sheet(_rows_of(book.get_sheet_by_name(name), details), "", name, None, details.day_zero)
            for name in names
        ]
    except (CalamineError, zipfile.BadZipFile, DamagedWorkbook) as error:
        raise InputError(
            f"{path}: is no workbook that can be read ({shorten(str(error))}). Unpack it if it is "
            "an archive, or save it again as .xlsx with no password."
        ) from error
    tables = [sheet for sheet in sheets if score(sheet.rows[:_LOOKED_AT])]
    if len(tables) > 1:
        choices = ", ".join(sheet.name for sheet in tables)
        raise InputError(f"{path}: several sheets hold a table. Pick one with --sheet ({choices}).")
    return [*tables, *sheets, Sheet([])][0]


def _named(path: Path, given: str, names: list[str]) -> str:
    by_place = {str(place): name for place, name in enumerate(names, 1)}
    if found := match_name(given, names) or by_place.get(given):
        return found
    raise InputError(f'{path}: has no sheet "{shorten(given)}". {suggest(given, names)}')


def _rows_of(sheet: Any, details: Details) -> list[Row]:
    cells = [list(map(as_cell, row)) for row in sheet.to_python(skip_empty_area=False)]
    for (index, column), error in details.errors[sheet.name].items():
        cells += [[] for _ in range(index + 1 - len(cells))]
        cells[index] += [""] * (column + 1 - len(cells[index]))
        cells[index][column] = error
    # A label that is merged down a column holds for each of its rows. A number counts once.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or details.merged[sheet.name]:
        for row in cells[top + 1 : bottom + 1]:
            if left < min(len(row), len(cells[top])) and not isinstance(cells[top][left], Typed):
                row[left] = cells[top][left]
    return [(line, row) for line, row in enumerate(map(trimmed, cells), 1) if row]
