"""Names written in another letter case than the model has them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from sirwave.base.text import match_name
from sirwave.model.catalogue import CATALOGUE
from sirwave.model.expression import Expr, name
from sirwave.model.model import Model
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.names import (
    R0_KEYS,
    changeable,
    compartment,
    quantities,
    splitting,
    used_names,
)
from sirwave.scenario.schema import MOVEMENTS, Spec
from sirwave.terms.coefficients import COORDINATES


def respelled(spec: Spec, model: Model, mistakes: Mistakes) -> Spec:
    """Give the keys that name parameters and compartments the model's own letter case."""
    tables = spec.tables()
    renamed: dict[str, Expr] = {}
    wanted = sorted(model.names - {"t", *COORDINATES} - {*spec.parameters} | {*R0_KEYS})

    def respell(table: Mapping[str, Any], names: Iterable[str], place: Place) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for key, value in table.items():
            word = match_name(key, names) or key
            if word in result:
                mistakes.add((*place, key), f"is given twice, once as {word}. Keep one.")
            result[word] = value
        return result

    exact = [key for key in spec.parameters if _is_own_name(key, spec, model)]
    parameters = tables["parameters"] = respell(spec.parameters, wanted + exact, ("parameters",))
    for key in {*spec.parameters} - {*parameters}:
        renamed[key] = name(word := match_name(key, wanted) or key)
        if word == "R0" and key in used_names(spec, model):
            mistakes.notes.append(
                f"{key} is read as R0, because beta is not given. "
                "If it is a name of your own, give beta or R0 too."
            )
    for key in ("initial", "jumps", *(kind.table for kind in MOVEMENTS)):
        known = splitting(spec, model).names if key == "initial" else model.compartments
        tables[key] = respell(tables.get(key, {}), known, (key,))
    for index, entry in enumerate(tables.get("interventions", [])):
        for key in {"scale", "set"} & {*entry}:
            names = [*parameters, *changeable(spec, model)]
            entry[key] = respell(entry[key], names, ("interventions", index, key))
        for key in {"from", "to"} & {*entry.get("move", ())}:
            end = ("interventions", index, "move", key)
            entry["move"][key] = compartment(entry["move"][key], model.compartments, end, mistakes)
    for place, expr in quantities(Spec.model_validate(tables)) if renamed else ():
        if not expr.names.isdisjoint(renamed):
            holder: Any = tables
            for part in place[:-1]:
                holder = holder[part]
            holder[place[-1]] = str(expr.substitute(renamed))
    return Spec.model_validate(tables)


def _is_own_name(key: str, spec: Spec, model: Model) -> bool:
    """Whether a parameter is the user's own, however much it looks like R0 or one of the model's.

    It is if an expression uses it as it is spelled, and the model can do without its twin.
    """
    if key in model.names or key not in used_names(spec, model):
        return key in model.names
    given = {word.casefold() for word in spec.parameters if word != key}
    if key == "r0":
        return "beta" not in model.names or bool(given & {"beta", "r0"})
    twin = match_name(key, model.names)
    entry = CATALOGUE.get(spec.model.name)
    optional = twin in (entry.optional if entry else ()) or (twin == "beta" and "r0" in given)
    return twin is None or twin in spec.parameters or optional
