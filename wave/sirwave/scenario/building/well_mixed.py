"""The well-mixed limit of a scenario: the same totals, with space averaged away."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from sirwave.base.errors import InputError
from sirwave.base.numbers import tidy
from sirwave.model.evaluate import evaluate
from sirwave.model.expression import Expr, apply, name, number
from sirwave.model.model import Model
from sirwave.model.operators import EACH
from sirwave.model.writing_out import contact_entry
from sirwave.problem.schedule import Change
from sirwave.scenario import names
from sirwave.scenario.building.expanded_model import ExpandedModel
from sirwave.scenario.building.schedules import ExpandedIntervention, measures, moves_of
from sirwave.scenario.choosing.individuals import without_chance
from sirwave.scenario.mistakes import Mistakes
from sirwave.scenario.plan import Plan
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.schema import Spec
from sirwave.scenario.values import expression
from sirwave.solver.steppers.methods import stepper_for
from sirwave.terms.coefficients import in_space

Quantity = float | str | list[float | str]


def well_mixed(plan: Plan) -> Scenario:
    """Return the scenario without a domain. What varies in space is replaced by its mean.

    An intervention in part of the domain acts on everyone, in proportion to that part.
    """
    scenario, problem = plan.scenario, plan.problem
    spec, space = scenario.spec, problem.space
    if not space.spatial:
        return without_chance(plan)
    mixing = _Mixing(plan, ExpandedModel.of(plan))
    kept = ("title", "units", "model", "groups", "outputs")
    tables = {key: value for key, value in spec.tables().items() if key in kept}
    tables["model"].pop("extinction_density", None)
    for flow, own in zip(tables["model"].get("flows", ()), spec.model.flows, strict=True):
        flow["rate"] = mixing.local(expression(own.rate))
    for key, expr in names.formula_outputs(spec).items():
        tables["outputs"][key] = str(mixing.local(expr))
    tables["parameters"] = {k: mixing.local(e) for k, e in mixing.written.given.parameters.items()}
    tables["initial"] = mixing.initial()
    times = spec.tables().get("time", {})
    tables["time"] = {
        key: value for key, value in times.items() if f"time.{key}" not in plan.chosen
    }
    stepping = ("accuracy", "method", "dt") if stepper_for(problem).discrete else ("accuracy",)
    tables["solver"] = {key: getattr(spec.solver, key) for key in stepping}
    tables["interventions"] = [
        entry
        for measure in measures(mixing.written, problem.typical)
        for entry in mixing.interventions(measure)
    ]
    tables["outbreaks"] = [
        {"at": outbreak.time, "cases": outbreak.cases / space.size}
        for outbreak in problem.schedule.outbreaks
        if outbreak.time > 0
    ]
    _drop_unused(tables, scenario.model)
    mistakes = Mistakes(scenario.name, notes=scenario.notes)
    return Scenario(tables, mistakes, scenario.name, scenario.folder)


@dataclass(frozen=True)
class _Mixing:
    plan: Plan
    written: ExpandedModel

    def _averaged(self, expr: Expr) -> Expr:
        given = self.written.given

        def only_space(part: Expr) -> bool:
            names = (in_space(name(word)) and word not in given.definitions for word in part.names)
            return in_space(part) and all(names) and part.ops.isdisjoint([EACH, "share"])

        return expr.map_parts(only_space, lambda part: number(given.space.mean(given.value(part))))

    def _of_group(self, expr: Expr, group: int) -> float | str:
        """Average, and write as a scenario would."""
        own = expr.map_parts(lambda part: part.op == EACH, lambda part: part.args[group])
        if EACH in own.ops:
            return self._of_group(own, group)
        own = self._averaged(own)
        return str(own) if own.names or "share" in own.ops else float(evaluate(own))

    def local(self, expr: Expr) -> Quantity:
        """Average, and keep the names of the parameters that need no averaging."""
        meanings = self.written.given.meanings
        expr = expr.substitute(
            {w: e for w, e in meanings.items() if in_space(e) and EACH not in e.ops}
        )
        if EACH not in expr.ops:
            return self._of_group(expr, 0)
        return [self._of_group(expr, group) for group in self.written.writer.splitting.indices]

    def initial(self) -> dict[str, Quantity]:
        problem, splitting = self.plan.problem, self.written.writer.splitting
        means = problem.space.means(problem.initial_state(moves=False))
        return {
            each: [
                float(means[problem.model.rows(splitting.stages_of(each, group))].sum())
                for group in splitting.indices
            ]
            for each in splitting.compartments
        }

    def interventions(self, measure: ExpandedIntervention) -> Iterator[dict[str, Any]]:
        """Yield one for each group that it treats in its own way, or one for all."""
        groups, entry = self.written.scenario.spec.group_names, measure.entry
        period = {"start": measure.start, "when": entry.when, "until": entry.until}
        period |= {"end": measure.end} if measure.end < math.inf else {}
        # An entry of the contact matrix belongs to no one group.
        of_matrix = [each for each in measure.changes if contact_entry(each[0].key)]
        others = [each for each in measure.changes if not contact_entry(each[0].key)]
        if of_matrix:
            action = self._actions(replace(measure, changes=of_matrix, move=None), 0)
            yield {key: value for key, value in period.items() if value is not None} | action
        measure = replace(measure, changes=others)
        actions = [self._actions(measure, g) for g in self.written.writer.splitting.indices]
        alike = all(each == actions[0] for each in actions)
        for group, action in enumerate(actions[:1] if alike else actions):
            if action:
                confined = {} if alike else {"group": groups[group]}
                yield (
                    {key: value for key, value in period.items() if value is not None}
                    | confined
                    | action
                )

    def _actions(self, measure: ExpandedIntervention, group: int) -> dict[str, Any]:
        actions: dict[str, Any] = {}
        for change, groups in measure.changes:
            key = self._as_given(change.key)
            if key and (groups is None or group in groups):
                value = self._of_group(self._everywhere(change), group)
                earlier = actions.setdefault(change.kind, {})
                both = change.kind == "scale" and key in earlier
                earlier[key] = f"({earlier[key]}) * ({value})" if both else value
        problem = self.plan.problem
        parts = (
            self.written.writer.splitting.stages_of(measure.move.source, group)
            if measure.move
            else ()
        )
        move = next(
            (each for each in moves_of(self.written, measure) if each.source in parts), None
        )
        if move and measure.move:
            space, state = problem.space, problem.initial_state(moves=False)
            source = state[problem.model.rows(parts)].sum(axis=0)
            weight = source if source.any() else 1.0
            fraction = space.mean(weight * move.share(problem.coefficients)) / space.mean(weight)
            ends = {"from": measure.move.source, "to": measure.move.target}
            actions["move"] = ends | {"fraction": min(tidy(fraction, 14), 1.0)}
        return actions

    def _as_given(self, key: str) -> str | None:
        """Name a coefficient as a scenario does; None if it has no meaning without space."""
        if entry := contact_entry(key):
            groups = self.written.scenario.spec.group_names
            return f"groups.contacts.{groups[entry[0]]}.{groups[entry[1]]}"
        return key if key in self.written.given.parameters else None

    def _everywhere(self, change: Change) -> Expr:
        if change.where is None:
            return change.value
        share = apply("!=", change.where, number(0))
        old = number(1) if change.kind == "scale" else self.written.given.expand(name(change.key))
        if not old.names.isdisjoint(self.written.scenario.model.compartments):
            raise InputError(
                f"{change.key} depends on the compartments and is set in part of the "
                "domain, which has no well-mixed limit. Use scale in place of set."
            )
        share = self._averaged(share)
        return apply(
            "+", apply("*", share, change.value), apply("*", apply("-", number(1), share), old)
        )


def _drop_unused(tables: dict[str, Any], model: Model) -> None:
    """Remove the parameters that only described space, and the interventions on them."""
    while True:
        unused = tables["parameters"].keys() - names.used_names(Spec.model_validate(tables), model)
        tables["parameters"] = {k: v for k, v in tables["parameters"].items() if k not in unused}
        for entry in tables["interventions"]:
            for kind in {"scale", "set"} & entry.keys():
                entry[kind] = {
                    key: value for key, value in entry[kind].items() if key not in unused
                }
        tables["interventions"] = [
            entry
            for entry in tables["interventions"]
            if any(map(entry.get, ("scale", "set", "move")))
        ]
        for entry in tables["interventions"]:
            if not any(map(entry.get, ("scale", "set", "when", "until"))):
                entry.pop("end", None)
        if not unused:
            return
