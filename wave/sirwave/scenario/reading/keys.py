"""From plain data to a `Spec`: tidy the spelling of keys, then check shapes and types."""

from __future__ import annotations

import copy
import os
import re
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from sirwave.base.errors import suggest
from sirwave.base.text import match_name, plain_math
from sirwave.scenario.geometries import GEOMETRIES
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.schema import TABLES, Spec, keys_of
from sirwave.scenario.values import is_row_of_numbers

_DEEPEST = 8
_SHAPES = {
    "dict_type": "must be a table.",
    "model_type": "must be a table.",
    "list_type": "must be a list; for tables, write the header with double brackets.",
    "too_short": "must not be empty.",
}


def tidy_keys(data: Any, mistakes: Mistakes, place: Place = ()) -> Any:
    """Copy the data with each fixed key in its own spelling, whatever its case or dashes."""
    if len(place) > _DEEPEST + 2 * (place[:1] == ("strategies",)):
        mistakes.fail(place[:2], "is nested too deeply.")
    if is_row_of_numbers(data):
        return list(data)
    if isinstance(data, list | tuple):
        return [tidy_keys(item, mistakes, (*place, index)) for index, item in enumerate(data)]
    if not isinstance(data, Mapping):
        return os.fspath(data) if isinstance(data, os.PathLike) else data
    tidied = {}
    for key, value in data.items():
        word = tidy_key(str(key), place)
        if word in tidied:
            mistakes.add((*place, word), f"is given twice, once as {key}. Keep one.")
        tidied[word] = tidy_keys(value, mistakes, (*place, word))
    return tidied


def tidy_key(key: str, table: Place) -> str:
    if table == ("regions",) or table[:1] == ("strategies",) or table[-2:] == ("move", "doses"):
        return key
    word = plain_math(key)
    return match_name(re.sub(r"[\s-]+", "_", word), keys_of(_table_name(table))) or word


def table_in(data: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    """Return a table of data that have not been validated yet."""
    return data[key] if isinstance(data.get(key), Mapping) else {}


def _table_name(place: Place) -> str:
    if len(place) == 2 and place[0] == "jumps":
        return "a jump"
    if place[:1] in (("regions",), ("outputs",), ("initial",)):
        return "features" if place[0] == "regions" and len(place) == 2 else "the user's names"
    return next((part for part in reversed(place) if isinstance(part, str)), "")


def to_spec(data: dict[str, Any], mistakes: Mistakes) -> tuple[Spec, set[Place]]:
    """Validate. Faulty values are noted and left out, so that the rest can still be checked."""

    dropped: set[Place] = set()
    while True:
        try:
            return Spec.model_validate(data), dropped
        except ValidationError as failure:
            errors = sorted(failure.errors(), key=lambda error: error["type"] == "missing")
        places = []
        for error in errors:
            place = tuple(part for part in error["loc"] if part != "[key]")
            if error["type"] == "missing":
                misspelt = any(other[:-1] == place[:-1] for other in dropped)
                if not misspelt:
                    mistakes.add(place, _missing(place))
                place = place[:-1]
            else:
                mistakes.add(place, _explain(error, place))
            dropped.add(place)
            places.append(place)
        # Nothing else can be checked without the flows, or without the groups.
        vital = (p[0] == "groups" or (p[0] == "model" and isinstance(p[-1], int)) for p in places)
        if () in places or any(vital):
            mistakes.check()
        data = copy.deepcopy(data)
        for place in sorted(set(places), key=len, reverse=True):
            _remove(data, place)


def _remove(data: Any, place: Place) -> None:
    for part in place[:-1]:
        data = data[part]
    if isinstance(data, dict):
        data.pop(place[-1], None)
    elif place[0] == "outbreaks":
        data[place[-1]] = {"cases": 0}
    else:
        # A blank entry keeps the numbering of those that follow.
        data[place[-1]] = {}


def _missing(place: Place) -> str:
    if place == ("model",):
        return 'is missing. Add a [model] table, for example with name = "sir".'
    if place[-1] == "geometry":
        *others, last = (f'"{name}"' for name in GEOMETRIES)
        return f"is missing. Choose {', '.join(others)} or {last}."
    return "is missing."


def _explain(error: Any, place: Place) -> str:
    if error["type"] == "extra_forbidden":
        key = str(place[-1])
        homes = [t for t in TABLES if t in keys_of("") and key in keys_of(t)]
        if homes or key in keys_of(""):
            home = f"under [{homes[0]}]" if homes else "at the top of the file"
            return f"is not a key here. It belongs {home}."
        return f"is not a known key. {suggest(key, keys_of(_table_name(place[:-1])))}"
    if error["type"] == "too_long":
        count, limit = error["ctx"]["actual_length"], error["ctx"]["max_length"]
        return f"has {count or len(error['input']):,} entries; the limit is {limit:,}."
    if error["type"] == "list_type" and place[0] == "groups":
        example = "[[10, 3], [1, 4]], or a table file" if "contacts" in place else "[a, b]"
        return f"must be a list, as in {example}."
    return _SHAPES.get(error["type"]) or ": " + error["msg"].removeprefix("Value error, ")
