"""The time and length scales of an invasion, which size a run and its steps."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sirwave.base.numbers import Array
from sirwave.model.linearisation import growth_at
from sirwave.theory.final_size import state_behind_wave
from sirwave.theory.r0_and_speed import Invasion

BURN_OUT = 14
"""The e-foldings in which something falls to a millionth."""
_SHARP = 20
"""A front is sharp if the crowded diffuse this many times as fast as the first few."""
_SHARP_SETTLES = 6
"""With no leading edge to relax, a front finds its speed about this many times sooner."""


@dataclass(frozen=True)
class Scales:
    rate: float
    """E-foldings per unit time: of growth if there is any, else of decay. 0 if nothing reacts."""
    diffusivity: float
    steepness: float
    """One over the length on which a front changes. 0 if nothing diffuses or reacts."""
    speed: float
    """No front is faster than this. 0 if there can be none."""
    drift: float
    """The fastest that any of the infected are carried along."""
    burn_out: float
    """The time after the peak until the final size is reached to about six digits."""
    settling: float
    """The rate at which a front forms and approaches its final speed."""
    pulled: bool
    """Whether a few infected grow fastest of all, so that the leading edge sets the speed."""
    sharp: bool = False
    """Whether only the crowded move, so that the front has an edge with nothing ahead of it."""


def scales_of(invasion: Invasion) -> Scales:
    diffusivity = float(invasion.diffusivity.max())
    growth = invasion.growth_rate or 0.0
    drift = float(np.linalg.norm(invasion.velocity[invasion.model.infected_rows], axis=1).max())
    fastest, stiffest, crowded = _crowded_rates(invasion)
    own = invasion.diffusivity[invasion.model.infected_rows].max()
    sharp, diffusivity = crowded > _SHARP * own, max(diffusivity, crowded)

    def steepness_at(rate: float) -> float:
        k = math.sqrt(rate / diffusivity) if diffusivity else rate / drift if drift else 0.0
        # No front is steeper than a kernel, unless something local makes it so.
        by_kernels = invasion.carriers and all(each.length for each in invasion.carriers)
        return min(k, 1 / min(each.length for each in invasion.carriers)) if by_kernels else k

    if invasion.grows and fastest <= 1.001 * growth and crowded <= 1.001 * own:
        rate, steepness, speed = growth, steepness_at(growth), 0.0
        if front := invasion.spreading:
            back = invasion.upstream
            rate = front.settling if drift else front.speed * front.decay / 2
            steepness = max(front.decay, back.decay if back and back.speed > 0 else 0)
            speed = front.speed
        settling = min(rate, front.settling) if front and invasion.kernel_length else rate
        burn_out = _burn_out(invasion)
        return Scales(rate, diffusivity, steepness, speed, drift, burn_out, settling, True)
    if fastest > 0:
        # A pushed or bistable front is slower than a pulled one at its best growth rate.
        rate, speed = max(fastest, stiffest), 2 * math.sqrt(diffusivity * fastest)
        if invasion.kernel_length:
            linear = invasion.spreading.speed if invasion.spreading else 0.0
            speed = max(speed, linear) + fastest * invasion.kernel_length
    else:
        rate, speed = (invasion.turnover if invasion.linear else stiffest), 0.0
    slowest = growth if invasion.grows else max(-growth, rate / 10)
    burn_out = BURN_OUT / slowest if slowest else 0.0
    settling = min(max(fastest, rate / 3) / 2, 5 * growth if invasion.grows else math.inf)
    speed += drift if speed else 0
    settling *= _SHARP_SETTLES if sharp else 1
    steepness = steepness_at(rate)
    return Scales(rate, diffusivity, steepness, speed, drift, burn_out, settling, False, sharp)


def speed_towards(invasion: Invasion, scales: Scales, direction: Array) -> float:
    """Bound how fast the infected advance in a direction. It is negative where they fall back."""
    if scales.pulled and (front := invasion.spreading_towards(direction)):
        return front.speed
    carried = float(np.max(invasion.velocity[invasion.model.infected_rows] @ direction))
    return carried + (scales.speed and scales.speed - scales.drift)


def as_the_infected_grow(invasion: Invasion) -> tuple[Array, Array, Array]:
    """Return ever higher amounts of infected, the states with so many, and their rate of change."""
    model, rows = invasion.model, invasion.model.infected_rows
    mixture = np.ones(len(rows))
    if invasion.linear:
        values, vectors = np.linalg.eig(invasion.matrix)
        mixture = np.abs(vectors[:, values.real.argmax()])
    mixture = mixture / mixture.sum()
    # Each population's infected are drawn from its own susceptibles, until the first runs out.
    drawn, room = np.zeros(len(invasion.state)), []
    for population in model.roles.populations:
        sources = model.rows(population.intersection(model.roles.infectable))
        share = sum(
            w for name, w in zip(model.infected, mixture, strict=True) if name in population
        )
        if (healthy := invasion.state[sources].sum()) > 0 and share > 0:
            drawn[sources] = share * invasion.state[sources] / healthy
            room.append(healthy / share)
    low, high = (-9 if invasion.linear else -2), (0 if model.roles.infectable else 6)
    amounts = np.logspace(low, high, 40 * (high - low) + 1) * min(room, default=invasion.size)
    states = np.maximum(invasion.state[:, None] - np.outer(drawn, amounts), 0)
    states[rows] = np.outer(mixture, amounts)
    with np.errstate(all="ignore"):
        change = np.nan_to_num(invasion.kinetics.derivative(states)[rows].sum(axis=0))
        # Cases that arise with no one infected are no growth.
        change -= np.nan_to_num(invasion.kinetics.derivative(invasion.state)[rows].sum())
    return amounts, states, change


def _crowded_rates(invasion: Invasion) -> tuple[float, float, float]:
    """Return the highest growth per head, slope and crowded D, as the infected become many."""
    model = invasion.model
    amounts, states, change = as_the_infected_grow(invasion)
    with np.errstate(all="ignore"):
        per_head = np.nan_to_num(change / amounts)
        slopes = np.nan_to_num(np.abs(np.gradient(change, amounts)))
    saturated = np.flatnonzero((per_head[:-1] > 0) & (per_head[1:] <= 0))
    # Growth that never saturates has no scale but that of the initial state.
    reached = amounts <= (amounts[saturated[0] + 1] if len(saturated) else invasion.size)
    fastest = float(per_head[reached].max(initial=0))
    # Behind a front, the same hosts are also in the compartments that follow infection.
    mixed = invasion.kinetics.probes(1.0)
    behind = [mixed / mixed.sum(axis=0) * invasion.state.sum()] if model.roles.infectable else []
    return (
        fastest if fastest > 1e-9 * slopes[0] else 0.0,
        float(slopes[reached].max(initial=0)),
        invasion.largest_diffusivity(np.hstack([states[:, reached][:, ::-5], *behind])),
    )


def _burn_out(invasion: Invasion) -> float:
    r0 = invasion.r0 or 1.0
    decay = (invasion.growth_rate or 0.0) / max(r0 - 1, 1)
    if (state := state_behind_wave(invasion)) is not None:
        left = -float(growth_at(invasion.kinetics, state))
        decay = left if left > 0 else decay
    return math.log(1e6 * r0) / decay
