"""Putting the small tables that a scenario names into the scenario itself.

From then on it needs those files no more: not to be stored, to be resumed or to go to a cluster.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sirwave.base.errors import InputError, suggest
from sirwave.base.tables.matrix import read_matrix
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.reading.contact_files import ContactFile
from sirwave.scenario.reading.keys import table_in
from sirwave.scenario.reading.time_tables import TimeTable, TimeTables, table_options
from sirwave.scenario.values import start_date

_TABLE_FILE = re.compile(r".*\.(csv|tsv|txt|tab|dat|xlsx|xls|ods)", re.I | re.S)
TIME_TABLE_KEYS = (
    *("file", "decimal", "encoding", "sheet"),
    *("column", "time", "date_order", "weeks", "dated", "fill", "period", "interpolate"),
)
_MAY_CHANGE_IN_TIME = (
    "parameters",
    "diffusion",
    "drift",
    "contact",
    "migration",
    "jumps",
    "interventions",
)
Locate = Callable[[str, Place], Path]


def with_tables_read(
    data: dict[str, Any], locate: Locate, mistakes: Mistakes
) -> tuple[dict[str, Any], list[TimeTable]]:
    data, found = dict(data), list[TimeTable]()
    if isinstance(data.get("groups"), Mapping):
        data["groups"] = _groups(dict(data["groups"]), locate, mistakes)
    units, time = table_in(data, "units"), table_in(data, "time")
    notes: list[str] = []
    tables = TimeTables(str(units.get("time", "")), start_date(time.get("start")), notes)
    named = "name" in table_in(data, "model")

    def read(value: Any, place: Place) -> Any:
        if place in (("contact", "commuters"), ("migration", "moves")):
            return value
        if options := _options(value, place, mistakes):
            key = next(part for part in reversed(place) if isinstance(part, str))
            signed = place[0] == "drift" or (place[0] == "parameters" and not named)
            with _blaming(place, mistakes):
                path = locate(options["file"], place)
                found.append(tables.read(path, options, key, signed=signed))
                return found[-1].expression
        if isinstance(value, Mapping):
            return {key: read(item, (*place, key)) for key, item in value.items()}
        return (
            [read(v, (*place, n)) for n, v in enumerate(value)]
            if isinstance(value, list)
            else value
        )

    data |= {key: read(data[key], (key,)) for key in _MAY_CHANGE_IN_TIME if key in data}
    if tables.start and "start" not in time:
        data["time"] = {**time, "start": tables.start.isoformat().removesuffix("T00:00:00")}
    mistakes.notes += map(_with_keys, notes)
    return data, found


def _options(value: Any, place: Place, mistakes: Mistakes) -> dict[str, str] | None:
    """Return how to read the table that a value names, if it names one."""
    given = value if isinstance(value, Mapping) else {"file": value}
    options = {str(key).lower().replace("-", "_"): item for key, item in given.items()}
    if not (isinstance(options.get("file"), str) and _TABLE_FILE.fullmatch(options["file"])):
        return None
    for key in options.keys() - {*TIME_TABLE_KEYS}:
        mistakes.fail((*place, key), f"is not a known key. {suggest(key, TIME_TABLE_KEYS)}")
    for key in options.keys() & {"fill", "interpolate"} if place[0] == "groups" else ():
        mistakes.fail((*place, key), "is for a table of times. Leave it out.")
    return {key: str(item) for key, item in options.items()}


@contextmanager
def _blaming(place: Place, mistakes: Mistakes) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        mistakes.fail(place, f": {_with_keys(str(error))}")


def _with_keys(message: str) -> str:
    """The readers know their options as those of the commands."""

    def as_key(option: re.Match[str]) -> str:
        return f'{{ file = "...", {option[1].replace("-", "_")} = "..." }}:'

    return re.sub(r"--(time|decimal|date-order|encoding|sheet|weeks)", as_key, message)


def _groups(groups: dict[str, Any], locate: Locate, mistakes: Mistakes) -> dict[str, Any]:
    place, given = ("groups", "contacts"), groups.get("contacts")
    options = _options(given, place, mistakes)
    if not (options or hasattr(given, "iloc")) or not isinstance(groups.get("names", []), list):
        return groups
    with _blaming(place, mistakes):
        source = locate(options["file"], place) if options else given
        file = ContactFile(read_matrix(source, table_options(options or {})))
        names = list(map(str, groups.get("names") or file.names))
        groups |= {"names": names, "contacts": file.contacts(names)}
    if isinstance(groups.get("shares"), str):
        with _blaming(("groups", "shares"), mistakes):
            groups["shares"] = file.column(groups["shares"], names)
    return groups
