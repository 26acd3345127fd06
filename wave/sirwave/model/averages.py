"""A model's rates with each near(X) as an input of its own, so that it has slopes of its own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sirwave.base.numbers import Array
from sirwave.model.expression import name
from sirwave.model.flow import Flow
from sirwave.model.kinetics import Kinetics


class Averages:
    """The *inputs* of the rates are the compartments, followed by each near(X).

    Without a `contact`, what is near is what is here, and the compartments are the only inputs.
    """

    def __init__(self, kinetics: Kinetics, *, contact: bool) -> None:
        model = kinetics.model
        slots = {node: f"#near{n}" for n, node in enumerate(model.averaged if contact else ())}
        self.count = len(slots)
        held = model.with_averages(lambda node: name(slots[node])) if slots else model
        inputs = (*model.compartments, *slots.values())
        self._rates = Kinetics(replace(held, compartments=inputs), kinetics.values)
        densities = tuple(Flow(None, None, node.args[0]) for node in slots)
        self._densities = Kinetics(replace(model, flows=densities), kinetics.values)

    def densities(self, state: Array) -> Array:
        """Return the X of each near(X)."""
        return self._densities.rates(state) if self.count else np.empty((0, *state.shape[1:]))

    def density_slopes(self, state: Array, row: int) -> Array:
        """Differentiate each X by one compartment."""
        return self._densities.rate_slopes(state, [row])[:, 0]

    def rates(self, inputs: Array) -> Array:
        return self._rates.rates(inputs)

    def rate_slopes(self, inputs: Array, row: int) -> Array:
        """Differentiate each flow's rate by one input."""
        return self._rates.rate_slopes(inputs, [row])[:, 0]
