"""A scenario's named values as it writes them, and what writes them out for groups and stages."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from sirwave.base.coupling import MatrixCoupling
from sirwave.base.numbers import Array
from sirwave.model.catalogue import CATALOGUE
from sirwave.model.expression import apply, name, number
from sirwave.model.writing_out import Writer, differs_by_group
from sirwave.scenario import names
from sirwave.scenario.building.contacts import shares_of, split_contacts
from sirwave.scenario.kernel_tables import kernel_definitions
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.schema import MOVEMENTS
from sirwave.scenario.values import expression
from sirwave.space.space import POPULATION, Space
from sirwave.terms.coefficients import Coefficients


def given_coefficients(
    scenario: Scenario, space: Space, inputs: Mapping[str, Array], r0_per_beta: float | None = None
) -> Coefficients:
    """Return the coefficients as written. With `r0_per_beta`, R0 has set the size of beta."""
    spec, model = scenario.spec, scenario.model
    given = names.definitions(spec, model)
    if entry := CATALOGUE.get(spec.model.name):
        given = {key: expression(value) for key, value in entry.defaults.items()} | given
        if entry.capacity:
            initial = expression(spec.initial.get("S", POPULATION if space.populated else 1.0))
            unknown = dict.fromkeys({*model.compartments, entry.capacity} - {*given}, number(0))
            given.setdefault(entry.capacity, initial.substitute(unknown))
    if r0_per_beta:
        factor = apply("/", name(names.r0_key(spec, model) or "R0"), number(r0_per_beta))
        given["beta"] = apply("*", factor, given["beta"]) if "beta" in given else factor
    if "beta" in model.names:
        given.setdefault("beta", number(1))
    for kind in MOVEMENTS if space.axes else ():
        for compartment, value in getattr(spec, kind.table).items():
            written = map(expression, value if kind.vector and isinstance(value, list) else [value])
            values = (each.substitute(names.local_total(spec, model)) for each in written)
            given.update(zip(kind.keys(compartment, len(space.axes)), values, strict=True))
    given |= kernel_definitions(spec) | names.link_definitions(spec, model) if space.spatial else {}
    coefficients = Coefficients(space, inputs, given)
    if not spec.groups:
        return coefficients
    return replace(coefficients, definitions=given | split_contacts(scenario, coefficients)[1])


def writer_of(scenario: Scenario, given: Coefficients) -> Writer:
    spec, changed = scenario.spec, set()
    for entry in spec.interventions if spec.groups else ():
        shared = names.local_total(spec, scenario.model)
        for key, value in [*entry.scale.items(), *entry.set.items()]:
            values = (expression(each).substitute(shared) for each in (value, entry.where or 1))
            for_some = entry.group or names.group_of_key(spec, key) is not None
            if for_some or any(differs_by_group(given.expand(each)) for each in values):
                changed |= {*names.changeable(spec, scenario.model)[key]}
    changed |= {"beta"} if any(names.is_r0(spec, scenario.model, key) for key in changed) else set()
    shares = tuple(shares_of(scenario, given).tolist())
    contacts = MatrixCoupling(split_contacts(scenario, given)[0])
    return Writer(
        scenario.model,
        names.splitting(spec, scenario.model),
        shares,
        given.definitions,
        contacts,
        changed,
    )
