"""within(X, radius): the amount of X within a distance. It is a contact with a flat kernel."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

from sirwave.base.errors import InputError
from sirwave.model.expression import Expr, apply, number, parse
from sirwave.model.model import Model
from sirwave.space.places.by_distance import within_reach
from sirwave.space.places.coupling import SparseCoupling
from sirwave.space.space import Space
from sirwave.terms.among_places import PlaceContact
from sirwave.terms.coefficients import Coefficients
from sirwave.terms.contact import Contact
from sirwave.terms.dispersal import kernel_definition

WITHIN = "within"


def disc_size(space: Space, radius: Expr) -> Expr:
    if len(space.axes) == 1:
        return apply("*", number(2), radius)
    return apply("*", number(math.pi), apply("*", radius, radius))


def with_discs(model: Model, coefficients: Coefficients) -> Model:
    """Write each within(X, r) as the size of the disc times near(X, r), the mean over it."""

    def as_mean(part: Expr) -> Expr:
        return apply("*", disc_size(coefficients.space, part.args[1]), apply("near", *part.args))

    if not any(WITHIN in flow.rate.ops for flow in model.flows):
        return model
    return model.with_rates(
        [flow.rate.map_parts(lambda e: e.op == WITHIN, as_mean) for flow in model.flows]
    )


@dataclass(frozen=True, eq=False)
class _AmongPlaces(PlaceContact):
    radius: float = 0.0

    @cached_property
    def coupling(self) -> SparseCoupling:
        return within_reach(self._places, self.radius)


def disc(coefficients: Coefficients, radius: float) -> Contact:
    if not radius > 0:
        raise InputError(f"The radius of within() is {radius:g}; it must be above 0.")
    flat = {
        f"{Contact.table}.kernel": kernel_definition(Contact.table, parse(f"d <= {radius!r}"), [])
    }
    own = replace(coefficients, definitions=flat)
    return _AmongPlaces(own, 0.0, radius=radius) if own.space.named else Contact(own, 0.0)
