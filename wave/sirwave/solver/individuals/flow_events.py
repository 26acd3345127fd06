"""A period's flows as events, packed for the loops."""

from __future__ import annotations

import functools
import graphlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from sirwave.base.numbers import Array
from sirwave.compiler.cache import kernel_address
from sirwave.model.expression import TIME_TABLES, Expr, apply, name, number, terms_of_row, total
from sirwave.model.flow import Flow
from sirwave.model.model import Model
from sirwave.model.operators import ROW
from sirwave.problem.policy import flows_in
from sirwave.problem.problem import Problem
from sirwave.solver.individuals.loops.single_events import EventLoop, event_loop
from sirwave.terms.dynamics import Dynamics


def no_event(flow: Flow, finding: str) -> str:
    """Say that a rate cannot be an event's, and what to do."""
    return (
        f"The rate {flow.rate} {finding}, so it cannot be that of an event among individuals. "
        'Write what it adds and what it takes away as two flows, or bound it with "max(..., 0)".'
    )


def lingering(problem: Problem) -> set[str]:
    """Return the compartments that must be empty for a run to be over.

    Besides the infected, those are the ones that drain for good, as a quarantine does.
    """
    model = problem.model.spelled_out
    healthy = [
        flow
        for flow, idle in zip(model.flows, problem.idle_flows, strict=True)
        if not (idle or flow.source in model.infected or flow.rate.vanishes_with(*model.infected))
    ]
    order: graphlib.TopologicalSorter[str | None] = graphlib.TopologicalSorter()
    for flow in healthy:
        order.add(flow.target or "#gone", flow.source)
    try:
        drains = None not in list(order.static_order())
    except graphlib.CycleError:
        drains = False
    if not drains and any(map(model.infects, healthy)):
        # New cases can come at any time.
        return {*model.compartments}
    return {*model.infected, *(flow.source or "" for flow in healthy if drains)}


def _with_plain_sums(condition: Expr) -> Expr:
    """A condition is one line of the loop, so it cannot apply a matrix."""

    def as_sum(row: Expr) -> Expr:
        return total([apply("*", number(w), _with_plain_sums(x)) for w, x in terms_of_row(row)])

    return condition.map_parts(lambda part: part.op == ROW, as_sum)


class FlowEvents:
    """`conditions` are those at which a well-mixed run must halt, with the very event."""

    def __init__(self, problem: Problem, dynamics: Dynamics, conditions: Sequence[Expr]) -> None:
        self._problem, self._dynamics = problem, dynamics
        reaction = dynamics.reaction
        self.slots = dict(reaction.scalars)
        self.origins = list(range(len(reaction.model.flows)))
        """For each kind of event, the flow that it stands for."""
        flows = list(reaction.model.flows)
        for index, flow in enumerate(reaction.model.flows):
            if flow.source is None and reaction.signed[index]:
                # Net growth, as in logistic births. Where it is negative, it removes.
                flows[index] = replace(flow, rate=apply("max", flow.rate, number(0)))
                flows.append(
                    Flow(flow.target, None, apply("max", apply("neg", flow.rate), number(0)))
                )
                self.origins.append(index)
        self.model = replace(reaction.model, flows=tuple(flows))
        variables = {"t", *self.model.compartments}
        rates = {
            word: total([reaction.model.flows[n].rate.substitute(reaction.scalars) for n in own])
            for word, own in flows_in(conditions).items()
        }
        self._conditions = [
            _with_plain_sums(each.substitute(rates)).map_parts(
                lambda e: e.names.isdisjoint(variables) or e.op in TIME_TABLES, self._slot
            )
            for each in conditions
        ]

    def _slot(self, part: Expr) -> Expr:
        self.slots[key := f"#c{len(self.slots)}"] = part
        return name(key)

    def _divided_once(self) -> tuple[Model, dict[str, Expr]]:
        """Multiply by a constant in place of dividing by what no event changes, such as N."""
        constants: dict[Expr, str] = {}

        @functools.cache
        def quicker(rate: Expr) -> Expr:
            args = list(map(quicker, rate.args))
            if rate.op == "/" and self._dynamics.reaction.is_conserved(rate.args[1]):
                inverse = apply("/", number(1), rate.args[1])
                return apply(
                    "*", args[0], name(constants.setdefault(inverse, f"#k{len(constants)}"))
                )
            return apply(rate.op, *args) if args else rate

        model = self.model.with_rates([quicker(flow.rate) for flow in self.model.flows])
        return model, {key: expr for expr, key in constants.items()}

    @cached_property
    def at_a_distance(self) -> Array:
        averaged = self._dynamics.reaction.averaged
        return np.array([not flow.rate.names.isdisjoint(averaged) for flow in self.model.flows])

    @cached_property
    def contact_needs_infected(self) -> bool:
        flows = self._problem.model.spelled_out.flows
        return all(
            flows[origin].rate.vanishes_with(*self.model.infected)
            for origin, distant in zip(self.origins, self.at_a_distance, strict=True)
            if distant
        )

    @cached_property
    def packed(self) -> dict[str, Array | float]:
        """Its part of the job."""
        reaction, model = self._dynamics.reaction, self.model
        space = self._problem.space
        rows = {each: row for row, each in enumerate([*model.compartments, None])}
        acts = ~np.array(reaction.idle)[self.origins]
        infects = [n in self._problem.model.host_infections for n in range(len(model.flows))]
        traits = [
            acts & ~self.at_a_distance,
            acts & self.at_a_distance,
            model.stoichiometry[self._problem.model.reported_rows].sum(axis=0),
            np.where(infects, 0, np.inf),
            [flow.rate.vanishes_with(*model.infected) for flow in model.flows],
            *model.stoichiometry,
        ]
        moving = {movement.compartment for movement in self._dynamics.movements}
        marks = model.infected, moving, lingering(self._problem)
        names = [*reaction.fields, *reaction.averaged]
        fields = (reaction.fields.get(each, 0.0) for each in names)
        quicker, constants = self._divided_once()
        loop = EventLoop(quicker, list(self.slots), names, constants, self._conditions)
        has_contact = self.at_a_distance.any()
        return {
            "event_loop": kernel_address(event_loop, loop.source),
            "survey_loop": kernel_address(event_loop, loop.survey_source) if has_contact else 0,
            "survey": np.zeros(space.cells * has_contact),
            "contacts": model.contacts.matrix.T.copy() if model.contacts else np.empty(0),
            "mixing": np.empty(loop.room_for_mixing),
            "flows": len(model.flows),
            "slot_count": len(self.slots),
            "ends": np.array([(rows[f.source], rows[f.target]) for f in model.flows], np.int64),
            "traits": np.array(traits, float),
            "roles": np.array([[c in each for c in model.compartments] for each in marks], float),
            "fields": np.array([np.broadcast_to(field, space.shape) for field in fields], float),
        }
