"""The stretch of a run in which a wave can be measured, and the medium that it then meets."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from sirwave.analysis.front import CUT_OFF, Track
from sirwave.scenario.regime import Regime
from sirwave.theory.linear import Invasion


@dataclass(frozen=True)
class Period:
    """The frames first..last, between which nothing is switched; its clock starts at `start`."""

    first: int
    last: int
    start: float
    cells: slice = field(default_factory=lambda: slice(0, None))
    """The part of the ray in which the front then is."""


def quiet_period(track: Track) -> Period:
    """Return the stretch between switches in which the front advanced farthest."""
    result = track.ray.result
    time = result.time
    edges = [0.0, *result._setup.schedule.switches(float(time[-1])), math.inf]
    formed = np.isfinite(track.distance)
    stretches = np.split(track.distance[formed], np.searchsorted(track.time[formed], edges[1:-1]))
    index = int(np.argmax([part[-1] - part[0] if len(part) else 0 for part in stretches]))
    first = min(int(np.searchsorted(time, edges[index])), len(time) - 1)
    return Period(first, max(int(np.searchsorted(time, edges[index + 1])) - 1, first), edges[index])


def theory_ahead(track: Track, period: Period) -> Invasion | None:
    """Return the theory of the medium ahead of the front, if that is uniform."""
    result, setup = track.ray.result, track.ray.result._setup
    regime, end = setup.schedule.regime(period.start), float(result.time[period.last])
    moves = [
        e for e in setup.spec.interventions if e.move and setup.schedule.start_of(e) <= period.start
    ]
    even = all(setup.terms.is_uniform(setup.schedule.moved_share(entry)) for entry in moves)
    inside = (period.start + end) / 2
    if regime.varies_in(period.start, end):
        return None
    if period.cells.stop is not None:
        return _theory_at(track, period.cells.stop - 1, period.last, regime, inside)
    if not (setup.uniform and even and regime.is_uniform(inside)):
        return None
    idle = not np.any(regime.typical_kinetics(inside).derivative(setup.invasion.state))
    if (moves or not idle) and len(track.distance):
        # Births, waning or a move have changed who lives ahead of the front.
        return _theory_at(track, -1, min(period.last, len(track.distance) - 1), regime, inside)
    return regime.invasion(setup.typical_state, setup.size, inside)


def _theory_at(track: Track, step: int, frame: int, regime: Regime, time: float) -> Invasion:
    """Return the theory of one cell along the ray, with those who live there in a frame."""
    ray, setup = track.ray, track.ray.result._setup
    state = np.array([ray.read([name], frame)[step] for name in setup.model.compartments])
    return regime.invasion(
        state,
        setup.size,
        time,
        lambda field: ray.of(np.broadcast_to(field, setup.grid.shape))[step],
    )


def uniform_stretch(track: Track, period: Period) -> Period | None:
    """Narrow a period to the front's longest way through one uniform part of a line."""
    ray, result, setup = track.ray, track.ray.result, track.ray.result._setup
    regime = setup.schedule.regime(period.start)
    if len(setup.grid.axes) > 1 or not np.isfinite(track.distance).any():
        return None
    moves = (e for e in setup.spec.interventions if setup.schedule.start_of(e) <= period.start)
    healthy = (name for name in setup.model.compartments if name not in setup.model.infected)
    medium = [
        *regime.fields.values(),
        *(setup.terms.value(expr, period.start) for expr in regime.diffusivity.values()),
        *(setup.schedule.moved_share(entry) for entry in moves if entry.move),
        *(setup.initial([name]) for name in healthy),
    ]
    along = np.array([ray.of(np.broadcast_to(field, setup.grid.shape)) for field in [*medium, 0]])
    changes = np.flatnonzero((np.abs(np.diff(along)) > 1e-12 * np.abs(along[:, 1:])).any(axis=0))
    edges = [0, *(changes + 1), len(ray.cells)]
    cells = np.nan_to_num(track.distance[: period.last + 1] / ray.axis.spacing, nan=-1)

    def way_within(bounds: tuple[int, int]) -> float:
        return (
            float(np.ptp(np.clip(cells[period.first :], *bounds)))
            if cells[period.first :].size
            else 0
        )

    low, high = max(itertools.pairwise(edges), key=way_within)
    first = max(int(np.argmax(cells > low)), period.first) if low else period.first
    last = min(period.last, len(cells) - 1)
    if high < len(ray.cells):
        at_edge = np.concatenate([block[:, high - 1] for block in ray.infected()])
        felt = np.flatnonzero(at_edge[first : last + 1] > CUT_OFF * track.height)
        last = first + int(felt[0]) - 1 if len(felt) else last
    start = float(result.time[first]) if low else period.start
    return Period(first, last, start, slice(low, high)) if last > first else None


def side_room(track: Track) -> float:
    """Return the distance from the ray to the nearest side wall that is not a mirror of it."""
    grid, ray = track.ray.result._setup.grid, track.ray
    if len(grid.axes) < 2:
        return math.inf
    side, at = grid.axes[1 - ray.dimension], ray.origin[1 - ray.dimension]
    rooms = [cells * side.spacing for cells in (at + 0.5, side.cells - at - 0.5)]
    mirrored = grid.boundary == "no-flux" and min(rooms) < side.spacing
    return max(rooms) if mirrored else min(rooms)


def last_clear_of_sides(track: Track, period: Period) -> int:
    """An absorbing side wall at distance w slows a front by exp(-w^2 / (D t))."""
    result = track.ray.result
    setup = result._setup
    if setup.grid.boundary != "absorbing" or not setup.scales.diffusivity:
        return period.last
    felt_from = side_room(track) ** 2 / (10 * setup.scales.diffusivity)
    return max(int(np.searchsorted(result.time, felt_from)) - 1, 0)
