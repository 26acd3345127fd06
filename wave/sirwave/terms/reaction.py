"""Reaction: the flows between the compartments, within each cell."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.model.amounts import is_linear
from sirwave.model.definitions import formulas
from sirwave.model.evaluate import ExpressionFunction, constant, evaluate, evaluator
from sirwave.model.expression import Expr, apply, name, number, part_mapper, parts_of
from sirwave.model.kinetics import Kinetics, guarded
from sirwave.model.model import Model
from sirwave.model.sliding import AHEAD, Sliding, moved, sliding
from sirwave.terms.coefficients import Coefficients, in_space, is_switched
from sirwave.terms.contact import Contact
from sirwave.terms.term import Term
from sirwave.terms.within import disc, with_discs

_DRAIN = "#drain"


class Reaction(Term):
    """In `model`, each part of a rate that does not depend on the state has become a slot.

    A slot holds a number that may change in time, or a field that does not. Only the shape of
    the rates is left, so one compiled loop serves every value of the parameters.

    A solver of densities gives `drain`, the time over which a flow that would overdraw its source
    takes the last of it. Unless time is `discrete`, a state at a threshold settles on it as fast.
    When `solving` in space, each near(X) is a slot too, filled from `averaged` by its `contacts`.
    within(X, r) is the area of that disc times a near(X, r), whose contact is a flat kernel.
    """

    def __init__(
        self,
        model: Model,
        coefficients: Coefficients,
        drain: float = 0,
        discrete: bool = False,
        contact: Contact | None = None,
        solving: bool = False,
    ) -> None:
        self._written, self._drain, self._discrete = model, drain, discrete
        compartments, space = frozenset(model.compartments), coefficients.space
        model = model.substitute(formulas(coefficients.definitions, compartments))
        model = with_discs(model, coefficients)
        self._roots = [flow in model.root_flows for flow in model.flows]
        if drain:
            definitions = {**coefficients.definitions, _DRAIN: number(drain)}
            coefficients = replace(coefficients, definitions=definitions)
            model = model.with_finite_slopes(name(_DRAIN))
        self._coefficients = coefficients
        self.scalars: dict[str, Expr] = {}
        self.fields: dict[str, Array] = {}
        self._switched: dict[str, Expr] = {}
        """The fields that a policy changes during the run."""
        self.shared: dict[object, Any] = {}
        """What others have worked out from its shape. It also holds for `with_inputs`."""
        # By what is written and not by its value, so that the shape is the same for all values.
        slotted = part_mapper(lambda part: part.names.isdisjoint(compartments), self._slot)
        rates = []
        for flow in model.flows:
            rate = slotted(flow.rate)
            if flow.source is None and space.mask is not None:
                # No one is born in the sea.
                rate = apply("*", rate, self._field(np.ones(space.shape)))
            rates.append(rate)
        model = model.with_rates(rates)
        self.reaches = {node: self._contact_of(node, contact) for node in model.averaged}
        """The contact of each near(X), if it has one."""
        infections = (flow.rate for flow in model.flows if model.infects(flow))
        self.infecting = [
            each
            for each in parts_of(infections, "near")
            if each.op == "near" and each.vanishes_with(*model.infected)
        ]
        """Each near(X) that carries the infection."""
        slots = {node: f"#n{index}" for index, node in enumerate(model.averaged)}
        self.contacts = {
            slots[node]: each for node, each in self.reaches.items() if each and solving
        }
        self.averaged = (
            {slot: node.args[0] for node, slot in slots.items()} if self.contacts else {}
        )
        if self.contacts:
            model = model.with_averages(lambda node: name(slots[node]))
        elif drain or discrete:
            model = model.with_averages(lambda node: node.args[0])
        self.model = model

    def _contact_of(self, node: Expr, contact: Contact | None) -> Contact | None:
        if len(node.args) == 1:
            return contact
        radius = constant(node.args[1].substitute(self.scalars))
        return self.shared.setdefault(radius, disc(self._coefficients, radius))

    def with_inputs(self, inputs: Mapping[str, Array]) -> Reaction:
        """Return it with the policies acting in other places. Its shape stays the same."""
        other, coefficients = copy.copy(self), replace(self._coefficients, inputs=inputs)
        values = {slot: coefficients.value(expr) for slot, expr in self._switched.items()}
        other.fields = self.fields | {
            slot: np.asarray(coefficients.space.inside(each, 0.0)) for slot, each in values.items()
        }
        other.__dict__["_initial_kinetics"] = self._initial_kinetics.with_values(other.fields)
        return other

    @cached_property
    def switches_a_movement(self) -> bool:
        meanings = self._coefficients.meanings
        return any("." in key and is_switched(expr) for key, expr in meanings.items())

    def _slot(self, part: Expr) -> Expr:
        if part.op == "number":
            return part
        whole = lambda e: not ("t" in e.names and in_space(e))  # noqa: E731
        return self._coefficients.expand(part).map_parts(whole, self._store)

    def _store(self, part: Expr) -> Expr:
        if in_space(part):
            self._switched |= {f"#f{len(self.fields)}": part} if is_switched(part) else {}
            return self._field(self._coefficients.value(part))
        self.scalars[slot := f"#s{len(self.scalars)}"] = part
        return name(slot)

    def _field(self, values: Value) -> Expr:
        slot = f"#f{len(self.fields)}"
        self.fields[slot] = np.asarray(self._coefficients.space.inside(values, 0.0))
        return name(slot)

    def equation(self, compartment: str) -> list[str]:
        flows = self._written.flows
        gains = [f"+ {flow.rate.bracketed()}" for flow in flows if flow.target == compartment]
        return gains + [
            f"- {flow.rate.bracketed()}" for flow in flows if flow.source == compartment
        ]

    @property
    def values(self) -> list[Expr]:
        """Its numbers. Its fields are evaluated already, as they never change in time."""
        return list(self.scalars.values())

    @cached_property
    def _initial_kinetics(self) -> Kinetics:
        return Kinetics(self.model, self._scalars_at(0.0) | self.fields)

    @cached_property
    def _constants(self) -> dict[str, Value]:
        return {slot: evaluate(expr) for slot, expr in self.scalars.items() if not expr.names}

    def _timed_at(self, time: Value) -> dict[str, Value]:
        return {slot: evaluate(e, {"t": time}) for slot, e in self.scalars.items() if e.names}

    def _scalars_at(self, time: Value) -> dict[str, Value]:
        return self._constants | self._timed_at(time)

    def kinetics(self, time: Value) -> Kinetics:
        """Well mixed, `time` may be an array, for states with a column for each."""
        fixed = self._initial_kinetics
        return fixed.with_values(self._timed_at(time)) if self.timed else fixed

    @cached_property
    def _densities(self) -> dict[str, ExpressionFunction]:
        return {slot: evaluator(guarded(expr)) for slot, expr in self.averaged.items()}

    def to_average(self, slot: str, time: float, state: Sequence[Value] | Array) -> Value:
        """Return the X of one near(X)."""
        known = dict(zip(self.model.compartments, state, strict=True))
        with np.errstate(all="ignore"):
            return self._densities[slot](self.kinetics(time).values | known)

    @cached_property
    def averages_are_sums(self) -> bool:
        """Whether the X of each near(X) is a sum of compartments, with weights that last."""
        compartments = self.model.compartments
        timed = {slot for slot, expr in self.scalars.items() if expr.names}
        return all(
            is_linear(expr, compartments)
            and expr.vanishes_with(*compartments)
            and timed.isdisjoint(expr.names)
            for expr in self.averaged.values()
        )

    def weights_in(self, slot: str) -> dict[int, Value]:
        """Return the weights in a slot, by the compartments' rows."""
        compartments, used = self.model.compartments, self.averaged[slot].names
        alone = np.eye(len(compartments))
        return {
            row: self.to_average(slot, 0.0, alone[row])
            for row, each in enumerate(compartments)
            if each in used
        }

    def kinetics_in(self, time: Any, state: Array) -> Kinetics:
        """Return the kinetics with each near(X) held at its value in a state."""
        if not self.contacts:
            return self.kinetics(time)
        averages = {
            slot: each.during(time).near(self.to_average(slot, time, state))
            for slot, each in self.contacts.items()
        }
        return self.kinetics(time).with_values(averages)

    def is_conserved(self, expr: Expr) -> bool:
        """Whether an expression is a sum of compartments that no flow changes."""
        terms = [node for node in expr.walk() if node.op != "+"]
        if not all(node.name in self.model.compartments for node in terms):
            return False
        rows = self.model.rows(node.name for node in terms)
        return not self.model.stoichiometry[rows].sum(axis=0).any()

    def kinetics_at(self, pick: Callable[[Value], Value], time: Value) -> Kinetics:
        """Return the kinetics of one place. Their Jacobian enters the dispersion relation."""
        values = {slot: pick(field) for slot, field in self.fields.items()}
        return Kinetics(self.model, self._scalars_at(time) | values)

    def add_change(self, time: float, state: Array, change: Array) -> None:
        """It comes last, as what a flow may take depends on what movement has left."""
        self.flow_rates(time, state, change)

    def flow_rates(self, time: Value, state: Array, change: Array) -> Array:
        """Return what each flow really moves per unit time, and add its effect to `change`."""
        # A solver's trial states can dip below zero, where a fractional power has no value.
        present = np.maximum(state, 0)
        kinetics = self.kinetics_in(time, present)
        if self.slides:
            kinetics = self._held_at_thresholds(kinetics, present, change)
        rates = kinetics.rates(present)
        if len(self._limited):
            wanted = rates[self._limited]
            rates[self._limited] = 0
        change += kinetics.balance(rates)
        signs = self.model.stoichiometry
        for place, flow in enumerate(self._limited):
            rate, ends = wanted[place], np.flatnonzero(signs[:, flow]).tolist()
            for row in ends:
                left = state[row] / self._drain
                supply = np.maximum(left + change[row], np.minimum(left, 0))
                rate = (
                    np.minimum(rate, supply) if signs[row, flow] < 0 else np.maximum(rate, -supply)
                )
            for row in ends:
                change[row] += signs[row, flow] * rate
            rates[flow] = rate
        return rates

    def _held_at_thresholds(self, kinetics: Kinetics, state: Array, movement: Array) -> Kinetics:
        values = kinetics.values | {AHEAD: self._drain}
        for row, compartment in enumerate(self.model.compartments):
            values[compartment] = state[row]
            values[moved(compartment)] = state[row] + self._drain * movement[row]
        mixed, steps = self._evaluated_sliding
        with np.errstate(all="ignore"):
            for key, step in steps.items():
                values[key] = step(values)
        return mixed.with_values(values)

    @cached_property
    def _evaluated_sliding(self) -> tuple[Kinetics, dict[str, ExpressionFunction]]:
        steps = {key: evaluator(guarded(expr)) for key, expr in self.sliding.steps.items()}
        return Kinetics(self.sliding.model, {}), steps

    @cached_property
    def slides(self) -> bool:
        return not self._discrete and bool(self.sliding.steps)

    @cached_property
    def _limited(self) -> Array:
        return np.flatnonzero(self.unbounded | self.reversible)

    @cached_property
    def sliding(self) -> Sliding:
        """The model as a solver in continuous time needs it, if its rates have thresholds."""
        return sliding(self.model)

    @cached_property
    def idle(self) -> list[bool]:
        """Per flow, whether a parameter of 0 keeps it off everywhere and throughout."""
        zeros = [
            slot
            for slot, field in self.fields.items()
            if not (np.any(field) or slot in self._switched)
        ]
        zeros += [slot for slot, e in self.scalars.items() if not e.names and constant(e) == 0]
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
        negative |= {slot for slot, expr in self._switched.items() if _may_be_negative(expr)}
        for slot, expr in self.scalars.items():
            if _may_be_negative(expr) if expr.names else constant(expr) < 0:
                negative.add(slot)
        for slot, expr in self.averaged.items():
            if _may_be_negative(expr) or expr.names & negative:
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
    has_negatives = "number" in expr.ops and any(
        node.number < 0 for node in parts_of([expr], "number")
    )
    return has_negatives or not expr.ops.isdisjoint(signs)
