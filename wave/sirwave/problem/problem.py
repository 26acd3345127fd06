"""Everything that a solver or an analysis needs to know."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.model.expression import Expr
from sirwave.model.model import Model
from sirwave.problem.accuracy import ACCURACY, Accuracy
from sirwave.problem.equations import Equations, Stepping
from sirwave.problem.schedule import Change, Schedule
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
class Labels:
    """How its figures are presented. None of this changes them."""

    title: str = ""
    units: Units = field(default_factory=Units)
    r0_given: bool = False
    """Whether the user gave R0, and beta was set to match."""


@dataclass(frozen=True, eq=False)
class Problem:
    equations: Equations
    start: Start
    typical: TypicalPlace
    schedule: Schedule = field(default_factory=Schedule)
    timing: Timing = Timing()
    method: Method = Method()
    labels: Labels = Labels()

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

    @cached_property
    def _latest(self) -> dict[tuple[tuple[Change, ...], Stepping | None], Dynamics]:
        return {}

    def dynamics(self, time: float | None, stepping: Stepping | None = None) -> Dynamics:
        """Return the terms from `time` on; None gives those with no intervention."""
        key = (() if time is None else self.schedule.changes_at(time)), stepping
        if key == ((), None) and self.typical.equations is self.equations:
            return self.typical.dynamics
        if key not in self._latest:
            self._latest.clear()
            if stepping and self.equations.has_kernels:
                stepping = replace(stepping, decay=self._decay(key[0], time or 0.0))
            self._latest[key] = self.equations.dynamics(key[0], stepping)
        return self._latest[key]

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
        others = filter(None, [self.equations.extinction_density, self.timing.stop_when])
        return [
            *self.coefficients.meanings.values(),
            *map(self.coefficients.expand, [*rates, *others]),
            *self.start.values.values(),
            *self.schedule.expressions,
        ]

    def switches(self, end: float) -> list[float]:
        """List every time in (0, end] at which a solver must stop and start afresh."""
        found = switch_times(self.expressions, end) if end > 0 else set()
        return sorted(time for time in found.union(self.schedule.planned) if 0 < time <= end)

    def jump(self, time: float, state: Array, *, moves: bool = True) -> None:
        """Carry out, in place, the outbreaks and then the moves that are due at `time`."""
        for outbreak in self.schedule.outbreaks:
            if outbreak.time == time:
                outbreak.carry_out(self.model, self.grid, state)
        for move in self.schedule.moves if moves else ():
            if move.time == time:
                move.carry_out(self.model, self.coefficients, state)

    def initial_state(self, *, moves: bool = True) -> Array:
        """Return the state at t = 0, after the outbreaks and moves of that instant."""
        state = np.empty((len(self.model.compartments), *self.grid.shape))
        for row, values in enumerate(self.start.fields):
            state[row] = self.grid.inside(values, 0.0)
        self.jump(0.0, state, moves=moves)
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

    @property
    def last_time(self) -> float:
        """The end time, or the time at which a run that has not settled is given up."""
        if self.timing.end is not None:
            return self.timing.end
        cheap = not self.grid.axes and not self.dynamics(None).timed
        return self.expected_duration * (_MIXED_PATIENCE if cheap else _PATIENCE)

    @property
    def frame_count(self) -> float:
        """The number of frames; for a run with no end time, an estimate."""
        return math.ceil(min(self.span / (self.timing.save_every or 1.0), 1e300) - 1e-9) + 1

    @property
    def frame_bytes(self) -> int:
        return 8 * self.grid.cells * len(self.model.compartments)
