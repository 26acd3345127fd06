"""The chance that an outbreak dies out while it is small.

While the infected are few, each acts alone: it infects, moves on or recovers at the rates that are
the slopes of the flows. The chances q that the line of one in each compartment dies out are the
least solution of q = (the product of the q that result from its first event, on average).
"""

from __future__ import annotations

import math

import numpy as np

from sirwave.base.numbers import Array
from sirwave.theory.r0_and_speed import Invasion

_MOST_ROUNDS = 100


def extinction_chances(invasion: Invasion) -> Array | None:
    """Return q for each infected compartment; None if the few do not act alone in this model."""
    model, kinetics, count = invasion.model, invasion.kinetics, len(invasion.model.infected)
    rates = kinetics.rate_slopes(invasion.state, model.infected_rows)
    from_nothing = kinetics.rates(invasion.state)[list(map(model.infects, model.flows))]
    if not invasion.linear or from_nothing.any():
        return None
    # With 1 for anyone who is not infected, q' = constant + linear q + q (births q).
    constant, linear, births = np.zeros(count), np.zeros((count, count)), np.zeros((count, count))
    for flow, slopes in zip(model.flows, rates, strict=True):
        source, target = (
            model.infected.index(end) if end in model.infected else None
            for end in (flow.source, flow.target)
        )
        if source is not None:
            linear[source, source] -= slopes[source]
            if target is None:
                constant[source] += slopes[source]
            else:
                linear[source, target] += slopes[source]
        elif target is not None:
            if slopes.min() < 0:
                return None
            births[:, target] += slopes
            linear -= np.diag(slopes)
    # From 0, Newton's method rises to the least solution.
    chances = np.zeros(count)
    for _ in range(_MOST_ROUNDS):
        slope = linear + np.diag(births @ chances) + chances[:, None] * births
        value = constant + linear @ chances + chances * (births @ chances)
        chances = chances - np.linalg.lstsq(slope, value)[0]
    return np.clip(np.where(np.abs(chances - 1) < 1e-7, 1, chances), 0, 1)


def minor_outbreak(chances: Array, cases: Array) -> float:
    """Return the chance that the lines of all first cases die out.

    `cases` are rounded as a run rounds them, so that their sum is kept: four quarters of a case are
    one case in one of the four compartments. One random offset decides all of the rounding.
    """
    sums = np.append(0, np.cumsum(cases)).round(9)
    edges = np.unique([*(-sums % 1), 1.0])
    offsets = (edges[:-1] + edges[1:]) / 2
    counts = np.diff(np.floor(sums + offsets[:, None]))
    return float(np.diff(edges) @ np.prod(chances**counts, axis=1))


def slowing(hosts: float) -> float:
    """Return roughly the share by which a pulled front is slower with so many hosts in its width.

    Brunet and Derrida, Phys. Rev. E 56, 1997.
    """
    return min(math.pi**2 / 2 / math.log(max(hosts, 2)) ** 2, 1.0)
