"""Driving the loops through steps, with what Python must work out between their stages."""

from __future__ import annotations

import math

import numpy as np

from sirwave.base.numbers import GAUSS_POINTS, Value
from sirwave.compiler.cache import callable_at, kernel_address
from sirwave.compiler.thread_pool import ThreadPool
from sirwave.problem.problem import Problem
from sirwave.solver.individuals.among_places import RunningAverages, packed_journeys
from sirwave.solver.individuals.hops import packed_ways
from sirwave.solver.individuals.jump_trees import jump_trees
from sirwave.solver.individuals.kernels import steps_loop
from sirwave.solver.individuals.loops.job import CONTACT, GOES_ON, LOG_FIELDS, MOVE, Job
from sirwave.solver.individuals.period import Period
from sirwave.solver.individuals.population import Population
from sirwave.solver.individuals.timetable import Steps, leap_share
from sirwave.solver.observers.places import first_courses
from sirwave.terms.dynamics import Dynamics
from sirwave.terms.jumps import Jumps

_STACK = 4 * 3 * 64
"""Four numbers for every halving, on the three levels of a kernel's tree."""
_CROWDED_HOPS = 5
"""Rates that depend on the state are renewed after this many hops, times the share of a leap."""


_LOG_ROOM = 1000


class Engine:
    def __init__(self, problem: Problem, population: Population, threads: int) -> None:
        assert problem.individuals is not None
        self._problem, self._population, space = problem, population, problem.space
        self._take = callable_at(kernel_address(steps_loop), 1)
        self._threads = threads if len(space.axes) == 2 else 1
        self.pool: ThreadPool | None = None
        self.job, (rows, columns) = Job(), (1, 1, *space.shape)[-2:]
        self.job.put(
            seed=problem.individuals.seed,
            leap=leap_share(problem),
            compartments=len(population.counts),
            rows=rows,
            columns=columns,
            cells=space.cells,
            counts=population.counts,
            sizes=population.sizes,
            arrival=np.full(space.cells, np.inf),
            every=problem.timing.save_every or math.inf,
            halt=math.inf,
        )
        if space.spatial:
            walkers = np.zeros(2 * space.cells)
            self.job.put(walkers=walkers, walking=walkers.astype(np.int64), stack=np.zeros(_STACK))

        if space.named:
            reported = np.array(problem.model.reported_rows, np.int64)
            self.job.put(
                courses=first_courses(problem, None),
                reported=reported,
                reported_count=len(reported),
            )

    def begin(self, period: Period, dynamics: Dynamics) -> None:
        """Take up a period, and the population as it is now."""
        self._period, flows = period, len(period.flows.origins)
        self.job.put(
            **period.packed,
            events=np.zeros(flows),
            scratch=np.zeros(8 * (len(self._population.counts) + 1 + flows)),
        )
        # The period is shared with other runs, and a policy changes these.
        self.job.put(fields=self.job["fields"].copy())
        self._dynamics: Dynamics | None = None
        self._watch_events(flows)
        self.refresh(dynamics)

    def _watch_events(self, flows: int) -> None:
        watched = np.array([np.full(flows, -1.0), np.zeros(flows)])
        for policy in sorted(self._problem.schedule.policies, key=lambda each: -each.delay):
            watched[0, list(policy.after)] = policy.delay
        if count := int(np.sum(watched[0] >= 0)):
            # Each of a step's stages can log each flow once in each cell.
            in_a_step = len(self._period.stages) * count * self._problem.space.cells
            self.job.put(
                watched=watched,
                log=np.empty((in_a_step + _LOG_ROOM, LOG_FIELDS)),
                log_room=_LOG_ROOM,
            )

    def refresh(self, dynamics: Dynamics) -> None:
        """Take up the population as it is now, and the fields of terms that have the same shape."""
        job, counts, reaction = self.job, self._population.counts, dynamics.reaction
        totals, is_awake = counts.sum(axis=1), (self._population.sizes > 0).astype(np.int64)
        awake = np.argsort(-is_awake, kind="stable")
        job.put(totals=totals, level=totals[self._problem.model.reported_rows].sum())
        job.put(awake=awake, awake_count=int(is_awake.sum()), is_awake=is_awake)
        self._steady: set[str] = set()
        if dynamics is not self._dynamics:
            self._dynamics = dynamics
            for field, values in zip(job["fields"], reaction.fields.values(), strict=False):
                field[...] = values
            job.put(averages=0)
            if self._period.averages_itself:
                self._averages = RunningAverages(dynamics, job["fields"])
                job.put(**self._averages.packed, growth=self._period.contact_growth)
        for index, slot in enumerate(reaction.averaged, len(reaction.fields)):
            if self._period.averages_itself and slot in dynamics.steady_averages:
                density = reaction.to_average(slot, 0.0, self._densities_in(slot))
                job["fields"][index] = reaction.contacts[slot].near(density)

    def take(self, steps: Steps, first: int, last: int) -> int:
        """Take some of the steps, and return the outcome. The job's `step` is the next one."""
        job, period = self.job, self._period
        job.put(step=first, outcome=GOES_ON)
        if not ((period.has_contact and not period.averages_itself) or period.movements_change):
            self._stages(first, last, 0, len(period.stages))
        while job["step"] < last and not job["outcome"]:
            self._in_turns(steps, job["step"])
        return int(job["outcome"])

    def _stages(self, step: int, last_step: int, first: int, last: int) -> None:
        if not self.job["outcome"]:
            self.job.put(step=step, last_step=last_step, first_stage=first, last_stage=last)
            self._take(self.job.address)

    def _in_turns(self, steps: Steps, step: int) -> None:
        start, length = steps.edges[step], steps.edges[step + 1] - steps.edges[step]
        for stage, (kind, begins, ends) in enumerate(self._period.stages):
            if kind == MOVE and self._period.movements_change:
                self._move(step, stage, start + begins * length, (ends - begins) * length)
                continue
            if kind == CONTACT and not self._contact_acts():
                continue
            if kind == CONTACT and not self._period.averages_itself:
                self._average(start, length, second_half=begins > 0)
            self._stages(step, step + 1, stage, stage + 1)

    def _contact_acts(self) -> bool:
        infected = self.job["totals"][self._problem.model.infected_rows]
        return bool(infected.any()) or not self._period.flows.contact_needs_infected

    def _average(self, start: float, length: float, *, second_half: bool) -> None:
        """Fill in each near(X). In the second half, it is carried on as it changed in the first.

        Twice that change gives the terms of exp(z) up to z^2 / 2. A share z / 3 more, with the
        typical z, gives the next as well: the cases of cases of cases within one step.
        """
        weight = 2 + 2 / 3 * min(self._period.contact_growth * length, 2 * self.job["leap"])
        dynamics = self._dynamics
        assert dynamics is not None and dynamics.contact is not None
        reaction, contact = dynamics.reaction, dynamics.contact
        times = self._period.segment.inside(start + length * GAUSS_POINTS)
        self.pool = self.pool or ThreadPool(self._threads)
        if not second_half:
            self._convolutions = self._period.convolutions
            if contact.timed:
                self._convolutions = self._convolutions | {
                    contact: contact.during(*times).compiled()
                }
                self._steady = set()
        for index, slot in enumerate(reaction.averaged, len(reaction.fields)):
            if slot not in self._steady:
                density = reaction.to_average(slot, times.mean(), self._densities_in(slot))
                field = self.job["fields"][index]
                near = self._convolutions[reaction.contacts[slot]](density, self.pool).reshape(
                    field.shape
                )
                if second_half:
                    near -= field
                    near *= weight
                    near += field
                np.maximum(near, 0, out=field)
        self._steady = dynamics.steady_averages

    def _densities_in(self, slot: str) -> list[Value]:
        """Return the densities that a near(X) uses, and 0 for the others."""
        used = self._period.segment.dynamics.reaction.averaged[slot].names
        names = enumerate(self._problem.model.compartments)
        return [self._population.density(row) if name in used else 0.0 for row, name in names]

    def _move(self, step: int, stage: int, start: float, length: float) -> None:
        """Move at rates that change, in as many parts as it takes to follow them."""
        segment, grid, job = self._period.segment, self._problem.grid, self.job
        movements = segment.dynamics.movements_during(
            *segment.inside(start + length * GAUSS_POINTS)
        )
        if grid.named:
            job.put(**packed_journeys(movements))
            self._stages(step, step + 1, stage, stage + 1)
            return
        if any(isinstance(movement, Jumps) and movement.timed for movement in movements):
            job.put(**jump_trees(grid, movements))
        crowded = any(movement.depends_on_state for movement in movements)
        stages, left = job["stages"], 1.0
        while left > 0:
            job.put(**packed_ways(grid, movements, self._population.densities()))
            hops = job["paces"].max() * length * left * crowded
            share = left / max(math.ceil(hops / _CROWDED_HOPS / leap_share(self._problem)), 1)
            part, (_, begins, ends) = stages.copy(), stages[stage]
            part[stage, 1:] = ends - (ends - begins) * np.array([left, left - share])
            job.put(stages=part)
            self._stages(step, step + 1, stage, stage + 1)
            left -= share
        job.put(stages=stages)
