"""The travelling wave from its own ODE in y = x - c t.

In units where beta S0 = D = S0 = 1, the wave obeys c S' = I S and I'' + c I' + I (S - 1/R0) = 0.
It leaves the saddle (S_end, 0) along its one unstable direction, so integrating from the rear
towards the front is stable and needs no shooting.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sirwave.base.errors import InputError, RunError
from sirwave.base.numbers import Array, first_true
from sirwave.theory.final_size import final_fraction, peak_fraction, state_behind_wave
from sirwave.theory.r0_and_speed import Invasion

_TAIL = 1e-8
"""The profile is followed until I has fallen to this share of its peak, at both ends."""


@dataclass(frozen=True)
class WaveProfile:
    speed: float
    s_end: float
    peak: float
    width: float
    y: Array
    """The distance ahead of the peak."""
    susceptible: Array
    infected: Array


def wave_profile(invasion: Invasion, speed: float | None = None) -> WaveProfile:
    """Solve for the wave at the minimal speed, or at a faster one."""
    from scipy.integrate import solve_ivp

    model = invasion.model
    one_of_each = len(model.infected) == len(model.roles.infectable) == 1
    if invasion.drifts or invasion.kernel_length or invasion.is_crowded:
        raise InputError(
            "The profile equation is that of plain diffusion, with no drift, kernel or crowding. "
            "Plot a run with --kind profile."
        )
    if not one_of_each or not invasion.r0 or state_behind_wave(invasion) is None:
        raise InputError(
            "The profile equation is known for models of the SIR form: mass action, one class "
            "each of susceptible and infected, and S neither refilled nor moving. For others, "
            "plot a run with --kind profile."
        )
    r0, front = invasion.r0 or 0.0, invasion.spreading
    if front is None:
        cause = f"R0 = {r0:.6g} is not above 1" if r0 <= 1 else "the infected do not diffuse"
        raise InputError(f"There is no travelling wave: {cause}.")
    speed = front.speed if speed is None else speed
    if not front.speed * (1 - 1e-9) <= speed <= 1e4 * front.speed:
        raise InputError(
            f"No wave has speed {speed:g}: the minimal speed is {front.speed:.9g}, and below it I "
            "would oscillate through negative values ahead of the front. Choose a speed from "
            "that value up to 10,000 times it."
        )
    s0 = float(invasion.state[model.susceptible_rows[0]])
    contact_rate = (invasion.growth_rate or 0.0) * r0 / (r0 - 1)
    length = math.sqrt(invasion.diffusivity[model.infected_rows[0]] / contact_rate)
    c = speed / (length * contact_rate)
    s_end, start = final_fraction(r0), _TAIL * peak_fraction(r0)
    rear = r0 * (s_end - 1)
    rise = (math.sqrt(c * c + 4 * (1 / r0 - s_end)) - c) / 2

    def slopes(_: float, state: Array) -> list[float]:
        # The variables are ln(S / S_end), ln(I) and I'/I, which keeps both tails accurate.
        gained, log_infected, slope = state
        growth = math.exp(min(rear + gained, 1)) - 1 / r0
        return [math.exp(min(log_infected, 1)) / c, slope, -slope * (slope + c) - growth]

    def faded(_: float, state: Array) -> float:
        return float(state[1] - math.log(start / 2))

    faded.terminal = True  # type: ignore[attr-defined]
    initial = [start / (c * rise), math.log(start), rise]
    solution = solve_ivp(
        slopes, (0, 1e12), initial, "LSODA", events=faded, dense_output=True, rtol=1e-12, atol=1e-14
    )
    if solution.status != 1:
        raise RunError(f"The profile equation could not be solved: {solution.message}")
    wave, last = solution.sol, float(solution.t[-1])
    top = first_true(lambda y: wave(y)[2] <= 0, 0.0, last)
    half = wave(top)[1] - math.log(2)
    behind, ahead = (first_true(lambda y: wave(y)[1] <= half, top, end) for end in (0.0, last))
    y = np.union1d(np.linspace(0, top, 3000), np.linspace(top, last, 1500))
    gained, log_infected, _ = wave(y)
    return WaveProfile(
        speed=speed,
        s_end=math.exp(rear),
        peak=s0 * math.exp(wave(top)[1]),
        width=(ahead - behind) * length,
        y=(y - top) * length,
        susceptible=s0 * np.exp(rear + gained),
        infected=s0 * np.exp(log_infected),
    )
