"""A scenario's expressions, with its parameters written out and evaluated on a grid."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.model.evaluate import evaluate
from sirwave.model.expression import Expr, name, number
from sirwave.scenario import names
from sirwave.scenario.schema import FILE, expression
from sirwave.space.grid import Grid

POPULATION = "population"


def in_space(expr: Expr) -> bool:
    """Whether an expanded expression varies from place to place."""
    return any(word in names.COORDINATES or word.startswith(FILE) for word in expr.names)


@dataclass(frozen=True, eq=False)
class Terms:
    grid: Grid
    inputs: Mapping[str, Array]
    """Fields read from files, already on the grid, by the name that the scenario uses."""
    definitions: Mapping[str, Expr]

    @cached_property
    def meanings(self) -> dict[str, Expr]:
        return names.expanded({"pi": number(math.pi), **self.definitions})

    def expand(self, quantity: float | str | Expr) -> Expr:
        """Write a quantity in terms of t, coordinates, files and compartments alone."""
        expr = quantity if isinstance(quantity, Expr) else expression(quantity)
        return expr.substitute(self.meanings)

    def constant(self, quantity: float | str) -> float:
        return float(evaluate(self.expand(quantity)))

    def value(
        self,
        expr: Expr,
        time: Value = 0.0,
        shift: tuple[int, float] = (0, 0.0),
        known: Mapping[str, Value] | None = None,
    ) -> Value:
        """Evaluate an expanded expression. One that is the same everywhere gives a number."""
        values = {"t": time, **(known or {})}
        for word in expr.names - values.keys():
            if word.startswith(FILE) or word == POPULATION:
                values[word] = self.inputs[word.removeprefix(FILE)]
            else:
                values[word] = self.grid.coordinate(word, shift)
        return evaluate(expr, values)

    def parameter(self, word: str, time: float = 0.0) -> Value:
        return self.value(self.expand(name(word)), time)

    def typical(self, field: Value) -> float:
        """Return the value that most of the domain has, or else the mean."""
        values = self.grid.values(field)
        sample = values[:: max(len(values) // 50_000, 1)]
        middle = float(np.median(sample))
        shared = np.mean(np.abs(sample - middle) <= 1e-9 * abs(middle))
        return middle if middle and shared > 0.6 else self.grid.mean(field)

    def is_uniform(self, field: Value) -> bool:
        values = self.grid.values(field)
        return bool(np.ptp(values) <= 1e-9 * np.abs(values).max())
