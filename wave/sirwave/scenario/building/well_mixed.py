"""The well-mixed limit of a scenario: the same totals, with space averaged away."""

from __future__ import annotations

import math
from typing import Any

from sirwave.base.errors import InputError
from sirwave.model.evaluate import evaluate
from sirwave.model.expression import Expr, apply, name, number
from sirwave.model.model import Model
from sirwave.scenario import names
from sirwave.scenario.choosing.individuals import without_chance
from sirwave.scenario.mistakes import Mistakes
from sirwave.scenario.plan import Plan
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.schema import Spec, expression
from sirwave.solver.steppers.methods import stepper_for
from sirwave.terms.coefficients import in_space


def well_mixed(plan: Plan) -> Scenario:
    """Return the scenario without a domain. What varies in space is replaced by its mean.

    An intervention in part of the domain acts on everyone, in proportion to that part.
    """
    scenario, problem = plan.scenario, plan.problem
    spec, grid, model, coefficients = (
        scenario.spec,
        problem.grid,
        problem.model,
        problem.coefficients,
    )
    if not grid.axes:
        return without_chance(plan)

    def averaged(expr: Expr) -> Expr:
        def only_space(part: Expr) -> bool:
            return in_space(part) and all(
                in_space(name(w)) and w not in coefficients.definitions for w in part.names
            )

        return expr.map_parts(only_space, lambda part: number(grid.mean(coefficients.value(part))))

    def written(expr: Expr) -> float | str:
        return str(expr) if expr.names else float(evaluate(expr))

    def local(expr: Expr) -> float | str:
        """Average, and keep the names of the parameters that need no averaging."""
        spatial = {word: full for word, full in coefficients.meanings.items() if in_space(full)}
        return written(averaged(expr.substitute(spatial)))

    tables = {
        key: value for key, value in spec.tables().items() if key in ("title", "units", "model")
    }
    tables["model"].pop("extinction_density", None)
    for flow, own in zip(tables["model"].get("flows", ()), spec.model.flows, strict=True):
        flow["rate"] = local(expression(own.rate))
    tables["parameters"] = {key: local(expr) for key, expr in coefficients.parameters.items()}
    state = problem.initial_state(moves=False)
    tables["initial"] = dict(zip(model.compartments, map(float, grid.means(state)), strict=True))
    times = spec.tables().get("time", {})
    tables["time"] = {
        key: value for key, value in times.items() if f"time.{key}" not in plan.chosen
    }
    stepping = ("accuracy", "method", "dt") if stepper_for(problem).discrete else ("accuracy",)
    tables["solver"] = {key: getattr(spec.solver, key) for key in stepping}

    interventions: list[dict[str, Any]] = []
    for change in problem.schedule.changes:
        if change.key in coefficients.parameters:
            value = change.value
            if change.where is not None:
                share = averaged(apply("!=", change.where, number(0)))
                old = number(1) if change.kind == "scale" else coefficients.expand(name(change.key))
                if not old.names.isdisjoint(model.compartments):
                    raise InputError(
                        f"{change.key} depends on the compartments and is set in part of the "
                        "domain, which has no well-mixed limit. Use scale in place of set."
                    )
                value = apply(
                    "+", apply("*", share, value), apply("*", apply("-", number(1), share), old)
                )
            period = {"start": change.start} | (
                {"end": change.end} if change.end < math.inf else {}
            )
            interventions.append(period | {change.kind: {change.key: written(averaged(value))}})
    for move in problem.schedule.moves:
        source = state[model.compartments.index(move.source)]
        weight = source if source.any() else 1.0
        fraction = grid.mean(weight * move.share(coefficients)) / grid.mean(weight)
        moved = {"from": move.source, "to": move.target, "fraction": min(fraction, 1.0)}
        interventions.append({"at": move.time, "move": moved})
    tables["interventions"] = interventions
    tables["outbreaks"] = [
        {"at": outbreak.time, "cases": outbreak.cases / grid.size}
        for outbreak in problem.schedule.outbreaks
        if outbreak.time > 0
    ]
    _drop_unused(tables, model)
    return Scenario(tables, Mistakes(scenario.name), scenario.name, scenario.folder)


def _drop_unused(tables: dict[str, Any], model: Model) -> None:
    """Remove the parameters that only described space, and the interventions on them."""
    while True:
        unused = tables["parameters"].keys() - names.used_names(Spec.model_validate(tables), model)
        if not unused:
            return
        tables["parameters"] = {k: v for k, v in tables["parameters"].items() if k not in unused}
        tables["interventions"] = [
            entry
            for entry in tables["interventions"]
            if unused.isdisjoint(entry.get("scale") or entry.get("set") or ())
        ]
