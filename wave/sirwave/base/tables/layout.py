"""Finding the table among a file's rows: its header, and whether its dates run across."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from sirwave.base.tables.cells import Row, is_comment, is_date, is_value
from sirwave.base.tables.numerals import readings
from sirwave.base.tables.time_words import TIME_WORDS, YEAR_WORDS, header_words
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
    return Layout(names, rows, dated_columns(names, rows))


def layout_score(rows: list[Row]) -> int:
    """Count the cells that are values below a header."""
    return _best_header(rows)[0]


def bare_heading(cell: str) -> str:
    """R writes the heading 1/22/20 as X1.22.20."""
    return cell[1:].replace(".", "/") if re.fullmatch(r"X\d[\d.]*", cell) else cell


def dated_columns(header: Sequence[str], rows: Sequence[Row]) -> list[int]:
    """Return the columns that dates head; or else years, days or weeks that count up evenly."""
    if _has_codes(header, rows):
        return []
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


def _has_codes(header: Sequence[str], rows: Sequence[Row]) -> bool:
    """Whether its numbers are the codes of places, because the time runs down another column."""
    codes = [cell for cell in header if is_value(cell)]
    if not codes or not all(map(str.isdecimal, codes)):
        return False

    def holds_the_time(column: int) -> bool:
        words = header_words(header[column])
        cells = [row[column] for _, row in rows if column < len(row) and is_value(row[column])]
        # Beside a column of years, small numbers are the weeks or months of each year.
        if words & {*YEAR_WORDS} and max(map(int, codes)) <= 366:
            return False
        dates = words & {*TIME_WORDS} or (column == 0 and all(map(is_date, cells)))
        return bool(dates) and not is_value(header[column]) and len({*cells}) == len(cells) > 1

    # A table of places with years across may have a date for each place too, after its name.
    named = next((n for n, cell in enumerate(header) if cell), 0)
    starts_with_time = holds_the_time(named) or bool(header_words(header[named]) & {*YEAR_WORDS})
    may_be_times = max(map(len, codes)) <= 4 and not any(code.startswith("0") for code in codes)
    return any(map(holds_the_time, range(len(header)))) and (starts_with_time or not may_be_times)


def _count(cell: str) -> int | None:
    return int(cell) if cell.isdecimal() else lone_week(cell) if cell[:1].lower() in "wk" else None


def _best_header(rows: list[Row]) -> tuple[int, int]:
    """Return the score and the index of the best header: names, with rows of values below."""
    values = [sum(map(is_value, cells)) for _, cells in rows]
    best = (0, 0)
    for index, (_, header) in enumerate(rows[:50]):
        if sum(map(bool, header)) < 2:
            continue
        if values[index] and (best[0] or not _may_head_with_values(header, rows[index + 1 :])):
            continue
        below = zip(rows[index + 1 :], values[index + 1 :], strict=True)
        score = sum(count for (_, cells), count in below if 2 <= len(cells) <= len(header))
        # Of two that explain the same rows, the later is the header and the earlier a title,
        # unless the later only gives units.
        units = best[0] and all(map(_UNIT.fullmatch, header))
        if score and score >= best[0] and not units:
            best = (score, index)
    return best


def _may_head_with_values(header: list[str], rows: list[Row]) -> bool:
    """Whether they are codes or times. A row of data may hold dates, but then so do the next."""
    if _has_codes(header, rows):
        return True
    dated, below = dated_columns(header, rows), rows[:2]
    others = any(is_value(cell) for n, cell in enumerate(header) if n not in dated)
    if others or not (dated and below):
        return False
    return any(readings(cell) for _, row in below for n, cell in enumerate(row) if n in dated)
