"""Which wave a local outbreak becomes: a pulled front, or a pushed one.

At the linear spreading speed the leading edge is (a y + b) exp(-k y). If a is negative, that wave
dips below zero, and the front is pushed: it has the higher speed at which its edge is a pure
exponential of the steeper kind.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sirwave.theory.profile.equations import Edge, Wave
from sirwave.theory.profile.newton import NotSolvedError, flank, solved
from sirwave.theory.profile.refining import FINE, ROUGH, resolved, with_edge
from sirwave.theory.r0_and_speed import Spreading

_WIDEST = 1e6
"""The decay of an edge is looked for within this factor of the first guess."""


def selected(guess: Wave, linear: Spreading | None) -> tuple[Wave, bool]:
    """Return the wave, and whether it is pushed."""
    equations, speed, decay = guess.equations, guess.edge.speed, guess.edge.decay
    steepest = min(_WIDEST * decay, equations.invasion.steepest * (1 - 1e-9))
    if equations.invasion.kernel_length:
        steepest = min(steepest, 30 / equations.invasion.kernel_length)
    if linear and speed <= linear.speed:
        pulled = _solved_with(guess, equations.edge(linear.decay)._replace(speed=linear.speed))
        if _leads(pulled, 0.02) or _leads(resolved(pulled, "height", FINE), -1e-6):
            return pulled, False
        edge = equations.edge(min(1.02 * linear.decay, (linear.decay + steepest) / 2))
    else:
        edge = equations.edge_at(speed, linear.decay if linear else decay / _WIDEST, steepest)
        edge = equations.edge(edge.decay)
    pushed = solved(with_edge(guess, edge), "steepest", ROUGH.tolerance)
    pushed = resolved(pushed, "steepest", ROUGH)
    if linear and pushed.edge.decay < linear.decay * (1 - 1e-3):
        raise NotSolvedError
    return pushed, True


def _solved_with(guess: Wave, edge: Edge) -> Wave:
    return resolved(solved(with_edge(guess, edge), "height", ROUGH.tolerance), "height", ROUGH)


def _leads(wave: Wave, margin: float) -> bool:
    """Whether a y + b is positive far ahead, and rises by the share `margin` in five lengths."""
    y, decay = wave.mesh.y, wave.edge.decay
    at = y[wave.mesh.solved] - np.array([8, 3]) / decay
    near, far = wave.mesh.interpolation(at) @ wave.values[flank(wave)[0]] * np.exp([0, 5])
    return bool(near > 0 and far > near * (1 + margin))


def sped_up(wave: Wave, speed: float, linear: Spreading) -> Wave:
    """Return the faster wave that a seed with a long tail becomes. It is reached in steps."""
    equations, ratio = wave.equations, 1.3
    # Speeds count from that of the medium, in which a faster wave is about a stretched one.
    carried = min(float(equations.velocity.min()), wave.edge.speed - linear.settling / linear.decay)
    while wave.edge.speed < speed:
        own = wave.edge.speed - carried
        target = min(carried + ratio * own, speed)
        stretched = replace(wave, mesh=replace(wave.mesh, y=wave.mesh.y * (target - carried) / own))
        try:
            wave = _solved_with(
                stretched, equations.edge_at(target, linear.decay, 1e-9 * linear.decay)
            )
            ratio = min(ratio**1.5, 10)
        except NotSolvedError:
            if (ratio := math.sqrt(ratio)) < 1.01:
                raise
    return wave
