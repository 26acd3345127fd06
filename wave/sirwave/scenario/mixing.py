"""The well-mixed limit of a scenario: the same totals, with space averaged away."""

from __future__ import annotations

import math
from typing import Any

from sirwave.base.errors import InputError
from sirwave.model.evaluate import evaluate
from sirwave.model.expression import Expr, apply, name, number
from sirwave.scenario import names
from sirwave.scenario.mistakes import Mistakes
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.schema import Spec, expression
from sirwave.scenario.setup import Setup
from sirwave.scenario.terms import in_space


def well_mixed(setup: Setup) -> Scenario:
    """Return the scenario without a domain. What varies in space is replaced by its mean.

    An intervention in part of the domain acts on everyone, in proportion to that part.
    """
    spec, grid, model, terms = setup.spec, setup.grid, setup.model, setup.terms
    if not grid.axes:
        return setup.scenario

    def averaged(expr: Expr) -> Expr:
        def only_space(part: Expr) -> bool:
            return in_space(part) and all(
                in_space(name(w)) and w not in terms.definitions for w in part.names
            )

        return expr.map_parts(only_space, lambda part: number(grid.mean(terms.value(part))))

    def written(expr: Expr) -> float | str:
        return str(expr) if expr.names else float(evaluate(expr))

    def local(expr: Expr) -> float | str:
        """Average, and keep the names of the parameters that need no averaging."""
        spatial = {word: full for word, full in terms.meanings.items() if in_space(full)}
        return written(averaged(expr.substitute(spatial)))

    tables = {
        key: value for key, value in spec.tables().items() if key in ("title", "units", "model")
    }
    tables["model"].pop("extinction_density", None)
    for flow, own in zip(tables["model"].get("flows", ()), spec.model.flows, strict=True):
        flow["rate"] = local(expression(own.rate))
    tables["parameters"] = {key: local(expr) for key, expr in terms.definitions.items()}
    state = setup.initial_state(moves=False)
    tables["initial"] = dict(zip(model.compartments, map(float, grid.means(state)), strict=True))
    times = spec.tables().get("time", {})
    tables["time"] = {
        key: value for key, value in times.items() if f"time.{key}" not in setup.chosen
    }
    stepping = ("accuracy", "method", "dt") if spec.solver.method == "euler" else ("accuracy",)
    tables["solver"] = {key: getattr(spec.solver, key) for key in stepping}

    interventions: list[dict[str, Any]] = []
    for change in setup.schedule.changes:
        if change.key in terms.definitions:
            value = change.value
            if change.where is not None:
                share = averaged(apply("!=", change.where, number(0)))
                old = number(1) if change.kind == "scale" else terms.expand(name(change.key))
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
    for entry in spec.interventions:
        if entry.move:
            source = state[model.compartments.index(entry.move.source)]
            weight = source if source.any() else 1.0
            fraction = grid.mean(weight * setup.schedule.moved_share(entry)) / grid.mean(weight)
            move = {"from": entry.move.source, "to": entry.move.to, "fraction": min(fraction, 1.0)}
            interventions.append({"at": setup.schedule.start_of(entry), "move": move})
    tables["interventions"] = interventions
    tables["outbreaks"] = [
        {"at": terms.constant(outbreak.at), "cases": terms.constant(outbreak.cases) / grid.size}
        for outbreak in spec.outbreaks
        if terms.constant(outbreak.at) > 0
    ]
    _drop_unused(tables, setup)
    return Scenario(
        tables, Mistakes(setup.scenario.name), setup.scenario.name, setup.scenario.folder
    )


def _drop_unused(tables: dict[str, Any], setup: Setup) -> None:
    """Remove the parameters that only described space, and the interventions on them."""
    while True:
        unused = tables["parameters"].keys() - names.used_names(
            Spec.model_validate(tables), setup.model
        )
        if not unused:
            return
        tables["parameters"] = {k: v for k, v in tables["parameters"].items() if k not in unused}
        tables["interventions"] = [
            entry
            for entry in tables["interventions"]
            if unused.isdisjoint(entry.get("scale") or entry.get("set") or ())
        ]
