"""What the grid, the time step and the domain's shape add to the error of a measured speed."""

from __future__ import annotations

import math

import numpy as np

from sirwave.analysis import discretisation
from sirwave.analysis.front import Track
from sirwave.analysis.period import side_room
from sirwave.analysis.refinement import changes_on_refining
from sirwave.analysis.speed import COVER, Speed
from sirwave.base.numbers import Array
from sirwave.scenario.setup import Setup
from sirwave.solver.methods import is_compiled
from sirwave.theory.linear import Invasion
from sirwave.theory.scales import scales_of

_MARGIN = 1.25
"""On an error that is known to its leading term only."""
_ROUND_OFF = 1e-8


def relative_error(
    track: Track, frames: Array, invasion: Invasion | None, speed: Speed, steepness: float
) -> tuple[float, list[str]]:
    """Return the error, and a warning if grid or step is coarse. `steepness` is k dx."""
    result, dx = track.ray.result, track.ray.axis.spacing
    setup = result._setup
    first, last = result.time[frames[[0, -1]]]
    front = (
        invasion.spreading if invasion and _edge_sets_the_speed(setup, invasion, speed) else None
    )
    steepness = front.decay * dx if front else steepness
    rate = abs(speed.value) * steepness / dx
    times = result._history[0]
    step = np.diff(times[(times >= first) & (times <= last)]).max(initial=0)
    stepping = discretisation.pulled_step_error(setup, rate * step)
    if invasion and front:
        grid = discretisation.pulled_grid_error(invasion, setup.spec.solver.order, dx)
        error = _MARGIN * (grid + stepping)
    else:
        grid, compiled = changes_on_refining(track, frames, steepness)
        stepping = compiled if is_compiled(setup) else stepping
        error = COVER * (grid + stepping)
    if not math.isfinite(error):
        return error, []
    error += _ROUND_OFF
    warnings = discretisation.resolution_warning(setup, grid, steepness)
    if setup.spec.solver.dt and stepping > max(grid, discretisation.WORTH_A_WARNING):
        warnings = [
            f"The step dt = {setup.spec.solver.dt:g} may shift the speed by {100 * stepping:.2g}%. "
            "Use a shorter one."
        ]
    if len(setup.grid.axes) == 2:
        error += _obliqueness(track, frames)
        if _is_round(track) and setup.scales.diffusivity:
            # Closed side walls flatten a ring, which changes its logarithmic lag part way through.
            felt = math.exp(-(side_room(track) ** 2) / (2 * setup.scales.diffusivity * last))
            error += felt / (2 * rate * last)
    return error, warnings


def _edge_sets_the_speed(setup: Setup, invasion: Invasion, speed: Speed) -> bool:
    """Whether the front is pulled, so that the dispersion relation gives its errors exactly."""
    if not (invasion.spreading and scales_of(invasion).pulled):
        return False
    commutes = setup.spec.solver.method != "split" or len(setup.model.infected) == 1
    # The grid moves the speed too, so only a clear excess shows that something pushes it.
    expected = discretisation.pulled_grid_error(
        invasion, setup.spec.solver.order, setup.grid.spacing
    )
    excess = (speed.value - speed.error) / invasion.spreading.speed - 1
    pushed = excess > _MARGIN * expected + discretisation.WORTH_A_WARNING / 10
    resolved = setup.spec.solver.order == 2 or expected < discretisation.WORTH_A_WARNING
    return commutes and resolved and not pushed and not setup.spec.model.extinction_density


def _is_round(track: Track) -> bool:
    """Whether the first outbreak was local, as opposed to spanning the domain's width."""
    ray = track.ray
    across = np.take(ray.result["arrival_time"], ray.origin[ray.dimension], axis=ray.dimension)
    return not np.ptp(across) <= 1e-9 * ray.result.time[-1]


def _obliqueness(track: Track, frames: Array) -> float:
    """Return by how much a front that crosses the ray at an angle seems too fast."""
    ray = track.ray
    step = min(int(track.distance[frames].mean() / ray.axis.spacing), len(ray.cells) - 1)
    cell = list(ray.origin)
    cell[ray.dimension] = int(ray.cells[step])
    near = ray.result._read("arrival_time", *(slice(max(at - 1, 0), at + 2) for at in cell))
    slopes = np.gradient(near, *(axis.spacing for axis in ray.result._setup.grid.axes))
    along, across = (abs(float(slopes[n].mean())) for n in (ray.dimension, 1 - ray.dimension))
    return math.hypot(1, across / along) - 1 if along > 0 and math.isfinite(across) else 0.0
