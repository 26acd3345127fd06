"""The names in a scenario, and who refers to whom."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from sirwave.base.errors import suggest
from sirwave.base.text import match_name
from sirwave.model.expression import Expr, chain, name
from sirwave.model.model import Model
from sirwave.scenario.kernel_tables import formula, kernel_definitions, kernel_tables, numbers
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.schema import MOVEMENTS, Spec, expression
from sirwave.terms.coefficients import COORDINATES, FILE
from sirwave.terms.dispersal import KERNELS
from sirwave.terms.term import Movement

_VISIBLE = {"line": ("x", "r"), "radial": ("r",), "plane": ("x", "y", "r"), "map": COORDINATES}


def coordinates(spec: Spec) -> tuple[str, ...]:
    """List the names that vary from place to place in this geometry."""
    return _VISIBLE[spec.domain.geometry] if spec.domain else ()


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
    movements = (kind.table for kind in MOVEMENTS)
    for key in ("parameters", *movements, "initial", "interventions", "outbreaks"):
        yield from below((key,), tables.get(key))
    for table, key in [
        ("model", "flows"),
        ("model", "extinction_density"),
        ("domain", "mask"),
        ("time", "stop_when"),
    ]:
        yield from below((table, key), tables.get(table, {}).get(key))
    for place, entry in kernel_tables(spec).items():
        yield from below(place, numbers(entry))
        if entry.kernel not in KERNELS and "d" in formula(entry).names:
            yield (*place, "kernel"), formula(entry)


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


def changeable(spec: Spec, model: Model) -> dict[str, list[str]]:
    """Map what an intervention can scale or set to the coefficients that this stands for."""
    names = [*spec.parameters, *sorted(model.names - {"t", "pi", *COORDINATES})]
    found = {word: [word] for word in names + ["R0"] * ("beta" in model.names)}
    for kind in MOVEMENTS:
        for each in model.compartments:
            keys = kind.keys(each, spec.dimensions)
            found |= {f"{kind.table}.{each}": keys} | {key: [key] for key in keys}
            found.setdefault(f"{kind.symbol}_{each}", keys)
    found |= {key: [key] for key in kernel_definitions(spec) if not key.endswith(".kernel")}
    return found | {f"jumps.{each}": [f"jumps.{each}.rate"] for each in spec.jumps}


def key_at(spec: Spec, model: Model, place: Place) -> str:
    """Return the dotted key that a place gives or changes."""
    if place[0] == "interventions" and place[2:3] in (("scale",), ("set",)):
        return changeable(spec, model).get(str(place[-1]), [""])[0]
    return ".".join(map(str, place))


def movement_at(spec: Spec, model: Model, place: Place) -> type[Movement] | None:
    """Return the term whose coefficient a place gives or changes, if there is one."""
    key = key_at(spec, model, place)
    table = key.partition(".")[0] if "." in key else ""
    return next((kind for kind in MOVEMENTS if kind.table == table), None)
