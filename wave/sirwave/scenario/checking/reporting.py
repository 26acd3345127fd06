"""Whether [outputs] and [regions] make sense."""

from __future__ import annotations

from sirwave.base.errors import suggest
from sirwave.model.model import Model
from sirwave.problem.outputs import INCIDENCE, TOTAL
from sirwave.scenario import names
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.reading.flows import TAKEN
from sirwave.scenario.schema import Spec
from sirwave.scenario.values import flow_ends
from sirwave.terms.coefficients import COORDINATES


def check_reporting(spec: Spec, model: Model, mistakes: Mistakes) -> None:
    formulas = names.formula_outputs(spec)
    reported = {key: each.flow for key, each in names.reported_outputs(spec).items()}
    for key, text in (spec.outputs | reported).items():
        place = ("outputs", key)
        totals = {name + TOTAL for name in spec.outputs if name not in formulas}
        if key in (
            *model.compartments,
            *spec.parameters,
            *TAKEN,
            *COORDINATES,
            *totals,
            "N",
            "regions",
        ):
            mistakes.add(place, "is a name that is taken. Choose another.")
        elif ends := flow_ends(text):
            check_flow(spec, model, place, ends, mistakes)
        elif key in reported and text.strip() != INCIDENCE:
            mistakes.add((*place, "flow"), 'must be a flow such as "S->I", or "incidence".')
    for key in spec.regions:
        if not spec.domain:
            mistakes.add(("regions", key), "needs a [domain].")
        elif key in names.features(spec) and spec.space.named:
            mistakes.add(
                ("regions", key),
                'is an outline. Among places, name a column of their file: { column = "state" }.',
            )
        elif key in names.features(spec) and not spec.space.on_earth:
            mistakes.add(("regions", key), 'is an outline, which needs geometry = "map".')


def check_flow(
    spec: Spec, model: Model, place: Place, ends: tuple[str | None, str | None], mistakes: Mistakes
) -> None:
    splitting = names.splitting(spec, model)
    flows = *model.for_all_groups.flows, *model.group_flows
    known = [f"{flow.source or ''}->{flow.target or ''}" for flow in flows]
    in_groups = (
        tuple(end and splitting.in_group(end, group) for end in (flow.source, flow.target))
        for flow in model.flows
        for group in splitting.indices
    )
    text = "->".join(end or "" for end in ends)
    if text not in known and ends not in in_groups:
        mistakes.add(place, f": {text} is not a flow of the model. {suggest(text, known)}")
