"""The dynamics between two switches, split into what a solver needs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.model.evaluate import evaluate
from sirwave.model.expression import Expr, apply, name, number
from sirwave.model.kinetics import Kinetics
from sirwave.model.model import Model
from sirwave.model.thresholds import Sliding, sliding
from sirwave.scenario import names
from sirwave.scenario.terms import Terms, in_space
from sirwave.space.diffusion import Diffusion
from sirwave.theory.linear import Invasion, growth_at

_DRAIN = "#drain"
Pick = Callable[[Value], float]
"""Takes one value from a field."""


class Regime:
    """In `model`, each part of a rate that does not depend on the state has become a slot.

    A slot holds a number that may change in time, or a field that does not. Only the shape of
    the rates is left, so one compiled kernel serves every value of the parameters.
    """

    def __init__(
        self, model: Model, terms: Terms, diffusivity: Mapping[int, Expr], drain: float | None
    ) -> None:
        model = model.substitute(names.formulas(terms.definitions, model.compartments))
        self._roots = [flow in model.root_flows for flow in model.flows]
        if drain:
            terms = replace(terms, definitions={**terms.definitions, _DRAIN: number(drain)})
            model = model.with_finite_slopes(name(_DRAIN))
        self.terms = terms
        self.scalars: dict[str, Expr] = {}
        self.fields: dict[str, Array] = {}
        self.diffusivity = {
            row: expr for row, expr in diffusivity.items() if expr.names or evaluate(expr) > 0
        }
        compartments = model.compartments
        rates = []
        for flow in model.flows:
            rate = flow.rate.map_parts(lambda e: e.names.isdisjoint(compartments), self._slot)
            if flow.source is None and terms.grid.mask is not None:
                # No one is born in the sea.
                rate = apply("*", rate, self._field(np.ones(terms.grid.shape)))
            rates.append(rate)
        self.model = model.with_rates(rates)

    def _slot(self, part: Expr) -> Expr:
        if part.op == "number":
            return part
        whole = lambda e: not ("t" in e.names and in_space(e))  # noqa: E731
        return self.terms.expand(part).map_parts(whole, self._store)

    def _store(self, part: Expr) -> Expr:
        if in_space(part):
            return self._field(self.terms.value(part))
        self.scalars[slot := f"#s{len(self.scalars)}"] = part
        return name(slot)

    def _field(self, values: Value) -> Expr:
        self.fields[slot := f"#f{len(self.fields)}"] = self.terms.grid.inside(values, 0.0)
        return name(slot)

    @cached_property
    def timed(self) -> bool:
        """Whether any rate changes in time."""
        return any(expr.names for expr in self.scalars.values())

    @cached_property
    def timed_diffusion(self) -> bool:
        return any("t" in expr.names for expr in self.diffusivity.values())

    def varies_in(self, start: float, end: float) -> bool:
        """Whether any rate or diffusivity changes between two times."""
        times = np.linspace(start, end, 50)[1:-1]
        timed = (e for e in (*self.scalars.values(), *self.diffusivity.values()) if "t" in e.names)
        return any(in_space(expr) or np.ptp(evaluate(expr, {"t": times})) > 0 for expr in timed)

    @cached_property
    def _initial_kinetics(self) -> Kinetics:
        return Kinetics(self.model, self._scalars_at(0.0) | self.fields)

    def _scalars_at(self, time: float) -> dict[str, Value]:
        return {slot: evaluate(expr, {"t": time}) for slot, expr in self.scalars.items()}

    def kinetics(self, time: float) -> Kinetics:
        fixed = self._initial_kinetics
        return fixed.with_values(self._scalars_at(time)) if self.timed else fixed

    def typical_kinetics(self, time: float, pick: Pick | None = None) -> Kinetics:
        """Return the kinetics with each field replaced by its typical value, or by `pick`."""
        values = {slot: (pick or self.terms.typical)(field) for slot, field in self.fields.items()}
        return Kinetics(self.model, self._scalars_at(time) | values)

    def diffusions(self, order: int, *times: float) -> dict[int, Diffusion]:
        """Return the operator of each diffusing row, with D averaged over the given times."""

        def operator(expr: Expr) -> Diffusion:
            def sample(axis: int, share: float) -> Value:
                return sum(self.terms.value(expr, t, (axis, share)) for t in times) / len(times)

            return Diffusion(self.terms.grid, order, sample)

        return {row: operator(expr) for row, expr in self.diffusivity.items()}

    def invasion(
        self, state: Array, size: float, time: float, pick: Pick | None = None
    ) -> Invasion:
        """Return the theory of a uniform population with the typical parameters, or `pick`."""
        diffusivity = np.zeros(len(state))
        for row, expr in self.diffusivity.items():
            diffusivity[row] = (pick or self.terms.typical)(self.terms.value(expr, time))
        return Invasion(self.typical_kinetics(time, pick), state, diffusivity, size)

    def growth_field(self, state: list[Value], time: float) -> Value:
        """Return the rate at which a few infected would grow in each cell."""
        return growth_at(self.kinetics(time), state)

    def is_uniform(self, time: float) -> bool:
        """Whether the parameters and diffusivities are the same everywhere."""
        diffusivities = (self.terms.value(expr, time) for expr in self.diffusivity.values())
        return all(map(self.terms.is_uniform, [*self.fields.values(), *diffusivities]))

    @cached_property
    def sliding(self) -> Sliding:
        """The model as a solver in continuous time needs it, if its rates have thresholds."""
        return sliding(self.model)

    @cached_property
    def idle(self) -> list[bool]:
        """Per flow, whether a parameter of 0 keeps it off everywhere and throughout."""
        zeros = [slot for slot, field in self.fields.items() if not np.any(field)]
        zeros += [slot for slot, e in self.scalars.items() if not e.names and evaluate(e) == 0]
        return [flow.rate.vanishes_with(*zeros) for flow in self.model.flows]

    @cached_property
    def unbounded(self) -> Array:
        """Per flow, whether it would go on drawing from an empty compartment, as doses do."""
        flows = self.model.flows
        return np.array([bool(f.source and not f.rate.vanishes_with(f.source)) for f in flows])

    @cached_property
    def signed(self) -> Array:
        """Per flow, whether its rate might be negative."""
        negative = {slot for slot, field in self.fields.items() if field.min() < 0}
        for slot, expr in self.scalars.items():
            if _may_be_negative(expr) if expr.names else evaluate(expr) < 0:
                negative.add(slot)
        rates = (flow.rate for flow in self.model.flows)
        return np.array([_may_be_negative(rate) or bool(rate.names & negative) for rate in rates])

    @cached_property
    def reversible(self) -> Array:
        """Per flow, whether it might run backwards out of an empty target."""
        flows = self.model.flows
        return self.signed & [bool(f.target and not f.rate.vanishes_with(f.target)) for f in flows]

    @cached_property
    def rough_rows(self) -> list[int]:
        """The ends of the flows that stop abruptly. They cannot be held to a relative accuracy."""
        abrupt = self.unbounded | self.reversible | self._roots
        return np.flatnonzero(self.model.stoichiometry[:, abrupt].any(axis=1)).tolist()


def _may_be_negative(expr: Expr) -> bool:
    signs = ("-", "neg", "log", "log10", "sin", "cos", "tan")
    return any(node.op in signs or node.number < 0 for node in expr.walk())
