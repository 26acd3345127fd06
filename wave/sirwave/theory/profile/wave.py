"""Solving for the travelling wave of a uniform population, or saying why there is none."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError, RunError
from sirwave.base.numbers import Array
from sirwave.model.operators import COMPARISONS
from sirwave.theory.profile.equations import Wave, WaveEquations
from sirwave.theory.profile.first_guess import first_guess
from sirwave.theory.profile.measures import Curves, state_behind
from sirwave.theory.profile.newton import Free, NotSolvedError
from sirwave.theory.profile.rear import Ending, followed_back, is_non_negative
from sirwave.theory.profile.refining import FINE, FINER, resolved
from sirwave.theory.profile.selection import selected, sped_up
from sirwave.theory.r0_and_speed import Invasion, Spreading
from sirwave.theory.scales import Scales, scales_of

_LARGEST_ERROR, _WITH_JUMPS = 1e-4, 1e-7
_FASTEST = 1e4
_JUMPING = frozenset({*COMPARISONS, "floor", "ceil", "sign", "mod", "where"})


@dataclass(frozen=True, eq=False)
class WaveProfile:
    speed: float
    decay: float
    """k: the leading edge falls off as exp(-k y)."""
    pushed: bool
    """Whether the slowest wave is. This one may be a faster wave that was asked for."""
    curves: Curves
    """y is the distance ahead of the peak, or of half height where there is no pulse."""
    width: float
    behind: Array
    ending: Ending
    error: float
    """By how much the speed and the peaks changed, as a share, when the mesh was last refined."""


def wave_profile(
    invasion: Invasion, speed: float | None = None, direction: Array | None = None
) -> WaveProfile:
    """Solve for the wave that a local outbreak becomes, or for a faster one.

    Raises InputError if there is no such wave, and RunError if it cannot be found.
    """
    equations = WaveEquations(invasion, invasion.downstream if direction is None else direction)
    scales, linear = scales_of(invasion), invasion.spreading_towards(equations.direction)
    if cause := _why_none(equations, scales, linear):
        raise InputError(f"There is no travelling wave: {cause}.")
    if cause := _why_unsolvable(invasion, scales):
        raise InputError(f"The wave equation cannot tell: {cause}. Run it to measure the front.")
    way_out = "Run it, and plot the result with --kind profile."
    limits.require(len(equations.rows), limits.PROFILE_COMPARTMENTS, "compartments", way_out)
    jumps = any(not flow.rate.ops.isdisjoint(_JUMPING) for flow in invasion.model.flows)
    try:
        with np.errstate(all="ignore"):
            found = _solved(equations, scales, linear, speed)
        if found.error < (_WITH_JUMPS if jumps else _LARGEST_ERROR):
            return found
    except NotSolvedError:
        pass
    cause = "a rate jumps at a threshold" if jumps else "Newton's method did not converge"
    raise RunError(
        f"The wave equation could not be solved, so it cannot tell the speed: {cause}. "
        "There may be no wave of constant shape. Run it to measure the front."
    )


def _why_none(equations: WaveEquations, scales: Scales, linear: Spreading | None) -> str | None:
    invasion, model = equations.invasion, equations.invasion.model
    if not (invasion.carriers or scales.sharp):
        if invasion.r0 is not None and invasion.r0 <= 1:
            return f"R0 = {invasion.r0:.6g} is not above 1"
        return "the infected do not diffuse"
    if any(each.steepest == 0 for each in invasion.processes):
        return "the kernel's tail is heavier than exponential, so the front accelerates"
    if invasion.linear and not scales.sharp and not (scales.speed or linear):
        if invasion.r0 is not None and invasion.r0 <= 1:
            return f"R0 = {invasion.r0:.6g} is not above 1"
        return "the infected are only carried along" if invasion.grows else "they do not grow"
    restless = [model.compartments[row] for row in model.felt_rows if equations.restless[row]]
    if restless:
        return f"{model.label(restless, ', ')} never comes to rest, even ahead of the infection"
    return None


def _why_unsolvable(invasion: Invasion, scales: Scales) -> str | None:
    if not invasion.linear:
        return "a rate has no slope at zero infection"
    if scales.sharp and not invasion.diffusivity[invasion.model.infected_rows].any():
        return "only the crowded move, so the front has a sharp edge"
    return None


def _solved(
    equations: WaveEquations, scales: Scales, linear: Spreading | None, speed: float | None
) -> WaveProfile:
    decay = min(scales.steepness, 0.9 * equations.invasion.steepest)
    edge = equations.edge(linear.decay if linear and scales.pulled else decay)
    carried = float(equations.velocity[equations.infected].mean())
    guess = first_guess(equations, edge._replace(speed=linear.speed if linear else carried), scales)
    if guess is None:
        raise InputError(
            "There is no travelling wave: the infected die out, or grow without bound, "
            "however many there are at first."
        )
    wave, pushed = selected(guess, linear)
    free: Free = "steepest" if pushed else "height"
    if speed is not None and _is_faster(
        speed, resolved(wave, free, FINER) if pushed else wave, linear
    ):
        assert linear is not None
        wave, free = sped_up(wave, speed, linear), "height"
    _refuse_overtaking(wave)
    wave, ending = followed_back(wave, free, scales.rate)
    finer = resolved(fine := resolved(wave, free, FINE), free, FINER)
    if not is_non_negative(finer, 1e-7):
        raise NotSolvedError
    return _described(fine, finer, ending, pushed)


def _is_faster(speed: float, slowest: Wave, linear: Spreading | None) -> bool:
    least = slowest.edge.speed
    if abs(speed - least) <= 1e-8 * abs(least):
        return False
    if linear is None:
        raise InputError(
            f"No wave has speed {speed:g}: a few infected do not grow, so the only speed is "
            f"{least:.9g}."
        )
    if not least < speed <= _FASTEST * max(abs(least), linear.settling / linear.decay):
        raise InputError(
            f"No wave has speed {speed:g}: the minimal speed is {least:.9g}, and below it the "
            "infected would pass through negative values ahead of the front. Choose a speed from "
            "that value up to 10,000 times it."
        )
    return True


def _refuse_overtaking(wave: Wave) -> None:
    """What neither diffuses nor meets the front from ahead is not fixed by the state ahead."""
    equations, model = wave.equations, wave.equations.invasion.model
    still = equations.invasion.diffusivity[equations.rows] == 0
    overtaking = np.array(equations.rows)[still & (equations.velocity >= wave.edge.speed)]
    if len(overtaking):
        names = model.label([model.compartments[row] for row in overtaking], ", ")
        raise InputError(
            f"There is no travelling wave of one shape: the front falls back against {names}, "
            "so it meets whatever lies behind it. Run it to see."
        )


def _described(fine: Wave, finer: Wave, ending: Ending, pushed: bool) -> WaveProfile:
    model, edge = finer.equations.invasion.model, finer.edge
    rough, curves = Curves.of(fine), Curves.of(finer)
    behind = state_behind(finer, curves, ending)
    rows = [
        row for row in finer.equations.rows if row in model.felt_rows or np.isfinite(behind[row])
    ]
    before, after = (np.array([each.summit([row])[1] for row in rows]) for each in (rough, curves))
    changes = np.abs(before - after) / np.maximum(after, 1e-12 * after.max())
    centre, width = curves.centre_and_width(model.reported_rows)
    # A front that stands still has no speed to take a share of.
    pace = max(abs(edge.speed), edge.decay * float(finer.equations.diffusivity.max()) / 10)
    error = max(float(changes.max()), abs(fine.edge.speed - edge.speed) / pace)
    # A tally that grows for ever has no peak, and no curve to show.
    states = np.where(
        np.isin(np.arange(len(behind)), rows)[:, None] | np.isfinite(behind)[:, None],
        curves.states,
        np.nan,
    )
    curves = Curves(curves.y - centre, states)
    return WaveProfile(edge.speed, edge.decay, pushed, curves, width, behind, ending, error)
