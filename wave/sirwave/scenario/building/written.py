"""A scenario on a grid, before and after its groups and stages are written out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from sirwave.base.numbers import Array
from sirwave.model.expression import Expr, total
from sirwave.model.model import Model
from sirwave.model.writing_out import Writer
from sirwave.scenario import names
from sirwave.scenario.building.definitions import given_coefficients, writer_of
from sirwave.scenario.plan import Plan
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.schema import expression
from sirwave.space.grid import Grid
from sirwave.terms.coefficients import Coefficients


@dataclass(frozen=True, eq=False)
class Written:
    scenario: Scenario
    grid: Grid
    inputs: Mapping[str, Array]
    r0_per_beta: float | None = None

    @classmethod
    def of(cls, plan: Plan) -> Written:
        problem = plan.problem
        return cls(
            plan.scenario, problem.grid, problem.coefficients.inputs, problem.labels.r0_per_beta
        )

    @cached_property
    def given(self) -> Coefficients:
        return given_coefficients(self.scenario, self.grid, self.inputs, self.r0_per_beta)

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

    def amount(self, expr: Expr) -> Expr:
        """Write an expression of totals. One that uses a value per group is summed over them."""
        writer = self.writer
        if not writer.needs_a_group(expr):
            return writer.for_all(expr)
        return total([writer.for_group(expr, group) for group in writer.splitting.indices])

    def condition(self, quantity: float | str) -> Expr:
        """Write a condition on the domain means, which may use the outputs, in full."""
        texts = self.scenario.spec.outputs
        outputs = {
            key: self.amount(self.read(texts[key]))
            for key in names.formula_outputs(self.scenario.spec)
        }
        return self.coefficients.expand(
            self.writer.for_all(self.read(quantity)).substitute(outputs)
        )
