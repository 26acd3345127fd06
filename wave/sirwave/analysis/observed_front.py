"""A front's speed and direction from the times at which it was first seen in several places.

The time is regressed on position, not the reverse, because it is the time that is uncertain.
The slope is a slowness, whose symmetric interval becomes a lopsided one for the speed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.space import globe


@dataclass(frozen=True)
class Places:
    given: tuple[Array, Array]
    """x and y, or longitude and latitude, as in the table."""
    centre: tuple[float, float] | None
    """Longitude and latitude of the middle; None for x and y."""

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

    def travelled(self, first: Array, second: Array) -> Array:
        if self.source is not None:
            return self.places.distance(first, second, self.source)
        return np.einsum("i,i...->...", np.asarray(self.direction), self.places.flat(first, second))

    def time_at(self, first: Array, second: Array) -> Array:
        return self.start + self.slowness * self.travelled(first, second)


def fit_front(places: Places, times: Array, front: str) -> Front:
    plane = _plane_front(places, times)
    if front == "plane" or (front == "auto" and len(times) < 8):
        return plane
    if len(times) < 5:
        raise InputError("A point source needs at least 5 places.")
    point = _point_front(places, times)
    assert point.source is not None
    # A source in a corner may be fitted just outside the places.
    among = all(
        abs(at - (v.min() + v.max()) / 2) <= 0.55 * np.ptp(v)
        for at, v in zip(point.source, places.given, strict=True)
    )
    better = point.residual / point.freedom < 0.5 * plane.residual / plane.freedom
    return point if front == "point" or (among and better) else plane


def _plane_front(places: Places, times: Array) -> Front:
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


def _point_front(places: Places, times: Array) -> Front:
    from scipy.optimize import least_squares

    given = np.array(places.given)
    low, size = (
        given.min(axis=1),
        np.maximum(np.ptp(given, axis=1), 1e-9 * np.ptp(given, axis=1).max()),
    )

    def line(share: Array) -> tuple[Array, Array]:
        """For a given source, the start and the slowness are a straight-line fit."""
        distance = places.distance(*places.given, low + share * size)
        design = np.column_stack([np.ones(len(times)), distance / distance.max()])
        start, slope = np.linalg.lstsq(design, times)[0]
        return np.array([start, slope / distance.max()]), start + slope * design[:, 1] - times

    earliest = (given[:, np.argsort(times)[: max(len(times) // 10, 3)]].T - low) / size
    starts = [earliest.mean(axis=0), *(earliest[:3] + 1e-3)]
    best = min(
        (
            least_squares(lambda s: line(s)[1] / np.ptp(times), start, bounds=(-20, 21))
            for start in starts
        ),
        key=lambda fit: fit.cost,
    )
    (start, slowness), misfit = line(best.x)
    source = low + best.x * size
    distance = places.distance(*places.given, source)
    shifts = [
        places.distance(*places.given, source + 1e-6 * size * unit) - distance for unit in np.eye(2)
    ]
    jacobian = np.column_stack(
        [
            distance / distance.max(),
            np.ones(len(times)),
            *(1e6 * s / distance.max() for s in shifts),
        ]
    )
    residual, freedom = float(misfit @ misfit), len(times) - 4
    error = float(
        np.linalg.norm(np.linalg.pinv(jacobian)[0]) * math.sqrt(residual / freedom) / distance.max()
    )
    return Front(places, float(start), float(slowness), error, residual, freedom, source=source)
