"""The end of a run, its frames and its method, where the scenario does not say."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sirwave.base.errors import RunError
from sirwave.base.numbers import round_number, round_up, tidy
from sirwave.problem.problem import Problem
from sirwave.scenario.choosing.grid_size import natural_duration
from sirwave.scenario.scenario import Scenario
from sirwave.solver.driver import simulate
from sirwave.solver.observers.observer import Progress
from sirwave.solver.steppers.explicit import ExplicitStepper
from sirwave.solver.steppers.methods import AUTOMATIC, STIFF, stepper_for
from sirwave.solver.steppers.split import SplitStepper

_FRAMES = (400, 200, 50)
"""About how many frames a run stores, by its number of dimensions."""
_STIFF = 4
"""A split step costs about this many explicit ones."""
_CHEAP = 3e7
"""Cell-steps that take well under a second."""


def choose_times(scenario: Scenario, problem: Problem, duration: float | None) -> dict[str, Any]:
    """`duration` is the one that a chosen domain was made for."""
    timing, dt, scales = problem.timing, problem.method.dt, problem.typical.scales
    if timing.end is None and duration is None and problem.grid.axes and not scales.drift:
        # This refuses a model that has no time scale.
        natural_duration(scenario, scales, len(problem.grid.axes))
    span = timing.end if timing.end is not None else duration or problem.expected_duration
    every = timing.save_every or _frame_interval(problem, span)
    if stepper_for(problem).discrete and dt and abs(every / dt - round(every / dt)) > 1e-6:
        message = f"is {every:g}; difference equations need a whole number of steps dt = {dt:g}."
        scenario.mistakes().fail(("time", "save_every"), message)
    chosen = {} if timing.save_every else {"time.save_every": every}
    if timing.end is None and duration is not None:
        chosen["time.end"] = tidy(every * math.ceil(round_up(duration) / every - 1e-9))
    return chosen


def _frame_interval(problem: Problem, span: float) -> float:
    dt, every = problem.method.dt, round_number((span or 1.0) / _FRAMES[len(problem.grid.axes)])
    if not stepper_for(problem).discrete or not dt:
        return every
    each_step = not problem.grid.axes and span / dt <= 20_000
    return dt if each_step else tidy(dt * max(round(every / dt), 1))


def length_of_epidemic(problem: Problem) -> float:
    """Run a well-mixed problem once without frames, so that its frames can span its real length."""
    reached: list[float] = []
    try:
        *_, last = simulate(
            problem, observers=[Progress(reached.append)], times=[problem.last_time]
        )
    except RunError:
        # The run proper meets the same failure, and keeps its frames.
        return 1.1 * (max(reached, default=0) or problem.expected_duration)
    return 1.001 * last.time


def choose_method(scenario: Scenario, problem: Problem) -> dict[str, Any]:
    solver, method = scenario.spec.solver, problem.method
    if not problem.grid.axes:
        return {}
    chosen: dict[str, Any] = {}
    if method.name == AUTOMATIC and problem.span and _is_stiff(problem, bool(solver.order)):
        chosen["solver.method"] = STIFF
        method = replace(method, order=min(method.order, SplitStepper.highest_order))
    return chosen | ({} if method.order == solver.order else {"solver.order": method.order})


def _is_stiff(problem: Problem, order_given: bool) -> bool:
    """Whether diffusion would force so many explicit steps that the split method is faster."""
    span, dt, stepping = problem.span, problem.method.dt, ExplicitStepper.stepping(problem)
    times = {0.0, span / 2, *(time for time in problem.schedule.planned if time < span)}
    periods = [problem.dynamics(time, stepping).movements_during(time) for time in times]
    explicit, least = (
        span / min(map(stepper.stable_step, periods)) for stepper in (ExplicitStepper, SplitStepper)
    )
    fast = float(np.percentile(problem.grid.values(problem.growth_field), 90))
    growth = max(problem.typical.scales.rate, fast)
    split = span / dt if dt else max(span * growth, 50) / SplitStepper.e_foldings(problem)
    # An order or a step that was asked for is kept as long as that costs little.
    cheap = (order_given or dt) and explicit * (problem.grid.cells + 2000) < _CHEAP
    return explicit > _STIFF * max(split, least) and not cheap
