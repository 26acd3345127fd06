"""The state at t = 0, before any outbreak or move."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.model.definitions import in_dependency_order
from sirwave.model.expression import Expr
from sirwave.model.model import Model
from sirwave.terms.coefficients import Coefficients


@dataclass(frozen=True, eq=False)
class Start:
    model: Model
    coefficients: Coefficients
    values: Mapping[str, Expr]
    """One expanded expression per compartment, which may use the other compartments."""

    @cached_property
    def fields(self) -> list[Value]:
        """One number or field per compartment."""
        fields: dict[str, Value] = {}
        for key in in_dependency_order(self.values):
            fields[key] = self.coefficients.value(self.values[key], known=fields)
        return [fields[key] for key in self.model.compartments]

    def state(self) -> Array:
        """Return a new array with the axes (compartment, *grid)."""
        space = self.coefficients.space
        state = np.empty((len(self.fields), *space.shape))
        for row, values in enumerate(self.fields):
            state[row] = space.inside(values, 0.0)
        return state

    def total(self, compartments: Iterable[str]) -> Value:
        return sum((self.fields[row] for row in self.model.rows(compartments)), 0.0)

    @property
    def infected(self) -> Value:
        return self.total(self.model.infected)
