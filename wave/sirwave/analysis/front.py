"""Where the front is in each frame, and what it looks like. Nothing here knows any theory."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sirwave.analysis.ray import Ray, choose_ray, seed_cell
from sirwave.base.numbers import Array, first_true, summit
from sirwave.results.result import Result

_AT_WALL = 1e-4
"""A wall's echo is the square of this share of the peak, which no measurement here can see."""
CUT_OFF = 1e-7
"""A front feels what cuts its tail off once the tail is this share of its peak there."""
_LEVEL = 1 / 30


@dataclass(frozen=True, eq=False)
class Track:
    ray: Ray
    distance: Array
    """How far along the ray the front is, in each frame before it meets the wall.

    It is NaN while no front has formed.
    """
    met_wall: bool
    height: float
    """That of the leading pulse, late in its advance."""

    @property
    def time(self) -> Array:
        return self.ray.result.time[: len(self.distance)]


def track_front(result: Result) -> Track | None:
    """Follow the front; None if no one is ever infected."""
    origin = seed_cell(result)
    if origin is None:
        return None
    ray = choose_ray(result, origin, arrival := result["arrival_time"])
    names = result._setup.model.infected
    extremes = [(block.max(axis=1), block[:, -1].copy()) for block in ray.infected()]
    highest, at_wall = (np.concatenate(part) for part in zip(*extremes, strict=True))
    # A closed wall reflects the tail into the sum of `positions`; an absorbing one cuts it off.
    absorbing = result._setup.grid.boundary == "absorbing"
    touching = at_wall > (CUT_OFF if absorbing else _AT_WALL) * highest
    clear = int(touching.argmax()) if touching.any() else len(touching)
    distance, height = np.full(clear, np.nan), 0.0
    if clear and highest[:clear].any():
        late = np.flatnonzero(highest[:clear])
        advancing = result.time[late] <= np.nanmax(ray.of(arrival), initial=0)
        late = late[advancing] if advancing.sum() > 1 else late
        profiles = (
            ray.read(names, int(late[int(share * (len(late) - 1))])) for share in (0.6, 0.8, 1)
        )
        height = float(np.median([profile[crest(profile)] for profile in profiles]))
        distance = np.concatenate([positions(block, height) for block in ray.infected()])[:clear]
    return Track(ray, distance * ray.axis.spacing, clear < len(touching), height)


def positions(profiles: Array, height: float) -> Array:
    """Count the cells behind the front, with a smooth weight for those in its leading edge.

    The sum of a smooth function does not feel where the cells lie, as an interpolated crossing
    would. The running maximum from ahead ignores whatever happens behind the crest.
    """
    envelope = np.maximum.accumulate(profiles[:, ::-1], axis=1)
    cells = -np.expm1(-np.minimum(envelope, 2 * height) / (_LEVEL * height)).sum(axis=1)
    return np.where(envelope[:, -1] > height / 2, cells, np.nan)


def crest(profile: Array) -> int:
    """Return the cell of the foremost maximum that is not a ripple."""
    envelope = np.maximum.accumulate(profile[::-1])[::-1]
    fallen = np.flatnonzero((profile < 0.7 * envelope) & (envelope > 0.01 * envelope[0]))
    start = int(fallen[-1]) if len(fallen) else 0
    return start + int(profile[start:].argmax())


@dataclass(frozen=True)
class Shape:
    peak: float
    at: float
    """The place of the peak, or of half height where there is no pulse; in cells."""
    width: float
    """In cells: the full width at half height, or the 10 to 90% rise where there is no pulse."""
    steepness: float
    """The largest fall of ln(infected) from one cell to the next, in the leading edge."""


def shape_of(profile: Array) -> Shape:
    cells = np.arange(len(profile), dtype=float)
    top = crest(profile)
    at, peak = summit(cells, profile, top, reach=4)

    def crossing(share: float, direction: int) -> float | None:
        beyond = np.flatnonzero(profile[top::direction] < share * peak)
        if not len(beyond) or not beyond[0]:
            return None
        outer = top + direction * int(beyond[0])
        near = slice(max(outer - 3, 0), outer + 4)
        curve = np.polynomial.Polynomial.fit(cells[near], profile[near], len(cells[near]) - 1)
        return first_true(lambda x: curve(x) < share * peak, outer - direction, outer, 1e-7)

    behind, ahead = crossing(0.5, -1), crossing(0.5, 1)
    if behind is None:
        at, behind, ahead = ahead or at, crossing(0.9, 1), crossing(0.1, 1)
    edge = profile[top:]
    edge = edge[: np.count_nonzero(edge > 1e-3 * peak) + 1]
    falls = -np.diff(np.log(np.maximum(edge, 1e-12 * peak)))
    width = np.nan if behind is None or ahead is None else ahead - behind
    return Shape(peak, at, width, float(falls.max(initial=0)))
