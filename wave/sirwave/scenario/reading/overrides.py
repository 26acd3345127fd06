"""Changing single values of a scenario by key, as `--set` and `--vary` do."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from sirwave.base.errors import InputError
from sirwave.base.text import match_name, plain_math, shorten
from sirwave.model.catalogue import CATALOGUE
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.names import R0_KEYS
from sirwave.scenario.reading.keys import tidy_key, tidy_keys
from sirwave.scenario.schema import keys_of
from sirwave.space.grid import OTHER_SIDES

_FIRST_KEYS = (
    *("title", "units", "model", "parameters", "diffusion", "domain", "initial", "time"),
    *("solver", "interventions", "outbreaks"),
)
_SHORT_FORMS: dict[Place, str] = {("domain", "boundary"): OTHER_SIDES} | dict.fromkeys(
    [("domain", "region"), ("domain", "file"), ("contact", "commuters"), ("migration", "moves")],
    "file",
)
"""Tables that may be given as one text, with the key that this text stands for."""
_LISTS = {
    "interventions": "[{start = 20, scale = {beta = 0.5}}]",
    "outbreaks": "[{lon = 8, lat = 47, cases = 10}]",
}
"""The tables that come in lists, each with an example."""


def read_value(text: str) -> Any:
    """Read a value typed on the command line: TOML if it is, else text."""
    try:
        tables = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text.strip()
    return tables["value"] if len(tables) == 1 and "#" not in text else text.strip()


def _names_a_table(word: str, data: Mapping[str, Any], for_table: bool) -> bool:
    """A parameter may have the name of a table that came later, and then that is what is meant."""
    if word.lower() in _FIRST_KEYS:
        return True
    parameters = data.get("parameters")
    is_parameter = isinstance(parameters, Mapping) and match_name(word, parameters)
    return for_table and word.lower() in keys_of("") and not is_parameter


def place_of(key: str, data: Mapping[str, Any], *, for_table: bool = False) -> Place:
    """Resolve `beta`, `domain.dx` or `interventions.0.start` to a place in the data."""
    parts = [part for part in re.split(r"[.\[\]]", plain_math(key)) if part]
    if not parts:
        raise InputError("A key is empty. Write KEY=VALUE, as in beta=0.4 or domain.dx=0.1.")
    parameters = data.get("parameters")
    is_listed = isinstance(parameters, Mapping) and isinstance(parameters.get(parts[0]), list)
    is_of_a_group = (
        parts[1:] and parts[1] in _group_names(data) and not _names_a_table(parts[0], data, True)
    )
    if (
        is_listed
        or is_of_a_group
        or (len(parts) == 1 and not _names_a_table(parts[0], data, for_table))
    ):
        parts.insert(0, "parameters")
    place: Place = ()
    node: Any = data
    for part in parts:
        node = _in_full(place, node, data)
        if isinstance(node, list):
            if not node:
                raise InputError(
                    f"{shorten(key)}: the scenario has no {place[-1]} to change. Add one to its "
                    f"file, or give it whole: --set '{place[-1]}={_LISTS.get(str(place[-1]), [])}'."
                )
            if not part.isdecimal() and part in (groups := _group_names(data)):
                part = str(groups.index(part))
            if not (part.isdecimal() and len(part) < 9 and int(part) < len(node)):
                raise InputError(
                    f"{shorten(key)}: {place[-1]} has {len(node)} entries; "
                    f"name one by its position, counting from 0, as in {place[-1]}.0."
                )
            place, node = (*place, int(part)), node[int(part)]
        elif isinstance(node, Mapping):
            word = tidy_key(part, place)
            if not (place == ("parameters",) and _is_another_name(word, data)):
                word = match_name(word, node) or word
            place, node = (*place, word), node.get(word, [] if word in _LISTS else {})
        else:
            raise InputError(f"{shorten(key)}: {place[-1]} is a single value, not a table.")
    return place


def _group_names(data: Mapping[str, Any]) -> list[str]:
    groups = data.get("groups")
    names = groups.get("names") if isinstance(groups, Mapping) else None
    return [str(name) for name in names] if isinstance(names, list) else []


def _in_full(place: Place, node: Any, data: Mapping[str, Any]) -> Any:
    """Write out a short form, so that a part of it can be changed."""
    may_differ = len(place) == 2 and place[0] in ("parameters", "diffusion")
    if may_differ and isinstance(node, float | int | str) and _group_names(data):
        return [node] * len(_group_names(data))
    return {_SHORT_FORMS[place]: node} if place in _SHORT_FORMS and isinstance(node, str) else node


def overridden(
    data: dict[str, Any], changes: Mapping[str, Any], mistakes: Mistakes
) -> dict[str, Any]:
    """Return a copy of the data with the changes made. The value None removes a key."""
    data = tidy_keys(data, mistakes)
    parameters: dict[str, str] = {}
    for key, value in changes.items():
        place = place_of(key, data, for_table=value is None or isinstance(value, Mapping))
        holder: Any = data
        for depth, part in enumerate(place[:-1], start=1):
            inner = holder.get(part, {}) if isinstance(holder, dict) else holder[part]
            holder[part] = holder = _in_full(place[:depth], inner, data)
        if value is not None:
            holder[place[-1]] = tidy_keys(value, mistakes, place)
        elif isinstance(place[-1], int) or place[-1] in holder:
            del holder[place[-1]]
        mistakes.overridden.add(place)
        if place[:-1] == ("parameters",) and value is not None:
            parameters[key] = str(place[-1])
    for key, word in reversed(parameters.items()):
        if not isinstance(data.get("parameters"), dict) or word not in data["parameters"]:
            continue
        for dropped in _yield_to(word, data):
            if ("parameters", dropped) in mistakes.overridden:
                mistakes.notes.append(
                    f"{dropped} and {word} were both set. They say the same thing, "
                    f"so the later one, {word}, is used."
                )
        if key == "R0" != word and _mentions(data, word):
            mistakes.notes.append(f"R0 is taken to mean the scenario's own {word}.")
    return data


def _mentions(data: Any, word: str) -> bool:
    """Whether an expression anywhere in the data uses a name."""
    if isinstance(data, Mapping):
        data = [value for key, value in data.items() if key not in ("title", "units", "name")]
    if isinstance(data, list):
        return any(_mentions(item, word) for item in data)
    return isinstance(data, str) and word in re.findall(r"\w+", plain_math(data))


def _in_rates(data: Mapping[str, Any], word: str) -> bool:
    return _mentions([data.get("parameters"), data.get("model")], word)


def _is_another_name(word: str, data: Mapping[str, Any]) -> bool:
    """Whether R0, or a catalogue model's K, is not the r0 or k that the user's formulas use."""
    twin = word.swapcase() if word.swapcase() in data.get("parameters", ()) else None
    if twin is None or not _mentions(data, twin):
        return False
    if word == "R0":
        return bool(match_name("beta", data["parameters"])) and not _in_rates(data, twin)
    model = data.get("model")
    name = match_name(str(model.get("name")), CATALOGUE) if isinstance(model, Mapping) else None
    return name is not None and word in CATALOGUE[name].optional


def _yield_to(key: str, data: dict[str, Any]) -> list[str]:
    """R0, basic_R0 and beta say the same thing. The one just set replaces those it returns."""
    parameters = data["parameters"]
    beta = match_name("beta", parameters)
    given = filter(None, (match_name(each, parameters) for each in R0_KEYS))
    r0s = [r0 for r0 in given if not (_in_rates if r0 == "R0" else _mentions)(data, r0)]
    if key not in (beta, *r0s):
        return []
    dropped = [r0 for r0 in r0s if r0 != key]
    # A list or a formula gives how beta varies, and R0 then sets its size.
    if beta and key != beta and not _varies(parameters[beta]):
        dropped.append(beta)
    for each in dropped:
        del parameters[each]
    return dropped


def _varies(value: Any) -> bool:
    return isinstance(value, list) or bool(re.search(r"(?<![\d.])[^\W\d]", str(value)))
