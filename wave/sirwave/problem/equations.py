"""A problem's equations, from which the terms of any period are made."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from sirwave.model.evaluate import constant
from sirwave.model.expression import Expr, name, number
from sirwave.model.model import Model
from sirwave.problem.schedule import Change
from sirwave.terms.coefficients import Coefficients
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


@dataclass(frozen=True, eq=False)
class Equations:
    model: Model
    coefficients: Coefficients
    movements: tuple[type[Movement], ...]
    """The kinds that there may be. A compartment has those for which it has a coefficient."""
    extinction_density: Expr | None = None

    def dynamics(
        self, changes: Iterable[Change] = (), stepping: Stepping | None = None
    ) -> Dynamics:
        """Return the terms under some changes.

        The extinction density applies only for a solver, as theory needs the growth of a few.
        """
        model, definitions = self.model, dict(self.coefficients.definitions)
        for change in changes:
            definitions[change.key] = change.applied(definitions.get(change.key, number(0)))
        if stepping and self.extinction_density:
            definitions[_EXTINCTION] = self.extinction_density
            model = model.with_extinction(name(_EXTINCTION))
        coefficients = replace(self.coefficients, definitions=definitions)
        stepping = stepping or Stepping(2, 0.0)
        possible = (
            kind(compartment, row, coefficients, stepping.order)
            for kind in (self.movements if coefficients.grid.axes else ())
            for row, compartment in enumerate(model.compartments)
        )
        acting = (m for m in possible if any(expr.names or constant(expr) for expr in m.values))
        reaction = Reaction(model, coefficients, stepping.drain, stepping.discrete)
        return Dynamics(coefficients.grid, reaction, tuple(acting))
