"""The herd-immunity threshold of any model.

It is the share by which the susceptible classes must all fall alike for the next-generation radius
to be 1. That is 1 - 1/R0 only if every infection needs a susceptible and is in proportion to their
number, which is not so with a reservoir, with infected births, or with saturating incidence.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Sequence

from sirwave.base.numbers import Value, first_true
from sirwave.model.expression import Expr, apply, name, part_mapper
from sirwave.model.kinetics import Kinetics
from sirwave.model.model import Model
from sirwave.theory.r0_and_speed import Invasion

_LEFT = "#left"


def herd_immunity(invasion: Invasion, classes: Collection[str]) -> float | None:
    """Return the share of `classes` that must be immune; None if no share is enough."""
    r0 = invasion.r0
    if r0 is None or r0 <= 1:
        return None if r0 is None else 0.0
    model = invasion.model
    thinned_out = _thinning(classes, model.compartments)
    rates = [thinned_out(flow.rate) for flow in model.flows]
    kinetics = Kinetics(model.with_rates(rates), invasion.kinetics.values)

    def radius(immune: float) -> float:
        thinned = kinetics.with_values({_LEFT: 1 - immune})
        found = Invasion(thinned, invasion.state, invasion.movements, invasion.size).r0
        return math.inf if found is None else found

    if math.isclose(radius(1 - 1 / r0), 1, rel_tol=1e-12):
        return 1 - 1 / r0
    return first_true(lambda share: radius(share) <= 1, 0.0, 1.0) if radius(1) <= 1 else None


def immune_classes(model: Model) -> list[str]:
    """List the hosts' compartments that are neither infected nor fully susceptible.

    Beside a class S, a second one that leads to the same infected is taken to be vaccinated.
    """
    written = model.as_written
    roles, others = written.roles, {*written.roles.susceptible, *written.infected}
    if "S" in roles.susceptible:
        others -= roles.population_of("S").intersection(roles.susceptible) - {"S"}
    return [each for each in roles.counted if each not in others] if roles.susceptible else []


def without_immunity(model: Model, state: Sequence[Value]) -> list[Value]:
    """Make the immune and the infected hosts susceptible, each in its own group."""
    written, state = model.as_written, list(state)
    roles, immune = written.roles, immune_classes(model)
    classes = [each for each in roles.susceptible if each not in immune]

    def rows(names: Collection[str], group: int) -> list[int]:
        return model.rows(model.of_group(model.parts(names), group) if model.groups else names)

    others = [*immune, *roles.infected_hosts] if classes else []
    for group, other in itertools.product(range(len(model.groups) or 1), others):
        targets = rows([c for c in classes if c in roles.population_of(other)] or classes, group)
        amount, present = (sum(state[n] for n in each) for each in (rows([other], group), targets))
        for row in targets:
            # In proportion to their numbers, and evenly where all are empty.
            share = (state[row] + (present == 0)) / (present + (present == 0) * len(targets))
            state[row] = state[row] + amount * share
        for row in rows([other], group):
            state[row] = 0.0
    return state


def _thinning(classes: Collection[str], compartments: Collection[str]) -> Callable[[Expr], Expr]:
    """Scale the classes in a rate. The immune are still there, so a total such as N stays."""
    fewer = {each: apply("*", name(each), name(_LEFT)) for each in classes}

    def is_total(part: Expr) -> bool:
        is_sum = part.ops <= {"+", "name"} and part.names.issubset(compartments)
        return is_sum and not part.names <= fewer.keys()

    return part_mapper(
        lambda part: part.op == "name" or is_total(part),
        lambda part: part if is_total(part) else part.substitute(fewer),
    )
