"""The herd-immunity threshold of any model.

It is the share by which the susceptible classes must all fall alike for the next-generation radius
to be 1. That is 1 - 1/R0 only if every infection needs a susceptible and is in proportion to their
number, which is not so with a reservoir, with infected births, or with saturating incidence.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Collection, Sequence
from typing import ClassVar, Protocol

from sirwave.base.numbers import Value, first_true
from sirwave.model.expression import Expr, apply, name, part_mapper
from sirwave.model.kinetics import Kinetics
from sirwave.model.model import Model
from sirwave.theory.r0_and_speed import Invasion

_LEFT = "#left"


class Invaded(Protocol):
    """A population that is about to be infected: a uniform one, or a whole landscape."""

    kinetics: Kinetics
    precision: ClassVar[float]
    """The share to which its R0 is known."""

    @property
    def r0(self) -> float | None: ...

    def with_kinetics(self, kinetics: Kinetics) -> Invaded: ...


def herd_immunity(invaded: Invaded, classes: Collection[str]) -> float | None:
    """Return the share of `classes` that must be immune; None if no share is enough."""
    r0 = invaded.r0
    if r0 is None or r0 <= 1:
        return None if r0 is None else 0.0
    model = invaded.kinetics.model
    thinned_out = _thinning(classes, model.compartments)
    rates = [thinned_out(flow.rate) for flow in model.flows]
    kinetics = Kinetics(model.with_rates(rates), invaded.kinetics.values)

    @functools.cache
    def radius(immune: float) -> float:
        found = invaded.with_kinetics(kinetics.with_values({_LEFT: 1 - immune})).r0
        return math.inf if found is None else found

    if math.isclose(radius(1 - 1 / r0), 1, rel_tol=invaded.precision):
        return 1 - 1 / r0
    if radius(1.0) > 1:
        return None
    if isinstance(invaded, Invasion):
        # Its R0 costs less than importing SciPy's faster search would.
        return first_true(lambda share: radius(share) <= 1, 0.0, 1.0)
    from scipy.optimize import brentq

    return float(brentq(lambda s: min(radius(s), 1e6) - 1, 0.0, 1.0, xtol=invaded.precision))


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
