"""Following a wave backwards, until what it leaves behind has come to rest.

Behind the front, each place goes through nearly its own well-mixed history. That ODE gives the
guess for each further stretch, and the wave's equations are then solved with it.
"""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from sirwave.base.numbers import Array
from sirwave.model.linearisation import growth_at
from sirwave.theory.profile.equations import TRACE, Wave
from sirwave.theory.profile.newton import Free, NotSolvedError, solved
from sirwave.theory.profile.refining import ROUGH, mesh_for, on_mesh, resolved

Ending: TypeAlias = Literal["rest", "oscillating", "returns"]
"""With "returns", the infected fell to a trace, from which they will grow again."""
_AT_REST = 1e-10
_LATER_PEAKS, _MOST_STRETCHES, _MOST_STEPS = 5, 20, 3000


class _Stretch(NamedTuple):
    distances: Array
    values: Array
    ending: Ending


def followed_back(wave: Wave, free: Free, rate: float) -> tuple[Wave, Ending]:
    peaks = 0
    for _ in range(_MOST_STRETCHES):
        stretch = _history(wave, rate)
        sizes = np.abs(wave.values).max(axis=1, keepdims=True)
        if stretch.ending == "rest" and _is_still(wave, stretch.values, 10 * _AT_REST * sizes):
            return wave, "rest"
        wave, whole = _extended(wave, stretch, free)
        peaks += whole and stretch.ending == "oscillating"
        if (whole and stretch.ending == "returns") or peaks == _LATER_PEAKS:
            return wave, stretch.ending
    raise NotSolvedError


def _clear(wave: Wave) -> int:
    """Return the first point that hardly feels the boundary condition at the rear end."""
    y = wave.mesh.y
    return int(np.searchsorted(y, y[0] + 2 / wave.edge.decay).clip(1, 6))


def _felt(wave: Wave) -> Array:
    """Per unknown, whether it must come to rest. A tally may grow for ever."""
    return np.isin(wave.equations.rows, wave.equations.invasion.model.felt_rows)


def _is_still(wave: Wave, values: Array, allowed: Array) -> bool:
    return bool((np.abs(values - values[:, :1]) <= allowed)[_felt(wave)].all())


def _history(wave: Wave, rate: float) -> _Stretch:
    """Follow the ODE from the rear end: to rest, or past the next peak of the infected."""
    from scipy.integrate import LSODA

    equations, infected = wave.equations, wave.equations.infected
    kinetics, felt = equations.invasion.kinetics, _felt(wave)
    peaks = equations.scales(wave.values).max(axis=1)
    # Behind a front that hardly moves, it is diffusion that carries the change backwards.
    diffusion = np.sqrt(equations.invasion.diffusivity[equations.rows] * rate) / 2
    speeds = np.maximum(wave.edge.speed - equations.velocity, diffusion)

    def slopes(_: float, values: Array) -> Array:
        return np.asarray(kinetics.derivative(equations.state(values))[equations.rows] / speeds)

    start, shortest = (
        np.maximum(wave.values[:, _clear(wave)], 0),
        max(10 / wave.edge.decay, -wave.mesh.y[0] / 2),
    )
    solver = LSODA(
        slopes, 0.0, start, 1e30, first_step=shortest / 100, rtol=1e-7, atol=1e-3 * TRACE * peaks
    )
    distances, values, levels = [0.0], [start], [float(np.sum(start[infected] / peaks[infected]))]
    rising = faded = False
    ending: Ending = "oscillating"
    for _ in range(_MOST_STEPS):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            solver.step()
        if solver.status != "running" or not np.abs(solver.y / peaks)[felt].max() < 1e9:
            raise NotSolvedError
        distances.append(solver.t)
        values.append(solver.y.copy())
        levels.append(float(np.sum(solver.y[infected] / peaks[infected])))
        faded = faded or levels[-1] < 10 * TRACE
        moving = np.abs(slopes(0, solver.y)) * solver.t > _AT_REST * peaks
        if faded and growth_at(kinetics, equations.state(solver.y)) > 1e-6 * rate:
            ending = "returns"
            break
        can_grow = not faded and levels[-1] < 1e-6 and levels[-1] > levels[-2]
        if solver.t > shortest and not moving[felt].any() and not can_grow:
            ending = "rest"
            break
        if (
            rising
            and not faded
            and levels[-1] < levels[-2] * (1 - 1e-6)
            and solver.t > 10 / wave.edge.decay
        ):
            break
        rising = rising or levels[-1] > levels[-2] * (1 + 1e-6)
    return _Stretch(np.array(distances), np.transpose(values), ending)


def _extended(wave: Wave, stretch: _Stretch, free: Free) -> tuple[Wave, bool]:
    """Solve it with as much of the stretch as Newton's method can take, and say if that is all."""
    count, kept = len(stretch.distances), slice(_clear(wave), wave.mesh.solved)
    for part in (count, count // 2, count // 4, count // 8):
        places = wave.mesh.y[_clear(wave)] - stretch.distances[:part][::-1]
        # The ODE's first steps are far shorter than the wave needs.
        spacings = (
            np.maximum(np.gradient(places), wave.mesh.spacing[_clear(wave)] / 2)
            if part > 1
            else places
        )
        mesh = mesh_for(
            wave,
            np.append(places[:-1], wave.mesh.y[kept]),
            np.append(spacings[:-1], wave.mesh.spacing[kept]),
        )
        longer, new = on_mesh(wave, mesh, wave.mesh.solved - 1), mesh.y < places[-1]
        values = longer.values.copy()
        values[:, new] = [
            np.interp(mesh.y[new], places, own[::-1]) for own in stretch.values[:, :part]
        ]
        try:
            guess = solved(replace(longer, values=values), free, ROUGH.tolerance, 12)
            if is_non_negative(guess, 1e-4):
                return resolved(guess, free, ROUGH), part == count
        except NotSolvedError:
            continue
    raise NotSolvedError


def is_non_negative(wave: Wave, allowed: float) -> bool:
    return bool(
        (wave.values.min(axis=1) >= -allowed * wave.equations.scales(wave.values).max(axis=1)).all()
    )
