"""Finding the table among a file's rows: its header, and whether its dates run across."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from sirwave.base.tables.cells import Row, is_comment, is_date, is_value
from sirwave.base.tables.numerals import readings
from sirwave.base.tables.weeks import lone_week

_UNIT = re.compile(
    r"[(\[].*[)\]]|\W*|k?m|deg\w*|°.?|(?:day|week|month|year|case|count)s|[ymd/.-]{6,}", re.I
)
_FEWEST_DATES = 3


@dataclass(frozen=True)
class Layout:
    header: list[str]
    rows: list[Row]
    dated: Sequence[int] = ()
    """In a wide table, the columns that are headed by a time."""


def find_layout(rows: list[Row]) -> Layout | None:
    score, start = _best_header(rows[:300])
    if not score:
        return None
    (_, header), *rows = rows[start:]
    names = [header[0].lstrip("# "), *header[1:]]
    rows = [row for row in rows if row[1] != header and not is_comment(row[1])]
    return Layout(names, rows, dated_columns(names))


def layout_score(rows: list[Row]) -> int:
    """Count the cells that are values below a header."""
    return _best_header(rows)[0]


def bare_heading(cell: str) -> str:
    """R writes the heading 1/22/20 as X1.22.20."""
    return cell[1:].replace(".", "/") if re.fullmatch(r"X\d[\d.]*", cell) else cell


def dated_columns(header: Sequence[str]) -> list[int]:
    """Return the columns that dates head; or else years, days or weeks that count up evenly."""
    dated = [n for n, cell in enumerate(header) if is_date(bare_heading(cell))]
    if len(dated) >= _FEWEST_DATES:
        return dated
    numbers = {
        n: _count(bare_heading(cell))
        for n, cell in enumerate(header)
        if cell[:1] != "X" or len(cell) > 4
    }
    counted = {n: number for n, number in numbers.items() if number is not None}
    steps = Counter(after - before for before, after in itertools.pairwise(counted.values()))
    if len(counted) <= _FEWEST_DATES or 0 in counted:
        return []
    step, count = steps.most_common(1)[0]
    return list(counted) if step > 0 and count >= 0.75 * steps.total() else []


def _count(cell: str) -> int | None:
    return int(cell) if cell.isdecimal() else lone_week(cell) if cell[:1].lower() in "wk" else None


def _best_header(rows: list[Row]) -> tuple[int, int]:
    """Return the score and the index of the best header: names, with rows of values below."""
    values = [sum(map(is_value, cells)) for _, cells in rows]
    best = (0, 0)
    for index, (_, header) in enumerate(rows[:50]):
        if sum(map(bool, header)) < 2 or (
            values[index] and not _heads_a_wide_table(rows, index, best[0])
        ):
            continue
        below = zip(rows[index + 1 :], values[index + 1 :], strict=True)
        score = sum(count for (_, cells), count in below if 2 <= len(cells) <= len(header))
        # Of two that explain the same rows, the later is the header and the earlier a title,
        # unless the later only gives units.
        units = best[0] and all(map(_UNIT.fullmatch, header))
        if score and score >= best[0] and not units:
            best = (score, index)
    return best


def _heads_a_wide_table(rows: list[Row], index: int, earlier: int) -> bool:
    """A row of data may hold several dates too, but then so do the next."""
    header, below = rows[index][1], rows[index + 1 : index + 3]
    dated = dated_columns(header)
    others = any(is_value(cell) for n, cell in enumerate(header) if n not in dated)
    if earlier or others or not (dated and below):
        return False
    return any(readings(cell) for _, row in below for n, cell in enumerate(row) if n in dated)
