"""What changes when: interventions and outbreaks in time and space."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.model.expression import Expr, apply, number
from sirwave.model.model import Model
from sirwave.space.grid import Grid
from sirwave.terms.coefficients import Coefficients


@dataclass(frozen=True)
class Change:
    """One coefficient's new value, or its factor, over a period and where `where` holds."""

    start: float
    end: float
    where: Expr | None
    kind: str
    key: str
    value: Expr

    def applied(self, old: Expr) -> Expr:
        new = apply("*", old, self.value) if self.kind == "scale" else self.value
        if self.where is None:
            return new
        if self.kind == "scale":
            return apply("*", old, apply("where", self.where, self.value, number(1)))
        return apply("where", self.where, new, old)


@dataclass(frozen=True)
class Move:
    """A share of one compartment goes to another at once, or is removed."""

    time: float
    source: str
    target: str | None
    where: Expr | None
    fraction: Expr

    def share(self, coefficients: Coefficients) -> Value:
        inside = 1.0 if self.where is None else coefficients.value(self.where, self.time) != 0
        return coefficients.grid.inside(coefficients.value(self.fraction, self.time) * inside, 0.0)

    def carry_out(self, model: Model, coefficients: Coefficients, state: Array) -> None:
        source = model.compartments.index(self.source)
        moved = state[source] * self.share(coefficients)
        state[source] -= moved
        if self.target:
            state[model.compartments.index(self.target)] += moved


@dataclass(frozen=True)
class Outbreak:
    time: float
    cases: float
    place: Mapping[str, float]

    def carry_out(self, model: Model, grid: Grid, state: Array) -> None:
        flat = state.reshape(len(state), -1)
        for source, targets, infected in self.transfers(model, grid, state):
            flat[targets] += infected / len(targets)
            if source is not None:
                flat[source] -= infected

    def transfers(
        self, model: Model, grid: Grid, state: Array
    ) -> list[tuple[int | None, list[int], Array]]:
        """Pick the susceptibles nearest to the place, so that the total stays as it is.

        Returns for each class its row, the rows of its first cases, and the density that it gives.
        """
        cases = self.cases
        flat = state.reshape(len(state), -1)
        volume = np.broadcast_to(grid.volume, grid.shape).ravel()
        distance = grid.distance(self.place).ravel() if grid.axes else np.zeros(1)
        # Cells at one distance share alike, so a symmetric outbreak stays symmetric.
        _, rings = np.unique(np.round(distance / (distance.max() or 1), 12), return_inverse=True)
        sources = model.roles.outbreak_sources
        room = (
            flat[model.rows(sources)].sum(axis=0)
            if sources
            else (volume > 0) * cases / volume.max()
        )
        people = np.bincount(rings, room * volume)
        wanted = np.clip(cases - (np.cumsum(people) - people), 0, people)
        share = np.divide(wanted, people, out=np.zeros(len(people)), where=people > 0)[rings]
        if not sources:
            return [(None, model.reported_rows, share * room)]
        return [
            (row, model.rows(model.roles.first_cases(source)), share * flat[row])
            for source, row in zip(sources, model.rows(sources), strict=True)
        ]


@dataclass(frozen=True)
class Schedule:
    changes: tuple[Change, ...] = ()
    moves: tuple[Move, ...] = ()
    outbreaks: tuple[Outbreak, ...] = ()

    @property
    def intervenes(self) -> bool:
        return bool(self.changes or self.moves)

    @cached_property
    def jump_times(self) -> set[float]:
        """The times at which individuals are moved at once."""
        return {move.time for move in self.moves} | {each.time for each in self.outbreaks}

    @cached_property
    def planned(self) -> list[float]:
        """The times at which an intervention or an outbreak starts or ends."""
        times = {time for change in self.changes for time in (change.start, change.end)}
        return sorted((times | self.jump_times) - {math.inf})

    @property
    def places(self) -> list[tuple[float, Expr]]:
        """The conditions that confine interventions to part of the domain, with their starts."""
        pairs = [(c.start, c.where) for c in self.changes] + [(m.time, m.where) for m in self.moves]
        return [(start, where) for start, where in pairs if where is not None]

    @property
    def expressions(self) -> list[Expr]:
        values = [*(c.value for c in self.changes), *(move.fraction for move in self.moves)]
        return [*values, *(where for _, where in self.places)]

    def changes_at(self, time: float) -> tuple[Change, ...]:
        return tuple(change for change in self.changes if change.start <= time < change.end)

    def moves_until(self, time: float) -> list[Move]:
        return sorted((move for move in self.moves if move.time <= time), key=lambda m: m.time)
