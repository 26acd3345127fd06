"""All terms together: the right-hand side between two switches."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.model.evaluate import evaluate
from sirwave.model.expression import apply, name
from sirwave.model.kinetics import Kinetics
from sirwave.model.linearisation import growth_at, leading_eigenvalue
from sirwave.model.model import Model
from sirwave.space.grid import Grid, as_grid
from sirwave.space.space import Space
from sirwave.terms.contact import Contact
from sirwave.terms.jumps import Jumps
from sirwave.terms.reaction import Reaction
from sirwave.terms.term import Movement, Pick, Term
from sirwave.theory.r0_and_speed import Invasion


@dataclass(frozen=True, eq=False)
class Dynamics:
    space: Space
    reaction: Reaction
    movements: tuple[Movement, ...]
    contact: Contact | None = None

    origin: Dynamics | None = None
    """The terms that it was made from by `with_inputs`."""

    def with_inputs(self, inputs: Mapping[str, Array]) -> Dynamics | None:
        """Return it with the policies acting in other places; None if they change a movement."""
        if self.reaction.switches_a_movement:
            return None
        return replace(self, reaction=self.reaction.with_inputs(inputs), origin=self)

    @property
    def model(self) -> Model:
        return self.reaction.model

    @property
    def terms(self) -> tuple[Term, ...]:
        return *self.movements, *filter(None, [self.contact]), self.reaction

    @cached_property
    def moving_rows(self) -> set[int]:
        return {movement.row for movement in self.movements}

    @cached_property
    def steady_averages(self) -> set[str]:
        """The slots of each near(X) whose X nothing changes, as N if no one moves or dies."""
        moving = {self.model.compartments[row] for row in self.moving_rows}
        return {
            slot
            for slot, expr in self.reaction.averaged.items()
            if self.reaction.is_conserved(expr) and expr.names.isdisjoint(moving)
        }

    @property
    def spreads(self) -> bool:
        """Whether anything takes the infection from one place to another."""
        at_a_distance = self.contact is not None and self.model.infects_at_a_distance
        return at_a_distance or not self.moving_rows.isdisjoint(self.model.infected_rows)

    @property
    def local(self) -> bool:
        return all(term.local for term in self.terms)

    @property
    def kernel_terms(self) -> list[Contact | Jumps]:
        jumps = (each for each in self.movements if isinstance(each, Jumps))
        return [*jumps, *([self.contact] if self.contact and self.contact.has_kernel else [])]

    @cached_property
    def timed(self) -> bool:
        return any(term.timed for term in self.terms)

    def equations(self) -> list[str]:
        """Write one differential equation per compartment."""
        lines = []
        for each in self.model.compartments:
            parts = (
                part for term in (self.reaction, *self.movements) for part in term.equation(each)
            )
            lines.append(f"d{each}/dt = {' '.join(parts).removeprefix('+ ') or 0}")
        return lines

    def derivative(self, time: float, state: Array) -> Array:
        """Return the right-hand side in plain NumPy. The compiled steps are tested against it."""
        change = np.zeros(state.shape)
        for term in self.terms:
            term.add_change(time, state, change)
        return change

    def flow_rates(self, time: Any, state: Array) -> Array:
        """Return what each flow moves per unit time."""
        change = np.zeros(state.shape)
        for movement in self.movements if self.reaction.rough_rows or self.reaction.slides else ():
            movement.add_change(time, state, change)
        return self.reaction.flow_rates(time, state, change)

    def movements_during(self, *times: float) -> list[Movement]:
        return [movement.during(*times) for movement in self.movements]

    def varies_in(self, start: float, end: float) -> bool:
        """Whether any coefficient changes between two times."""
        times = np.linspace(start, end, 50)[1:-1]
        timed = (expr for term in self.terms for expr in term.values if "t" in expr.names)
        return any(
            expr.names != {"t"} or np.ptp(evaluate(expr, {"t": times})) > 0 for expr in timed
        )

    def medium(self, time: float) -> list[Value]:
        """List the coefficients that may differ from place to place."""
        moving = (field for each in self.movements_during(time) for field in each.medium())
        return [*self.reaction.fields.values(), *moving]

    def is_uniform(self, time: float) -> bool:
        return all(map(self.space.is_uniform, self.medium(time)))

    def invasion(
        self, state: Array, size: float, time: float, pick: Pick | None = None
    ) -> Invasion:
        """Return the theory of a uniform population, with the typical coefficients or `pick`."""
        pick = pick or self.space.typical
        kinetics, contact = (
            self.reaction.kinetics_at(pick, time),
            self.contact and self.contact.during(time),
        )
        if self.space.named:
            # No wave of one speed runs among places.
            return Invasion(
                self._with_gains(kinetics, time, lambda each: each.gain), state, [], size
            )
        movements = [each.dispersion(pick) for each in self.movements_during(time)]
        return Invasion(
            kinetics, state, movements + ([contact.dispersion()] if contact else []), size
        )

    def turnover(self, state: Array, size: float, time: float) -> float | None:
        """Return the fastest rate of a few infected; None if their rates are not linear."""
        few = self.invasion(state, size, time)
        return few.turnover if few.linear else None

    def contact_growth(self, state: Array, size: float, time: float) -> float:
        """Return the rate at which a few infected would multiply by contact alone."""
        few = self.invasion(state, size, time)
        return max(float(leading_eigenvalue(np.nan_to_num(few.by_contact))), 0.0)

    def growth_field(self, state: Sequence[Value] | Array, time: float) -> Value:
        """Return the rate at which a few infected would grow in each cell."""
        kinetics = self._with_gains(self.reaction.kinetics(time), time, lambda c: c.local_gain)
        return growth_at(kinetics, state)

    def _with_gains(
        self, kinetics: Kinetics, time: float, gain_of: Callable[[Contact], Value]
    ) -> Kinetics:
        """In the theory of one place, near(X) is X times a gain."""
        reaches = self.reaction.reaches
        gains = {node: gain_of(each.during(time)) for node, each in reaches.items() if each}
        if all(np.all(each == 1) for each in gains.values()):
            return kinetics
        slots = {node: f"#gain{index}" for index, node in enumerate(gains)}
        model = kinetics.model.with_averages(lambda node: apply("*", name(slots[node]), node))
        return Kinetics(model, {**kinetics.values, **{slots[n]: gains[n] for n in gains}})

    @property
    def grid(self) -> Grid:
        """The space, for code that only runs on a grid."""
        return as_grid(self.space)


def fastest_loss(movements: Sequence[Movement]) -> float:
    """Return the largest share of its content that any cell can lose per unit time."""
    rows = {movement.row for movement in movements}
    return max((sum(m.fastest_loss for m in movements if m.row == row) for row in rows), default=0)
