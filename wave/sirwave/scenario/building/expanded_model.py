"""A scenario on a grid, before and after its groups and stages are written out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.model.amounts import of_totals
from sirwave.model.expression import Expr, apply, number
from sirwave.model.model import Model
from sirwave.model.roles import reachable
from sirwave.model.writing_out import Writer
from sirwave.problem.policy import rate_of_flows
from sirwave.scenario import names
from sirwave.scenario.building.definitions import given_coefficients, writer_of
from sirwave.scenario.plan import Plan
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.values import expression, flow_ends
from sirwave.space.space import POPULATION, Space
from sirwave.terms.coefficients import Coefficients


@dataclass(frozen=True, eq=False)
class ExpandedModel:
    scenario: Scenario
    space: Space
    inputs: Mapping[str, Array]
    r0_per_beta: float | None = None

    @classmethod
    def of(cls, plan: Plan) -> ExpandedModel:
        problem = plan.problem
        return cls(
            plan.scenario, problem.space, problem.coefficients.inputs, problem.labels.r0_per_beta
        )

    @cached_property
    def given(self) -> Coefficients:
        return given_coefficients(self.scenario, self.space, self.inputs, self.r0_per_beta)

    @cached_property
    def writer(self) -> Writer:
        return writer_of(self.scenario, self.given)

    @property
    def _is_split(self) -> bool:
        return bool(self.writer.splitting.groups or self.writer.splitting.stages)

    @property
    def model(self) -> Model:
        return self.writer.model if self._is_split else self.scenario.model

    @cached_property
    def coefficients(self) -> Coefficients:
        written_out = self.writer.written_definitions if self._is_split else None
        return replace(self.given, definitions=written_out) if written_out else self.given

    def read(self, quantity: float | str | list[float | str]) -> Expr:
        """Read a quantity, with the meanings of N and share."""
        meanings = names.local_total(self.scenario.spec, self.scenario.model)
        return expression(quantity).substitute(meanings)

    def expanded(self, quantity: float | str | list[float | str]) -> Expr:
        return self.given.expand(self.read(quantity))

    def for_each_group(self, expanded: Expr) -> list[Expr]:
        """Return its different values."""
        versions = (self.writer.value_for(expanded, g) for g in self.writer.splitting.indices)
        return list(dict.fromkeys(versions))

    def output(self, key: str) -> Expr:
        """Write an output that is a formula."""
        try:
            return of_totals(self.writer, self.per_head(self.read(self.scenario.spec.outputs[key])))
        except InputError as error:
            self.scenario.mistakes().fail(("outputs", key), str(error))

    def per_head(self, expr: Expr) -> Expr:
        """Among places, a total that is divided by the population is divided by that of all."""
        if not self.space.named or POPULATION in self.given.definitions:
            return expr
        everyone = {POPULATION: number(self.space.mean(self.inputs[POPULATION]))}

        def of_all(part: Expr) -> Expr:
            return apply("/", self.per_head(part.args[0]), part.args[1].substitute(everyone))

        return expr.map_parts(lambda part: part.op == "/", of_all)

    def condition(self, quantity: float | str) -> Expr:
        """Write a condition, which may use the outputs and the rates of flows, in full."""
        spec, expr = self.scenario.spec, self.writer.for_all(self.read(quantity))
        used = [key for key in names.formula_outputs(spec) if key in expr.names]
        for key in used:
            self._require_unchanged(key)
        meanings = {key: self.output(key) for key in used}
        for key, text in names.flow_outputs(spec, self.scenario.model).items():
            ends = flow_ends(text)
            meanings[key] = rate_of_flows(
                self.model.flows_between(*ends) if ends else self.model.host_infections
            )
        return self.coefficients.expand(expr.substitute(meanings))

    def changed_in(self, *quantities: float | str) -> str | None:
        """Name a parameter that some quantities use, and that an intervention changes."""
        spec, definitions = self.scenario.spec, self.given.definitions
        needs = [(key, word) for key, expr in definitions.items() for word in expr.names]
        used = reachable((word for each in quantities for word in self.read(each).names), needs)
        known = names.changeable(spec, self.scenario.model)
        changed = {
            key for e in spec.interventions for each in (*e.scale, *e.set) for key in known[each]
        }
        changed |= {"beta"} if changed & {*names.R0_KEYS} else set()
        return min(used & changed, default=None)

    def _require_unchanged(self, output: str) -> None:
        """A condition takes the parameters as they are given, and must agree with the curve."""
        if word := self.changed_in(self.scenario.spec.outputs[output]):
            self.scenario.mistakes().fail(
                ("outputs", output),
                f"is part of a condition, and uses {word}, which an intervention changes. "
                f"Write its formula into the condition, where {word} stays as it is given.",
            )
