"""Where the front is in each frame, and what it looks like. No theory enters either."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from sirwave.analysis.figures import WaveFigures
from sirwave.analysis.run import Run
from sirwave.analysis.wave.transect import Transect, choose_transect, downstream, seed_cell
from sirwave.base.numbers import Array, roots_between, summit
from sirwave.theory.r0_and_speed import Invasion

_AT_WALL = 1e-4
"""A wall's echo is the square of this share of the peak, which no measurement here can see."""
CUT_OFF = 1e-7
"""A front feels what cuts its tail off once the tail is this share of its peak there."""
_LEVEL = 1 / 30


@dataclass(frozen=True, eq=False)
class Track:
    transect: Transect
    distance: Array
    """How far along the transect the front is, in each frame before it meets the wall.

    It is NaN while no front has formed.
    """
    met_wall: bool
    height: float
    """The height of the leading pulse, late in its advance."""

    @property
    def time(self) -> Array:
        return self.transect.run.time[: len(self.distance)]


@dataclass(frozen=True)
class Wave:
    figures: WaveFigures | None = None
    warnings: list[str] = field(default_factory=list)
    track: Track | None = None
    frames: Array = field(default_factory=lambda: np.empty(0, int))
    """The frames that the speed was fitted to."""
    invasion: Invasion | None = None
    """The theory that applies during those frames, if the medium is uniform."""
    upstream: Wave | None = None


def track_front(run: Run, direction: Array | None = None, *, pulsing: bool = False) -> Track | None:
    """Follow the front in a direction, or else downstream or where it got farthest.

    None if no one is ever infected. A `pulsing` front is followed through its lowest moments too.
    """
    origin = seed_cell(run)
    if origin is None:
        return None
    arrival, direction = run.arrival, downstream(run) if direction is None else direction
    if direction is None:
        transect = choose_transect(run, origin, arrival)
    else:
        transect = Transect.to_the_wall(run, origin, direction)
    names = run.problem.model.infected
    extremes = [(block.max(axis=1), block[:, -1].copy()) for block in transect.infected()]
    highest, at_wall = (np.concatenate(part) for part in zip(*extremes, strict=True))
    # A closed wall reflects the tail into the sum of `positions`; an absorbing one cuts it off.
    reflects = transect.far_wall != "absorbing" and not run.problem.typical.scales.drift
    touching = at_wall > (_AT_WALL if reflects else CUT_OFF) * highest
    clear = int(touching.argmax()) if touching.any() else len(touching)
    distance, height = np.full(clear, np.nan), 0.0
    if clear and highest[:clear].any():
        late = np.flatnonzero(highest[:clear])
        advancing = run.time[late] <= np.nanmax(transect.of(arrival), initial=0)
        late = late[advancing] if advancing.sum() > 1 else late
        profiles = (
            transect.read(names, int(late[int(share * (len(late) - 1))])) for share in (0.6, 0.8, 1)
        )
        height = float(np.median([profile[crest(profile)] for profile in profiles]))
        height = min(height, highest[late[len(late) // 4 :]].min()) if pulsing else height
        distance = np.concatenate([positions(block, height) for block in transect.infected()])[
            :clear
        ]
    return Track(transect, distance * transect.spacing, clear < len(touching), height)


def positions(profiles: Array, height: float) -> Array:
    """Count the cells behind the front, with a smooth weight for those in its leading edge.

    The sum of a smooth function does not feel where the cells lie, as an interpolated crossing
    would. The running maximum from ahead ignores whatever happens behind the crest.
    """
    envelope = np.maximum.accumulate(profiles[:, ::-1], axis=1)
    levels = np.minimum(envelope, 2 * height) / (_LEVEL * height)
    # On coarse cells the sum would still feel them a little, which the faces between them cancel.
    on_cells, on_faces = -np.expm1(-levels), -np.expm1(-_on_faces(levels))
    cells = (on_cells.sum(axis=1) + np.trapezoid(on_faces, axis=1)) / 2
    return np.where(envelope[:, -1] > height / 2, cells, np.nan)


def _on_faces(rising: Array) -> Array:
    """Interpolate rising profiles to the faces, by cubics in the logarithm. The ends are walls."""
    logs = np.log(np.pad(np.maximum(rising, 1e-300), ((0, 0), (2, 2)), "symmetric"))
    before, after = logs[:, 1:-2], logs[:, 2:-1]
    bend = (before + after - logs[:, :-3] - logs[:, 3:]) / 16
    return np.exp((before + after) / 2 + np.clip(bend, -0.2, 0.2))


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
        between = sorted([outer - direction, outer])
        return next(iter(roots_between(curve - share * peak, *between)), outer - direction / 2)

    behind, ahead = crossing(0.5, -1), crossing(0.5, 1)
    if behind is None:
        at, behind, ahead = ahead or at, crossing(0.9, 1), crossing(0.1, 1)
    edge = profile[top:]
    edge = edge[: np.count_nonzero(edge > 1e-3 * peak) + 1]
    falls = -np.diff(np.log(np.maximum(edge, 1e-12 * peak)))
    width = np.nan if behind is None or ahead is None else ahead - behind
    return Shape(peak, at, width, float(falls.max(initial=0)))
