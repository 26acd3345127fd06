"""Where an outbreak would grow: the principal eigenvector of a landscape."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sirwave.analysis.landscape.invasion import at_the_start, when_settled, with_interventions
from sirwave.analysis.landscape.thresholds import unknowns
from sirwave.base import limits
from sirwave.base.errors import InputError, RunError
from sirwave.base.numbers import Array
from sirwave.problem.problem import Problem
from sirwave.theory.landscape.principal import NotFoundError

CORE = 0.9


@dataclass(frozen=True, eq=False)
class Sources:
    infected: Array
    """The infected hosts of a small outbreak, as a share of their highest density."""
    core: Array
    """The smallest area that has the share `CORE` of the influence on its growth rate.

    With a drift, this lies upstream of where the infected gather.
    """
    growth_rate: float
    share_growing: float
    """The share of the domain in which a few infected would grow if they stayed there."""
    with_interventions: bool


def sources(problem: Problem) -> Sources:
    space, model = problem.space, problem.model
    if not problem.typical.invasion.linear:
        raise InputError(
            "This model has no sources, because a rate has no slope (derivative) at zero infection."
        )
    what = "infected compartments in all cells together"
    limits.require(unknowns(problem), limits.LANDSCAPE_UNKNOWNS, what, "Run it with a larger dx.")
    later = with_interventions(problem)
    invasion = later or when_settled(problem, start := at_the_start(problem)) or start
    try:
        root = invasion.system.growth
    except NotFoundError as error:
        raise RunError("The sources of this landscape could not be determined.") from error
    logs = invasion.on_cells(root.log_vector)[np.isin(model.infected, model.roles.infected_hosts)]
    infected = np.exp(logs - np.nanmax(logs)).sum(axis=0)
    weights = np.nan_to_num(invasion.on_cells(root.weights).sum(axis=0))
    density = weights * space.inverse_volume
    order = np.argsort(density, axis=None)[::-1]
    least = density.flat[order[np.searchsorted(np.cumsum(weights.flat[order]), CORE)]]
    core = density >= least * (1 - 1e-3)
    growing = space.average(1.0 * (invasion.dynamics.growth_field(invasion.state, 0.0) > 0))
    return Sources(infected / np.nanmax(infected), core, -root.value, growing, later is not None)
