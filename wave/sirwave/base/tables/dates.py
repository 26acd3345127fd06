"""Dates in their usual spellings."""

from __future__ import annotations

import functools
import re
import unicodedata
import warnings
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone
from typing import Any

from sirwave.base.tables.weeks import first_day, marked_week

ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = (
    "januar janner janvier janv enero ene gennaio gen janeiro",
    "februar fevrier fevr febrero febbraio fevereiro fev",
    "marz mrz mars marzo marco",
    "avril avr abril abr aprile",
    "mai mayo maggio mag maio",
    "juni juin junio giugno giu junho",
    "juli juillet juil julio luglio lug julho",
    "aout agosto ago",
    "septembre septiembre settembre setembro set",
    "oktober okt octobre octubre ottobre ott outubro out",
    "novembre noviembre novembro",
    "dezember dez decembre diciembre dicembre dic dezembro",
)
"""Their names in German, French, Spanish, Italian and Portuguese. dateutil has the English."""
_NUMERIC = re.compile(r"(?<![\d:.])(\d{1,4})([-/. ]) ?(\d{1,2})\2 ?(\d{1,4})\.?(?![\d:])")
_MONTH = re.compile(r"(\d{4})[-/m](\d\d?)|(\d\d?)[-/](\d{4})")
_NAMED_MONTH = re.compile(r"(\d\d?)[-/. ]+([a-z]{3,})[-/. ]+(\d\d?)(?![\d:])")
_ZONE = re.compile(
    r"(?<=\d:\d\d)(?P<rest>(?::\d\d)?(?:[.,]\d+)?(?: ?[ap]m)?) ?"
    r"(?:\(?(?:utc|gmt) ?)?(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?\)?(?: \(.*\))?$"
    r"| \(?(?:utc|gmt) ?(?=[-+]\d)[-+\d:]+\)?$"
)
"""An offset from UTC. dateutil would reverse the sign of UTC+9, as POSIX does."""
_LONGEST = 60


def read_date(text: str, order: str | None = None) -> datetime | None:
    """Read a date, and its time of day as the local clock showed it."""
    moment = read_moment(text, order)
    return moment and moment.replace(tzinfo=None)


@functools.lru_cache(maxsize=100_000)
def read_moment(text: str, order: str | None = None) -> datetime | None:
    """Read a date, with its time zone if it names one. A month or a week is its first day.

    `order` is that of the day, the month and the year, unless the year has four digits and comes
    first. With none, the day is first in 31.01.2024 and 31-Jan-24, and 01/02/24 is no date.
    """
    if len(text) > _LONGEST or not re.search(r"\d", text):
        return None
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = re.sub(r"[年月년월] ?", "-", text.lstrip("'")).replace("日", "").replace("일", "")
    text = text.strip("- ").lower()
    try:
        if zone := _ZONE.search(text):
            local = read_date(text[: zone.start()] + (zone["rest"] or ""), order)
            return local and local.replace(tzinfo=_time_zone(zone) if zone["sign"] else None)
        if named := _NAMED_MONTH.search(text):
            day, year = named.group(3, 1) if order == "ymd" else named.group(1, 3)
            if len(year) < 2:
                return None
            text = text.replace(named[0], f"{day} {named[2]} {_latest_year(int(year))}")
        if week := marked_week(text):
            return first_day(*week[:2]) + timedelta(days=week[2] - 1)
        if month := _MONTH.fullmatch(text):
            return datetime(int(month[1] or month[4]), int(month[2] or month[3]), 1)
        if numbers := _NUMERIC.search(text):
            text = text.replace(numbers[0], _in_order(numbers, order).strftime("%Y%m%d").zfill(8))
        elif not re.search(r"[a-z]{3}|^\d{8}\b", text):
            return None
        return _parsed(text)
    except (ValueError, OverflowError):
        return None


def leaves_order_open(text: str) -> bool:
    numbers = _NUMERIC.search(text)
    return len(numbers[1]) < 4 if numbers else has_named_month(text)


def has_named_month(text: str) -> bool:
    """Whether it is like 24-Mar-01, in which either number could be the year."""
    return bool(_NAMED_MONTH.search(text.lower()))


def on_one_clock(moments: Sequence[datetime]) -> list[datetime]:
    """Drop the time zones. Local midnights are plain dates; other times go to the first's zone."""
    zone = next((moment.tzinfo for moment in moments if moment.tzinfo), None)
    if zone and any(moment.time() != datetime.min.time() for moment in moments):
        moments = [moment.astimezone(zone) if moment.tzinfo else moment for moment in moments]
    return [moment.replace(tzinfo=None) for moment in moments]


def _time_zone(zone: re.Match[str]) -> timezone:
    offset = timedelta(hours=int(zone["hours"]), minutes=int(zone["minutes"] or 0))
    return timezone(offset if zone["sign"] == "+" else -offset)


def _in_order(numbers: re.Match[str], order: str | None) -> datetime:
    """dateutil would swap a day and a month that do not fit, where they must be refused."""
    order = "ymd" if len(numbers[1]) == 4 else order or ("dmy" if numbers[2] == "." else "")
    named = dict(zip(order, numbers.group(1, 3, 4), strict=True))
    if len(named["y"]) not in (2, 4) or len(named["d"]) > 2:
        raise ValueError(numbers[0])
    year = int(named["y"]) if len(named["y"]) == 4 else _latest_year(int(named["y"]))
    return datetime(year, int(named["m"]), int(named["d"]))


def _latest_year(digits: int) -> int:
    """Observations lie in the past, so a two-digit year is the latest that has begun."""
    now = datetime.now(UTC).year
    return now - (now - digits) % 100


def _parsed(text: str) -> datetime | None:
    """It is a date if it gives a year and a month, which two different defaults show."""
    text = re.sub(r"(?<![a-z])(z|utc|gmt)\b", lambda zone: zone[0].upper(), text)
    text = re.sub(r"(?<=\d)t(?=\d)|\. ", " ", text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        one, other = (
            _parser().parse(text, datetime(n, n, 1), dayfirst=not re.search(r"\d{4}\W*\d", text))
            for n in (1, 3)
        )
    return one if one == other else None


@functools.cache
def _parser() -> Any:
    from dateutil import parser

    class Words(parser.parserinfo):  # type: ignore[misc]
        JUMP = (*parser.parserinfo.JUMP, "de", "er")
        MONTHS = tuple(
            (*english, *others.split())
            for english, others in zip(parser.parserinfo.MONTHS, _MONTHS, strict=True)
        )

        def convertyear(self, year: int, century_specified: bool = False) -> int:
            return year if century_specified or year > 99 else _latest_year(year)

    return parser.parser(Words())
