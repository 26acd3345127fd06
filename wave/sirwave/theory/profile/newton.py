"""Newton's method for a wave. One point of its flank is pinned, so that it cannot slide.

What is free in place of that point depends on the front. For a given speed it is the height of
the leading edge. For a pushed front it is the speed too, and the edge must then be the steepest
that this speed allows.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from sirwave.base import limits
from sirwave.base.numbers import Array
from sirwave.theory.profile.equations import Wave

Free: TypeAlias = Literal["speed", "height", "steepest"]
_LARGEST_STEP = 0.3
_NUDGE = 1e-6


class NotSolvedError(ArithmeticError):
    """The equations of the wave could not be solved."""


def flank(wave: Wave) -> tuple[int, int]:
    """Return the leading infected compartment, and its foremost point at half of its height."""
    unknown = wave.equations.infected[int(wave.edge.mixture.argmax())]
    own = wave.values[unknown]
    point = int(np.flatnonzero(own >= own.max() / 2)[-1]) if own.max() > 0 else 0
    return unknown, min(point, wave.mesh.solved - 2)


def step(wave: Wave, free: Free, duration: float = np.inf, largest: float = np.inf) -> Wave:
    """Take one step of Newton's method, or an implicit Euler step of some duration.

    No value changes by more than the share `largest` of its peak.
    """
    edge, solved, infected = wave.edge, wave.mesh.solved, wave.equations.infected
    scales, (unknown, pinned) = wave.equations.scales(wave.values), flank(wave)
    by_speed, by_height = wave.slopes.copy(), np.zeros(scales.shape)
    by_speed[:, solved:] = 0
    by_height[infected, solved:] = wave.tail(edge, wave.mesh.y[solved:])
    effects = [by_speed if free == "speed" else by_height]
    if free == "steepest":
        steeper = wave.equations.edge(edge.decay * (1 + _NUDGE))
        rise = (wave.tail(steeper, wave.mesh.y) - wave.tail(edge, wave.mesh.y)) / _NUDGE
        effects.append(by_speed * (steeper.speed - edge.speed) / _NUDGE)
        effects[1][infected, solved:] = wave.height * rise[:, solved:]
    own, *responses = _solved(
        wave, [wave.residual(), *effects], scales, (unknown, pinned), duration
    )
    conditions = [[each[unknown, pinned] for each in (*responses, own)]]
    if free == "steepest":
        # A little way back from the end, the values must still be those of the pure edge.
        inner = int(np.searchsorted(wave.mesh.y, wave.mesh.y[solved] - 3 / edge.decay))
        lead = infected.index(unknown)
        pure = wave.tail(edge, wave.mesh.y)[lead, inner]
        wanted = (
            pure,
            wave.height * rise[lead, inner],
            wave.height * pure - wave.values[unknown, inner],
        )
        conditions.append(
            [e[unknown, inner] - w for e, w in zip((*responses, own), wanted, strict=True)]
        )
    table = np.array(conditions)
    try:
        amounts = np.linalg.solve(table[:, :-1], -table[:, -1])
    except np.linalg.LinAlgError as error:
        raise NotSolvedError from error
    change = own + np.tensordot(amounts, responses, 1)
    size = max(
        np.max(np.abs(change).max(axis=1) / scales.max(axis=1)), *np.abs(amounts[1:]), 1e-300
    )
    if not np.isfinite(size):
        raise NotSolvedError
    share = min(largest / size, 1.0)
    moved, amounts = replace(wave, values=wave.values + share * change), share * amounts
    if free == "speed":
        return replace(moved, edge=edge._replace(speed=edge.speed + float(amounts[0])))
    if free == "steepest":
        room = (wave.equations.invasion.steepest + edge.decay) / 2
        edge = wave.equations.edge(min(edge.decay * (1 + float(amounts[1])), room))
    return replace(moved, edge=edge, height=wave.height + float(amounts[0]))


def solved(wave: Wave, free: Free, tolerance: float, most_steps: int = 25) -> Wave:
    for _ in range(most_steps):
        before, wave = wave, step(wave, free, largest=_LARGEST_STEP)
        change = np.abs(wave.values - before.values) / wave.equations.scales(wave.values)
        if change.max() < tolerance:
            return wave
    raise NotSolvedError


def _solved(
    wave: Wave, sides: list[Array], scales: Array, pin: tuple[int, int], duration: float
) -> list[Array]:
    """Return the change of the values that cancels each of some changes of the residual."""
    from scipy.linalg import LinAlgError, solve_banded

    count, points = scales.shape
    blocks, size, units = list(wave.jacobian()), scales.size, scales.T.ravel()
    rows = np.concatenate([each.rows * count + each.equation for each in blocks])
    columns = np.concatenate([each.columns * count + each.unknown for each in blocks])
    values = np.concatenate([each.values for each in blocks]) * units[columns]
    weights = 1 / (np.bincount(rows, np.abs(values), size) + units / duration)
    diagonal = -units / duration * weights * (np.arange(size) < wave.mesh.solved * count)
    # The pinned value does not change, so this adds nothing. It makes the matrix regular.
    diagonal[pin[1] * count + pin[0]] -= 1
    values *= weights[rows]
    wanted = -np.array([side.T.ravel() * weights for side in sides]).T
    below, above = int((rows - columns).max()), int((columns - rows).max())
    if size * min(2 * below + above, size) > limits.PROFILE_ENTRIES:
        raise NotSolvedError
    try:
        if 2 * below + above > size:
            matrix = np.bincount(rows * size + columns, values, size**2).reshape(size, size)
            found = np.linalg.solve(matrix + np.diag(diagonal), wanted)
        else:
            places, length = (above + rows - columns) * size + columns, (below + above + 1) * size
            bands = np.bincount(places, values, length).reshape(-1, size)
            bands[above] += diagonal
            found = solve_banded((below, above), bands, wanted, overwrite_ab=True)
    except (LinAlgError, ValueError) as error:
        raise NotSolvedError from error
    return [(each * units).reshape(points, count).T for each in found.T]
