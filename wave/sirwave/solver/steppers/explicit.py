"""The default method: the compiled SSPRK(10,4) step under error control."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sirwave.base.numbers import GAUSS_POINTS, Array
from sirwave.compiler.memory import aligned
from sirwave.compiler.thread_pool import ThreadPool
from sirwave.problem.problem import Problem
from sirwave.solver.active_region import ActiveRegion, restless_rows
from sirwave.solver.frame import StepMemory
from sirwave.solver.kernel import layout
from sirwave.solver.kernel.fused import FusedStep
from sirwave.solver.kernel.staged import StagedStep
from sirwave.solver.kernel.step import CompiledStep
from sirwave.solver.negligible import Floor
from sirwave.solver.steppers.stepper import Segment, Stepper
from sirwave.terms.dynamics import fastest_loss
from sirwave.terms.reaction_loop import SMALL_SHARE
from sirwave.terms.term import Movement

_ESTIMATE = 5e-3
"""The error estimate of a step over z e-foldings is below this times z^4."""
_GIVEN_STEP = 2.0
"""A step that the user gave is shortened only if it spans more e-foldings than this."""
_BEND = 5e-3
"""A step is halved if a movement's mean over it is further than this from its middle value."""
_WORTH_SKIPPING = 10_000
"""On fewer cells than this, nothing is gained by dropping values."""


class ExplicitStepper(Stepper):
    compiled = True
    copies = 3

    @classmethod
    def describe(cls, problem: Problem) -> str:
        return "SSPRK(10,4), compiled"

    @classmethod
    def step_error(cls, problem: Problem, e_foldings: float) -> float:
        # The amplification has 17/2160 z^5 where exp(z) has 18/2160.
        return e_foldings**4 / 2160

    @classmethod
    def longest_step(cls, problem: Problem) -> float:
        """Return the step that the accuracy allows for the leading edge of a front."""

        # Error control alone must do where nothing small grows, or at no one rate, as on a map.
        uneven_map = problem.grid.populated and not problem.magnitudes.uniform
        if problem.method.dt or uneven_map or not (rise := problem.pace.edge_rise):
            return super().longest_step(problem)
        return problem.method.accuracy.step[len(problem.grid.axes) - 1] / rise

    @classmethod
    def stable_step(cls, movements: Sequence[Movement]) -> float:
        """Return the longest step whose stages cannot overdraw a cell."""
        loss = fastest_loss(cls._explicit(movements))
        return 0.98 / layout.STAGE_SHARE / loss if loss else math.inf

    @classmethod
    def _explicit(cls, movements: Sequence[Movement]) -> Sequence[Movement]:
        """Pick the movements that are part of the Runge-Kutta step."""
        return movements

    @classmethod
    def depends_on_end(cls, problem: Problem) -> bool:
        large = len(problem.grid.axes) == 2 and problem.grid.cells >= _WORTH_SKIPPING
        foreseeable = not (problem.equations.has_kernels or problem.schedule.policies)
        return large and problem.timing.end is not None and foreseeable

    def __init__(self, problem: Problem, time: float, state: Array, threads: int) -> None:
        super().__init__(problem, time, state, threads)
        # A line is a single band, so it need not load the helpers' kernel.
        self.pool = ThreadPool(threads if len(problem.grid.axes) == 2 else 1)
        self.state, self.previous = (aligned(state.size).reshape(state.shape) for _ in range(2))
        np.copyto(self.state, state)
        self._shape = (len(state), *(1, *problem.grid.shape)[-2:])
        self._floor = Floor(problem, rising=self.depends_on_end(problem))
        self._longest = self.longest_step(problem)
        self._tolerance = (
            _ESTIMATE * (_GIVEN_STEP if problem.method.dt else self._usual_e_foldings()) ** 4
        )

    def _usual_e_foldings(self) -> float:
        problem = self.problem
        if problem.magnitudes.frontless and problem.grid.cells <= 100_000:
            # With no front the grid has no error, so a cheap run may as well have none either.
            self._longest /= 3.5
            return problem.method.accuracy.step[0] / 7
        # Towns one cell wide set the step, and no grid resolves their fronts anyway.
        has_towns = problem.grid.populated and not problem.magnitudes.uniform
        return problem.method.accuracy.step[len(problem.grid.axes) - 1] * (1.7 if has_towns else 1)

    def start(self, segment: Segment, memory: StepMemory | None = None) -> None:
        self.segment, dynamics = segment, segment.dynamics
        self._timed = any(term.timed for term in dynamics.terms if term is not dynamics.reaction)
        self._contact = dynamics.contact
        self._movements = dynamics.movements_during(segment.inside(self.time))
        self._stable = self.stable_step(self._movements)
        self._kernel = self._build_kernel()
        self._kernel.floor[:] = self._floor.lowest
        np.copyto(self.previous, self.state)
        state = self.state.reshape(self._shape)
        self._length = memory.length if memory else math.inf
        self._active = ActiveRegion(dynamics, self._restless_rows())
        if memory:
            self._active.box = memory.box
        else:
            self._active.surround(state)
        self._use_box()
        self._set_scales(memory.largest if memory else state.max(axis=(1, 2)).tolist())
        self._means = self.problem.grid.means(self.state)

    def memory(self) -> StepMemory:
        return StepMemory(self._length, self._active.box, self._largest)

    def means(self) -> Array:
        return self._means

    def close(self) -> None:
        self.pool.close()

    def _build_kernel(self) -> CompiledStep:
        movements = self._explicit(self._movements)
        kind = FusedStep if FusedStep.suits(self.segment.dynamics, movements) else StagedStep
        return kind(self.segment.dynamics, movements, self.pool)

    def _restless_rows(self) -> list[int] | None:
        return restless_rows(self.segment.dynamics)

    def _use_box(self) -> None:
        self._kernel.use_box(self._active.box)
        bottom, top, left, right = self._active.box
        self.region = (slice(bottom, top), slice(left, right))[-len(self.problem.space.shape) :]
        state = self.state.reshape(self._shape)
        across = slice(bottom, top)
        strips = np.s_[:bottom, :], np.s_[top:, :], np.s_[across, :left], np.s_[across, right:]
        if np.ndim(volume := self.problem.grid.volume):
            volume = np.broadcast_to(volume, self._shape[1:])
            self._outside = sum(
                np.einsum("cji,ji->c", state[:, j, i], volume[j, i]) for j, i in strips
            )
        else:
            self._outside = volume * sum(np.einsum("cji->c", state[:, j, i]) for j, i in strips)

    def _set_scales(self, largest: list[float]) -> None:
        """Tell the kernel what counts as small in each compartment."""
        self._largest = largest
        size, rows = self.problem.magnitudes.size, self.problem.model.infected_rows
        infected = max(largest[row] for row in rows) or 1e-6 * size
        for row, value in enumerate(largest):
            scale = infected if row in rows else max(value, 1e-3 * size)
            if row in self.segment.dynamics.reaction.rough_rows:
                scale = max(scale, size)
            self._kernel.small[row] = SMALL_SHARE * scale

    def _attempt(self, old: Array, new: Array, start: float, length: float) -> float:
        """Step `old` into `new`, and return the error as a multiple of the tolerance."""
        clock = lambda offsets: self.segment.inside(start + offsets)  # noqa: E731
        return self._kernel(old, new, length, clock) / self._tolerance

    def step(self, target: float) -> None:
        old, new = self.state, self.previous
        while True:
            remaining = target - self.time
            longest = min(self._length, self._longest)
            if self._timed:
                self._average_movements(min(longest, remaining))
            longest = min(longest, self._stable)
            count = max(math.ceil(remaining / longest - 1e-9), 1)
            length = remaining / count
            if self._timed and not self._follow_movements(length):
                self._length = length / 2
                continue
            for row in self.problem.model.infected_rows:
                self._kernel.floor[row] = self._floor(self.time + length)
            error = self._attempt(old, new, self.time, length)
            if not error <= 1:
                self._length = length * (max(0.8 * error**-0.25, 0.1) if error < math.inf else 0.1)
                self._heed_crowding()
                if self._length < 1e-14 * (self.time or 1e-30 * target):
                    self.blow_up(old if np.isfinite(new).all() else new)
            elif not self._outgrew_box(new):
                break
        if length > 0.5 * min(self._length, longest) or count > 1:
            self._length = length * min(0.9 * max(error, 1e-12) ** -0.25, 4)
        self._heed_crowding()
        self._began, self.time = self.time, target if count == 1 else self.time + length
        self.state, self.previous = new, old
        self._take_stock()

    def _heed_crowding(self) -> None:
        """Keep the next step stable for a D like the last one's, with room for it to rise."""
        if crowded := self._kernel.crowded_loss:
            loss = crowded + fastest_loss(self._explicit(self._movements))
            self._length = min(self._length, 0.9 / layout.STAGE_SHARE / loss)

    def _average_movements(self, length: float) -> None:
        times = self.segment.inside(self.time + length * GAUSS_POINTS)
        self._movements = self.segment.dynamics.movements_during(*times)
        self._contact = self._contact and self._contact.during(*times)
        self._stable = self.stable_step(self._movements)

    def _follow_movements(self, length: float) -> bool:
        """Use the movements as averaged over the coming step; False if it is too long for them."""
        self._average_movements(length)
        middle = self.segment.dynamics.movements_during(self.segment.inside(self.time + length / 2))
        mean, central = (length * fastest_loss(each) for each in (self._movements, middle))
        bends = abs(mean - central) > _BEND * max(mean, 1 / layout.STAGE_SHARE)
        if length > self._stable * 1.01 or bends:
            return False
        self._use_movements()
        return True

    def _use_movements(self) -> None:
        self._kernel.use_terms(self._explicit(self._movements), self._contact)

    def _outgrew_box(self, new: Array) -> bool:
        """Widen the box if the step reached its edge; that step must then be taken again."""
        state = new.reshape(self._shape)
        self._crowded = [] if self._active.is_whole else self._active.crowded_sides(state)
        if not any(self._crowded) or not any(self._active.crowded_sides(state, 1)):
            return False
        self._widen_box()
        return True

    def _widen_box(self) -> None:
        self._active.widen(self._crowded)
        self._use_box()

    def _take_stock(self) -> None:
        sums, largest = self._totals()
        self._means = (sums + self._outside) / self.problem.grid.size
        if max(largest) > self.ceiling:
            self.blow_up(self.state)
        self._set_scales(largest)
        if any(self._crowded):
            self._widen_box()

    def _totals(self) -> tuple[Array, list[float]]:
        rows = self._kernel.totals[:, :, slice(*self._active.box[:2])]
        if rows.shape[2] == 1:
            return rows[:, 0, 0], rows[:, 1, 0].tolist()
        return rows[:, 0].sum(axis=1), rows[:, 1].max(axis=1).tolist()

    def state_at(self, time: float) -> Array:
        state = self.previous.copy()
        self._attempt(self.previous, state, self._began, time - self._began)
        return state
