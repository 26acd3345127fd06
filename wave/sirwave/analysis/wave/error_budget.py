"""What the grid, the time step and the domain's shape add to the error of a measured speed."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sirwave.analysis.landscape.repeating import RepeatingMedium
from sirwave.analysis.wave.discretisation import (
    WORTH_A_WARNING,
    pulled_grid_error,
    resolution_warning,
    shape_grid_error,
)
from sirwave.analysis.wave.frame_range import side_room
from sirwave.analysis.wave.front import Track
from sirwave.analysis.wave.refinement import changes_on_refining
from sirwave.analysis.wave.speed import COVER, Speed
from sirwave.base.numbers import Array
from sirwave.solver.steppers.methods import AUTOMATIC, stepper_for
from sirwave.theory.r0_and_speed import Invasion
from sirwave.theory.scales import scales_of

_MARGIN = 1.25
"""On an error that is known to its leading term only."""
_ROUND_OFF = 1e-8
_SHARP_EDGE = 0.015
"""A sharp edge moves in jerks that can hide its error, which is below this times k dx."""
_COARSE = 1.4
"""From this k dx on, a high order is no longer sure to do better than the second."""


@dataclass(frozen=True)
class _Edge:
    """The leading edge of a pulled front, as theory has it."""

    decay: float
    grid_error: float
    is_exact: bool
    """Whether that is the whole of the grid's error."""


def relative_error(
    track: Track, frames: Array, invasion: Invasion | None, speed: Speed, steepness: float
) -> tuple[float, list[str]]:
    """Return the error, and a warning if grid or step is coarse. `steepness` is k dx."""
    transect, run = track.transect, track.transect.run
    problem, stepper = run.problem, stepper_for(run.problem)
    last, step = run.time[frames[-1]], _longest_step(track, frames)
    edge = _pulling_edge(track, invasion, speed) if invasion else None
    decay = edge.decay if edge else steepness / transect.spacing
    rate = abs(speed.value) * decay
    stepping = stepper.step_error(problem, rate * step)
    if edge and edge.is_exact:
        grid = edge.grid_error
        error = _MARGIN * (grid + stepping)
    else:
        grid, compiled = changes_on_refining(track, frames, steepness)
        stepping = compiled if stepper.compiled else stepping
        error = COVER * (grid + stepping)
        # On a coarse grid the error need not fall steadily, so one halving can hide it.
        if edge:
            grid = max(grid, edge.grid_error)
        if (on_axis := decay * transect.axis.spacing) >= _COARSE:
            grid = max(grid, shape_grid_error(2, on_axis))
        if problem.typical.scales.sharp:
            grid = max(grid, _SHARP_EDGE * on_axis)
        error = max(error, _MARGIN * (grid + stepping))
    if not math.isfinite(error):
        return error, []
    warnings = resolution_warning(problem, grid, decay * transect.axis.spacing)
    if problem.method.dt and stepping > max(grid, WORTH_A_WARNING):
        warnings = [
            f"The step dt = {problem.method.dt:g} may shift the speed by {100 * stepping:.2g}%. "
            "Use a shorter one."
        ]
    if len(problem.grid.axes) == 2:
        error += _obliqueness(track, frames)
        if _is_round(track) and (diffusivity := problem.typical.scales.diffusivity):
            # Closed side walls flatten a ring, which changes its logarithmic lag part way through.
            error += math.exp(-(side_room(track) ** 2) / (2 * diffusivity * last)) / (
                2 * rate * last
            )
    return error + _ROUND_OFF, warnings


def error_in_repeating_medium(
    track: Track, frames: Array, medium: RepeatingMedium, speed: Speed
) -> tuple[float, list[str]] | None:
    """Return what `relative_error` does; None unless the leading edge pulls the front."""
    problem, sign = track.transect.run.problem, track.transect.sign
    front, stepper = medium.spreading(sign), stepper_for(problem)
    if not front or problem.equations.extinction_density or problem.method.name != AUTOMATIC:
        return None
    grid = medium.grid_error(sign, track.transect.axis.start, track.transect.spacing)
    # The edge rises faster than its mean in the best stripes.
    rate = max(abs(speed.value) * front.decay, 2 * float(np.max(problem.growth_field)))
    stepping = stepper.step_error(problem, rate * _longest_step(track, frames))
    error = _MARGIN * (grid + stepping) + _ROUND_OFF
    excess = speed.value - speed.error - front.speed
    if not excess <= (error + WORTH_A_WARNING / 10) * abs(front.speed):
        return None
    return error, resolution_warning(problem, grid, front.decay * track.transect.spacing)


def _longest_step(track: Track, frames: Array) -> float:
    run = track.transect.run
    first, last = run.time[frames[[0, -1]]]
    times = run.step_times[(run.step_times >= first) & (run.step_times <= last)]
    return float(np.diff(times).max(initial=0))


def _pulling_edge(track: Track, invasion: Invasion, speed: Speed) -> _Edge | None:
    problem, direction = track.transect.run.problem, track.transect.direction
    front = invasion.spreading_towards(direction)
    if not (front and scales_of(invasion).pulled) or problem.equations.extinction_density:
        return None
    error = pulled_grid_error(invasion, direction, problem.method.order, problem.grid.spacing)
    # The grid moves the speed too, so only a clear excess shows that something pushes it.
    excess = speed.value - speed.error - front.speed
    pushed = excess > (_MARGIN * error + WORTH_A_WARNING / 10) * abs(front.speed)
    resolved = problem.method.order == 2 or error < WORTH_A_WARNING
    exact = resolved and not pushed and stepper_for(problem).knows_its_error(problem)
    return None if pushed and resolved else _Edge(front.decay, error, exact)


def _is_round(track: Track) -> bool:
    """Whether the first outbreak was local, as opposed to spanning the domain's width."""
    transect = track.transect
    across = np.take(
        transect.run.arrival,
        transect.origin[transect.dimension],
        axis=transect.dimension,
    )
    return not np.ptp(across) <= 1e-9 * transect.run.time[-1]


def _obliqueness(track: Track, frames: Array) -> float:
    """Return by how much a front that crosses the transect at an angle seems too fast."""
    transect = track.transect
    point = min(int(track.distance[frames].mean() / transect.spacing), transect.count - 1)
    cell = [round(transect.across[point])] * 2
    cell[transect.dimension] = int(transect.cells[point])
    near = transect.run.read("arrival_time", *(slice(max(at - 1, 0), at + 2) for at in cell))
    slopes = np.gradient(near, *(axis.spacing for axis in transect.run.problem.grid.axes))
    normal = np.mean(slopes, axis=(1, 2))
    along = abs(float(normal @ transect.direction))
    return float(np.linalg.norm(normal)) / along - 1 if along > 0 else 0.0
