"""How far grid and step move a front's speed, seen by running part of it again with finer ones.

A strip along the ray is taken from a stored frame and advanced three times: as the run did it,
with half the step, and with half the step and half the spacing.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sirwave.analysis.front import Track, positions
from sirwave.base.errors import RunError
from sirwave.base.numbers import Array
from sirwave.solver.driver import Frame, simulate
from sirwave.solver.methods import is_compiled
from sirwave.space.grid import FEWEST_CELLS, Axis, Grid

_TRAVEL, _BEHIND, _AHEAD = 80, 40, 60
"""In decay lengths: how far the front is followed, and the room kept on either side."""
_FEWEST_FRAMES = 6
_NOTHING = 1e-280


@dataclass(frozen=True)
class _Strip:
    track: Track
    cells: slice
    """Its place along the ray."""
    first: int
    last: int

    def grid(self, parts: int) -> Grid:
        """Return its grid, with each of the run's cells cut into `parts` along the ray."""
        ray, whole = self.track.ray, self.track.ray.result._setup.grid
        count, dx = len(ray.cells[self.cells]), ray.axis.spacing
        near = float(ray.coordinate(np.array(self.cells.start * dx)))
        low, high = sorted([near, near + ray.direction * count * dx])
        axes = [
            Axis(axis.name, low, high, parts * count)
            if index == ray.dimension
            else _across(axis, ray.origin[index])
            for index, axis in enumerate(whole.axes)
        ]
        return replace(whole, axes=tuple(axes), boundary="no-flux", mask=None)

    def laid_out(self, outwards: Array, grid: Grid) -> Array:
        """Put values along the ray onto the strip's grid."""
        ray = self.track.ray
        shape = [-1 if index == ray.dimension else 1 for index in range(len(grid.axes))]
        return np.broadcast_to(outwards[:: ray.direction].reshape(shape), grid.shape).copy()

    def run(self, parts: int, step: float | None) -> tuple[float, float]:
        """Return the front's speed in the later half, and the mean step."""
        ray, grid = self.track.ray, self.grid(parts)
        result, setup = ray.result, ray.result._setup
        start, end = map(float, result.time[[self.first, self.last]])
        changes: dict[str, object] = {"time.end": end, "time.stop_when": None}
        changes |= {"solver.dt": step} if step else {}
        if not is_compiled(setup):
            changes |= {"solver.method": "auto", "solver.dt": step}
        inputs = {
            name: self.laid_out(np.repeat(ray.of(field)[self.cells], parts), grid)
            for name, field in setup.inputs.items()
        }
        profiles = (ray.read([name], self.first)[self.cells] for name in result.compartments)
        state = np.array([self.laid_out(_refined(each, parts), grid) for each in profiles])
        resume = Frame(start, state, np.empty(0), np.empty(0)), np.ones(grid.shape, bool)
        times, distances, steps = [], [], 0
        for frame in simulate(setup.on(grid, inputs, changes), 1, resume):
            infected = frame.state[setup.model.infected_rows].sum(axis=0)
            along = np.moveaxis(infected, ray.dimension, -1).reshape(
                -1, infected.shape[ray.dimension]
            )
            distances += [*positions(along[:1, :: ray.direction], self.track.height)]
            times.append(frame.time)
            steps += len(frame.history)
        later = slice(len(times) // 2, None)
        if not np.isfinite(distances[later]).all():
            raise RunError("The front was lost.")
        cells_per_run = np.polyfit(np.divide(times[later], end), distances[later], 1)[0]
        return float(cells_per_run / end * ray.axis.spacing / parts), (end - start) / steps


def _across(axis: Axis, cell: int) -> Axis:
    low = axis.start + cell * axis.spacing
    return Axis(axis.name, low, low + FEWEST_CELLS * axis.spacing, FEWEST_CELLS)


def _refined(profile: Array, parts: int) -> Array:
    """Interpolate in logarithms, which keeps an exponential tail as it is."""
    from scipy.interpolate import PchipInterpolator

    if parts == 1:
        return profile
    centres = (np.arange(parts * len(profile)) + 0.5) / parts - 0.5
    curve = PchipInterpolator(np.arange(len(profile)), np.log(np.maximum(profile, _NOTHING)))
    values = np.exp(curve(np.clip(centres, 0, len(profile) - 1)))
    return np.where(values > 2 * _NOTHING, values, 0.0)


def changes_on_refining(track: Track, frames: Array, steepness: float) -> tuple[float, float]:
    """Return the speed's relative change with half the spacing, and with half the step.

    `steepness` is k dx. Both are infinite if the front does not survive.
    """
    lengths = track.distance[frames] / track.ray.axis.spacing * steepness
    near = np.abs(lengths - lengths[-1]) <= _TRAVEL
    count = max(int(near.sum()), _FEWEST_FRAMES)
    low, high = lengths[-count:].min() - _BEHIND, lengths[-count:].max() + _AHEAD
    cells = slice(max(int(low / steepness), 0), int(high / steepness))
    strip = _Strip(track, cells, int(frames[-count]), int(frames[-1]))
    try:
        as_run, step = strip.run(1, None)
        shorter, _ = strip.run(1, step / 2)
        finer, _ = strip.run(2, step / 2)
    except RunError:
        return np.inf, np.inf
    return abs(finer - shorter) / abs(finer), abs(shorter - as_run) / abs(finer)
