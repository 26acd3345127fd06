"""A run in one dimension that is made only to see whether its front settles in time."""

from __future__ import annotations

import numpy as np

from sirwave.analysis.wave.front import positions, shape_of
from sirwave.analysis.wave.speed import FEWEST_FRAMES, FIRST_SHARE, fit_speed
from sirwave.base.errors import RunError
from sirwave.problem.problem import Problem
from sirwave.solver.driver import simulate


def doubt_in_speed(problem: Problem) -> float:
    """Return the share of its speed that the front's approach leaves open; 0 with no front."""
    rows, forwards = problem.model.infected_rows, int(problem.typical.fastest.downstream[0])
    late = (
        frame
        for frame in simulate(problem, 1)
        if frame.time > FIRST_SHARE * problem.horizon.expected
    )
    try:
        profiles = {frame.time: frame.state[rows].sum(axis=0)[::forwards] for frame in late}
    except RunError:
        return 0.0
    time, infected = np.array(list(profiles)), np.array(list(profiles.values()))
    if len(time) < FEWEST_FRAMES or not infected[-1].any():
        return 0.0
    shape = shape_of(infected[-1])
    cells = positions(infected, shape.peak)
    if not (np.isfinite(cells).all() and shape.steepness and np.ptp(cells)):
        return 0.0
    speed = fit_speed(time, cells, shape.steepness)
    return speed.error / abs(speed.value)
