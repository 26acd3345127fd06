"""Calendar weeks: their spellings, and the two calendars that number them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

WEEK_WORDS = (
    "week",
    "wk",
    "kw",
    "woche",
    "kalenderwoche",
    "meldewoche",
    "semaine",
    "semana",
    "epiweek",
    "yearweek",
    "isoweek",
    "yw",
    "mmwrweek",
    "cdcweek",
)
CALENDARS = {
    "iso": "ISO weeks, which begin on Mondays",
    "cdc": "the CDC's (MMWR) weeks, which begin on Sundays",
}
_NAMING = {"iso": re.compile(r"\biso"), "cdc": re.compile(r"\b(mmwr|cdc|epi ?(week|wk)|ew\b)")}
_MARK = r"(?:week|wk|kw|cw|ew|se|w|s)[ .-]?"
_YEAR, _GAP = r"(?P<year>(?:1[6-9]|20)\d\d)", r"[-/_., ]{0,2}"
_MARKED = [
    re.compile(rf"{_YEAR}{_GAP}{_MARK}(?P<week>\d\d?)(?:-(?P<day>[1-7]))?"),
    re.compile(rf"{_MARK}(?P<week>\d\d?)(?:[-/_., ]{{1,2}}| of ){_YEAR}"),
]
_BARE = [
    re.compile(rf"{_YEAR}(?:[-/_. ]|(?=\d\d$))(?P<week>\d\d?)"),
    re.compile(rf"(?P<week>\d\d?)[-/_. ]{_YEAR}"),
]
Week = tuple[int, int]
"""A year, and the number of a week in it."""


def _matched(patterns: Sequence[re.Pattern[str]], text: str) -> re.Match[str] | None:
    return next(filter(None, (each.fullmatch(text.lstrip("'").lower()) for each in patterns)), None)


def marked_week(text: str) -> tuple[int, int, int] | None:
    """Read 2023-W40 or "KW 40/2023" as a year, a week, and a day from 1 to 7."""
    found = _matched(_MARKED, text)
    return found and (
        int(found["year"]),
        int(found["week"]),
        int(found.groupdict().get("day") or 1),
    )


def bare_week(text: str) -> Week | None:
    """Read 202340 or 2023-40, whose second part may also be a month."""
    found = _matched(_BARE, text)
    return found and (int(found["year"]), int(found["week"]))


def lone_week(text: str) -> int | None:
    """Read 40, W40 or "week 40"."""
    found = re.fullmatch(rf"(?:{_MARK})?(\d{{1,4}})", text.lower())
    return int(found[1]) if found else None


def first_day(year: int, week: int, *, sundays: bool = False) -> datetime:
    """Week 1 holds 4 January. ISO weeks begin on Mondays, and those of the US CDC on Sundays."""

    def start(of_year: int) -> datetime:
        fourth = datetime(of_year, 1, 4)
        return fourth - timedelta(days=(fourth.weekday() + sundays) % 7)

    day = start(year) + timedelta(weeks=week - 1)
    if not start(year) <= day < start(year + 1):
        raise ValueError(f"{year} has no week {week}")
    return day


def first_days(weeks: Sequence[Week], calendar: str) -> list[datetime | None]:
    """A week that the calendar does not have is None."""
    days: dict[Week, datetime | None] = dict.fromkeys(weeks)
    for week in days:
        with suppress(ValueError):
            days[week] = first_day(*week, sundays=calendar == "cdc")
    return [days[week] for week in weeks]


def calendar_named(header_words: Sequence[str]) -> str | None:
    """Return the calendar that a header such as "isoweek" or "MMWR week" names."""
    text = " ".join(header_words)
    return next((name for name, pattern in _NAMING.items() if pattern.search(text)), None)


def likeliest_calendar(weeks: Sequence[Week], *, consecutive: bool) -> str:
    """Return ISO, unless only the CDC's calendar has all of the weeks.

    A series has `consecutive` weeks, so it also speaks for the calendar in which none is missing.
    """

    def misfit(calendar: str) -> tuple[int, bool]:
        days = first_days(weeks, calendar)
        known = set(filter(None, days)) or {datetime.min}
        has_gaps = (max(known) - min(known)).days > 7 * (len(known) - 1)
        return days.count(None), consecutive and has_gaps

    return min(CALENDARS, key=misfit)
