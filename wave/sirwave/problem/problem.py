"""Everything that a solver or an analysis needs to know."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.model.expression import Expr
from sirwave.model.model import Model
from sirwave.problem.accuracy import ACCURACY, Accuracy
from sirwave.problem.equations import Equations, Stepping
from sirwave.problem.outputs import Output, Reporting
from sirwave.problem.schedule import Change, Schedule, Switch
from sirwave.problem.start import Start
from sirwave.problem.switches import switch_times
from sirwave.problem.typical import TypicalPlace
from sirwave.problem.units import Units
from sirwave.space.grid import Grid
from sirwave.terms.coefficients import Coefficients
from sirwave.terms.dynamics import Dynamics
from sirwave.theory.scales import BURN_OUT

_PATIENCE, _MIXED_PATIENCE = 20, 10_000
"""A run that has no end is given up after this many times its expected duration."""
_ENDEMIC_PATIENCE = 3
"""The same for individuals whose infection may stay for good: they never come to rest."""
_MOST_KEPT, _KEPT_CELLS = 64, 400_000
Kept = TypeVar("Kept")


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

    @property
    def model(self) -> Model:
        return self.equations.model

    @property
    def coefficients(self) -> Coefficients:
        return self.equations.coefficients

    @property
    def grid(self) -> Grid:
        return self.coefficients.grid

    @property
    def units(self) -> Units:
        return self.labels.units

    @property
    def outputs(self) -> dict[str, Output]:
        return self.reporting.known(self.model)

    def on(self, grid: Grid, inputs: Mapping[str, Array]) -> Problem:
        """Return the same problem on part of its grid. The typical place stays the whole's."""
        return replace(
            self,
            equations=replace(
                self.equations, coefficients=replace(self.coefficients, grid=grid, inputs=inputs)
            ),
            start=replace(
                self.start, coefficients=replace(self.start.coefficients, grid=grid, inputs=inputs)
            ),
        )

    def with_seed(self, seed: int) -> Problem:
        """Return another run of the same individuals. It keeps all that has been worked out."""
        assert self.individuals is not None
        return self._but(individuals=replace(self.individuals, seed=seed))

    def after(self, switches: Sequence[Switch]) -> Problem:
        """Return it with what its triggers did in one run, as if that had been planned."""
        if not self.schedule.triggers:
            return self
        # What sizes a run must stay as it was, so that a resumed one ends when the first would.
        _ = self.last_time, self.last_switch, self.idle_flows, self._remembered
        return self._but(schedule=self.schedule.after(switches))

    def _but(self, **changed: object) -> Problem:
        other = copy.copy(self)
        vars(other).update(changed)
        return other

    def headcount(self, mean: float) -> float:
        """Turn a domain mean into the amount in the whole domain; for individuals, their number."""
        return mean * self.grid.size * (self.individuals.per_unit if self.individuals else 1.0)

    @property
    def region_cells(self) -> dict[str, Array]:
        """The flat indices of each region's cells."""

        def cells(region: Expr) -> Array:
            inside = self.grid.inside(self.coefficients.value(region) != 0, False)
            return np.flatnonzero(np.broadcast_to(inside, self.grid.shape))

        return {name: cells(region) for name, region in self.reporting.regions.items()}

    @property
    def hosts_per_cell(self) -> float:
        cells = self.grid.cells if self.grid.mask is None else int(self.grid.mask.sum())
        return self.headcount(self.typical.host_density) / cells

    @cached_property
    def _remembered(self) -> dict[Hashable, Any]:
        return {}

    def remembered(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """Work something out once for a period. On a large grid, only the latest are kept."""
        kept = self._remembered
        kept[key] = found = kept.pop(key) if key in kept else make()
        while len(kept) > max(min(_KEPT_CELLS / self.grid.cells, _MOST_KEPT), 1):
            del kept[next(iter(kept))]
        return cast(Kept, found)

    def dynamics(self, time: float | None, stepping: Stepping | None = None) -> Dynamics:
        """Return the terms from `time` on; None gives those with no intervention."""
        changes = () if time is None else self.schedule.changes_at(time)
        if not (changes or stepping) and self.typical.equations is self.equations:
            return self.typical.dynamics

        def make() -> Dynamics:
            if not (stepping and self.equations.has_kernels):
                return self.equations.dynamics(changes, stepping)
            decay = self._decay(changes, time or 0.0)
            return self.equations.dynamics(changes, replace(stepping, decay=decay))

        return self.remembered((changes, stepping), make)

    def _decay(self, changes: tuple[Change, ...], time: float) -> float:
        """Return the k of the steepest linear front that the typical place then has."""
        typical = self.typical
        dynamics = typical.equations.dynamics(changes)
        invasion = dynamics.invasion(typical.fastest.state, typical.size, time)
        return max((f.decay for f in (invasion.spreading, invasion.upstream) if f), default=0.0)

    @property
    def periods(self) -> list[float]:
        """The times at which each planned set of terms begins."""
        return sorted({0.0, *self.schedule.planned})

    @cached_property
    def expressions(self) -> list[Expr]:
        """Every expression that the run depends on, with the parameters written out."""
        rates = [flow.rate for flow in self.model.flows]
        others = filter(None, [self.equations.extinction_density])
        return [
            *self.coefficients.meanings.values(),
            *map(self.coefficients.expand, [*rates, *others]),
            *self.start.values.values(),
            *self.schedule.expressions,
            *self.conditions,
        ]

    @cached_property
    def conditions(self) -> list[Expr]:
        """The conditions on the domain means at which something is to happen, written out."""
        stop_when = self.timing.stop_when and self.coefficients.expand(self.timing.stop_when)
        others = (each for t in self.schedule.triggers for each in (t.when, t.until))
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

    @cached_property
    def growth_field(self) -> Value:
        """The rate at which a few infected would grow in each cell, with no intervention."""
        return self.dynamics(None).growth_field(self.start.fields, 0.0)

    @cached_property
    def _epidemic_length(self) -> float:
        typical, scales = self.typical, self.typical.scales
        rate = scales.rate or typical.fastest_flow or 1.0
        length = scales.burn_out or BURN_OUT / rate
        if typical.invasion.grows:
            length += max(math.log(typical.size / (typical.seed or 1e-6 * typical.size)), 0) / rate
        if speed := scales.speed or scales.drift:
            length += math.hypot(*(axis.length for axis in self.grid.axes)) / speed
        return length

    @cached_property
    def last_switch(self) -> float:
        """When the last planned change happens. Switches that recur for ever do not count."""
        horizon = 100 * self._epidemic_length
        switches = self.switches(horizon)
        once = switches if switches and switches[-1] < horizon / 2 else []
        return max([*self.schedule.planned, *once], default=0.0)

    @property
    def expected_duration(self) -> float:
        """A rough time until the epidemic is over, for runs that have no end time."""
        return self.last_switch + self._epidemic_length

    @property
    def span(self) -> float:
        """The end time, or the expected duration of a run that has none."""
        return self.expected_duration if self.timing.end is None else self.timing.end

    @cached_property
    def idle_flows(self) -> list[bool]:
        """Per flow, whether a parameter of 0 keeps it off in every period."""
        periods = [self.dynamics(time).reaction.idle for time in self.periods]
        for trigger in self.schedule.triggers:
            periods.append(self.equations.dynamics(trigger.changes).reaction.idle)
        return [all(flow) for flow in zip(*periods, strict=True)]

    @cached_property
    def last_time(self) -> float:
        """The end time, or the time at which a run that has not settled is given up."""
        if self.timing.end is not None:
            return self.timing.end
        if self.individuals:
            burns_out = self.model.roles.infectable and not any(
                flow.target in self.model.roles.infectable and not idle
                for flow, idle in zip(self.model.flows, self.idle_flows, strict=True)
            )
            return self.expected_duration * (_PATIENCE if burns_out else _ENDEMIC_PATIENCE)
        cheap = not self.grid.axes and not self.dynamics(None).timed
        return self.expected_duration * (_MIXED_PATIENCE if cheap else _PATIENCE)

    @property
    def frame_count(self) -> float:
        """The number of frames; for a run with no end time, an estimate."""
        return math.ceil(min(self.span / (self.timing.save_every or 1.0), 1e300) - 1e-9) + 1

    @property
    def frame_bytes(self) -> int:
        return 8 * self.grid.cells * len(self.model.compartments)
