"""The dates in a scenario, which become times since its [time] start before it is checked."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any

from sirwave.base.calendar import ISO_DATE, NEEDS_A_START, Calendar, with_times
from sirwave.base.errors import InputError
from sirwave.base.tables.dates import ORDERS, read_date
from sirwave.base.text import plain_math
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.reading.keys import table_in
from sirwave.scenario.values import is_row_of_numbers, names_a_field, start_date

_WITHOUT_EXPRESSIONS = (
    "title",
    "units",
    "domain",
    "regions",
    "solver",
    "individuals",
    "strategies",
)
_LABELS = ("name", "names", "group", "file", "place")
_SLASHES = re.compile(r"(?<![\w.])(?:(?:19|20)\d\d/\d\d?/\d\d?|\d\d?/\d\d?/(?:19|20)\d\d)(?![\w.])")
_THREE_NUMBERS = re.compile(r"(?<![\w.])\d+(?:[-/]\d+){2}(?![\w.])")


def calendar_of(data: Mapping[str, Any]) -> Calendar | None:
    start, unit = table_in(data, "time").get("start"), table_in(data, "units").get("time", "")
    return Calendar.of(start_date(start), str(unit))


def is_a_time(place: Place) -> bool:
    """Whether the value at a place is a moment, as opposed to a length of time."""
    of_an_event = len(place) == 3 and place[0] in ("interventions", "outbreaks")
    return place == ("time", "end") or (of_an_event and place[2] in ("start", "end", "at"))


def time_places(data: Mapping[str, Any]) -> Callable[[Place], bool]:
    """Return a test for the moments of a scenario, which include the parameters that give one."""
    names = set()

    def note(value: Any, place: Place) -> Any:
        if is_a_time(place):
            names.add(str(value).strip())

    _changed(data, note)
    return lambda place: is_a_time(place) or (place[:-1] == ("parameters",) and place[1] in names)


def with_dates_as_times(data: dict[str, Any], mistakes: Mistakes) -> dict[str, Any]:
    calendar, holds_a_time = calendar_of(data), time_places(data)

    def as_time(value: Any, place: Place) -> Any:
        try:
            if holds_a_time(place) and (moment := _whole_date(value, calendar)):
                return _time_of(moment, str(value), calendar, is_a_time(place))
            if not isinstance(value, str):
                return value
            if calendar and (found := _SLASHES.search(value)):
                raise InputError(
                    f"{found[0]} could be a date or a division. Write a date as 2024-01-31, and a "
                    "division with spaces."
                )
            return with_times(value, calendar)
        except InputError as error:
            mistakes.add(place, f": {error}")
            # So that the rest of the scenario can be checked.
            return 1e9 if place[-1] == "end" else 0.0

    return _changed(data, as_time)


def with_dates_as_arithmetic(data: dict[str, Any]) -> dict[str, Any]:
    """Write what looks like a date so that it is read as format versions 1 and 2 read it."""
    calendar, holds_a_time = calendar_of(data), time_places(data)

    def spaced(value: Any, place: Place) -> Any:
        if isinstance(value, str):
            value = _THREE_NUMBERS.sub(lambda found: re.sub("([-/])", r" \1 ", found[0]), value)
        return f"{value} + 0" if holds_a_time(place) and _whole_date(value, calendar) else value

    return _changed(data, spaced)


def _changed(value: Any, change: Callable[[Any, Place], Any], place: Place = ()) -> Any:
    """Copy the data, with a change to each value that may be an expression."""
    is_label = place[-1:] and place[-1] in _LABELS and "parameters" not in place
    if is_label or place == ("time", "start") or (place and place[0] in _WITHOUT_EXPRESSIONS):
        return value
    if is_row_of_numbers(value):
        return value
    if isinstance(value, Mapping):
        return {key: _changed(item, change, (*place, key)) for key, item in value.items()}
    if isinstance(value, list):
        return [_changed(item, change, (*place, n)) for n, item in enumerate(value)]
    return value if isinstance(value, str) and names_a_field(value) else change(value, place)


def _whole_date(value: Any, calendar: Calendar | None) -> datetime | None:
    """Read a time that is nothing but a date, in any spelling that a table may have."""
    if not isinstance(value, str):
        is_packed = calendar and isinstance(value, int | float) and 19e6 < value < 21e6
        return read_date(f"{value:.10g}") if is_packed else None
    text = plain_math(value)
    if text.isidentifier() or re.search(r"[*+^(]| [-/] ", ISO_DATE.sub("", text)):
        return None
    if ISO_DATE.search(text) and not ISO_DATE.fullmatch(text):
        return None
    if moment := start_date(text):
        return moment
    has_a_year = calendar or re.search(r"(19|20)\d\d", text)
    if has_a_year and any(read_date(text, order) for order in ORDERS):
        raise InputError(
            f'"{text}" could be several dates. Write it as year-month-day: 2024-01-31.'
        )
    return None


def _time_of(moment: datetime, text: str, calendar: Calendar | None, in_the_run: bool) -> float:
    if calendar is None:
        raise InputError(f"{text} {NEEDS_A_START}")
    if in_the_run and moment < calendar.start:
        raise InputError(f"{text} is before [time] start, {calendar.date_at(0)}.")
    return calendar.time_of(moment)
