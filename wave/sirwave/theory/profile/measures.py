"""The figures of a solved wave."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sirwave.base.numbers import Array, summit
from sirwave.theory.equilibrium import endemic_equilibrium
from sirwave.theory.final_size import state_behind_wave
from sirwave.theory.profile.equations import Wave
from sirwave.theory.profile.rear import Ending

_PARTS = 8
"""The curves have so many points to each interval of the mesh."""
_NOISE, _TINY = 1e-9, 1e-6


@dataclass(frozen=True, eq=False)
class Curves:
    y: Array
    states: Array
    """One row for each compartment. It is NaN for a tally that grows even ahead of the wave."""

    @classmethod
    def of(cls, wave: Wave) -> Curves:
        equations, points = wave.equations, np.arange(wave.mesh.solved)
        y = np.interp(np.arange(_PARTS * points[-1]) / _PARTS, points, wave.mesh.y[points])
        values = np.maximum(wave.mesh.interpolation(y) @ wave.values.T, 0).T
        # Those who diffuse fast feel the wave from further ahead than the mesh reaches.
        fading = np.minimum(equations.fading(wave.edge.speed), wave.edge.decay)
        fading[equations.infected] = wave.edge.decay
        gaps = values[:, -1] - equations.ahead
        if (open_gaps := np.abs(gaps) > _NOISE * values.max(axis=1)).any():
            further = np.linspace(0, 25 / fading[open_gaps].min(), 500)[1:]
            rest = equations.ahead[:, None] + gaps[:, None] * np.exp(-np.outer(fading, further))
            y, values = np.append(y, y[-1] + further), np.hstack([values, rest])
        states = equations.state(values)
        states[equations.restless] = np.nan
        return cls(y, states)

    def total(self, rows: Sequence[int]) -> Array:
        return np.asarray(self.states[list(rows)].sum(axis=0))

    def summit(self, rows: Sequence[int]) -> tuple[float, float]:
        """Return the place and the height of the highest point."""
        curve = self.total(rows)
        return summit(self.y, curve, int(np.nan_to_num(curve).argmax()), reach=2)

    def centre_and_width(self, rows: Sequence[int]) -> tuple[float, float]:
        """Return the peak and the width at half height. Where there is no pulse, return the place
        of half height, and the distance from 10% to 90%."""
        curve, (top, peak) = self.total(rows), self.summit(rows)

        def crossing(share: float, side: int) -> float | None:
            below = np.flatnonzero((curve < share * peak) & (side * (self.y - top) > 0))
            if not len(below):
                return None
            near = slice(max((outer := below[::side][0]) - 2, 0), outer + 3)
            inverse = np.polynomial.Polynomial.fit(curve[near], self.y[near], len(curve[near]) - 1)
            return float(inverse(share * peak))

        behind, ahead = crossing(0.5, -1), crossing(0.5, 1) or 0.0
        if behind is not None:
            return top, ahead - behind
        return ahead, (crossing(0.1, 1) or 0.0) - (crossing(0.9, 1) or 0.0)


def state_behind(wave: Wave, curves: Curves, ending: Ending) -> Array:
    """Return what the wave leaves. It is NaN for a compartment that never comes to rest."""
    equations, invasion = wave.equations, wave.equations.invasion
    kinetics, compartments = invasion.kinetics, invasion.model.compartments
    if ending != "rest":
        # The wave keeps the flux of each conserved total, which a drift has a part in.
        weights = wave.edge.speed - invasion.velocity @ equations.direction
        steady = endemic_equilibrium(kinetics, invasion.state, weights / np.abs(weights).max())
        known = steady.state if steady and steady.stable else {}
        constant = np.where(np.ptp(curves.states, axis=1) == 0, invasion.state, np.nan)
        return np.array(
            [known.get(name, own) for name, own in zip(compartments, constant, strict=True)]
        )
    peaks, state = curves.states.max(axis=1), curves.states[:, 0].copy()
    rise = np.abs(kinetics.derivative(np.nan_to_num(state))) * np.ptp(curves.y)
    tallies = ~np.isin(np.arange(len(state)), invasion.model.felt_rows)
    growing = tallies & (rise > _TINY * peaks * abs(wave.edge.speed))
    tiny = state < _TINY * peaks
    state[state < _NOISE * peaks] = 0
    # The solution is exact to a share of each peak. Far below that, a closed form knows more.
    if not invasion.drifts and (closed := state_behind_wave(invasion)) is not None:
        rows = invasion.model.rows(invasion.model.roles.infectable)
        state[rows] = np.where(tiny, closed, state)[rows]
    return np.where(growing, np.nan, state)
