"""A first guess at a wave: a short, rough run in the frame that moves with it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sirwave.base.numbers import Array
from sirwave.theory.profile.equations import Edge, Wave, WaveEquations
from sirwave.theory.profile.mesh import Mesh
from sirwave.theory.profile.newton import NotSolvedError, flank, step
from sirwave.theory.scales import Scales, as_the_infected_grow

_LENGTHS, _SPACING = 22, 0.3
"""How far the run reaches to either side, and its spacing; both in decay lengths."""
_CHANGE = 0.15
"""The share of its peak by which a compartment is meant to change in one step."""
_MOST_STEPS = 300


def first_guess(equations: WaveEquations, edge: Edge, scales: Scales) -> Wave | None:
    """Return None if every start that was tried dies out."""
    failed = False
    for behind in _seeds(equations):
        try:
            if wave := _run(_step_front(equations, edge, behind), 1 / scales.rate):
                return wave
        except NotSolvedError:
            failed = True
    if failed:
        raise NotSolvedError
    return None


def _seeds(equations: WaveEquations) -> list[Array]:
    """List states to begin with behind the front: where the infected grow most, and later."""
    _, states, change = as_the_infected_grow(equations.invasion)
    falls = np.flatnonzero((change[:-1] > 0) & (change[1:] <= 0))
    last = int(falls[0]) if len(falls) else len(change) - 1
    if not len(falls) and not equations.invasion.model.roles.infectable:
        return []
    fastest = int(change[: last + 1].argmax())
    # Far from the first guess at the mixture of the infected, only a few are a safe start.
    picks = [max(fastest - 20, 0), fastest] if equations.invasion.grows else [last, fastest]
    return [states[equations.rows, pick] for pick in picks]


def _step_front(equations: WaveEquations, edge: Edge, behind: Array) -> Wave:
    ends = np.array([-_LENGTHS, _LENGTHS]) / edge.decay
    mesh = Mesh.graded(ends, np.full(2, _SPACING / edge.decay), 0.0)
    share = 1 / (1 + np.exp(edge.decay * mesh.y))
    behind = behind.copy()
    # Those who lead the front must be there, even if others would grow faster in one place.
    most = behind[equations.infected].max()
    behind[equations.infected] = np.maximum(behind[equations.infected], 1e-2 * most * edge.mixture)
    values = equations.ahead[:, None] + np.outer(behind - equations.ahead, share)
    return Wave(equations, mesh, values, edge)


def _run(wave: Wave, time_scale: float) -> Wave | None:
    duration, infected = time_scale / 10, wave.equations.infected
    first = wave.values[infected].max()
    for _ in range(_MOST_STEPS):
        after = step(wave, "speed", duration)
        peaks = np.maximum(wave.values, after.values).max(axis=1)
        # A compartment that is only beginning to fill is judged by the infected.
        peaks = np.maximum(peaks, peaks[infected].max() / 10)
        change = float((np.abs(after.values - wave.values).max(axis=1) / peaks).max())
        if change > 3 * _CHANGE or (after.values.min(axis=1) < -0.01 * peaks).any():
            duration /= 3
            if duration < 1e-9 * time_scale:
                break
            continue
        wave = _centred(replace(after, values=np.maximum(after.values, 0)))
        if wave.values[infected].max() < 1e-6 * first:
            return None
        if change < 1e-2 and duration > 30 * time_scale:
            return wave
        duration *= np.clip(_CHANGE / (change + 1e-9), 0.5, 1.5)
    raise NotSolvedError


def _centred(wave: Wave) -> Wave:
    shift, count = flank(wave)[1] - wave.mesh.solved // 2, len(wave.mesh.y)
    if abs(shift) < 10:
        return wave
    return replace(wave, values=wave.values[:, np.clip(np.arange(count) + shift, 0, count - 1)])
