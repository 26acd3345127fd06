"""Finding the table in a text file: its delimiter, its header and its rows."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Collection
from dataclasses import dataclass

from sirwave.base.tables.dates import ORDERS, read_date
from sirwave.base.tables.numerals import readings
from sirwave.base.text import plain_math

Row = tuple[int, list[str]]
"""A line number, and that line's cells."""
_LOOKED_AT = 300
_UNIT = re.compile(
    r"[(\[].*[)\]]|\W*|k?m|deg\w*|°.?|(?:day|week|month|year|case|count)s|[ymd/.-]{6,}", re.I
)


@dataclass(frozen=True)
class Layout:
    delimiter: str
    header: list[str]
    rows: list[Row]
    typed: Collection[int] = ()
    """The columns that were numbers already, and so are written with a decimal point."""


def is_value(cell: str) -> bool:
    return bool(readings(cell)) or any(read_date(cell, order) for order in ORDERS)


def _delimiters(text: str) -> tuple[list[str], str]:
    """Return those that a text may have, and the text without a line that declares one."""
    if declared := re.match(r'"?sep=(.)"?\n', text, re.I):
        return [declared[1]], text[declared.end() - 1 :]
    return ["\t", ";", ",", "|", " "], text


def candidate_rows(text: str) -> dict[str, list[Row]]:
    """Split a text by each delimiter that it may have."""
    delimiters, text = _delimiters(text)
    return {delimiter: _rows(text, delimiter) for delimiter in delimiters}


def find_layout(text: str) -> Layout | None:
    """Try each delimiter, and keep the one under which most cells are values below a header."""
    delimiters, text = _delimiters(text)
    sample = "\n".join(text.split("\n", _LOOKED_AT)[:_LOOKED_AT])
    scores = {delimiter: _best_header(_rows(sample, delimiter)) for delimiter in delimiters}
    delimiter = max(delimiters, key=lambda each: scores[each][0])
    score, start = scores[delimiter]
    if not score:
        return None
    (_, header), *rows = _rows(text, delimiter)[start:]
    header = [header[0].lstrip("# "), *header[1:]]
    return Layout(
        delimiter,
        header,
        [row for row in rows if row[1] != header and not row[1][0].startswith("#")],
    )


def _rows(text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for raw in reader:
            cells = [re.sub(r'^="(.*)"$', r"\1", plain_math(cell)).strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append((reader.line_num, cells))
    except csv.Error:
        return []
    return rows


def _best_header(rows: list[Row]) -> tuple[int, int]:
    """Return the score and the index of the best header: names, with rows of values below."""
    values = [sum(map(is_value, cells)) for _, cells in rows]
    best = (0, 0)
    for index, (_, header) in enumerate(rows[:50]):
        if values[index] or sum(map(bool, header)) < 2:
            continue
        below = zip(rows[index + 1 :], values[index + 1 :], strict=True)
        score = sum(count for (_, cells), count in below if 2 <= len(cells) <= len(header))
        # Of two that explain the same rows, the later is the header and the earlier a title,
        # unless the later only gives units.
        units = best[0] and all(map(_UNIT.fullmatch, header))
        if score and score >= best[0] and not units:
            best = (score, index)
    return best
