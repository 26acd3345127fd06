"""The stretch of a run in which a wave can be measured, and the medium that it then meets."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from sirwave.analysis.wave.front import CUT_OFF, Track
from sirwave.base.numbers import Value
from sirwave.problem.problem import Problem
from sirwave.terms.dynamics import Dynamics
from sirwave.theory.r0_and_speed import Invasion

_UNFELT = 10
"""A wall is not felt while its effect is below exp(-this)."""


@dataclass(frozen=True)
class FrameRange:
    """The frames first..last, between which nothing is switched; its clock starts at `start`."""

    first: int
    last: int
    start: float
    cells: slice = field(default_factory=lambda: slice(0, None))
    """The part of the transect in which the front then is."""


def quiet_period(track: Track) -> FrameRange:
    """Return the stretch between switches in which the front advanced farthest."""
    run = track.transect.run
    time = run.time
    edges = [0.0, *run.problem.switches(float(time[-1])), math.inf]
    formed = np.isfinite(track.distance)
    stretches = np.split(track.distance[formed], np.searchsorted(track.time[formed], edges[1:-1]))
    index = int(np.argmax([part[-1] - part[0] if len(part) else 0 for part in stretches]))
    first = min(int(np.searchsorted(time, edges[index])), len(time) - 1)
    return FrameRange(
        first, max(int(np.searchsorted(time, edges[index + 1])) - 1, first), edges[index]
    )


def _medium(problem: Problem, period: FrameRange) -> list[Value]:
    """List the fields, besides the initial state, that may make one place differ from another."""
    moves = problem.schedule.moves_until(period.start)
    return [
        *problem.dynamics(period.start).medium(period.start),
        *(move.share(problem.coefficients) for move in moves),
    ]


def theory_ahead(track: Track, period: FrameRange) -> Invasion | None:
    """Return the theory of the medium ahead of the front, if that is uniform."""
    problem, end = track.transect.run.problem, float(track.transect.run.time[period.last])
    dynamics, typical = problem.dynamics(period.start), problem.typical
    inside = (period.start + end) / 2
    if dynamics.varies_in(period.start, end):
        return None
    if period.cells.stop is not None:
        return _theory_at(track, period.cells.stop - 1, period.last, dynamics, inside)
    if not (
        typical.magnitudes.uniform and all(map(problem.grid.is_uniform, _medium(problem, period)))
    ):
        return None
    at_start = dynamics.invasion(typical.state, typical.size, inside)
    idle = not np.any(at_start.kinetics.derivative(at_start.state))
    if (problem.schedule.moves_until(period.start) or not idle) and len(track.distance):
        # Births, waning or a move have changed who lives ahead of the front.
        return _theory_at(track, -1, min(period.last, len(track.distance) - 1), dynamics, inside)
    return at_start


def _theory_at(track: Track, point: int, frame: int, dynamics: Dynamics, time: float) -> Invasion:
    """Return the theory at one point of the transect, with those who live there in a frame."""
    transect, problem = track.transect, track.transect.run.problem
    state = np.array([transect.read([name], frame)[point] for name in problem.model.compartments])
    return dynamics.invasion(state, problem.magnitudes.size, time, lambda f: transect.of(f)[point])


def uniform_stretch(track: Track, period: FrameRange) -> FrameRange | None:
    """Narrow a period to the front's longest way through one uniform part of a line."""
    transect, problem = track.transect, track.transect.run.problem
    cells = np.nan_to_num(track.distance[: period.last + 1] / transect.spacing, nan=-1)
    if len(problem.grid.axes) > 1 or not np.any(cells[period.first :] > 0):
        return None
    healthy = (name for name in problem.model.compartments if name not in problem.model.infected)
    medium = [*_medium(problem, period), *(problem.start.total([name]) for name in healthy), 0.0]
    along = np.array(list(map(transect.of, medium)))
    changes = np.flatnonzero((np.abs(np.diff(along)) > 1e-12 * np.abs(along[:, 1:])).any(axis=0))
    stretches = itertools.pairwise([0, *(changes + 1), transect.count])
    low, high = max(stretches, key=lambda ends: np.ptp(np.clip(cells[period.first :], *ends)))
    first = max(int(np.argmax(cells > low)), period.first) if low else period.first
    last = min(period.last, len(cells) - 1)
    if high < transect.count:
        at_edge = np.concatenate([block[:, high - 1] for block in transect.infected()])
        felt = np.flatnonzero(at_edge[first : last + 1] > CUT_OFF * track.height)
        last = first + int(felt[0]) - 1 if len(felt) else last
    start = float(transect.run.time[first]) if low else period.start
    return FrameRange(first, last, start, slice(low, high)) if last > first else None


def side_room(track: Track, wall: str | None = None) -> float:
    """Return how near the front's middle comes to a side wall, or to one of a given kind.

    A closed wall that the transect runs along is a mirror, and does not count.
    """
    grid, transect = track.transect.run.problem.grid, track.transect
    if len(grid.axes) < 2:
        return math.inf
    side, walls = grid.axes[1 - transect.dimension], grid.walls[1 - transect.dimension]
    reached = int(np.nanmax(track.distance, initial=0) / transect.spacing)
    across = transect.across[: reached + 1]
    rooms = zip(walls, (across.min() + 0.5, side.cells - across.max() - 0.5), strict=True)
    counted = (
        cells for kind, cells in rooms if wall in (None, kind) and (kind != "no-flux" or cells >= 1)
    )
    return min(counted, default=math.inf) * side.spacing


def last_clear_of_sides(track: Track, period: FrameRange) -> int:
    """An absorbing side wall at distance w slows a front by exp(-w^2 / (D t))."""
    run = track.transect.run
    if not (diffusivity := run.problem.typical.scales.diffusivity):
        return period.last
    felt_from = side_room(track, "absorbing") ** 2 / (_UNFELT * diffusivity)
    return max(int(np.searchsorted(run.time, felt_from)) - 1, 0)
