"""Whole individuals. One step for the driver is many of the loops' own."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from typing import NoReturn

import numpy as np

from sirwave.base.errors import RunError
from sirwave.base.numbers import Array
from sirwave.problem.equations import Stepping
from sirwave.problem.moves import Moved, Order
from sirwave.problem.problem import Problem
from sirwave.problem.schedule import Schedule
from sirwave.solver.frame import Counted
from sirwave.solver.individuals.engine import Engine
from sirwave.solver.individuals.flow_events import no_event
from sirwave.solver.individuals.loops.job import (
    BAD_RATE,
    CONDITION_CHANGED,
    LINGERS,
    MOST_INDIVIDUALS,
    OVER,
    TOO_MANY,
)
from sirwave.solver.individuals.period import Period
from sirwave.solver.individuals.population import Population
from sirwave.solver.individuals.timetable import Steps, Timetable, leap_share
from sirwave.solver.observers.conditions import Condition, Readings
from sirwave.solver.observers.places import CASES, note_peaks
from sirwave.solver.steppers.stepper import Segment, Stepper
from sirwave.space.space import cell_of

_CELL_STEPS = 2_000_000
"""A call to the loops does no more than this, so that an interrupt is heeded soon."""
_AT_A_SWITCH = 0.01
"""On a grid, the means change by at most this share in the step in which a condition turns."""


class IndividualStepper(Stepper):
    copies, default_order, highest_order = 4, 2, 2
    halts_at_conditions = True

    @classmethod
    def describe(cls, problem: Problem) -> str:
        return f"single events, and leaps of at most {leap_share(problem):.1%} where they are many"

    @classmethod
    def step_error(cls, problem: Problem, e_foldings: float) -> float:
        # A leap multiplies by 1 + z + z^2 / 2, whose logarithm falls short of z by z^3 / 6.
        return e_foldings**2 / 6

    @classmethod
    def longest_step(cls, problem: Problem) -> float:
        segment = Segment(problem.dynamics(0.0, cls.stepping(problem)), 0.0, math.inf)
        leap = leap_share(problem) / (problem.magnitudes.fastest_flow or 1e-300)
        return min(Timetable(problem, segment, []).longest(0.0, 0.0), 2 * leap)

    @classmethod
    def stepping(cls, problem: Problem) -> Stepping:
        return Stepping(2, 0.0, discrete=True)

    @classmethod
    def start_state(cls, problem: Problem) -> Array:
        return Population(problem).densities()

    def __init__(self, problem: Problem, time: float, state: Array, threads: int) -> None:
        super().__init__(problem, time, state, threads)
        assert problem.individuals is not None
        self._population = Population(problem, state)
        self._engine = Engine(problem, self._population, threads)
        self._job, self._amount = (
            self._engine.job,
            problem.individuals.per_unit * problem.space.size,
        )
        self._host_rows = problem.model.rows(problem.model.roles.infected_hosts)
        self._earlier_events = np.zeros(len(problem.model.flows))
        self._period: Period | None = None
        self._readings = Readings(problem)
        self._tests = [Condition(problem, each) for each in problem.conditions]

    def recall(self, counted: Counted) -> None:
        self._earlier_events = np.array(counted.events)

    def counted(self, time: float) -> Counted:
        events = self._events()
        if time < self.time and self.passed is not None:
            row = int(np.searchsorted(self.passed[:, 0], time))
            events = self._earlier_events + self._passed_events[row, : len(events)]
        peak = min(self._job["peak_time"], self.time), self._job["peak"] / self._amount
        return Counted(events.tolist(), None if self.problem.space.spatial else peak)

    def _events(self) -> Array:
        """Count the events of each flow so far, leaving out those in which it ran backwards."""
        if self._period is None:
            return self._earlier_events
        return self._earlier_events + self._job["events"][: len(self._earlier_events)]

    @property
    def arrival(self) -> Array:
        """When someone was first infected in each cell; infinite if no one was."""
        return self._job["arrival"]

    @property
    def courses(self) -> Array:
        """Among places: each one's new cases, its peak and the time of that, as head counts."""
        return self._job["courses"]

    def _note_arrivals(self, cells: Array) -> None:
        np.minimum(self.arrival, self.time, out=self.arrival, where=cells)

    def jump(self, schedule: Schedule) -> list[Moved]:
        # Those who are infected from the start arrive then, unless they are moved at once.
        before = self._population.counts[self._host_rows].sum(axis=0) if self.time else 0
        moved = self._population.jump(self.time, schedule)
        brought = self._population.counts[self._host_rows].sum(axis=0) - before
        self._note_arrivals(brought > 0)
        if self.problem.space.named:
            self.courses[CASES] += np.maximum(brought, 0) if self.time else 0
            levels = self._population.counts[self.problem.model.reported_rows].sum(axis=0)
            note_peaks(self.courses, levels, self.time)
        self.state = self._population.densities()
        return moved

    def start(self, segment: Segment, memory: object = None) -> None:
        self._earlier_events, self.segment = self._events(), segment
        shared = replace(segment, dynamics=segment.dynamics.origin or segment.dynamics)
        self._period = self.problem.memo.recent(shared, lambda: Period(self.problem, shared))
        self._engine.begin(self._period, segment.dynamics)
        if self._job["level"] > self._job["peak"]:
            self._job.put(peak=self._job["level"], peak_time=self.time)
        self._steps, self._next = Steps(np.array([self.time]), np.empty(0)), 0

    def refresh(self, segment: Segment) -> None:
        """The steps go on as they would have."""
        assert self._period is not None
        if (segment.dynamics.origin or segment.dynamics) is self._period.segment.dynamics:
            self.segment = segment
            self._engine.refresh(segment.dynamics)
        else:
            self.start(segment)

    def carry_out(self, order: Order) -> tuple[list[Moved], float]:
        moved, reached = self._population.carry_out(order)
        self.state = self._population.densities()
        return moved, reached * self.problem.space.size / self._amount

    def halt_near(self, time: float) -> None:
        self._job.put(halt=time)

    def means(self) -> Array:
        return self._job["totals"] / self._amount

    @property
    def is_over(self) -> bool:
        return not self._job["totals"] @ self._job["roles"][LINGERS]

    def step(self, target: float) -> None:
        assert self._period is not None
        job, space, self.previous = self._job, self.problem.space, self.state
        if self._next == len(self._steps.edges) - 1:
            self._use(self._period.timetable.steps(self.time, target), 0)
            job.put(history=np.empty((len(self._steps.slots), len(self.state) + job["flows"])))
        if space.spatial and self.problem.conditions:
            self._shorten_near_a_switch()
        # On a grid, conditions and regions are looked at after every step. Well mixed, the loop
        # watches the conditions.
        watched = space.spatial and (self.problem.conditions or self.problem.reporting.regions)
        at_once = 1 if watched else _CELL_STEPS // space.cells + 1
        first, last = self._next, min(self._next + at_once, len(self._steps.slots))
        holding = 0 if space.spatial or not self._tests else self._holding(self._read())
        job.put(conditions=holding, ends_when_over=not self.is_over, logged=0)
        outcome = self._engine.take(self._steps, first, last)
        if outcome in (BAD_RATE, TOO_MANY):
            self._fail(outcome)
        self._next, self.time = job["step"], job["time"]
        self.events = job["log"][: job["logged"]].tolist() if job["logged"] else []
        taken = self._next - (outcome not in (OVER, CONDITION_CHANGED))
        self.half_step = (self._steps.edges[taken + 1] - self._steps.edges[taken]) / 2
        if outcome == OVER and job["still_since"] >= 0:
            self.time = job["still_since"]
        times = self._steps.edges[first + 1 : self._next + 1]
        times = times[times < self.time]
        if outcome in (OVER, CONDITION_CHANGED):
            self._cut_step()
        counts, self._passed_events = np.hsplit(
            job["history"][first : first + len(times)], [len(self.state)]
        )
        self.passed = np.column_stack([times, counts / self._amount])
        self.state = self._population.densities()

    def _use(self, steps: Steps, next_step: int) -> None:
        self._steps, self._next = steps, next_step
        self._job.put(edges=steps.edges, slots=steps.slots)

    def _cut_step(self) -> None:
        """Let the step in which the loop halted go on from there."""
        if self.time >= self._steps.edges[self._next + 1]:
            self._next += 1
            return
        edges = self._steps.edges.copy()
        edges[self._next] = self.time
        self._use(Steps(edges, self._steps.slots), self._next)

    def _shorten_near_a_switch(self) -> None:
        """Halve the next step while the means could change enough in it to turn a condition."""
        edges, slots, rate = (
            self._steps.edges,
            self._steps.slots,
            self.problem.magnitudes.fastest_flow,
        )
        means, length = self._read(), edges[self._next + 1] - self.time
        # The rates of flows follow the compartments, and change as the infected do.
        rows = np.arange(len(means))
        ill = np.isin(rows, self.problem.model.infected_rows) | (rows >= len(self.state))
        now, whole = self._holding(means), length

        def may_turn() -> bool:
            ways = itertools.product(np.exp([-rate * length, 0, rate * length]), repeat=2)
            return any(self._holding(means * np.where(ill, *way)) != now for way in ways)

        while rate * length > _AT_A_SWITCH and may_turn():
            length /= 2
        if length < whole:
            edges = np.insert(edges, self._next + 1, self.time + length)
            slots = np.insert(slots, self._next, slots[self._next], axis=0)
            self._use(Steps(edges, slots), self._next)
            self._job.put(history=np.empty((len(slots), self._job["history"].shape[1])))

    def _read(self) -> Array:
        return self._readings(self.segment, self.time, self.state, self.means())

    def _holding(self, means: Array) -> int:
        """Return a bit for each condition."""
        return sum(1 << bit for bit, holds in enumerate(self._tests) if holds(self.time, means))

    def state_at(self, time: float) -> Array:
        """Well mixed, return the state at a frame that the last step passed."""
        assert self.passed is not None
        row = int(np.searchsorted(self.passed[:, 0], time, "right")) - 1
        return self.passed[row, 1:] if row >= 0 else self.previous

    def close(self) -> None:
        if self._engine.pool:
            self._engine.pool.close()

    def _fail(self, outcome: int) -> NoReturn:
        assert self._period is not None
        space, model, time = self.problem.space, self.problem.model, self._job["time"]
        cell = cell_of(self._job["cell"], space.shape) if space.spatial else ()
        where = (f"{space.describe_place(cell)}, " if cell else "") + f"t = {time:.6g}"
        if outcome == TOO_MANY:
            raise RunError(
                f"The model blew up: at {where} it is on its way to over {MOST_INDIVIDUALS:g} "
                "individuals. Check the rates for unbounded growth."
            )
        state = self._population.densities()
        kinetics = self._period.segment.dynamics.reaction.kinetics_in(time, state)
        rates = kinetics.rates(state).reshape(-1, space.cells)[:, self._job["cell"]]
        is_net = [flow.source is None for flow in model.flows]
        worst = int(np.where(np.isfinite(rates), np.where(is_net, np.inf, rates), -np.inf).argmin())
        raise RunError(no_event(model.flows[worst], f"becomes {rates[worst]:.3g} at {where}"))


class MixedIndividualStepper(IndividualStepper):
    """Its steps pass over many frames, all of which it keeps."""

    interpolates = True
