"""The well-mixed limit of a scenario: the same totals, with space averaged away."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.numbers import Value, tidy
from sirwave.model.definitions import formulas
from sirwave.model.evaluate import evaluate
from sirwave.model.expression import Expr, apply, name, number
from sirwave.model.flow import Flow
from sirwave.model.kinetics import Kinetics
from sirwave.model.model import Model
from sirwave.model.operators import EACH
from sirwave.model.writing_out import contact_entry
from sirwave.problem.changes import Change
from sirwave.problem.moves import Move
from sirwave.problem.problem import Problem
from sirwave.scenario import names
from sirwave.scenario.building.expanded_model import ExpandedModel
from sirwave.scenario.building.schedules import ExpandedIntervention, measures, moves_of
from sirwave.scenario.choosing.individuals import without_chance
from sirwave.scenario.mistakes import Mistakes
from sirwave.scenario.plan import Plan
from sirwave.scenario.reading.flows import build_model
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.schema import Spec
from sirwave.scenario.values import expression
from sirwave.solver.steppers.methods import stepper_for
from sirwave.space.space import POPULATION
from sirwave.terms.coefficients import in_space
from sirwave.terms.within import WITHIN, disc, disc_size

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
    if space.named and not _same_for_totals(problem):
        tables["model"] = mixing.model_of_totals()
    for key, expr in names.formula_outputs(spec).items():
        tables["outputs"][key] = str(mixing.local(mixing.written.per_head(expr)))
    for key, entry in names.reported_outputs(spec).items():
        tables["outputs"][key]["share"] = mixing.local(expression(entry.share))
    if any(
        entry.each and in_space(mixing.written.condition(each))
        for entry in spec.interventions
        for each in (entry.when, entry.until)
        if each
    ):
        raise InputError(
            "An intervention's condition differs from place to place, so it has no well-mixed "
            "limit."
        )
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
    _drop_unused(tables, build_model(Spec.model_validate(tables), Mistakes(scenario.name)))
    mistakes = Mistakes(scenario.name, notes=scenario.notes)
    return Scenario(tables, mistakes, scenario.name, scenario.folder)


def _same_for_totals(problem: Problem) -> bool:
    """Whether the rates of one place also hold for all together, as with frequency incidence."""
    # Every parameter is given a value, as one that is 0 at first may be switched on later.
    model, contact = problem.model.spelled_out, problem.dynamics(None).contact
    values = {word: 0.3 + 0.01 * index for index, word in enumerate(sorted(model.names))}
    gain = number(contact.gain if contact else 1.0)
    local = Kinetics(model.with_averages(lambda part: apply("*", gain, part)), values)
    probes = local.probes(1.0)
    return np.allclose(Kinetics(model, values).rates(2 * probes), 2 * local.rates(probes), 1e-9, 0)


@dataclass(frozen=True)
class _Mixing:
    plan: Plan
    written: ExpandedModel

    def _averaged(self, expr: Expr) -> Expr:
        given = self.written.given

        def only_space(part: Expr) -> bool:
            names = (in_space(name(word)) and word not in given.definitions for word in part.names)
            return in_space(part) and all(names) and part.ops.isdisjoint([EACH, "share"])

        def mean(part: Expr) -> Expr:
            # Among places, a rate is that of the average host, and not of the average place.
            by_head = given.space.named and POPULATION not in part.names
            weights = given.inputs[POPULATION] if by_head else 1.0
            return number(
                given.space.average(weights * given.value(part)) / given.space.average(weights)
            )

        return expr.map_parts(only_space, mean)

    def model_of_totals(self) -> dict[str, Any]:
        """Write the model for the sum of n places that are all alike: n f(X / n) for each rate."""
        problem, scenario = self.plan.problem, self.written.scenario
        contact, model = problem.dynamics(None).contact, scenario.model
        count, gain = number(problem.space.cells), number(contact.gain if contact else 1.0)
        each = {word: apply("/", name(word), count) for word in model.compartments}
        spelled_out = formulas(self.written.given.definitions, model.compartments)

        def of_totals(flow: Flow) -> dict[str, Any]:
            rate = flow.rate.substitute(spelled_out)
            rate = rate.map_parts(
                lambda part: part.op == "near", lambda part: apply("*", gain, part.args[0])
            )
            ends = {"from": flow.source, "to": flow.target}
            total = apply("*", count, rate.substitute(each))
            return {key: end for key, end in ends.items() if end} | {"rate": self.local(total)}

        return {
            "compartments": list(model.compartments),
            "infected": list(model.infected),
            "susceptible": list(model.susceptible),
            "stages": scenario.spec.model.stages,
            "flows": list(map(of_totals, (*model.flows, *model.group_flows))),
        }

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
        expr = expr.map_parts(lambda part: part.op == WITHIN, self._in_a_disc)
        expr = expr.substitute(
            {w: e for w, e in meanings.items() if in_space(e) and EACH not in e.ops}
        )
        if EACH not in expr.ops:
            return self._of_group(expr, 0)
        return [self._of_group(expr, group) for group in self.written.writer.splitting.indices]

    def _in_a_disc(self, within: Expr) -> Expr:
        """Where all mix, a disc holds its share of everyone."""
        given, (inside, radius) = self.written.given, within.args
        gain = disc(given, given.constant(radius)).gain
        return apply("*", number(gain * given.constant(disc_size(given.space, radius))), inside)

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
        if entry.after:
            raise InputError(
                f"Intervention #{measure.index + 1} starts after single events, which the "
                "well-mixed limit does not have. Leave it out to compare."
            )
        period |= {
            "delay": entry.delay,
            "capacity": entry.capacity and self._per_size(entry.capacity),
        }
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
        if entry.move and (entry.capacity is not None or entry.move.doses is not None):
            # The groups share its doses and its capacity.
            action = next(each for each in actions if "move" in each)
            yield {
                key: value
                for key, value in (period | {"group": entry.group}).items()
                if value is not None
            } | action
            return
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
            if measure.entry.capacity is not None or measure.entry.move.doses is not None:  # type: ignore[union-attr]
                actions["move"] = ends | self._rationed(measure, move, weight, group)
        return actions

    def _per_size(self, amount: float | str) -> float:
        return self.written.given.constant(self.written.read(amount)) / self.plan.problem.space.size

    def _rationed(
        self, measure: ExpandedIntervention, move: Move, weight: Value, group: int
    ) -> dict[str, Any]:
        """A dose is used whether or not it works, so the efficacy stays apart."""
        assert measure.entry.move is not None
        space, coefficients, doses = (
            self.plan.problem.space,
            self.plan.problem.coefficients,
            measure.entry.move.doses,
        )
        shares = move.aim(coefficients, move.time), coefficients.value(move.efficacy, move.time)
        fraction, efficacy = (
            min(tidy(space.mean(weight * each) / space.mean(weight), 12), 1.0) for each in shares
        )
        found: dict[str, Any] = {"fraction": fraction, "efficacy": efficacy}
        if isinstance(doses, dict):
            of_groups = {*doses} <= {*self.written.scenario.spec.group_names}
            scaled = {key: self._per_size(each) for key, each in doses.items()}
            return found | {"doses": scaled if of_groups else sum(scaled.values())}
        return found | ({} if doses is None else {"doses": self._per_size(doses)})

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
            if not any(map(entry.get, ("scale", "set", "when", "until", "capacity"))):
                entry.pop("end", None)
        if not unused:
            return
