"""An infection about to enter a whole landscape."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from sirwave.analysis.landscape.settling import settled
from sirwave.base.numbers import Array
from sirwave.model.expression import number
from sirwave.model.kinetics import Kinetics
from sirwave.model.linearisation import leading_eigenvalue, next_generation_radius
from sirwave.problem.problem import Problem
from sirwave.terms.dynamics import Dynamics
from sirwave.terms.linearised import Linearised
from sirwave.theory.disease_free import seed_may_return
from sirwave.theory.landscape.system import LinearSystem

_RUN_OUT = 1e-5
"""The susceptibles have run out if less than this share of them is left."""


@dataclass(eq=False)
class LandscapeInvasion:
    """Its figures raise NotFoundError where an eigenvalue cannot be determined."""

    dynamics: Dynamics
    kinetics: Kinetics
    state: Array
    """It holds no infected."""
    order: int
    like: LandscapeInvasion | None = None
    """One whose R0 is known, and which may differ only by a factor on the new infections."""
    precision: ClassVar[float] = 1e-7

    def linearised(self, decay: float = 0.0) -> Linearised:
        rows = self.kinetics.model.infected_rows
        return Linearised(self.dynamics, self.kinetics, self.state, rows, self.order, decay)

    @cached_property
    def system(self) -> LinearSystem:
        return self.linearised().system()

    @cached_property
    def one_place(self) -> tuple[Array, Array] | None:
        """F and V of one place, if the whole behaves as one."""
        hosts = self.state[self.kinetics.model.rows(self.kinetics.model.roles.counted)].sum(axis=0)
        return self.system.as_one_place(self.dynamics.space.values(hosts))

    @cached_property
    def r0(self) -> float | None:
        if self.like and self.like.r0 and (factor := self.system.gains_over(self.like.system)):
            return factor * self.like.r0
        if self.one_place:
            return next_generation_radius(*self.one_place)
        root = self.system.generation
        return 1 / root.value if root else None

    @cached_property
    def growth_rate(self) -> float:
        if self.one_place:
            return float(leading_eigenvalue(np.subtract(*self.one_place)))
        return -self.system.growth.value

    def with_kinetics(self, kinetics: Kinetics) -> LandscapeInvasion:
        return replace(self, kinetics=kinetics, like=self)

    def on_cells(self, unknowns: Array) -> Array:
        """Return values of the unknowns with the axes (infected compartment, *space)."""
        inside = self.linearised().inside
        fields = np.full((len(self.kinetics.model.infected), *inside.shape), np.nan)
        fields[:, inside] = unknowns.reshape(len(fields), -1)
        return fields


def _invasion(problem: Problem, state: Array, time: float | None) -> LandscapeInvasion:
    state, dynamics = state.copy(), problem.dynamics(time)
    state[problem.model.infected_rows] = 0
    return LandscapeInvasion(dynamics, dynamics.reaction.kinetics(0.0), state, problem.method.order)


def _unseeded(problem: Problem) -> Array:
    """Return the start without its local seed, which S = "1 - I" would leave a dent for."""
    if problem.magnitudes.frontless:
        return problem.start.state()
    none = dict.fromkeys(problem.model.infected, number(0))
    return replace(problem.start, values={**problem.start.values, **none}).state()


def at_the_start(problem: Problem) -> LandscapeInvasion:
    return _invasion(problem, _unseeded(problem), None)


def when_settled(problem: Problem, start: LandscapeInvasion) -> LandscapeInvasion | None:
    """Return the invasion of the disease-free state; None if no such state has susceptibles."""
    model, space = problem.model, problem.space
    if problem.typical.disease_free is None:
        return None
    returns = problem.magnitudes.frontless and seed_may_return(model)
    first = _unseeded(problem) if returns else start.state
    if (state := settled(start.dynamics, first, start.order)) is start.state:
        return start
    rows = model.rows(model.roles.infectable)
    if state is None or space.means(state[rows]).sum() < _RUN_OUT * space.means(first[rows]).sum():
        return None
    return _invasion(problem, state, None)


def with_interventions(problem: Problem, time: float = 0.0) -> LandscapeInvasion | None:
    """Return the invasion of the start after the interventions up to a time; None if none act."""
    schedule = problem.schedule
    if not (schedule.changes_at(time) or schedule.moves_until(time)):
        return None
    state = _unseeded(problem)
    for move in schedule.moves_until(time):
        move.carry_out(problem.model, problem.coefficients, state)
    return _invasion(problem, state, time)
