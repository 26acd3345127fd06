"""The time-stepping method, where the scenario leaves it to sirwave."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sirwave.analysis.landscape.repeating import repeating_medium
from sirwave.problem.problem import Problem
from sirwave.scenario.scenario import Scenario
from sirwave.solver.steppers.explicit import ExplicitStepper
from sirwave.solver.steppers.methods import AUTOMATIC, STIFF
from sirwave.solver.steppers.split import SplitStepper

_STIFF, _STIFF_IN_THE_PLANE = 4, 2.4
"""The split method is chosen if it needs this many times fewer steps than the explicit method.

In the plane, explicit steps of an order above 2 are longer and dearer, so a smaller saving pays.
"""
_CHEAP = 3e7
"""Cell-steps that take well under a second."""
_WORTH_IT = 2.5e8


def choose_method(scenario: Scenario, problem: Problem) -> dict[str, Any]:
    solver, method = scenario.spec.solver, problem.method
    if not problem.space.axes or problem.individuals:
        return {}
    chosen: dict[str, Any] = {}
    if problem.typical.scales.sharp and not solver.order:
        # A higher order gains nothing at a sharp edge, and needs shorter steps.
        method = replace(method, order=2)
    if (
        method.name == AUTOMATIC
        and problem.horizon.expected
        and _is_stiff(problem, bool(solver.order))
    ):
        chosen["solver.method"] = STIFF
        method = replace(method, order=min(method.order, SplitStepper.highest_order))
    return chosen | ({} if method.order == solver.order else {"solver.order": method.order})


def _is_stiff(problem: Problem, order_given: bool) -> bool:
    """Whether diffusion would force so many explicit steps that the split method is faster."""
    span, dt, stepping = (
        problem.horizon.expected,
        problem.method.dt,
        ExplicitStepper.stepping(problem),
    )
    times = {0.0, span / 2, *(time for time in problem.schedule.planned if time < span)}
    periods = [problem.dynamics(time, stepping).movements_during(time) for time in times]
    explicit, least = (
        span / min(map(stepper.stable_step, periods)) for stepper in (ExplicitStepper, SplitStepper)
    )
    fast = float(np.percentile(problem.space.values(problem.growth_field), 90))
    growth = max(problem.typical.scales.rate, fast)
    split = span / dt if dt else max(span * growth, 50) / SplitStepper.e_foldings(problem)
    # An order or a step that was asked for is kept as long as that costs little.
    cheap = (order_given or dt) and explicit * (problem.space.cells + 2000) < _CHEAP
    is_dear = len(problem.space.axes) == 2 and problem.method.order > 2
    saving = _STIFF_IN_THE_PLANE if is_dear else _STIFF
    if explicit <= saving * max(split, least) or cheap:
        return False
    # In a medium that repeats, splitting would shift the speed by 0.1 to 1%.
    return explicit * problem.space.cells > _WORTH_IT or not repeating_medium(problem)
