"""All that is to be solved. A `Problem` never changes: its methods return new ones."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.model.expression import Expr
from sirwave.model.model import Model
from sirwave.problem.accuracy import ACCURACY, Accuracy
from sirwave.problem.equations import Equations, Stepping
from sirwave.problem.horizon import Horizon, patience_for_densities, patience_for_individuals
from sirwave.problem.memo import Memo
from sirwave.problem.outputs import Output, Reporting
from sirwave.problem.policy import Switch
from sirwave.problem.schedule import Schedule
from sirwave.problem.solver_scales import Magnitudes, Pace
from sirwave.problem.start import Start
from sirwave.problem.switches import switch_times
from sirwave.problem.typical import TypicalPlace
from sirwave.problem.units import Units
from sirwave.space.grid import Grid
from sirwave.space.space import Space
from sirwave.terms.coefficients import Coefficients
from sirwave.terms.dynamics import Dynamics


@dataclass(frozen=True)
class Timing:
    end: float | None = None
    """None goes on until the epidemic is over."""
    save_every: float | None = None
    stop_when: Expr | None = None


@dataclass(frozen=True)
class Method:
    name: str = "auto"
    order: int = 2
    dt: float | None = None
    accuracy: Accuracy = ACCURACY["normal"]


@dataclass(frozen=True)
class Individuals:
    per_unit: float
    """How many there are in an amount of 1."""
    seed: int


@dataclass(frozen=True)
class Labels:
    """How its figures are presented. None of this changes them."""

    title: str = ""
    units: Units = field(default_factory=Units)
    r0_per_beta: float | None = None
    """If the user gave R0, and beta was set to match: the R0 that beta would have given."""

    r0_key: str | None = None
    """Which of R0 and basic_R0 that was."""


@dataclass(frozen=True, eq=False)
class Problem:
    equations: Equations
    start: Start
    typical: TypicalPlace
    schedule: Schedule = field(default_factory=Schedule)
    timing: Timing = Timing()
    method: Method = Method()
    labels: Labels = Labels()
    individuals: Individuals | None = None
    """None for densities, which leave nothing to chance."""
    reporting: Reporting = field(default_factory=Reporting)
    memo: Memo = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "memo", Memo(self.space.cells))

    @property
    def model(self) -> Model:
        return self.equations.model

    @property
    def coefficients(self) -> Coefficients:
        return self.equations.coefficients

    @property
    def space(self) -> Space:
        return self.coefficients.space

    @property
    def grid(self) -> Grid:
        """The space, for code that only runs on a grid."""
        return self.coefficients.grid

    @property
    def magnitudes(self) -> Magnitudes:
        return self.typical.magnitudes

    @property
    def pace(self) -> Pace:
        return self.typical.pace

    @property
    def horizon(self) -> Horizon:
        """What triggers did does not move it, so a resumed run ends when the first one would."""
        return self.memo.lasting("horizon", lambda: self.after(())._find_horizon())

    def _find_horizon(self) -> Horizon:
        if self.timing.end is not None:
            return Horizon(self.timing.end, self.timing.end)
        if self.individuals:
            patience = patience_for_individuals(self.model, self.idle_flows)
        else:
            cheap = not (self.space.spatial or self.dynamics(None).timed)
            patience = patience_for_densities(cheap=cheap)
        length = self.typical.epidemic_length([axis.length for axis in self.space.axes])
        return Horizon.open_ended(length, self.schedule.planned, self.switches, patience)

    @property
    def units(self) -> Units:
        return self.labels.units

    @property
    def outputs(self) -> dict[str, Output]:
        return self.reporting.known(self.model)

    def on(self, space: Space, inputs: Mapping[str, Array]) -> Problem:
        """Return the problem on part of its grid. It keeps the whole grid's typical place."""
        return replace(
            self,
            equations=replace(
                self.equations, coefficients=replace(self.coefficients, space=space, inputs=inputs)
            ),
            start=replace(
                self.start,
                coefficients=replace(self.start.coefficients, space=space, inputs=inputs),
            ),
        )

    def with_seed(self, seed: int) -> Problem:
        """Return another run of the same individuals."""
        assert self.individuals is not None
        return self._same_but(individuals=replace(self.individuals, seed=seed))

    def after(self, switches: Sequence[Switch]) -> Problem:
        """Return it with what its triggers did in one run, as if that had been planned."""
        if not self.schedule.policies:
            return self
        return self._same_but(schedule=self.schedule.after(switches))

    def _same_but(self, **outcome_of_chance: Any) -> Problem:
        """Nothing in the memo depends on the seed or on what triggers did, so it is shared."""
        other = replace(self, **outcome_of_chance)
        object.__setattr__(other, "memo", self.memo)
        return other

    def headcount(self, mean: float) -> float:
        """Turn a domain mean into the amount in the whole domain; for individuals, their number."""
        return mean * self.space.size * (self.individuals.per_unit if self.individuals else 1.0)

    @property
    def region_cells(self) -> dict[str, Array]:
        """The flat indices of each region's cells."""

        def cells(region: Expr) -> Array:
            inside = self.space.inside(self.coefficients.value(region) != 0, False)
            return np.flatnonzero(np.broadcast_to(inside, self.space.shape))

        regions = self.reporting.regions.items()
        return self.memo.lasting("regions", lambda: {name: cells(each) for name, each in regions})

    @property
    def hosts_per_cell(self) -> float:
        cells = self.space.cells if self.space.mask is None else int(self.space.mask.sum())
        return self.headcount(self.magnitudes.host_density) / cells

    def dynamics(self, time: float | None, stepping: Stepping | None = None) -> Dynamics:
        """Return the terms from `time` on; None gives those with no intervention."""
        changes = () if time is None else self.schedule.changes_at(time)
        if not (changes or stepping) and self.typical.equations is self.equations:
            return self.typical.dynamics

        def make() -> Dynamics:
            if not (stepping and self.equations.has_kernels):
                return self.equations.dynamics(changes, stepping)
            decay = self.typical.steepest_decay(changes, time or 0.0)
            return self.equations.dynamics(changes, replace(stepping, decay=decay))

        return self.memo.recent((changes, stepping), make)

    def switched(
        self, time: float, stepping: Stepping | None, acting: Mapping[str, Array]
    ) -> Dynamics:
        """Return the terms from `time` on, with the local policies acting where some fields say."""
        dynamics = self.dynamics(time, stepping)
        if not any(each.any() for each in acting.values()):
            return dynamics
        inputs = {**self.coefficients.inputs, **acting}
        if switched := dynamics.with_inputs(inputs):
            return switched
        # A movement is switched too.
        problem = replace(self, equations=self.on(self.space, inputs).equations)
        return problem.dynamics(time, stepping)

    def with_doses(self, entry: int, amounts: Array) -> Problem:
        """Return it with an intervention's doses shared out otherwise. Theory is not told."""
        moves = tuple(
            replace(move, doses=replace(move.doses, amounts=amounts))
            if move.doses and move.entry == entry
            else move
            for move in self.schedule.moves
        )
        return self._same_but(schedule=replace(self.schedule, moves=moves))

    @property
    def periods(self) -> list[float]:
        """The times at which each planned set of terms begins."""
        return sorted({0.0, *self.schedule.planned})

    @property
    def expressions(self) -> list[Expr]:
        """Every expression that the run depends on, with the parameters written out."""
        return self.memo.lasting("expressions", lambda: self.after(())._find_expressions())

    def _find_expressions(self) -> list[Expr]:
        rates = [flow.rate for flow in self.model.flows]
        others = filter(None, [self.equations.extinction_density])
        return [
            *self.coefficients.meanings.values(),
            *map(self.coefficients.expand, [*rates, *others]),
            *self.start.values.values(),
            *self.schedule.expressions,
            *self.reporting.shares,
            *self.conditions,
            *(each for policy in self.schedule.policies for each in policy.conditions),
        ]

    @cached_property
    def conditions(self) -> list[Expr]:
        """The conditions on the domain means at which something is to happen, written out."""
        stop_when = self.timing.stop_when and self.coefficients.expand(self.timing.stop_when)
        whole = (policy for policy in self.schedule.policies if not policy.is_local)
        others = (each for policy in whole for each in policy.conditions)
        return list(filter(None, [stop_when, *others]))

    def switches(self, end: float) -> list[float]:
        """List every time in (0, end] at which a solver must stop and start afresh."""
        found = switch_times(self.expressions, end) if end > 0 else set()
        return sorted(time for time in found.union(self.schedule.planned) if 0 < time <= end)

    def initial_state(self, *, moves: bool = True) -> Array:
        """Return the state at t = 0, after the outbreaks and moves of that instant."""
        state = self.start.state()
        schedule = self.schedule if moves else replace(self.schedule, moves=())
        schedule.jump(0.0, self.model, self.coefficients, state)
        return state

    @property
    def growth_field(self) -> Value:
        """The rate at which a few infected would grow in each cell, with no intervention."""
        return self.memo.lasting(
            "growth", lambda: self.dynamics(None).growth_field(self.start.fields, 0.0)
        )

    @property
    def idle_flows(self) -> list[bool]:
        """Per flow, whether a parameter of 0 keeps it off in every period."""
        return self.memo.lasting("idle flows", lambda: self.after(())._find_idle_flows())

    def _find_idle_flows(self) -> list[bool]:
        periods = [self.dynamics(time).reaction.idle for time in self.periods]
        for trigger in self.schedule.policies:
            periods.append(self.equations.dynamics(trigger.changes).reaction.idle)
        return [all(flow) for flow in zip(*periods, strict=True)]

    @property
    def frame_count(self) -> float:
        """The number of frames; for a run with no end time, an estimate."""
        intervals = self.horizon.expected / (self.timing.save_every or 1.0)
        return math.ceil(min(intervals, 1e300) - 1e-9) + 1

    @property
    def frame_bytes(self) -> int:
        return 8 * self.space.cells * len(self.model.compartments)
