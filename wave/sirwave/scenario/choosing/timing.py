"""The end of a run and its frames, where the scenario does not say."""

from __future__ import annotations

import math
from typing import Any

from sirwave.base.errors import RunError
from sirwave.base.numbers import round_number, round_up, tidy
from sirwave.problem.problem import Problem
from sirwave.scenario.choosing.extent import natural_duration
from sirwave.scenario.scenario import Scenario
from sirwave.solver.driver import simulate
from sirwave.solver.observers.observer import Progress
from sirwave.solver.steppers.methods import stepper_for

_FRAMES = (400, 200, 50)
"""About how many frames a run stores, by its number of dimensions."""
_FRAMES_AMONG_PLACES = {2_000: 50, 500: 100, 0: 200}
"""The number of frames among places, keyed by the least number of places that it is for."""


def choose_times(scenario: Scenario, problem: Problem, duration: float | None) -> dict[str, Any]:
    """`duration` is the one that a chosen domain was made for."""
    timing, dt, scales = problem.timing, problem.method.dt, problem.typical.scales
    if timing.end is None and duration is None and problem.space.axes and not scales.drift:
        # This refuses a model that has no time scale.
        natural_duration(scenario, scales, len(problem.space.axes))
    span = timing.end if timing.end is not None else duration or problem.horizon.expected
    every = timing.save_every or _frame_interval(problem, span)
    if stepper_for(problem).discrete and dt and abs(every / dt - round(every / dt)) > 1e-6:
        message = f"is {every:g}; difference equations need a whole number of steps dt = {dt:g}."
        scenario.mistakes().fail(("time", "save_every"), message)
    chosen = {} if timing.save_every else {"time.save_every": every}
    if timing.end is None and duration is not None:
        chosen["time.end"] = tidy(every * math.ceil(round_up(duration) / every - 1e-9))
    return chosen


def _frame_interval(problem: Problem, span: float) -> float:
    space = problem.space
    among_places = next(
        count for least, count in _FRAMES_AMONG_PLACES.items() if space.cells > least
    )
    frames = among_places if space.named else _FRAMES[len(space.axes)]
    dt, every = problem.method.dt, round_number((span or 1.0) / frames)
    if not stepper_for(problem).discrete or not dt:
        return every
    each_step = not problem.space.spatial and span / dt <= 20_000
    return dt if each_step else tidy(dt * max(round(every / dt), 1))


def length_of_epidemic(problem: Problem) -> float:
    """Run a well-mixed problem once without frames, so that its frames can span its real length."""
    reached: list[float] = []
    try:
        *_, last = simulate(
            problem, observers=[Progress(reached.append)], times=[problem.horizon.last]
        )
    except RunError:
        # The run proper meets the same failure, and keeps its frames.
        return 1.1 * (max(reached, default=0) or problem.horizon.expected)
    return 1.001 * last.time
