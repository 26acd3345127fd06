"""Hosts who are moved at once: vaccinated, isolated or culled."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.model.expression import Expr, number
from sirwave.model.model import Model
from sirwave.space.space import Space
from sirwave.terms.coefficients import Coefficients


class Moved(NamedTuple):
    """The density that a move took from each cell."""

    move: Move
    density: Value


@dataclass(frozen=True, eq=False)
class Doses:
    """An intervention's doses: one amount, or one for each of some groups, places or regions."""

    amounts: Array
    parts: Array
    """The amount that serves each of its moves (axis 0) in each cell (axis 1); -1 for none."""


@dataclass(frozen=True)
class Move:
    """A share of one compartment goes to another at once, or is removed."""

    time: float
    source: str
    target: str | None
    where: Expr | None
    fraction: Expr
    entry: int = 0
    efficacy: Expr = field(default_factory=lambda: number(1))
    doses: Doses | None = field(default=None, compare=False)
    covered: Value = field(default=1.0, compare=False)
    """The share of its hosts that the doses would cover at the start. Only theory uses it."""

    def aim(self, coefficients: Coefficients, time: float) -> Value:
        """Return the share of its source that it tries to reach."""
        inside = 1.0 if self.where is None else coefficients.value(self.where, time) != 0
        return coefficients.space.inside(coefficients.value(self.fraction, time) * inside, 0.0)

    def share(self, coefficients: Coefficients) -> Value:
        efficacy = coefficients.value(self.efficacy, self.time)
        return coefficients.space.inside(
            self.aim(coefficients, self.time) * efficacy * self.covered, 0.0
        )

    def carry_out(self, model: Model, coefficients: Coefficients, state: Array) -> Moved:
        source = model.compartments.index(self.source)
        moved = state[source] * self.share(coefficients)
        state[source] -= moved
        if self.target:
            state[model.compartments.index(self.target)] += moved
        return Moved(self, moved)


@dataclass(frozen=True, eq=False)
class Order:
    """The moves of one intervention in some cells. Its arrays have the axes (move, cell)."""

    moves: Sequence[Move]
    time: float
    cells: Array
    chances: Array
    """That a host is reached."""
    efficacy: Array
    counted: bool = False
    """Whether individuals are reached in just the expected number, as doses are counted out."""

    @classmethod
    def of(
        cls, moves: Sequence[Move], coefficients: Coefficients, time: float, cells: Array
    ) -> Order:
        def in_cells(value: Value) -> Array:
            if np.ndim(value) == 0:
                return np.full(len(cells), value, float)
            return np.broadcast_to(value, coefficients.space.shape).reshape(-1)[cells] * 1.0

        chances = [in_cells(move.aim(coefficients, time)) for move in moves]
        efficacy = [in_cells(coefficients.value(move.efficacy, time)) for move in moves]
        return cls(moves, time, cells, np.array(chances), np.array(efficacy))

    def wanted(self, model: Model, space: Space, state: Array) -> Array:
        """Return the amounts that it would reach."""
        rows = [model.compartments.index(move.source) for move in self.moves]
        hosts = state.reshape(len(state), -1)[rows][:, self.cells]
        return np.asarray(
            self.chances
            * hosts
            * np.broadcast_to(space.volume, space.shape).reshape(-1)[self.cells]
        )

    def limited(self, share: Value) -> Order:
        return replace(self, chances=self.chances * share, counted=True)

    def carry_out(self, model: Model, space: Space, state: Array) -> list[Moved]:
        flat, taken = state.reshape(len(state), -1), []
        for move, share in zip(self.moves, self.chances * self.efficacy, strict=True):
            source = model.compartments.index(move.source)
            taken.append(moved := flat[source, self.cells] * share)
            flat[source, self.cells] -= moved
            if move.target:
                flat[model.compartments.index(move.target), self.cells] += moved
        return self.as_moved(space, np.array(taken))

    def as_moved(self, space: Space, densities: Array) -> list[Moved]:
        fields = np.zeros((len(self.moves), space.cells))
        fields[:, self.cells] = densities
        pairs = zip(self.moves, fields, strict=True)
        return [
            Moved(replace(move, time=self.time), each.reshape(space.shape)) for move, each in pairs
        ]


def dosed(
    moves: Sequence[Move], model: Model, coefficients: Coefficients, state: Array
) -> tuple[Order, Array]:
    """Share an intervention's doses evenly among the hosts that it can reach.

    Returns the order for all of those hosts, and the share of them that the doses cover.
    """
    space, doses = coefficients.space, moves[0].doses
    assert doses is not None
    order = Order.of(moves, coefficients, moves[0].time, np.arange(space.cells))
    reachable = hosts_by_part(doses, order.wanted(model, space, state))
    shares = np.minimum(doses.amounts / np.where(reachable > 0, reachable, np.inf), 1)
    return order, np.append(shares, 0)[doses.parts] * np.ones(order.chances.shape)


def hosts_by_part(doses: Doses, wanted: Array) -> Array:
    parts = np.broadcast_to(doses.parts, wanted.shape).ravel()
    return np.bincount(parts + 1, wanted.ravel(), len(doses.amounts) + 1)[1:]
