"""What a step is made of between two switches. It is the same for every seed.

The processes take turns, in an order that is the same backwards (Strang's splitting), which makes
a step of second order. A contact is taken in two halves by the weak trapezoidal rule, as a leap is.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.compiler.cache import kernel_address
from sirwave.compiler.thread_pool import ThreadPool
from sirwave.problem.problem import Problem
from sirwave.solver.individuals.among_places import packed_journeys
from sirwave.solver.individuals.flow_events import FlowEvents
from sirwave.solver.individuals.hops import moving_rows, packed_ways
from sirwave.solver.individuals.jump_trees import jump_trees
from sirwave.solver.individuals.kernels import walks_loop
from sirwave.solver.individuals.loops.job import CONTACT, LOCAL, LOSES, MIRRORS, MOVE, RECORD, WRAPS
from sirwave.solver.individuals.timetable import Timetable
from sirwave.solver.steppers.stepper import Segment
from sirwave.terms.contact import Contact

_FATES = {"periodic": WRAPS, "absorbing": LOSES, "no-flux": MIRRORS, "outflow": MIRRORS}


class Period:
    def __init__(self, problem: Problem, segment: Segment) -> None:
        self._problem, self.segment, dynamics = problem, segment, segment.dynamics
        watched = [] if problem.space.spatial else problem.conditions
        self.flows = problem.memo.recent(dynamics, lambda: FlowEvents(problem, dynamics, watched))
        self.timetable = Timetable(problem, segment, list(self.flows.slots.values()))
        self.has_contact = bool(self.flows.at_a_distance.any())
        self.movements_change = any(m.timed or m.depends_on_state for m in dynamics.movements)

    @cached_property
    def stages(self) -> list[tuple[int, float, float]]:
        middle = [(CONTACT, 0.0, 0.5), (CONTACT, 0.5, 1.0)] if self.has_contact else []
        if self.segment.dynamics.movements:
            middle = [(MOVE, 0.0, 0.5), *middle, (MOVE, 0.5, 1.0)] if middle else [(MOVE, 0.0, 1.0)]
        halves = [(LOCAL, 0.0, 0.5), *middle, (LOCAL, 0.5, 1.0)]
        return [*(halves if middle else [(LOCAL, 0.0, 1.0)]), (RECORD, 1.0, 1.0)]

    @cached_property
    def contact_growth(self) -> float:
        """The rate at which the typical place's infected would multiply by contact alone."""
        problem, start = self._problem, self.segment.start
        dynamics = problem.dynamics(start)
        return dynamics.contact_growth(problem.pace.ahead, problem.magnitudes.size, start)

    @cached_property
    def convolutions(self) -> dict[Contact, Callable[[Value, ThreadPool], Array]]:
        return {
            each: each.compiled() for each in {*self.segment.dynamics.reaction.contacts.values()}
        }

    @cached_property
    def averages_itself(self) -> bool:
        """Whether the loops work out each near(X), and need not come back for that."""
        dynamics = self.segment.dynamics
        lasting = dynamics.contact is not None and not dynamics.contact.timed
        return dynamics.space.named and lasting and dynamics.reaction.averages_are_sums

    @cached_property
    def packed(self) -> dict[str, Array | float]:
        """Its part of the job."""
        grid, segment = self._problem.grid, self.segment
        packed = {
            **self.flows.packed,
            "stages": np.array(self.stages, float),
            "stage_count": len(self.stages),
        }
        if not (movements := segment.dynamics.movements_during(segment.inside(segment.start))):
            return packed | {"mover_count": 0}
        if grid.named:
            return packed | packed_journeys(movements)
        rows, walls = moving_rows(movements), [("no-flux", "no-flux"), *grid.walls][-2:]

        return {
            **packed,
            **packed_ways(grid, movements, self._problem.initial_state()),
            **jump_trees(grid, movements),
            "move_loop": kernel_address(walks_loop),
            "movers": np.array(rows, np.int64),
            "mover_count": len(rows),
            "walls": np.array([[_FATES[wall] for wall in pair] for pair in walls], np.int64),
            "land": np.full(grid.shape, grid.land, float),
            "area": np.full(grid.shape, math.prod(grid.cell_sizes), float),
        }
