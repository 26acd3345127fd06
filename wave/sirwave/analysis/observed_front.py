"""A front's speed and direction from the times at which it was first seen in several places.

The time is regressed on position, not the reverse, because it is the time that is uncertain.
The slope is a slowness, whose symmetric interval becomes a lopsided one for the speed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.space import globe

_RINGS, _FARTHEST = (0.2, 0.4, 0.6, 0.8, 1, 1.4, 2, 4), 40
"""In radii of the places: where the search for a source starts, and how far it may go."""
_NO_SOURCE = "The data do not fix a source"
_BACKWARDS = (
    "The times look like those of a front that closes in on one place. If they count back from the "
    "present, add --backwards."
)


@dataclass(frozen=True)
class Places:
    given: tuple[Array, Array]
    """x and y, or longitude and latitude, as in the table."""
    centre: tuple[float, float] | None
    """Longitude and latitude of the middle; None for x and y."""

    @classmethod
    def of(cls, east: Array, north: Array, *, on_globe: bool) -> Places:
        if not on_globe:
            return cls((east, north), None)
        east = east[0] + (east - east[0] + 180) % 360 - 180
        return cls((east, north), (float(east.mean()), float(north.mean())))

    def only(self, chosen: Array) -> Places:
        return Places((self.given[0][chosen], self.given[1][chosen]), self.centre)

    @property
    def radius(self) -> float:
        """The distance from the middle to the farthest place."""
        flat = self.flat(*self.given)
        return float(np.hypot(*(flat.T - flat.mean(axis=1)).T).max())

    def unflattened(self, offset: Array) -> Array:
        """Return the coordinates of a point that lies so far east and north of the middle."""
        if self.centre:
            return np.array(globe.unflatten(offset[0], offset[1], *self.centre))
        return (np.mean(self.given, axis=1) + offset.T).T

    def flat(self, first: Array, second: Array) -> Array:
        return np.array(
            globe.flatten(first, second, *self.centre) if self.centre else (first, second)
        )

    def distance(self, first: Array, second: Array, source: Array) -> Array:
        if self.centre:
            return np.asarray(globe.distance(first, second, *source))
        return np.hypot(first - source[0], second - source[1])


@dataclass(frozen=True)
class Front:
    places: Places
    start: float
    slowness: float
    error: float
    """The standard error of the slowness."""
    residual: float
    freedom: int
    direction: Array | None = None
    direction_error: float = math.nan
    source: Array | None = None
    source_error: float = 0.0
    """The standard error of its place, in the direction in which that is largest."""

    def travelled(self, first: Array, second: Array) -> Array:
        if self.source is not None:
            return self.places.distance(first, second, self.source)
        return np.einsum("i,i...->...", np.asarray(self.direction), self.places.flat(first, second))

    def time_at(self, first: Array, second: Array) -> Array:
        return self.start + self.slowness * self.travelled(first, second)


def fit_front(places: Places, times: Array, front: str) -> tuple[Front, list[str]]:
    """Return the front, and what is in doubt about its source."""
    plane = plane_front(places, times)
    if front == "plane" or (front == "auto" and len(times) < 8):
        return plane, []
    if len(times) < 5:
        raise InputError("A point source needs at least 5 places.")
    point, inwards = _point_front(places, times), _point_front(places, -times)
    closes_in = _is_near(inwards) and not _is_near(point) and _beats(inwards, plane)
    notes = [_BACKWARDS] if closes_in and inwards.residual < 1.05 * point.residual else []
    if front == "auto":
        return point if _is_plainly_the_source(point, plane) else plane, notes
    is_open = not _beats(point, plane)
    if not _is_near(point) and (is_open or _is_beyond_the_horizon(point)):
        return plane, [f"{_NO_SOURCE}, so a straight front is shown.", *notes]
    if is_open:
        notes.insert(
            0, f"{_NO_SOURCE}: a straight front fits about as well, so it may lie far away."
        )
    elif point.source_error > places.radius / 2:
        notes.insert(
            0,
            f"{_NO_SOURCE}: the uncertainty of the source is as large as the distance between the "
            "places.",
        )
    return point, notes


def _beats(point: Front, plane: Front) -> bool:
    """An F test at 95%. A straight front is that of a source infinitely far away."""
    from scipy.special import fdtri

    gain = plane.residual - point.residual
    return bool(gain > fdtri(1, point.freedom, 0.95) * point.residual / point.freedom)


def _is_near(point: Front) -> bool:
    return bool(point.travelled(*point.places.given).min() < point.places.radius)


def _is_beyond_the_horizon(point: Front) -> bool:
    """On the far half of the globe, a source stands only for a front that closes in."""
    quarter_turn = math.pi / 2 * globe.MEAN_RADIUS
    return bool(point.places.centre and point.travelled(*point.places.given).min() > quarter_turn)


def _is_plainly_the_source(point: Front, other: Front) -> bool:
    """It lies among the places, or in a corner just outside them, and halves the misfit."""
    assert point.source is not None
    among = all(
        abs(at - (v.min() + v.max()) / 2) <= 0.55 * np.ptp(v)
        for at, v in zip(point.source, point.places.given, strict=True)
    )
    return among and point.residual / point.freedom < 0.5 * other.residual / other.freedom


def plane_front(places: Places, times: Array) -> Front:
    flat = places.flat(*places.given)
    middle = flat.mean(axis=1)
    inverse = np.linalg.pinv(flat.T - middle, rcond=1e-9)
    slope = inverse @ (times - times.mean())
    residual = float(np.sum((times - times.mean() - slope @ (flat - middle[:, None])) ** 2))
    covariance = inverse @ inverse.T * residual / (len(times) - 3)
    slowness = float(np.hypot(*slope))
    along = slope / slowness if slowness else np.array([0.0, 1.0])
    across = np.array([along[1], -along[0]])
    error, sideways = (math.sqrt(max(unit @ covariance @ unit, 0)) for unit in (along, across))
    start = float(times.mean() - slope @ middle)
    return Front(
        places,
        start,
        slowness,
        error,
        residual,
        len(times) - 3,
        along,
        sideways / slowness if slowness else math.pi,
    )


def front_from(places: Places, times: Array, source: Array) -> Front:
    """For a given source, the start and the slowness are a straight-line fit."""
    distance = places.distance(*places.given, source)
    offsets = distance - distance.mean()
    spread = float(offsets @ offsets) or math.inf
    slowness = float(offsets @ times) / spread
    misfit = times - times.mean() - slowness * offsets
    residual, freedom = float(misfit @ misfit), len(times) - 2
    start, error = times.mean() - slowness * distance.mean(), math.sqrt(residual / freedom / spread)
    return Front(places, float(start), slowness, error, residual, freedom, source=source)


def _point_front(places: Places, times: Array) -> Front:
    """Search from rings around the places, and from the earliest of them.

    Only a front that moves outwards counts. On the globe, one that closes in on the source's
    antipode would fit just as well.
    """
    from scipy.optimize import least_squares

    radius = places.radius

    def front_at(offset: Array) -> Front:
        return front_from(places, times, places.unflattened(radius * offset))

    def misfit(offset: Array) -> Array:
        front = front_at(offset)
        fitted = front.time_at(*places.given) if front.slowness > 0 else times.mean()
        return (fitted - times) / np.ptp(times)

    rings = np.outer(_RINGS, np.exp(2j * np.pi * np.arange(12) / 12)).ravel()
    flat = places.flat(*places.given)
    earliest = (flat - (0 if places.centre else flat.mean(axis=1, keepdims=True))).T[
        np.argsort(times)[:8]
    ]
    starts = [*np.column_stack([rings.real, rings.imag]), *(earliest / radius + 1e-3)]
    starts.sort(key=lambda start: float(np.sum(misfit(start) ** 2)))
    searches = (
        least_squares(misfit, start, bounds=(-_FARTHEST, _FARTHEST)) for start in starts[:4]
    )
    offset = min(searches, key=lambda search: search.cost).x
    best = front_at(offset)
    distance = best.travelled(*places.given)
    shifts = [
        (front_at(offset + 1e-6 * unit).travelled(*places.given) - distance) / 1e-6
        for unit in np.eye(2)
    ]
    jacobian = np.column_stack([distance / radius, np.ones(len(times)), *np.divide(shifts, radius)])
    inverse, freedom = np.linalg.pinv(jacobian), len(times) - 4
    residual = best.residual if best.slowness > 0 else float(np.var(times) * len(times))
    scatter = math.sqrt(residual / freedom)
    return replace(
        best,
        error=float(np.linalg.norm(inverse[0])) * scatter / radius,
        residual=residual,
        freedom=freedom,
        source_error=float(np.linalg.norm(inverse[2:], 2))
        * scatter
        / (abs(best.slowness) or 1e-300),
    )
