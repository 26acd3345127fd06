"""The model that a scenario names or spells out."""

from __future__ import annotations

import graphlib
import itertools
from collections.abc import Collection
from dataclasses import replace

from sirwave.base.errors import InputError, suggest
from sirwave.model.catalogue import CATALOGUE
from sirwave.model.definitions import formulas
from sirwave.model.expression import SHARE, apply, name, total
from sirwave.model.flow import Flow
from sirwave.model.model import Model, carriers
from sirwave.model.splitting import in_group
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.names import compartment, definitions, local_total
from sirwave.scenario.schema import FlowTable, Spec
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

    flows, group_flows = [], []
    parts = _parts_of_groups(spec, compartments)
    for index, flow in enumerate(table.flows):
        place = ("model", "flows", index)
        if flow.source == flow.to:
            mistakes.add(place, "needs a from, a to or both, and they must differ.")
        if {flow.source, flow.to} & parts.keys():
            group_flows.append(_group_flow(flow, parts, spec, place, mistakes))
            continue
        ends = known(flow.source, (*place, "from")), known(flow.to, (*place, "to"))
        flows.append(Flow(*ends, expression(flow.rate)))
    wholes = tuple((part, whole) for part, (whole, _) in parts.items()) if group_flows else ()
    model = Model(compartments, (), tuple(flows), wholes=wholes)
    totals = local_total(spec, model)
    group_flows = [replace(flow, rate=flow.rate.substitute(totals)) for flow in group_flows]
    model = _with_formulas(replace(model, group_flows=tuple(group_flows)), spec)
    infected: Collection[str | None] = {
        known(word, ("model", "infected")) for word in table.infected
    }
    if not infected:
        ill = "I" if "I" in compartments else compartments[0]
        infected = carriers(model.for_all_groups.flows, ill)
    susceptible = {known(word, ("model", "susceptible")) for word in table.susceptible}
    for both in susceptible.intersection(infected):
        mistakes.add(("model", "susceptible"), f"lists {both}, which is infected.")
    return replace(
        model,
        infected=tuple(c for c in compartments if c in infected),
        susceptible=tuple(c for c in compartments if c in susceptible),
    )


def _parts_of_groups(spec: Spec, compartments: tuple[str, ...]) -> dict[str, tuple[str, str]]:
    """Map each name such as S_child to its compartment and its group."""
    pairs = itertools.product(compartments, spec.group_names)
    return {in_group(*pair): pair for pair in pairs if in_group(*pair) not in compartments}


def _group_flow(
    flow: FlowTable, parts: dict[str, tuple[str, str]], spec: Spec, place: Place, mistakes: Mistakes
) -> Flow:
    """Read a flow whose ends are one group's. Its rate may use N_child too."""
    rate = expression(flow.rate)
    for key, end in (("from", flow.source), ("to", flow.to)):
        if end and end not in parts:
            advice = suggest(f"{end}_{spec.group_names[0]}", parts)
            mistakes.fail((*place, key), f"must name a group too, as the other end does. {advice}")
    if flow.source and parts[flow.source][0] in rate.names and flow.source not in rate.names:
        message = (
            f"uses {parts[flow.source][0]}, which is the total of all groups. Write {flow.source}."
        )
        mistakes.add((*place, "rate"), message)
    sizes = {
        word: total([name(part) for part in parts if parts[part][1] == group])
        for group in spec.group_names
        if (word := in_group("N", group)) in rate.names and word not in (*spec.parameters, *parts)
    }
    return Flow(flow.source, flow.to, rate.substitute(sizes))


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
