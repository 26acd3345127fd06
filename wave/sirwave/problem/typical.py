"""The typical place at the start. The theory is applied to it, and gives the solver its scales."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirwave.base.numbers import Array
from sirwave.problem.changes import Change
from sirwave.problem.equations import Equations
from sirwave.problem.solver_scales import Magnitudes, Pace
from sirwave.problem.start import Start
from sirwave.space.space import Space
from sirwave.terms.dynamics import Dynamics
from sirwave.theory.disease_free import disease_free
from sirwave.theory.final_size import peak_fraction
from sirwave.theory.immunity import without_immunity
from sirwave.theory.r0_and_speed import Invasion
from sirwave.theory.scales import BURN_OUT, Scales, scales_of

_TRACE = 1e-3
"""A density below this share of another does not count beside it."""


@dataclass(frozen=True, eq=False)
class TypicalPlace:
    equations: Equations
    start: Start

    @property
    def _space(self) -> Space:
        return self.equations.coefficients.space

    @cached_property
    def dynamics(self) -> Dynamics:
        """The terms with no intervention."""
        return self.equations.dynamics()

    @cached_property
    def state(self) -> Array:
        return np.array([self._space.typical(field) for field in self.start.fields])

    @cached_property
    def magnitudes(self) -> Magnitudes:
        model, size, seed = self.equations.model, self.size, self._infected_range[1]
        hosts = float(self.state[sorted(model.rows(model.roles.hosts - {*model.infected}))].sum())
        kinetics = self.invasion.kinetics
        rates = np.nan_to_num(np.abs(kinetics.rates(kinetics.probes(size))))
        return Magnitudes(
            size=size,
            host_density=min(hosts, size) if hosts > _TRACE * seed else size,
            seed=seed,
            fastest_flow=float(rates.max()) / size,
            uniform=self._is_uniform(),
            frontless=self._frontless,
        )

    @cached_property
    def pace(self) -> Pace:
        scales, invasion = self.scales, self.invasion
        growth, r0 = max(invasion.growth_rate or 0.0, 0.0), invasion.r0 or 0.0
        # At a fixed place the leading edge rises at twice the growth rate, and faster downstream.
        rise = 2 * (scales.rate if scales.pulled else growth) + scales.drift * scales.steepness
        return Pace(
            rate=scales.rate,
            growth=growth,
            edge_rise=rise if growth and scales.rate else 0.0,
            decay_time=scales.burn_out / BURN_OUT,
            linear=invasion.linear,
            peak_share=peak_fraction(r0) if r0 > 1 else None,
            ahead=self.fastest.state,
        )

    def epidemic_length(self, extents: Sequence[float]) -> float:
        """Return a rough time until an epidemic is over, in a domain of these extents."""
        scales, own = self.scales, self.magnitudes
        rate = scales.rate or own.fastest_flow or 1.0
        length = scales.burn_out or BURN_OUT / rate
        if self.invasion.grows:
            length += max(math.log(own.size / (own.seed or 1e-6 * own.size)), 0) / rate
        if speed := scales.speed or scales.drift:
            length += math.hypot(*extents) / speed
        return length

    def steepest_decay(self, changes: Iterable[Change], time: float) -> float:
        """Return the k of the steepest linear front that it has under some changes."""
        invasion = self.equations.dynamics(changes).invasion(self.fastest.state, self.size, time)
        return max((f.decay for f in (invasion.spreading, invasion.upstream) if f), default=0.0)

    @cached_property
    def _infected_range(self) -> tuple[float, float]:
        infected = self._space.values(self.start.infected)
        return float(infected.min()), float(infected.max())

    @property
    def _frontless(self) -> bool:
        lowest, highest = self._infected_range
        return lowest > _TRACE * highest

    @cached_property
    def size(self) -> float:
        """A typical density of all compartments together."""
        healthy = np.delete(self.state, self.equations.model.infected_rows).sum()
        return float(
            (healthy if healthy > _TRACE * self.state.sum() else self._infected_range[1]) or 1.0
        )

    def _is_uniform(self) -> bool:
        space, rows, seed = self._space, self.equations.model.infected_rows, self.start.infected
        level = all(
            np.all(space.values(np.abs(field - typical) - seed) <= 1e-9 * self.size)
            for row, (field, typical) in enumerate(zip(self.start.fields, self.state, strict=True))
            if row not in rows
        )
        walls = space.mask is not None and not space.mask.all()
        return level and not (walls or space.named) and self.dynamics.is_uniform(0.0)

    @cached_property
    def invasion(self) -> Invasion:
        """The theory at t = 0."""
        return self.dynamics.invasion(self.state, self.size, 0.0)

    @cached_property
    def disease_free(self) -> Invasion | None:
        """The theory of the state that it settles in without transmission."""
        everywhere = self._frontless or not self._space.spatial
        return disease_free(self.invasion, self.state if everywhere else None)

    @cached_property
    def all_susceptible(self) -> Invasion:
        """The theory at t = 0 if no one were immune."""
        model = self.equations.model
        fields = list(self.start.fields)
        for row in () if self._frontless or not self._space.spatial else model.infected_rows:
            # A seed in one place is no share of the typical place's hosts.
            fields[row] = 0.0
        return self.invasion.at(
            np.array(list(map(self._space.typical, without_immunity(model, fields))))
        )

    @property
    def ahead(self) -> Invasion:
        """The theory of what a front meets in the long run: births may have changed the start."""
        return self.disease_free or self.invasion

    @property
    def fastest(self) -> Invasion:
        """Of the start and what lies ahead, the one that sizes a run."""
        if not self._space.spatial:
            return self.invasion
        return max(self.invasion, self.ahead, key=lambda each: each.growth_rate or 0)

    @cached_property
    def scales(self) -> Scales:
        return scales_of(self.fastest)
