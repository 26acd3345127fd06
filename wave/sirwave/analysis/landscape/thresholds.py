"""The R0 of a landscape, its growth rate and its herd-immunity threshold, with notes on them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sirwave.analysis.figures import LandscapeFigures
from sirwave.analysis.landscape.invasion import (
    LandscapeInvasion,
    at_the_start,
    when_settled,
    with_interventions,
)
from sirwave.base import limits
from sirwave.base.numbers import tidy
from sirwave.problem.problem import Problem
from sirwave.space.space import cell_of
from sirwave.theory.immunity import herd_immunity
from sirwave.theory.landscape.principal import NotFoundError

_WITH_A_RUN = 50_000
"""With more unknowns than this, the theory would noticeably lengthen a run."""
_MANY_INFECTED = 10
_COARSE = 0.02
"""A grid is worth a note if its order of accuracy changes R0 by more than this share."""
_NARROW = 0.4
"""A source gets a note if a single cell holds this share of it, along each axis."""


@dataclass(frozen=True)
class LandscapeTheory:
    figures: LandscapeFigures | None = None
    notes: list[str] = field(default_factory=list)
    invasion: LandscapeInvasion | None = None
    """That which the figures belong to."""


def can_differ(problem: Problem) -> bool:
    """Whether the landscape's figures can differ from those of its typical place."""
    if not problem.space.spatial or not problem.typical.invasion.linear:
        return False
    space, schedule = problem.space, problem.schedule
    shares = (move.share(problem.coefficients) for move in schedule.moves_until(0.0))
    alike = problem.magnitudes.uniform and problem.dynamics(0.0).is_uniform(0.0)
    return not (alike and all(map(space.is_uniform, shares))) or _loses_infected(problem)


def _loses_infected(problem: Problem) -> bool:
    walls = {wall for both in problem.space.walls for wall in both}
    if not problem.space.leaks:
        return False
    typical = problem.typical
    periods = (problem.dynamics(t).invasion(typical.state, typical.size, 0.0) for t in (None, 0.0))
    moves = any(problem.dynamics(time).spreads for time in (None, 0.0))
    return moves if "absorbing" in walls else any(each.drifts for each in periods)


def unknowns(problem: Problem) -> float:
    """Count the infected compartments of all cells. Many count for more, as F is then dense."""
    space, infected = problem.space, len(problem.model.infected)
    cells = space.cells if space.mask is None else int(space.mask.sum())
    return cells * infected * max(infected / _MANY_INFECTED, 1)


def landscape_theory(problem: Problem, *, with_a_run: bool = False) -> LandscapeTheory:
    if not can_differ(problem):
        return LandscapeTheory()
    caution = "R0, the growth rate and the herd-immunity threshold are those of the typical place."
    if unknowns(problem) > limits.LANDSCAPE_UNKNOWNS:
        excess = "places for them." if problem.space.named else "cells for them; raise dx."
        way_out = f"The whole landscape's may differ. It has too many {excess}"
        return LandscapeTheory(notes=[f"{caution} {way_out}"])
    if with_a_run and unknowns(problem) > _WITH_A_RUN:
        return LandscapeTheory(notes=[f'{caution} "sirwave check" gives the whole landscape\'s.'])
    try:
        return _worked_out(problem)
    except NotFoundError:
        note = f"{caution} Those of the whole landscape could not be determined."
        return LandscapeTheory(LandscapeFigures(None, None, None), [note])


def _worked_out(problem: Problem) -> LandscapeTheory:
    start, later = at_the_start(problem), with_interventions(problem)
    steady = when_settled(problem, start)
    invasion = steady or start
    if later:
        later.like = start
    figures = LandscapeFigures(
        r0=invasion.r0,
        growth_rate=invasion.growth_rate,
        herd_immunity=herd_immunity(invasion, problem.model.roles.infectable),
        r0_start=None if invasion is start else start.r0,
        r0_with_interventions=later.r0 if later else None,
        source=_source(problem, invasion),
    )
    notes = _notes_on_the_grid(invasion)
    if steady is None and problem.typical.disease_free:
        notes.append(
            "Even without infection, the susceptibles of this landscape run out or never settle. "
            "Its R0, growth rate and threshold are those of the start."
        )
    return LandscapeTheory(figures, notes, invasion)


def _source(problem: Problem, invasion: LandscapeInvasion) -> dict[str, Any] | None:
    """Return the place that adds most to the growth, if an outbreak grows and some place does."""
    if invasion.one_place or invasion.growth_rate <= 0:
        return None
    if math.isclose(invasion.growth_rate, problem.typical.ahead.growth_rate or 0, rel_tol=1e-6):
        return None
    space = invasion.dynamics.space
    weights = invasion.on_cells(invasion.system.growth.weights).sum(axis=0) * space.inverse_volume
    return space.place(cell_of(np.nanargmax(weights), space.shape))


def _notes_on_the_grid(invasion: LandscapeInvasion) -> list[str]:
    if invasion.one_place or not (invasion.dynamics.spreads and invasion.dynamics.space.axes):
        return []
    system, axes = invasion.system, invasion.dynamics.space.axes
    root = system.generation or system.growth
    if root.of_second_order is None:
        return [
            "The cells are too large for the drift or the medium, so the landscape's figures are "
            "rough. Try a smaller dx."
        ]
    change = abs(root.of_second_order / root.value - 1) if system.generation else 0.0
    if math.isfinite(root.value) and change > _COARSE:
        return [
            f"The landscape's R0 depends on the grid, by about {tidy(100 * change, 1):g}%. "
            "Try a smaller dx."
        ]
    if axes and np.nanmax(invasion.on_cells(root.weights).sum(axis=0)) > _NARROW ** len(axes):
        return [
            "The strongest source is only a cell or two wide, so the landscape's R0 depends on "
            "the size of the cells."
        ]
    return []
