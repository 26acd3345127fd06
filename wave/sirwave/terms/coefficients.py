"""The named values of a problem, written out and evaluated on its grid."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from sirwave.base.numbers import Array, Value
from sirwave.model.definitions import expanded
from sirwave.model.evaluate import constant, evaluate
from sirwave.model.expression import Expr, number
from sirwave.space.grid import Grid, as_grid
from sirwave.space.space import POPULATION, Space

COORDINATES = ("x", "y", "r", "lon", "lat", POPULATION)
FILE = "@"
"""In an expression, a name that starts with this stands for one of the input fields."""


ACTING = "acting "
"""An input field whose name starts with this is switched by a policy during the run."""


def is_switched(expr: Expr) -> bool:
    return any(word.startswith(FILE + ACTING) for word in expr.names)


def in_space(expr: Expr) -> bool:
    """Whether an expanded expression varies from place to place."""
    return any(word in COORDINATES or word.startswith(FILE) for word in expr.names)


@dataclass(frozen=True, eq=False)
class Coefficients:
    space: Space
    inputs: Mapping[str, Array]
    """Fields that came from files or from Python, already on the grid."""
    definitions: Mapping[str, Expr]
    """The parameters, and the terms' values under dotted keys such as "diffusion.I"."""

    @cached_property
    def meanings(self) -> dict[str, Expr]:
        return expanded({"pi": number(math.pi), **self.definitions})

    @property
    def parameters(self) -> dict[str, Expr]:
        return {key: expr for key, expr in self.definitions.items() if "." not in key}

    def expand(self, expr: Expr) -> Expr:
        """Write an expression with only t, coordinates, input fields and compartments left."""
        return expr.substitute(self.meanings)

    def constant(self, expr: Expr) -> float:
        return constant(self.expand(expr))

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
                values[word] = self.space.coordinate(word, shift)
        return evaluate(expr, values)

    @property
    def grid(self) -> Grid:
        """The space, for code that only runs on a grid."""
        return as_grid(self.space)
