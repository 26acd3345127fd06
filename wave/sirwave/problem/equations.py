"""A problem's equations, from which the terms of any period are made."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from sirwave.model.definitions import formulas
from sirwave.model.expression import Expr, name, number
from sirwave.model.model import Model
from sirwave.problem.changes import Change, applied_in_turn
from sirwave.terms.among_places import AWAY, PlaceContact
from sirwave.terms.coefficients import Coefficients
from sirwave.terms.contact import Contact
from sirwave.terms.dynamics import Dynamics
from sirwave.terms.reaction import Reaction
from sirwave.terms.term import Movement

_EXTINCTION = "#extinction"


@dataclass(frozen=True)
class Stepping:
    """What a solver tells the terms of its method."""

    order: int
    drain: float
    discrete: bool = False
    decay: float = 0.0
    """The k of the leading edge, for kernels to know how much of their tail matters."""


@dataclass(frozen=True, eq=False)
class Equations:
    model: Model
    coefficients: Coefficients
    movements: tuple[type[Movement], ...]
    """The kinds that there may be. A compartment has those for which it has a coefficient."""
    extinction_density: Expr | None = None

    def definitions_under(self, changes: Iterable[Change]) -> dict[str, Expr]:
        definitions, by_key = dict(self.coefficients.definitions), dict[str, list[Change]]()
        for change in changes:
            by_key.setdefault(change.key, []).append(change)
        for key, own in by_key.items():
            definitions[key] = applied_in_turn(own, definitions.get(key, number(0)))
        return definitions

    def dynamics(
        self, changes: Iterable[Change] = (), stepping: Stepping | None = None
    ) -> Dynamics:
        """Return the terms under some changes.

        The extinction density applies only for a solver, as theory needs the growth of a few.
        """
        model, definitions = self.model, self.definitions_under(changes)
        if stepping and self.extinction_density:
            definitions[_EXTINCTION] = self.extinction_density
            model = model.substitute(formulas(definitions, model.compartments))
            model = model.with_extinction(name(_EXTINCTION))
        coefficients = replace(self.coefficients, definitions=definitions)
        solving, stepping = stepping is not None, stepping or Stepping(2, 0.0)
        in_space, contact = coefficients.space.spatial, None
        if in_space and (f"{Contact.table}.kernel" in definitions or AWAY in definitions):
            contact = (PlaceContact if coefficients.space.named else Contact)(
                coefficients, stepping.decay
            )
        shared = {"compartments": model.compartments, "decay": stepping.decay}
        possible = (
            kind(compartment, row, coefficients, stepping.order, **shared)  # type: ignore[arg-type]
            for kind in (self.movements if in_space else ())
            for row, compartment in enumerate(model.compartments)
        )
        reaction = Reaction(
            model, coefficients, stepping.drain, stepping.discrete, contact, solving
        )
        # With no [contact], that of a within() stands in: the one that infects, if any does.
        reaches = sorted(reaction.reaches, key=lambda node: node not in reaction.infecting)
        contact = contact or next(filter(None, map(reaction.reaches.get, reaches)), None)
        return Dynamics(coefficients.space, reaction, tuple(m for m in possible if m.acts), contact)

    @property
    def has_kernels(self) -> bool:
        return any(key.endswith(".kernel") for key in self.coefficients.definitions)
