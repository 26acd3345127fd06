"""The typical place at the start: what theory is applied to, and what "small" is judged against."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirwave.base.numbers import Array
from sirwave.problem.equations import Equations
from sirwave.problem.start import Start
from sirwave.space.grid import Grid
from sirwave.terms.dynamics import Dynamics
from sirwave.theory.disease_free import disease_free
from sirwave.theory.immunity import without_immunity
from sirwave.theory.r0_and_speed import Invasion
from sirwave.theory.scales import Scales, scales_of

_TRACE = 1e-3
"""A density below this share of another does not count beside it."""


@dataclass(frozen=True, eq=False)
class TypicalPlace:
    equations: Equations
    start: Start

    @property
    def _grid(self) -> Grid:
        return self.equations.coefficients.grid

    @cached_property
    def dynamics(self) -> Dynamics:
        """The terms with no intervention."""
        return self.equations.dynamics()

    @cached_property
    def state(self) -> Array:
        return np.array([self._grid.typical(field) for field in self.start.fields])

    @cached_property
    def _infected_range(self) -> tuple[float, float]:
        infected = self._grid.values(self.start.infected)
        return float(infected.min()), float(infected.max())

    @property
    def seed(self) -> float:
        """The highest density of infected at the start."""
        return self._infected_range[1]

    @property
    def frontless(self) -> bool:
        """Whether the infection is everywhere from the start."""
        return self._infected_range[0] > _TRACE * self.seed

    @cached_property
    def size(self) -> float:
        """A typical density of all compartments together."""
        healthy = np.delete(self.state, self.equations.model.infected_rows).sum()
        return float((healthy if healthy > _TRACE * self.state.sum() else self.seed) or 1.0)

    @cached_property
    def host_density(self) -> float:
        """The typical density of the hosts alone, with no vectors and no reservoir."""
        model = self.equations.model
        hosts = float(self.state[sorted(model.rows(model.roles.hosts - {*model.infected}))].sum())
        return min(hosts, self.size) if hosts > _TRACE * self.seed else self.size

    @cached_property
    def uniform(self) -> bool:
        """Whether, away from the seed, every place is like every other at the start."""
        grid, rows, seed = self._grid, self.equations.model.infected_rows, self.start.infected
        level = all(
            np.all(grid.values(np.abs(field - typical) - seed) <= 1e-9 * self.size)
            for row, (field, typical) in enumerate(zip(self.start.fields, self.state, strict=True))
            if row not in rows
        )
        walls = grid.mask is not None and not grid.mask.all()
        return level and not walls and self.dynamics.is_uniform(0.0)

    @cached_property
    def invasion(self) -> Invasion:
        """The theory at t = 0."""
        return self.dynamics.invasion(self.state, self.size, 0.0)

    @cached_property
    def disease_free(self) -> Invasion | None:
        """The theory of the state that it settles in without transmission."""
        everywhere = self.frontless or not self._grid.axes
        return disease_free(self.invasion, self.state if everywhere else None)

    @cached_property
    def all_susceptible(self) -> Invasion:
        """The theory at t = 0 if no one were immune."""
        model = self.equations.model
        fields = list(self.start.fields)
        for row in () if self.frontless or not self._grid.axes else model.infected_rows:
            # A seed in one place is no share of the typical place's hosts.
            fields[row] = 0.0
        return self.invasion.at(
            np.array(list(map(self._grid.typical, without_immunity(model, fields))))
        )

    @property
    def ahead(self) -> Invasion:
        """The theory of what a front meets in the long run: births may have changed the start."""
        return self.disease_free or self.invasion

    @property
    def fastest(self) -> Invasion:
        """Of the start and what lies ahead, the one that sizes a run."""
        if not self._grid.axes:
            return self.invasion
        return max(self.invasion, self.ahead, key=lambda each: each.growth_rate or 0)

    @cached_property
    def scales(self) -> Scales:
        return scales_of(self.fastest)

    @cached_property
    def fastest_flow(self) -> float:
        """The largest rate per head that any flow reaches."""
        kinetics = self.invasion.kinetics
        rates = np.nan_to_num(np.abs(kinetics.rates(kinetics.probes(self.size))))
        return float(rates.max()) / self.size
