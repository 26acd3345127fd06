"""How fast a few infected could grow, wherever and whenever in a run they are."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.scenario.setup import Setup
from sirwave.theory.linear import infected_jacobians


def highest_growth(setup: Setup) -> tuple[float, float]:
    """Return a bound on the growth rate, and how far below the others one compartment can lie.

    The growth rate rises with every entry of the infected's Jacobian, so the largest value of each
    entry, over all places, periods and extreme states, bounds it.
    """
    model = setup.model
    births = any(flow.source is None and not model.infects(flow) for flow in model.flows)
    if births or not setup.invasion.linear or _moves_between_populations(setup):
        return math.inf, 1.0
    count = len(model.infected)
    largest = np.full((count, count), -math.inf)
    for time in (0.0, *setup.schedule.planned):
        regime = setup.schedule.regime(time)
        if regime.timed:
            return math.inf, 1.0
        for state in _extreme_states(setup):
            gains, losses = infected_jacobians(regime.kinetics(time), state)
            entries = [[setup.grid.values(entry).max() for entry in row] for row in gains - losses]
            largest = np.maximum(largest, entries)
    if not np.isfinite(largest).all():
        return math.inf, 1.0
    rates, mixtures = np.linalg.eig(largest)
    mixture: Array = np.abs(mixtures[:, rates.real.argmax()])
    return max(float(rates.real.max()), 0.0), float(mixture[mixture > 0].min() / mixture.max())


def _moves_between_populations(setup: Setup) -> bool:
    model = setup.model
    moves = (entry.move for entry in setup.spec.interventions if entry.move)
    return any(
        move.to not in model.roles.population_of(move.source)
        and any(move.to in flow.rate.names for flow in model.spelled_out.flows)
        for move in moves
    )


def _extreme_states(setup: Setup) -> Iterator[list[Value]]:
    """Yield the start, and the states in which a whole population is in one compartment."""
    model, roles = setup.model, setup.model.roles
    yield setup.initial_fields
    totals = {
        name: float(setup.grid.values(setup.initial(roles.population_of(name))).max())
        for name in model.compartments
    }
    healthy = [name for name in model.compartments if name not in model.infected]
    for filled in (roles.infectable, healthy):
        yield [totals[name] * (name in filled) for name in model.compartments]
    for one in healthy:
        filled = [one, *({*roles.infectable} - roles.population_of(one))]
        yield [totals[name] * (name in filled) for name in model.compartments]
