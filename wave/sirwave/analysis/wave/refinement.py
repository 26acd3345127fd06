"""How far grid and step move a front's speed, seen by running part of it again with finer ones.

A strip along the transect is taken from a stored frame and advanced three times: as the run did it,
with half the step, and with half the step and half the spacing. The strip of a slanting transect
lies along its axis.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sirwave.analysis.wave.front import Track, positions
from sirwave.base.errors import RunError
from sirwave.base.numbers import Array
from sirwave.solver.driver import simulate
from sirwave.solver.frame import Frame
from sirwave.solver.steppers.methods import AUTOMATIC, stepper_for
from sirwave.space.axis import Axis
from sirwave.space.grid import FEWEST_CELLS, Grid

_TRAVEL, _BEHIND, _AHEAD = 80, 40, 60
"""In decay lengths: how far the front is followed, and the room kept on either side."""
_FEWEST_FRAMES = 6
_NOTHING = 1e-280


@dataclass(frozen=True)
class _Strip:
    track: Track
    cells: slice
    """Its place along the transect."""
    first: int
    last: int

    def grid(self, parts: int) -> Grid:
        """Return its grid, with each of the run's cells cut into `parts` along the transect."""
        transect, whole = self.track.transect, self.track.transect.run.problem.grid
        count, dx = len(transect.cells[self.cells]), transect.axis.spacing
        near = float(transect.coordinate(np.array(self.cells.start * transect.spacing)))
        low, high = sorted([near, near + transect.sign * count * dx])
        axes = [
            Axis(axis.name, low, high, parts * count)
            if index == transect.dimension
            else _across(axis, transect.origin[index])
            for index, axis in enumerate(whole.axes)
        ]
        return replace(whole, axes=tuple(axes), boundary="no-flux", mask=None)

    def laid_out(self, outwards: Array, grid: Grid) -> Array:
        """Put values along the transect onto the strip's grid."""
        transect = self.track.transect
        shape = [-1 if index == transect.dimension else 1 for index in range(len(grid.axes))]
        return np.broadcast_to(outwards[:: transect.sign].reshape(shape), grid.shape).copy()

    def run(self, parts: int, step: float | None) -> tuple[float, float]:
        """Return the front's speed in the later half, and the mean step."""
        transect, grid = self.track.transect, self.grid(parts)
        run, problem = transect.run, transect.run.problem
        start, end = map(float, run.time[[self.first, self.last]])
        method = replace(problem.method, dt=step or problem.method.dt)
        if not stepper_for(problem).compiled:
            method = replace(method, name=AUTOMATIC, dt=step)
        timing = replace(problem.timing, end=end, stop_when=None)
        inputs = {
            name: self.laid_out(np.repeat(transect.of(field)[self.cells], parts), grid)
            for name, field in problem.coefficients.inputs.items()
        }
        profiles = (
            transect.read([name], self.first)[self.cells] for name in run.problem.model.compartments
        )
        state = np.array([self.laid_out(_refined(each, parts), grid) for each in profiles])
        resume = Frame(start, state), np.ones(grid.shape, bool)
        times, distances, steps = [], [], 0
        # What the triggers did is in the schedule, and a strip's means must not switch them.
        schedule = replace(problem.schedule, policies=())
        part = replace(problem.on(grid, inputs), timing=timing, method=method, schedule=schedule)
        for frame in simulate(part, 1, resume):
            infected = frame.state[problem.model.infected_rows].sum(axis=0)
            along = np.moveaxis(infected, transect.dimension, -1).reshape(
                -1, infected.shape[transect.dimension]
            )
            distances += [*positions(along[:1, :: transect.sign], self.track.height)]
            times.append(frame.time)
            steps += len(frame.history)
        later = slice(len(times) // 2, None)
        if not np.isfinite(distances[later]).all():
            raise RunError("The front was lost.")
        cells_per_run = np.polyfit(np.divide(times[later], end), distances[later], 1)[0]
        return float(cells_per_run / end * transect.axis.spacing / parts), (end - start) / steps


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
    lengths = track.distance[frames] / track.transect.spacing * steepness
    # A sharp front has no leading edge that needs time to adapt.
    travel = _TRAVEL / (8 if track.transect.run.problem.typical.scales.sharp else 1)
    near = np.abs(lengths - lengths[-1]) <= travel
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
