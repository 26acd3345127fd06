"""Finding the best point, also from far away."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sirwave.base.numbers import Array
from sirwave.fitting.objective import Objective

_SCATTER, _TRIES = 1.6, 3


@dataclass(frozen=True)
class Descent:
    point: Array
    cost: float
    settled: bool


@dataclass(frozen=True)
class Effort:
    tolerance: float
    """A descent ends when a step gains less than this share of the cost, or is this short."""
    most_steps: int


_NEAR = Effort(0.03, 20)


def descend(objective: Objective, start: Array, effort: Effort) -> Descent:
    """Where the model cannot be run on one side of a key, that becomes a bound."""
    if not np.isfinite(objective.costs([start])[0]):
        return Descent(start, np.inf, False)
    bounds, failures = objective.bounds, len(objective.errors)
    found = _descend_within(objective, start, bounds, effort)
    if (
        len(objective.errors) > failures
        and (blocked := objective.slopes(found.point, central=True)[1]).any()
    ):
        walls = np.where([blocked < 0, blocked > 0], found.point, bounds)
        return _descend_within(objective, found.point, walls, effort)
    return found


def _descend_within(objective: Objective, start: Array, bounds: Array, effort: Effort) -> Descent:
    from scipy.optimize import least_squares

    # SciPy makes its first step as long as the variables are large, and measures the last by them.
    origin = start - 1 / np.sqrt(len(start))
    with np.errstate(all="ignore"):
        if not objective.jacobian(start).any():
            return Descent(start, objective.costs([start])[0], False)
        found = least_squares(
            lambda x: objective.residuals(_exactly(start, origin, x)),
            start - origin,
            lambda x: objective.jacobian(_exactly(start, origin, x)),
            bounds - origin,
            xtol=effort.tolerance,
            ftol=effort.tolerance,
            gtol=None,
            max_nfev=effort.most_steps,
        )
    return Descent(
        np.clip(_exactly(start, origin, found.x), *bounds), 2 * found.cost, found.status > 0
    )


def _exactly(start: Array, origin: Array, offset: Array) -> Array:
    """Give the start back without round-off, as it has been run already."""
    return start + (offset - (start - origin))


def other_starts(objective: Objective, decades: Sequence[float], scattered: int) -> list[Array]:
    """Return points that differ from the start in one key by powers of ten, and a scatter."""
    count, points = len(objective.keys), list[Array]()
    for unit, key in zip(np.eye(count), objective.keys, strict=True):
        steps = np.array([1, 2, 4]) if key.unit else np.log(10) * np.array(decades)
        points += [step * unit for step in (*steps, *-steps)]
    points += list(
        np.random.default_rng(0).uniform(-_SCATTER, _SCATTER, (scattered * count, count))
    )
    return list(np.unique(np.clip(points, *objective.bounds), axis=0))


def get_near(
    objective: Objective,
    starts: Sequence[Array],
    is_good: Callable[[Array], bool],
    others: Callable[[], list[Array]],
) -> list[Array]:
    """Descend from the best of `starts`. Unless that gives a good fit, try the best of `others`.

    Returns the best point, and a second in another valley if the best is no good fit either.
    """
    found: list[Descent] = []
    for points, count in ((lambda: starts, 1), (others, _TRIES)):
        matched = objective.with_reporting_matched(points())
        for index in np.argsort(objective.costs(matched), kind="stable")[:count]:
            descent = descend(objective, matched[index], _NEAR)
            found += [descent] if np.isfinite(descent.cost) else []
            found.sort(key=lambda each: each.cost)
            if found and is_good(found[0].point):
                return [found[0].point]
    if not found:
        raise objective.errors[0]
    best = found[0].point
    return [best, *[each.point for each in found if np.abs(each.point - best).max() > 0.3][:1]]
