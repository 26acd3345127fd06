"""The names in a scenario: its model, its parameters, and who refers to whom."""

from __future__ import annotations

import graphlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from sirwave.base.errors import InputError, suggest
from sirwave.base.text import match_name
from sirwave.model.catalogue import CATALOGUE
from sirwave.model.expression import Expr, chain, name
from sirwave.model.model import Flow, Model, carriers
from sirwave.model.roles import reachable
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.schema import FILE, Spec, expression

COORDINATES = ("x", "y", "r", "lon", "lat", "population")
_TAKEN = ("t", "time", "cell_area", "arrival_time", "history", "inputs", "chart", "mask", "crs")
_VISIBLE = {"line": ("x", "r"), "radial": ("r",), "plane": ("x", "y", "r"), "map": COORDINATES}


def coordinates(spec: Spec) -> tuple[str, ...]:
    """List the names that vary from place to place in this geometry."""
    return _VISIBLE[spec.domain.geometry] if spec.domain else ()


def build_model(spec: Spec, mistakes: Mistakes) -> Model:
    """Return the model that a scenario names or spells out."""
    table = spec.model
    if table.name:
        for key in ("compartments", "infected", "susceptible", "flows"):
            if getattr(table, key):
                mistakes.add(("model", key), "cannot go with name. For your own model, drop name.")
        return _with_formulas(CATALOGUE[table.name].model(table.incidence), spec)
    if not table.compartments or not table.flows:
        mistakes.check()
        mistakes.fail(
            ("model",), f"needs a name ({', '.join(CATALOGUE)}), or compartments and flows."
        )
    if table.incidence:
        mistakes.add(("model", "incidence"), "is for catalogue models. Write / N in your own rate.")
    compartments = tuple(dict.fromkeys(table.compartments))
    if len(compartments) < len(table.compartments):
        mistakes.add(("model", "compartments"), "lists a name twice.")
    for taken in {*compartments} & {*_TAKEN, *COORDINATES, "pi"}:
        mistakes.add(("model", "compartments"), f"cannot include {taken}: that name is reserved.")
    if not table.infected and "I" not in compartments and len(compartments) > 1:
        mistakes.fail(
            ("model", "infected"), "is missing. List the compartments that carry infection."
        )

    def known(word: str | None, place: Place) -> str | None:
        return word and compartment(word, compartments, place, mistakes)

    flows = []
    for index, flow in enumerate(table.flows):
        place = ("model", "flows", index)
        if flow.source == flow.to:
            mistakes.add(place, "needs a from, a to or both, and they must differ.")
        ends = known(flow.source, (*place, "from")), known(flow.to, (*place, "to"))
        flows.append(Flow(*ends, expression(flow.rate)))
    model = _with_formulas(Model(compartments, (), tuple(flows)), spec)
    infected: Collection[str | None] = {
        known(word, ("model", "infected")) for word in table.infected
    }
    if not infected:
        ill = "I" if "I" in compartments else compartments[0]
        infected = carriers(model.spelled_out.flows, ill)
    susceptible = {known(word, ("model", "susceptible")) for word in table.susceptible}
    for both in susceptible.intersection(infected):
        mistakes.add(("model", "susceptible"), f"lists {both}, which is infected.")
    return replace(
        model,
        infected=tuple(c for c in compartments if c in infected),
        susceptible=tuple(c for c in compartments if c in susceptible),
    )


def _with_formulas(model: Model, spec: Spec) -> Model:
    """Write N out, and hand the model the parameters that depend on its compartments."""
    model = model.substitute(local_total(spec, model))
    try:
        found = formulas(definitions(spec, model), model.compartments)
        formulated = replace(model, formulas=tuple(found.items()))
        _ = formulated.spelled_out
    except (graphlib.CycleError, InputError):
        # The checks report it, with its place.
        return model
    return formulated


def local_total(spec: Spec, model: Model) -> dict[str, Expr]:
    """Return the meaning of N, unless the scenario has its own."""
    own = "N" in (*spec.parameters, *model.compartments)
    return {} if own else {"N": chain("+", map(name, model.compartments))}


def definitions(spec: Spec, model: Model) -> dict[str, Expr]:
    total = local_total(spec, model)
    return {
        key: expression(value).substitute(total)
        for key, value in spec.parameters.items()
        if key not in model.compartments
    }


def formulas(defined: Mapping[str, Expr], compartments: Iterable[str]) -> dict[str, Expr]:
    """Pick the definitions that depend on the compartments, each written without the others."""
    uses = [(word, key) for key, expr in defined.items() for word in expr.names]
    dependent = reachable(compartments, uses)
    return expanded({key: expr for key, expr in defined.items() if key in dependent})


def compartment(word: str, known: Iterable[str], place: Place, mistakes: Mistakes) -> str:
    match = match_name(word, known)
    if match is None:
        subject = "" if place[-1] == word else f": {word} "
        mistakes.add(place, f"{subject}is not a compartment. {suggest(word, known)}")
    return match or word


def quantities(spec: Spec) -> Iterator[tuple[Place, Expr]]:
    """Yield every number or expression that may use parameters, with its place."""

    def below(place: Place, value: Any) -> Iterator[tuple[Place, Expr]]:
        if isinstance(value, dict | list):
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                if place[-1] in ("parameters", "scale", "set") or key not in ("from", "to", "name"):
                    yield from below((*place, key), item)
        elif value is not None:
            yield place, expression(value)

    tables = spec.tables()
    for key in ("parameters", "diffusion", "initial", "interventions", "outbreaks"):
        yield from below((key,), tables.get(key))
    for table, key in [
        ("model", "flows"),
        ("model", "extinction_density"),
        ("domain", "mask"),
        ("time", "stop_when"),
    ]:
        yield from below((table, key), tables.get(table, {}).get(key))


def used_names(spec: Spec, model: Model) -> set[str]:
    return set(model.names).union(*(expr.names for _, expr in quantities(spec)))


def files(spec: Spec) -> dict[str, Place]:
    """Map each file that holds a field to a place that uses it."""
    pairs = ((word, place) for place, expr in quantities(spec) for word in expr.names)
    return {word.removeprefix(FILE): place for word, place in pairs if word.startswith(FILE)}


def r0_stands_in(spec: Spec, model: Model) -> bool:
    """Whether R0 sets the size of beta, as opposed to being a parameter like any other."""
    return (
        "R0" in spec.parameters
        and "beta" in model.names
        and not any(
            "R0" in expr.names
            for place, expr in quantities(spec)
            if place[0] in ("parameters", "model")
        )
    )


def respelled(spec: Spec, model: Model, mistakes: Mistakes) -> Spec:
    """Give the keys that name parameters and compartments the model's own letter case."""
    tables = spec.tables()
    renamed: dict[str, Expr] = {}
    wanted = sorted(model.names - {"t", *COORDINATES} - {*spec.parameters} | {"R0"})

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
    for key in ("diffusion", "initial"):
        tables[key] = respell(getattr(spec, key), model.compartments, (key,))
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


def changeable(spec: Spec, model: Model) -> list[str]:
    """List what an intervention can scale or set."""
    names = [*spec.parameters, *sorted(model.names - {"t", "pi", *COORDINATES})]
    names += ["R0"] * ("beta" in model.names) + [f"D_{c}" for c in model.compartments]
    return list(dict.fromkeys(names))


def in_dependency_order(defined: Mapping[str, Expr]) -> list[str]:
    """Sort names so that each comes after those it uses. Raises graphlib.CycleError."""
    graph = {key: sorted(expr.names & defined.keys()) for key, expr in defined.items()}
    return list(graphlib.TopologicalSorter(graph).static_order())


def expanded(defined: Mapping[str, Expr]) -> dict[str, Expr]:
    """Write every definition without the use of the others."""
    result: dict[str, Expr] = {}
    for key in in_dependency_order(defined):
        result[key] = defined[key].substitute(result)
    return result
