"""The time of each row of a table: numbers, dates, calendar weeks, or years before the present."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np

from sirwave.base.calendar import unit_in, written
from sirwave.base.numbers import Array
from sirwave.base.tables.cells import is_date, key_of, words_of
from sirwave.base.tables.dates import (
    ORDERS,
    has_named_month,
    leaves_order_open,
    on_one_clock,
    read_date,
    read_moment,
)
from sirwave.base.tables.numerals import Typed, readings
from sirwave.base.tables.table import DataTable, listed
from sirwave.base.tables.time_words import (
    AGO_WORDS,
    DATE_WORDS,
    MONTH_WORDS,
    YEAR_WORDS,
    header_words,
)
from sirwave.base.tables.weeks import (
    CALENDARS,
    WEEK_WORDS,
    Week,
    bare_week,
    calendar_named,
    first_days,
    likeliest_calendar,
    lone_week,
    marked_week,
)
from sirwave.base.text import shorten

_SERIAL_DAYS, _RECENT_SERIAL_DAYS = (10_000, 80_000), (25_000, 55_000)
"""A spreadsheet's day numbers: under a header that says "date", and under one that only hints."""
_HINTS_AT_DATES = {
    *(*WEEK_WORDS, *MONTH_WORDS, "day", "tag", "period"),
    *("start", "starting", "end", "ending", "onset", "first", "reported"),
}


@dataclass(frozen=True)
class Times:
    values: Array
    """They rise with time, and are NaN where a cell is empty. Dates are days since `origin`."""
    label: str
    unit: str | None
    origin: datetime | None = None
    period: str | None = None
    """If each row names a whole week or month, that word."""
    backwards: bool = False
    notes: list[str] = field(default_factory=list)

    weeks: str | None = None
    """If its weeks are numbered, by which calendar, in words."""
    first_serial: float | None = None
    """If its dates were a spreadsheet's day numbers, that of `origin`."""

    def date_at(self, value: float) -> datetime:
        assert self.origin is not None
        return self.origin + timedelta(seconds=round(86_400 * value))

    def shown(self, value: float) -> str:
        """Write a time as the table would."""
        if self.origin:
            return written(self.date_at(value))
        return f"{(-value if self.backwards else value) + 0.0:.10g}"


def time_columns(
    table: DataTable, name: str | None, usual: Collection[str], taken: Collection[int]
) -> list[int]:
    """Return the named column, or the only one that can be the time; with its year, if apart."""
    named = [
        n
        for n, header in enumerate(table.names)
        if n not in taken and table.texts(n) and {*usual} & header_words(header)
    ]
    in_parts = _in_parts(table, named)
    if name:
        column = table.column(name)
        runs_over_years = len(in_parts) > 1 and len({*table.texts(in_parts[0]).values()}) > 1
        return in_parts if runs_over_years and column == in_parts[-1] else [column]
    free = [n for n in table.columns_of_values if n not in taken]
    dated = [n for n in free if all(map(is_date, {*table.texts(n).values()}))]
    full_dates = [n for n in dated if not {*WEEK_WORDS, *MONTH_WORDS} & {*words_of(table.names[n])}]
    named_values = [n for n in named if n in free] or named
    if len(named_values) != 1 and not dated and in_parts:
        return in_parts
    for candidates in (
        named_values,
        [n for n in full_dates or dated if n in named or not named],
        free,
    ):
        if len(candidates) == 1:
            return in_parts if candidates[0] in in_parts else candidates
    choices = listed([table.names[n] for n in named_values or free]) or "there is none"
    return table.fail(
        f"which column holds the time? Name it with --time ({choices}).", of_words=True
    )


def _in_parts(table: DataTable, named: Sequence[int]) -> list[int]:
    """Find columns of a year and a week, or of a year, a month and perhaps a day."""

    def only(words: Collection[str], pattern: str) -> list[int]:
        found = [
            n
            for n in named
            if {*words} & header_words(table.names[n])
            and all(re.fullmatch(pattern, text, re.I) for text in {*_whole(table, n).values()})
        ]
        return found if len(found) == 1 else []

    year, week = only(YEAR_WORDS, r"\d{4}"), only(WEEK_WORDS, r"[a-z]* ?\d\d?")
    month, day = (
        only(MONTH_WORDS, r"0?\d|1[012]|[^\W\d]{3,}\.?"),
        only(["day", "tag"], r"[0-3]?\d"),
    )
    rest = month + day if month and (day or not week) else week
    return year + rest if year and rest else []


def _whole(table: DataTable, column: int) -> dict[int, str]:
    """A column with a gap in it is often saved as 2023.0."""
    return {row: re.sub(r"(?<=\d)[.,]0+$", "", text) for row, text in table.texts(column).items()}


def read_times(
    table: DataTable, columns: Sequence[int], backwards: bool | None = None, *, series: bool = True
) -> Times:
    """With `backwards` None, the header says whether the times count back from the present.

    A `series` is expected to have a row for every period, as a table of first cases is not.
    """
    label = " and ".join(table.names[n] for n in columns)
    own = [_whole(table, n) if columns[1:] else table.texts(n) for n in columns]
    texts = {
        row: "-".join(each[row] for each in own)
        for row in own[0]
        if all(row in each for each in own)
    }
    if not texts:
        table.fail(f'column "{label}" is empty.')
    times = _by_calendar(table, columns, texts, label, series) or _plain(table, columns[0], texts)
    if table.options.weeks and not times.weeks:
        times.notes.append(f'--weeks has no effect: "{label}" holds no weeks with their years.')
    order = table.options.date_order
    if order and not any(map(leaves_order_open, {*texts.values()})):
        times.notes.append(f'--date-order {order} has no effect: "{label}" leaves no order open.')
    if backwards and times.origin:
        table.fail(f'"{label}" holds dates, which cannot count backwards. Leave --backwards out.')
    words = header_words(label)
    in_years_ago = bool(words & AGO_WORDS) or "beforepresent" in key_of(label)
    if backwards is None and in_years_ago and not times.origin and np.nanmax(times.values) > 0:
        backwards = True
        times.notes.append(
            f'"{label}" is taken to count backwards in time; --forwards says otherwise.'
        )
    if not backwards:
        return times
    unit = times.unit or ("year" if in_years_ago and not words & {"ka", "kyr"} else None)
    return replace(times, values=-times.values, backwards=True, unit=unit)


def _dated(
    table: DataTable,
    rows: Collection[int],
    dates: Sequence[datetime],
    label: str,
    period: str | None = None,
) -> Times:
    origin, values = min(dates), np.full(len(table.cells), np.nan)
    values[list(rows)] = [(date - origin).total_seconds() / 86_400 for date in dates]
    return Times(values, label, "day", origin, period)


def _by_calendar(
    table: DataTable, columns: Sequence[int], texts: dict[int, str], label: str, series: bool
) -> Times | None:
    """Read weeks or months with their years, if that is what the cells are."""
    words = header_words(label)
    weekly, monthly = (not words.isdisjoint(each) for each in (WEEK_WORDS, MONTH_WORDS))
    marked = [marked_week(text) for text in texts.values()]
    if all(week and week[2] == 1 for week in marked):
        return _weeks(table, texts, [week[:2] for week in marked if week], label, series)
    pairs = [pair for text in texts.values() if (pair := bare_week(text))]
    if len(pairs) < len(texts) or not all(1 <= part <= 53 for _, part in pairs):
        return None
    if any("." in text for text in texts.values()):
        if not weekly:
            return None
        # As a number, week 2023.40 has lost its zero.
        cells = zip(texts.values(), pairs, strict=True)
        lost = any(re.search(r"\.0\d", text) for text in texts.values()) or isinstance(
            next(iter(table.texts(columns[0]).values())), Typed
        )
        pairs = [(y, 10 * w if lost and re.search(r"\.\d$", text) else w) for text, (y, w) in cells]
    if weekly or (not monthly and max(part for _, part in pairs) > 12):
        return _weeks(table, texts, pairs, label, series)
    is_packed = all(text.isdecimal() for text in texts.values())
    if is_packed and not monthly and len({year for year, _ in pairs}) == 1:
        table.fail(f'"{label}" could hold weeks or months. Head it "week" or "month".')
    for row, (_, month) in zip(texts, pairs, strict=True):
        if month > 12:
            table.refuse(row, f'"{texts[row]}" is no month. If these are weeks, head them "week".')
    return _dated(table, texts, [datetime(*pair, 1) for pair in pairs], label, "month")


def _weeks(
    table: DataTable, texts: dict[int, str], weeks: list[Week], label: str, series: bool
) -> Times:
    named = table.options.weeks or calendar_named(words_of(label))
    calendar = named or likeliest_calendar(weeks, consecutive=series)
    days = first_days(weeks, calendar)
    for row, day, (year, week) in zip(texts, days, weeks, strict=True):
        if day is None:
            table.refuse(
                row,
                f"{year} has no week {week} among {CALENDARS[calendar]}. Give the calendar with "
                "--weeks iso or cdc, add its count to the week beside it, or give dates.",
            )
    times = _dated(table, texts, list(filter(None, days)), label, "week")
    other = "iso" if calendar == "cdc" else "cdc"
    # The calendars differ by a day, and in some years by nearly a week.
    shifts = {(a - b).days for a, b in zip(days, first_days(weeks, other), strict=True) if a and b}
    if not named and len(shifts) > 1:
        times.notes.append(
            f'"{label}" is taken to hold {CALENDARS[calendar]}. The other calendar has its week 53 '
            f"in another year, which would move some rows by a week: give --weeks {other} for that."
        )
    reason = "" if named else f"; --weeks {other} says otherwise"
    return replace(times, weeks=CALENDARS[calendar] + reason)


def _plain(table: DataTable, column: int, texts: dict[int, str]) -> Times:
    label, cells = table.names[column], list(texts.values())
    numbered = [lone_week(text) for text in cells]
    if None not in numbered and (
        unit_in(label) == "week" or key_of(label) in WEEK_WORDS or not cells[0].isdecimal()
    ):
        values = np.full(len(table.cells), np.nan)
        values[list(texts)] = numbered
        return _counted_on(table, Times(values, label, "week"))
    packed = all(re.fullmatch(r"(1[6-9]|20)\d{6}", text) and read_date(text) for text in cells)
    if packed or 2 * sum(bool(readings(text)) for text in cells) <= len(cells):
        dates = _dates(table, texts, label)
        monthly = all(len(re.findall(r"\d+", text)) == 1 for text in cells) and not packed
        return _dated(table, texts, dates, label, "month" if monthly else None)
    values = table.numbers(column)
    return _from_day_numbers(table, values, label) or Times(values, label, unit_in(label))


def _from_day_numbers(table: DataTable, values: Array, label: str) -> Times | None:
    """Read dates that a spreadsheet saved as its numbers of days, if that is what they are."""
    says_date, words = any(word in key_of(label) for word in DATE_WORDS), header_words(label)
    low, high = _SERIAL_DAYS if says_date else _RECENT_SERIAL_DAYS
    first, last = float(np.nanmin(values)), np.nanmax(values)
    if (
        not (says_date or words & _HINTS_AT_DATES)
        or words & AGO_WORDS
        or not low < first <= last < high
    ):
        return None
    origin = table.sheet.day_zero + timedelta(seconds=round(86_400 * first))
    times = Times(values - first, label, "day", origin, first_serial=first)
    if not says_date:
        times.notes.append(
            f'"{label}" is taken to hold a spreadsheet\'s day numbers: {first:.10g} is '
            f"{times.shown(0)}."
        )
    return times


def _counted_on(table: DataTable, times: Times) -> Times:
    """Weeks that run from 52 or 53 straight on to 1 have passed into a new year."""
    weeks = times.values
    turns = (weeks[:-1] >= 52) & (weeks[1:] == 1)
    if not turns.any() or np.nanmax(weeks) > 53 or not (turns | (np.diff(weeks) > 0)).all():
        return times
    note = f"The weeks start again at {table.place(turns.argmax() + 1)}, and are counted on."
    return replace(times, values=weeks + np.append(0, np.cumsum(turns * weeks[:-1])), notes=[note])


def _dates(table: DataTable, texts: dict[int, str], label: str) -> list[datetime]:
    """Use the one order in which all of them are dates. With dots, that is the day first."""
    given, cells = table.options.date_order, list(texts.values())
    trials = [[read_moment(text, given) for text in cells]]
    if not given and (not all(trials[0]) or _year_may_be_first(cells)):
        trials = [[read_moment(text, order) for text in cells] for order in ORDERS]
    whole, rows = [[date for date in trial if date] for trial in trials if all(trial)], list(texts)
    if not whole:
        row = rows[max(trial.index(None) for trial in trials)]
        how = (
            f"in the order {given}"
            if given and leaves_order_open(texts[row])
            else "like the others"
        )
        table.refuse(
            row,
            f'"{shorten(texts[row], 30)}" in column "{label}" is not a date {how}. Write it as '
            "2024-01-31.",
        )
    whole = [dates for dates in whole if _is_daily(dates)] or whole
    for row, *dates in zip(rows, *whole, strict=True):
        if len(set(dates)) > 1:
            meanings = " or ".join(f"{date:%d %B %Y}" for date in dict.fromkeys(dates))
            table.refuse(
                row,
                f'"{texts[row]}" could be {meanings}. Give the order: --date-order dmy, mdy or '
                "ymd.",
            )
    return on_one_clock(whole[0])


def _year_may_be_first(cells: Sequence[str]) -> bool:
    """24-Mar-01, 24-Mar-02 and so on lie much closer together if 24 is the year."""
    if not has_named_month(cells[0]):
        return False
    day_first, year_first = (
        [date for text in cells if (date := read_date(text, order))] for order in ("dmy", "ymd")
    )
    return len(year_first) == len(cells) and (
        max(year_first) - min(year_first) < max(day_first) - min(day_first)
    )


def _is_daily(dates: Sequence[datetime]) -> bool:
    """Two weeks or more with no day missing are no coincidence of another order."""
    days = {date.date() for date in dates}
    return len(days) > 13 and (max(days) - min(days)).days < len(days)
