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
from sirwave.base.tables.dates import read_date
from sirwave.base.tables.matrix import read_matrix
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.reading.contact_files import ContactFile
from sirwave.scenario.reading.time_tables import TimeTables, table_options

_TABLE_FILE = re.compile(r".*\.(csv|tsv|txt|tab|dat|xlsx|xls|ods)", re.I | re.S)
_OPTIONS = ("file", "column", "time", "decimal", "date_order", "encoding", "sheet")
_MAY_CHANGE_IN_TIME = ("parameters", "diffusion", "drift", "contact", "jumps", "interventions")
Locate = Callable[[str, Place], Path]


def with_tables_read(data: dict[str, Any], locate: Locate, mistakes: Mistakes) -> dict[str, Any]:
    data = dict(data)
    if isinstance(data.get("groups"), Mapping):
        data["groups"] = _groups(dict(data["groups"]), locate, mistakes)
    units, time = _table(data, "units"), _table(data, "time")
    start = read_date(str(time["start"]), "ymd") if "start" in time else None
    tables = TimeTables(str(units.get("time", "")), start, mistakes.notes)
    named = "name" in _table(data, "model")

    def read(value: Any, place: Place) -> Any:
        if options := _options(value, place, mistakes):
            key = next(part for part in reversed(place) if isinstance(part, str))
            signed = place[0] == "drift" or (place[0] == "parameters" and not named)
            with _blaming(place, mistakes):
                return tables.steps(locate(options["file"], place), options, key, signed=signed)
        if isinstance(value, Mapping):
            return {key: read(item, (*place, key)) for key, item in value.items()}
        return (
            [read(v, (*place, n)) for n, v in enumerate(value)]
            if isinstance(value, list)
            else value
        )

    data |= {key: read(data[key], (key,)) for key in _MAY_CHANGE_IN_TIME if key in data}
    if tables.start and "start" not in time:
        data["time"] = {**time, "start": tables.start.isoformat()}
    return data


def _table(data: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    """The data have not been validated yet."""
    return data[key] if isinstance(data.get(key), Mapping) else {}


def _options(value: Any, place: Place, mistakes: Mistakes) -> dict[str, str] | None:
    """Return how to read the table that a value names, if it names one."""
    given = value if isinstance(value, Mapping) else {"file": value}
    options = {str(key).lower().replace("-", "_"): item for key, item in given.items()}
    if not (isinstance(options.get("file"), str) and _TABLE_FILE.fullmatch(options["file"])):
        return None
    for key in options.keys() - {*_OPTIONS}:
        mistakes.fail((*place, key), f"is not a known key. {suggest(key, _OPTIONS)}")
    return {key: str(item) for key, item in options.items()}


@contextmanager
def _blaming(place: Place, mistakes: Mistakes) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        # The readers know their options as those of the commands.
        message = re.sub(r"--(time|decimal|date-order|encoding|sheet)", _as_key, str(error))
        mistakes.fail(place, f": {message}")


def _as_key(option: re.Match[str]) -> str:
    return f'{{ file = "...", {option[1].replace("-", "_")} = "..." }}:'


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
