"""What is chosen for a run of individuals, and the run of densities that is its limit."""

from __future__ import annotations

import secrets
from typing import Any

import numpy as np

from sirwave.problem.problem import Problem
from sirwave.scenario.plan import Plan
from sirwave.scenario.scenario import Scenario

_FIRST_CASES, _LARGEST_SHARE = 10, 0.01
"""A chosen outbreak has at least so many cases, unless that is above this share of the hosts."""


def new_seed() -> int:
    return secrets.randbelow(10**9)


def choose_seed(scenario: Scenario) -> dict[str, Any]:
    table = scenario.spec.individuals
    return {"individuals.seed": new_seed()} if table and table.seed is None else {}


def seeded(scenario: Scenario, seed: int | None = None) -> Scenario:
    """Give individuals a seed now, if they have none, so that all runs of a study share it."""
    chosen = {key: new if seed is None else seed for key, new in choose_seed(scenario).items()}
    return scenario.with_values(chosen) if chosen else scenario


def for_choosing_cells(scenario: Scenario) -> Scenario:
    """The cells are part of a model of individuals, so nothing in [solver] may change them."""
    if not scenario.spec.individuals or scenario.spec.space.named:
        return scenario
    return scenario.with_values({"individuals": None, "solver": None})


def fewest_cases(problem: Problem) -> float:
    """Return the least amount that a chosen outbreak may have; 0 for densities."""
    if not problem.individuals:
        return 0.0
    hosts = problem.magnitudes.host_density * problem.space.size * problem.individuals.per_unit
    cases = np.clip(np.floor(_LARGEST_SHARE * hosts + 1e-6), 1, _FIRST_CASES)
    return float(cases / problem.individuals.per_unit)


def without_chance(plan: Plan) -> Scenario:
    """Return the limit of many individuals: densities, at order 2 on the same cells."""
    if not plan.problem.individuals:
        return plan.scenario
    solver = {"accuracy": plan.problem.method.accuracy.name}
    if plan.problem.space.named:
        return plan.scenario.with_values({"individuals": None, "solver": solver})
    if plan.problem.space.spatial:
        return plan.scenario.with_values({"individuals": None, "solver": solver | {"order": 2}})
    frames = {"time.save_every": None} if "time.save_every" in plan.chosen else {}
    return plan.scenario.with_values({"individuals": None, "solver": solver} | frames)
