"""The model that a scenario names or spells out."""

from __future__ import annotations

import graphlib
from collections.abc import Collection
from dataclasses import replace

from sirwave.base.errors import InputError
from sirwave.model.catalogue import CATALOGUE
from sirwave.model.definitions import formulas
from sirwave.model.expression import SHARE, apply, name
from sirwave.model.model import Flow, Model, carriers
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.names import compartment, definitions, local_total
from sirwave.scenario.schema import Spec
from sirwave.scenario.values import expression
from sirwave.terms.coefficients import COORDINATES

TAKEN = ("t", "time", "cell_area", "arrival_time", "history", "inputs", "chart", "mask", "crs")


def build_model(spec: Spec, mistakes: Mistakes) -> Model:
    """Return the model that a scenario names or spells out."""
    table = spec.model
    if table.name:
        for key in ("compartments", "infected", "susceptible", "flows"):
            if getattr(table, key):
                mistakes.add(("model", key), "cannot go with name. For your own model, drop name.")
        entry = CATALOGUE[table.name]
        named = entry.model(table.incidence, contact=bool(spec.contact), groups=bool(spec.groups))
        capacity = spec.parameters.get(entry.capacity or "", spec.initial.get("S"))
        if spec.groups and entry.capacity and not isinstance(capacity, list):
            # One capacity is that of all groups together.
            named = named.substitute({entry.capacity: apply("*", name(entry.capacity), SHARE)})
        return _with_formulas(named, spec)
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
    for taken in {*compartments} & {*TAKEN, *COORDINATES, "pi"}:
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
