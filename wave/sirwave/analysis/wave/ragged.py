"""The front of a run of individuals: how far infection has got, and its mean speed once formed.

Such a front is ragged, and has no law of approach to extrapolate. It soon settles to a speed of its
own, about which it wanders, and the error is that of this wandering.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from sirwave.analysis.run import Run
from sirwave.analysis.wave.front import Track, shape_of
from sirwave.analysis.wave.speed import FIRST_SHARE, Speed
from sirwave.analysis.wave.transect import Transect
from sirwave.base.numbers import Array, tidy
from sirwave.problem.problem import Problem

_PARTS, _STUDENT = 8, 2.36
"""The way is cut into so many parts. For their scatter, this factor gives a 95% interval."""
_FROM_THE_WALL = 3
"""In decay lengths: from here on, the wall sends individuals back into the front."""
_MARGIN = 6
"""Decay lengths from the seed, the wall and anyone infected, within which S_end is not read."""
_PROFILES = 30


@dataclass(frozen=True)
class Advance:
    """The times at which infection got farther than ever in a direction, and how far."""

    transect: Transect
    times: Array
    distances: Array

    @classmethod
    def along(cls, transect: Transect) -> Advance:
        grid, arrival = transect.run.problem.grid, transect.run.arrival
        distance = np.zeros(grid.shape)
        for index, axis in enumerate(grid.axes):
            gap = grid.coordinate(axis.name) - axis.centres[transect.origin[index]]
            if grid.wraps(index):
                gap = (gap + axis.length / 2) % axis.length - axis.length / 2
            distance += gap * transect.direction[index]
        reached = np.isfinite(arrival)
        order = np.lexsort((distance[reached], arrival[reached]))
        times, farthest = arrival[reached][order], np.maximum.accumulate(distance[reached][order])
        records = np.diff(farthest, prepend=-np.inf) > 0
        return cls(transect, times[records], farthest[records])

    def at(self, times: Array) -> Array:
        return np.interp(times, self.times, self.distances)

    def clear_until(self, length: float) -> float:
        """Return the last time at which it advanced, and was still clear of the wall."""
        room = (self.transect.count - 1) * self.transect.spacing - _FROM_THE_WALL * length
        return float(self.times[self.distances <= room].max(initial=0))

    def quiet_stretch(self, length: float) -> tuple[float, float]:
        """Return the times between two switches in which it advanced farthest."""
        last = self.clear_until(length)
        edges = [0.0, *self.transect.run.problem.switches(last), last]
        return max(itertools.pairwise(edges), key=lambda pair: np.ptp(self.at(np.array(pair))))

    def speed(self, start: float, end: float) -> Speed:
        times = np.linspace(start + FIRST_SHARE * (end - start), end, _PARTS + 1)
        speeds = np.diff(self.at(times)) / np.diff(times)
        return Speed(speeds.mean(), _STUDENT * speeds.std(ddof=1) / math.sqrt(_PARTS))

    def track(self, end: float) -> Track:
        time = self.transect.run.time
        distance = self.at(time[time <= end]) + self.transect.spacing / 2
        return Track(self.transect, distance, end < self.times[-1], 0.0)


def profile_times(problem: Problem) -> list[float]:
    """Return the times of the only frames that a measurement reads, besides the first and last."""

    def times() -> list[float]:
        every, stride = problem.timing.save_every or 1.0, math.ceil(problem.frame_count / _PROFILES)
        frames = range(stride, math.ceil(problem.horizon.last / every - 1e-6), stride)
        return [tidy(frame * every) for frame in frames]

    return problem.memo.recent("profile times", times)


def mean_shape(transect: Transect, frames: Array, length: float) -> tuple[float, float]:
    """Return the peak and the width of the mean profile.

    Frames are laid over one another at the place that has the same number ahead of it.
    """
    chosen = frames[np.isin(transect.run.time[frames], profile_times(transect.run.problem))]
    if not len(chosen):
        return math.nan, math.nan
    names = transect.run.problem.model.roles.reported
    profiles = np.array([transect.read(names, int(frame)) for frame in chosen])
    ahead = np.cumsum(profiles[:, ::-1], axis=1)[:, ::-1]
    mark = min(
        np.median(profiles.max(axis=1)) * length / transect.spacing, np.median(ahead[:, 0]) / 2
    )
    places = (ahead > mark).sum(axis=1)
    if not places.any():
        return math.nan, math.nan
    profiles, places = profiles[places > 0], places[places > 0]
    span = np.arange(-places.min(), transect.count - places.max())
    shape = shape_of(np.take_along_axis(profiles, places[:, None] + span, 1).mean(axis=0))
    return shape.peak, shape.width * transect.spacing


def escaped_fraction(run: Run, origin: tuple[int, ...], length: float) -> float | None:
    """Return the share of the susceptibles that is left in the ring where it has burnt out."""
    model, grid, last = run.problem.model, run.problem.grid, len(run.time) - 1
    if not model.roles.susceptible:
        return None
    distance = np.broadcast_to(grid.distance(grid.place(origin)), grid.shape)
    seeded = distance[run.total(model.infected, 0) > 0].max(initial=0)
    # Stragglers can be far behind, and are too few to matter.
    infected, outer = run.total(model.infected, last), distance[np.isfinite(run.arrival)].max()
    if infected.any():
        outer = min(outer, np.quantile(distance, 1e-3, weights=infected, method="inverted_cdf"))
    ring = ring = (distance > seeded + _MARGIN * length) & (distance < outer - _MARGIN * length)
    start, end = (grid.mean(ring * run.total(model.roles.susceptible, n)) for n in (0, last))
    return end / start if start else None
