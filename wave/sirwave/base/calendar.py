"""Units of time, and the calendar that turns a scenario's times into dates and back."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime, timedelta

from sirwave.base.errors import InputError
from sirwave.base.numbers import tidy
from sirwave.base.tables.dates import read_date
from sirwave.base.text import plain_math

DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}


ISO_DATE = re.compile(
    r"(?<![\w.])(?:1[6-9]|2[01])\d\d-\d\d?-\d\d?"
    r"(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:\d\d)?)?(?![\w.])"
)
"""Wherever this stands, it is a date and no subtraction."""
NEEDS_A_START = (
    "is a date, which needs the date of t = 0. Add [time] start, and count [units] time in "
    f"one of {', '.join(DAYS)}."
)


def unit_in(text: str) -> str | None:
    words = {word.removesuffix("s") for word in re.findall("[a-z]+", text.lower())}
    return found.pop() if len(found := words & DAYS.keys()) == 1 else None


def written(moment: datetime) -> str:
    """Write a date as ISO 8601 does, with its time of day if it has one."""
    text = moment.isoformat(" ", "seconds" if moment.second else "minutes")
    return text.removesuffix(" 00:00")


@dataclass(frozen=True)
class Calendar:
    """As a moment, a date is the midnight at which that day begins."""

    start: datetime
    """The date of t = 0."""
    unit: str = "day"

    @classmethod
    def of(cls, start: datetime | None, unit: str) -> Calendar | None:
        """Time counts in days if it has no unit. A unit such as "generation" has no calendar."""
        known = unit_in(unit) if unit else "day"
        return cls(start, known) if start and known else None

    def time_of(self, moment: datetime) -> float:
        return tidy((moment - self.start) / timedelta(days=DAYS[self.unit]))

    def moment_at(self, time: float) -> datetime | None:
        """Return it to the nearest second; None outside the years 1 to 9999."""
        try:
            return self.start + timedelta(seconds=round(time * DAYS[self.unit] * 86_400))
        except (OverflowError, ValueError):
            return None

    def date_at(self, time: float) -> str | None:
        """Write the day on which a time falls; if time counts in hours, also the time of day."""
        if (moment := self.moment_at(time)) is None:
            return None
        return moment.isoformat(" ", "minutes") if self.unit == "hour" else str(moment.date())


def with_times(text: str, calendar: Calendar | None) -> str:
    """Write each date in an expression or an option as the scenario's time."""

    def as_time(found: re.Match[str]) -> str:
        if (moment := read_date(found[0])) is None:
            raise InputError(f"{found[0]} is not a date. Write it as year-month-day: 2024-01-31.")
        if calendar is None:
            raise InputError(f"{found[0]} {NEEDS_A_START}")
        time = calendar.time_of(moment)
        return f"({time!r})" if time < 0 else repr(time)

    plain = plain_math(text)
    return ISO_DATE.sub(as_time, plain) if ISO_DATE.search(plain) else text
