"""How well the data fix each free value, and what speaks against the intervals.

They are those of the linearised problem, so they take the model as true and the errors as
independent. Positive values are judged by their logarithms.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sirwave.base.errors import RunError
from sirwave.base.numbers import Array
from sirwave.base.report import show
from sirwave.fitting.free_keys import LAG, FreeKey
from sirwave.fitting.losses import Squares
from sirwave.fitting.objective import Objective
from sirwave.fitting.search import Descent

_UNKNOWN, _VAGUE = 8.0, 0.7
"""Margins of a variable: one that says nothing, and one that lets a value double."""
_SIGNIFICANT = 0.005


@dataclass(frozen=True)
class Estimate:
    keys: list[FreeKey]
    point: Array
    margins: Array
    """Half of each variable's 95% interval; NaN where the data do not determine it."""
    covariance: Array
    """The covariance of the variables, without the directions that the data leave open."""
    freedom: float
    """Of the t distribution that goes with it; infinite if the scatter was known beforehand."""
    idle: Array
    """Whether a key has no effect at all."""
    expected: Array
    residuals: Array
    """The data less what is expected, over its standard deviation; NaN where the model has none."""
    converged: bool
    notes: list[str]

    @property
    def values(self) -> dict[str, float | None]:
        triples = zip(self.keys, self.point, self.idle, strict=True)
        return {key.name: None if idle else key.value(x) for key, x, idle in triples}

    @property
    def intervals(self) -> dict[str, list[float | None]]:
        return {
            key.name: [
                None
                if math.isnan(margin)
                else min(max(key.value(x + side * margin), key.low), key.high)
                for side in (-1, 1)
            ]
            for key, x, margin in zip(self.keys, self.point, self.margins, strict=True)
        }


def estimate(objective: Objective, best: Descent, left_out: Array | None = None) -> Estimate:
    from scipy.special import stdtrit

    keys, (expected,) = objective.keys, objective.expected([best.point])
    assert expected is not None
    expected = expected if left_out is None else np.where(left_out, np.nan, expected)
    slopes, blocked = objective.slopes(best.point, central=True)
    used, data = np.isfinite(expected), objective.trials.data
    if used.sum() <= len(keys):
        raise RunError(
            f"The model reaches only {used.sum()} of the places, from whichever values it starts. "
            "Check that it spreads, with: sirwave run"
        )
    deviation = np.sqrt(objective.loss.variance(np.nan_to_num(expected)))
    residuals, slopes = (data - expected) / deviation, (slopes / deviation[:, None])[used]
    noise = objective.trials.step / 10 + 1e-5
    idle = np.linalg.norm(slopes, axis=0) <= 1e-7 * np.linalg.norm(
        (data / deviation)[used] - np.mean((data / deviation)[used])
    )
    if idle.all():
        raise RunError(_NO_EFFECT.format(", ".join(key.name for key in keys)))
    variance, freedom, notes = _scatter(objective, residuals[used], expected[used])
    _, strengths, directions = np.linalg.svd(slopes, full_matrices=False)
    strengths = np.maximum(strengths, 1e-12 * strengths.max())
    axes = directions / strengths[:, None]
    errors, quantile = np.linalg.norm(axes, axis=0), stdtrit(min(freedom, 1e9), 0.975)
    margins = quantile * math.sqrt(variance) * errors
    tangled = _tangled(slopes, axes, margins, noise) & ~idle
    unknown = idle | tangled | (margins > _UNKNOWN)
    kept = axes[
        quantile * math.sqrt(variance) / strengths < (_VAGUE if unknown.any() else math.inf)
    ]
    kept = kept[: len(keys) - 1] if unknown.any() and len(kept) == len(keys) else kept
    movable = ~unknown & (blocked == 0)
    onwards = np.linalg.lstsq(slopes[:, movable], residuals[used])[0]
    converged = not np.any(
        np.abs(onwards) > np.maximum(margins[movable] / 4, objective.trials.step)
    )
    converged &= best.settled or bool(unknown.any())
    notes = [
        *_on_keys(keys, best.point, idle, tangled, unknown),
        *_on_bounds(keys, best.point, blocked * ~unknown),
        *notes,
    ]
    if not converged:
        notes.insert(
            0,
            "The search did not converge, so these are not the best values. Start from other "
            "values with --set, or free fewer keys.",
        )
    return Estimate(
        keys,
        best.point,
        np.where(unknown, np.nan, margins),
        variance * kept.T @ kept,
        freedom,
        idle,
        expected,
        residuals,
        converged,
        notes,
    )


_NO_EFFECT = (
    "Nothing was fitted: {} made no difference to what is matched, near the scenario's values "
    "or far from them. Check that the table's times lie within the epidemic, and where t = 0 is "
    "(--start)."
)


def _scatter(
    objective: Objective, residuals: Array, expected: Array
) -> tuple[float, float, list[str]]:
    """Return the residuals' variance, and with how many degrees of freedom it is known."""
    from scipy.special import chdtrc

    loss, freedom = objective.loss, len(residuals) - len(objective.keys)
    if isinstance(loss, Squares):
        return float(residuals @ residuals) / freedom, freedom, []
    if loss.dispersion < math.inf:
        return 1.0, freedom, []
    # Where hardly a case is expected, one that comes says little of the scatter.
    telling = residuals[expected > 0.5]
    freedom = len(telling) - len(objective.keys)
    if freedom < 1 or chdtrc(freedom, telling @ telling) > 2 * _SIGNIFICANT:
        return 1.0, math.inf, []
    variance = float(telling @ telling) / freedom
    note = (
        f"The counts scatter {variance:.3g} times more than Poisson. The intervals are widened to "
        "match, but may still be too narrow: use --loss negative-binomial."
    )
    return variance, freedom, [note]


def _tangled(slopes: Array, axes: Array, margins: Array, noise: float) -> Array:
    """Find the keys whose effect the others can all but undo."""
    alone = np.linalg.norm(slopes, axis=0)
    own_share = 1 / np.maximum(alone * np.linalg.norm(axes, axis=0), 1e-300)
    return (
        (own_share < noise)
        | ((own_share < 0.01) & (margins > _VAGUE / 5))
        | ((own_share < 0.1) & (margins > 3 * _VAGUE))
    )


def _on_keys(
    keys: list[FreeKey], point: Array, idle: Array, tangled: Array, unknown: Array
) -> list[str]:
    def named(chosen: Array) -> str:
        return ", ".join(key.name for key, yes in zip(keys, chosen, strict=True) if yes)

    notes, tangled = [], tangled & (tangled.sum() > 1)
    if tangled.any():
        notes.append(
            f"The data do not determine {named(tangled)}: they cannot be told apart, as only a "
            "combination of them matters. Fix one of them."
        )
    run_off = (
        unknown
        & ~tangled
        & [not key.unit and abs(x) > 5 for key, x in zip(keys, point, strict=True)]
    )
    for key, x in ((key, x) for key, x, yes in zip(keys, point, run_off, strict=True) if yes):
        notes.append(
            f"The data do not determine {key.name}: it ran off towards its bound of "
            f"{'0' if x < 0 else 'infinity'}. Fix it, or give it a range."
        )
    if (rest := unknown & ~tangled & ~run_off & ~idle).any():
        notes.append(f"The data do not determine {named(rest)}. Fix one of the free values.")
    if (rest := idle & ~run_off).any():
        notes.append(
            f"The data do not determine {named(rest)}, which has no effect on what is matched."
        )
    return notes


def _on_bounds(keys: list[FreeKey], point: Array, blocked: Array) -> list[str]:
    notes = []
    for key, x, side in zip(keys, point, blocked, strict=True):
        if side and key.key == LAG and side < 0 and key.low <= 0:
            notes.append(
                "The best lag is the least allowed, so it ended on a bound. Free initial.I, or "
                "give an earlier --start."
            )
        elif side:
            notes.append(
                f"{key.name} ended on its {'upper' if side > 0 else 'lower'} bound, "
                f"{show(key.value(x), 4)}. The data would take it further, so the intervals are "
                "rough."
            )
    return notes


def on_uneven_scatter(residuals: Array, expected: Array) -> list[str]:
    """Least squares takes every value to be as uncertain as every other."""
    sizes, levels = (np.argsort(np.argsort(each)) for each in (np.abs(residuals), expected))
    if not _is_correlated(sizes, levels):
        return []
    return [
        "The residuals grow with the values, so least squares understates the intervals. For "
        "counts, use --loss negative-binomial."
    ]


def on_alike_neighbours(residuals: Array, neighbours: Array, kind: str) -> list[str]:
    if not _is_correlated(residuals, neighbours):
        return []
    alike = float(np.corrcoef(residuals, neighbours)[0, 1])
    return [
        f"The residuals of neighbouring {kind} are alike (correlation {alike:.2f}). The model "
        "misses something, and the intervals are too narrow. If the size or the time of the first "
        "cases is a guess, free that too."
    ]


def _is_correlated(one: Array, other: Array) -> bool:
    from scipy.special import stdtr

    if len(one) < 8 or not (np.ptp(one) and np.ptp(other)):
        return False
    r, freedom = min(float(np.corrcoef(one, other)[0, 1]), 0.999), len(one) - 2
    return r > 0.3 and stdtr(freedom, -r * math.sqrt(freedom / (1 - r**2))) < _SIGNIFICANT
