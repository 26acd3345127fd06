"""A scenario on its grid: everything that a solver or an analysis needs to know."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.model.catalogue import CATALOGUE
from sirwave.model.expression import Expr, apply, name, number
from sirwave.scenario import names
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.schedule import Schedule, regime_of
from sirwave.scenario.schema import expression
from sirwave.scenario.terms import POPULATION, Terms
from sirwave.scenario.units import Units
from sirwave.space.grid import Grid
from sirwave.theory.disease_free import disease_free
from sirwave.theory.linear import Invasion
from sirwave.theory.scales import Scales, scales_of


class Setup:
    def __init__(self, scenario: Scenario, grid: Grid, inputs: Mapping[str, Array]) -> None:
        self.scenario = scenario
        self.spec = scenario.spec
        self.model = scenario.model
        self.grid = grid
        self.inputs = inputs
        self.chosen: dict[str, object] = {}
        """The values that the scenario left out, by key."""
        self.notes: list[str] = []

    def on(self, grid: Grid, inputs: Mapping[str, Array], changes: Mapping[str, object]) -> Setup:
        """Return the same dynamics on part of the grid, with other settings for the solver."""
        other = Setup(self.scenario.with_values(changes), grid, inputs)
        other.terms = replace(self.terms, grid=grid, inputs=inputs)
        for kept in ("_survey", "invasion", "ahead", "scales", "uniform", "drain_time"):
            setattr(other, kept, getattr(self, kept))
        return other

    @property
    def units(self) -> Units:
        return Units.of(self.spec)

    @cached_property
    def given_terms(self) -> Terms:
        """The terms before R0 has set the size of beta."""
        given = names.definitions(self.spec, self.model)
        if entry := CATALOGUE.get(self.spec.model.name):
            given = {key: expression(value) for key, value in entry.defaults.items()} | given
            if entry.capacity:
                given.setdefault(entry.capacity, self._initial_susceptibles(given))
        if "beta" in self.model.names:
            given.setdefault("beta", number(1))
        return Terms(self.grid, self.inputs, given)

    def _initial_susceptibles(self, given: Mapping[str, Expr]) -> Expr:
        default: float | str = POPULATION if self.grid.chart else 1.0
        expr = expression(self.spec.initial.get("S", default))
        return expr.substitute(dict.fromkeys({*self.model.compartments, "K"} - {*given}, number(0)))

    @cached_property
    def terms(self) -> Terms:
        terms = self.given_terms
        if not names.r0_stands_in(self.spec, self.model):
            return terms

        def with_factor(factor: Expr) -> tuple[Terms, float | None]:
            beta = (
                apply("*", factor, terms.definitions["beta"])
                if "beta" in self.spec.parameters
                else factor
            )
            scaled = replace(terms, definitions={**terms.definitions, "beta": beta})
            regime = regime_of(self.scenario, scaled, [])
            return scaled, regime.invasion(self.typical_state, self.size, 0.0).r0

        wanted = terms.typical(terms.parameter("R0"))
        if per_beta := with_factor(number(1))[1]:
            scaled, reached = with_factor(apply("/", name("R0"), number(per_beta)))
            if reached is not None and math.isclose(reached, wanted, rel_tol=1e-6):
                return scaled
        return self.scenario.mistakes().fail(
            ("parameters", "R0"),
            "cannot stand for beta here: that needs susceptibles, an end to infection (gamma > 0), "
            "and an R0 in proportion to beta. Give beta.",
        )

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(self.scenario, self.terms, self.invasion.r0)

    def default_susceptibles(self) -> dict[str, float | str]:
        """Return the initial values of the susceptibles, where the scenario gives none."""
        roles, entry = self.model.roles, CATALOGUE.get(self.spec.model.name)
        classes = roles.unvaccinated
        if roles.hosts_unclear:
            return {name: 1.0 for name in classes if name not in self.spec.initial}
        given = {"S"} if classes == ("S",) else {*roles.susceptible}
        if not classes or not given.isdisjoint(self.spec.initial):
            return {}
        if self.grid.chart:
            return dict.fromkeys(classes, POPULATION + f" / {len(classes)}" * (len(classes) > 1))
        if entry and entry.capacity and entry.capacity in self.spec.parameters:
            return dict.fromkeys(classes, entry.capacity)
        return dict.fromkeys(classes, 1 / len(classes))

    @cached_property
    def initial_fields(self) -> list[Value]:
        """[initial] as one number or field per compartment, before any outbreak or move."""
        terms = self.given_terms
        given = dict.fromkeys(self.model.compartments, 0.0) | self.spec.initial
        given |= self.default_susceptibles()
        exprs = {key: terms.expand(value) for key, value in given.items()}
        fields: dict[str, Value] = {}
        for key in names.in_dependency_order(exprs):
            fields[key] = terms.value(exprs[key], known=fields)
        return [fields[key] for key in self.model.compartments]

    def initial(self, compartments: Iterable[str]) -> Value:
        """Add up the initial fields of some compartments."""
        return sum(self.initial_fields[row] for row in self.model.rows(compartments))

    @property
    def initial_infected(self) -> Value:
        return self.initial(self.model.infected)

    def initial_state(self, *, moves: bool = True) -> Array:
        """Return the state at t = 0, after the outbreaks and moves of that instant."""
        state = np.empty((len(self.model.compartments), *self.grid.shape))
        for row, field in enumerate(self.initial_fields):
            state[row] = self.grid.inside(field, 0.0)
        self.schedule.jump(0.0, state, moves=moves)
        return state

    @cached_property
    def _survey(self) -> tuple[Array, float, float, bool]:
        fields = self.initial_fields
        typical = np.array([self.given_terms.typical(field) for field in fields])
        infected = self.grid.values(self.initial_infected)
        seed = float(infected.max())
        healthy = np.delete(typical, self.model.infected_rows).sum()
        return (
            typical,
            float((healthy if healthy > typical.sum() / 1000 else seed) or 1.0),
            seed,
            bool(infected.min() > 1e-3 * seed),
        )

    @property
    def typical_state(self) -> Array:
        return self._survey[0]

    @property
    def size(self) -> float:
        """A typical density, against which "small" is judged."""
        return self._survey[1]

    @cached_property
    def host_density(self) -> float:
        """The typical density of the hosts alone, with no vectors and no reservoir."""
        healthy = self.model.roles.hosts - {*self.model.infected}
        hosts = float(self.typical_state[sorted(self.model.rows(healthy))].sum())
        return min(hosts, self.size) if hosts > self.seed / 1000 else self.size

    @property
    def seed(self) -> float:
        """The highest density of infected in [initial]."""
        return self._survey[2]

    @property
    def frontless(self) -> bool:
        """Whether the infection is everywhere from the start."""
        return self._survey[3]

    @cached_property
    def invasion(self) -> Invasion:
        """The theory of the typical place, with no intervention."""
        return regime_of(self.scenario, self.terms, []).invasion(self.typical_state, self.size, 0.0)

    @cached_property
    def disease_free(self) -> Invasion | None:
        """The theory of the state that the typical place settles in without transmission."""
        everywhere = self.frontless or not self.grid.axes
        return disease_free(self.invasion, self.typical_state if everywhere else None)

    @cached_property
    def ahead(self) -> Invasion:
        """The theory of what a front meets in the long run: births may have changed the start."""
        return self.disease_free or self.invasion

    @cached_property
    def scales(self) -> Scales:
        if not self.grid.axes:
            return scales_of(self.invasion)
        return scales_of(max(self.invasion, self.ahead, key=lambda each: each.growth_rate or 0))

    @cached_property
    def growth_field(self) -> Value:
        """The rate at which a few infected would grow in each cell, with no intervention."""
        rows = self.model.infected_rows
        fields = [0.0 if row in rows else f for row, f in enumerate(self.initial_fields)]
        return self.schedule.regime(None).growth_field(fields, 0.0)

    @cached_property
    def uniform(self) -> bool:
        """Whether, away from the seed, every place is like every other at the start."""
        fields, rows = self.initial_fields, self.model.infected_rows
        seed = self.initial_infected
        level = all(
            np.all(self.grid.values(np.abs(field - typical) - seed) <= 1e-9 * self.size)
            for row, (field, typical) in enumerate(zip(fields, self.typical_state, strict=True))
            if row not in rows
        )
        walls = self.grid.mask is not None and not self.grid.mask.all()
        return level and not walls and self.schedule.regime(None).is_uniform(0.0)

    @cached_property
    def _epidemic_length(self) -> float:
        scales, seed = self.scales, self.seed or 1e-6 * self.size
        rate = scales.rate or self._fastest_flow() or 1.0
        length = scales.burn_out or 14 / rate
        if self.invasion.grows:
            length += max(math.log(self.size / seed), 0) / rate
        if scales.speed:
            length += math.hypot(*(axis.length for axis in self.grid.axes)) / scales.speed
        return length

    @cached_property
    def last_switch(self) -> float:
        """When the last planned change happens. Switches that recur for ever do not count."""
        horizon = 100 * self._epidemic_length
        switches = self.schedule.switches(horizon)
        once = switches if switches and switches[-1] < horizon / 2 else []
        return max([*self.schedule.planned, *once], default=0.0)

    @property
    def expected_duration(self) -> float:
        """A rough time until the epidemic is over, for runs that have no end time."""
        return self.last_switch + self._epidemic_length

    def _fastest_flow(self) -> float:
        kinetics = self.invasion.kinetics
        return (
            float(np.nan_to_num(np.abs(kinetics.rates(kinetics.probes(self.size)))).max())
            / self.size
        )

    @cached_property
    def drain_time(self) -> float:
        """The time over which a flow that would overdraw its source takes the last of it."""
        if self.spec.solver.method == "euler" and self.spec.solver.dt:
            return self.spec.solver.dt
        return 1e-3 / (self._fastest_flow() or 10 / (self.span or 1))

    @property
    def span(self) -> float:
        """The end time, or the expected duration of a run that has none."""
        return self.expected_duration if self.spec.time.end is None else self.spec.time.end

    @property
    def last_time(self) -> float:
        """The end time, or the time at which a run that has not settled is given up."""
        if self.spec.time.end is not None:
            return self.spec.time.end
        patient = not self.grid.axes and not self.schedule.regime(None).timed
        return self.expected_duration * (10_000 if patient else 20)
