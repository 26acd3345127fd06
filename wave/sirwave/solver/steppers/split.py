"""The method for stiff diffusion: implicit half steps around the compiled step of the rest.

This is Strang splitting, of second order in time. The leading edge of an SIR front is linear and
its two parts commute, so there the splitting itself adds no error to the speed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sirwave.base.numbers import Array
from sirwave.problem.problem import Problem
from sirwave.solver.kernel.implicit import LineSolver
from sirwave.solver.kernel.step import CompiledStep
from sirwave.solver.steppers.explicit import ExplicitStepper
from sirwave.terms.diffusion import Diffusion
from sirwave.terms.reaction_loop import SMALL_SHARE
from sirwave.terms.term import Movement


class SplitStepper(ExplicitStepper):
    copies, highest_order = 4, 4

    @classmethod
    def describe(cls, problem: Problem) -> str:
        return "implicit diffusion, split from the reactions"

    @classmethod
    def step_error(cls, problem: Problem, e_foldings: float) -> float:
        # The implicit solve errs by 0.04 z^3, and takes half of the growth in two half steps.
        return e_foldings**2 / 200

    @classmethod
    def knows_its_error(cls, problem: Problem) -> bool:
        return len(problem.model.infected) == 1

    @classmethod
    def e_foldings(cls, problem: Problem) -> float:
        """Return its step in e-foldings. Stages that diffuse unequally need a shorter one."""
        return problem.method.accuracy.split_step / (1 if cls.knows_its_error(problem) else 3)

    @classmethod
    def longest_step(cls, problem: Problem) -> float:
        rate = problem.pace.rate
        return problem.method.dt or (cls.e_foldings(problem) / rate if rate else math.inf)

    @classmethod
    def _explicit(cls, movements: Sequence[Movement]) -> Sequence[Movement]:
        return [movement for movement in movements if not isinstance(movement, Diffusion)]

    @classmethod
    def depends_on_end(cls, problem: Problem) -> bool:
        return False

    def _build_kernel(self) -> CompiledStep:
        self._build_sweeps()
        self._halfway = np.empty_like(self.state)
        method = self.problem.method
        self._largest_change = 1.0 if method.dt else method.accuracy.split_step / 2
        return super()._build_kernel()

    def _use_movements(self) -> None:
        super()._use_movements()
        self._build_sweeps()

    def _build_sweeps(self) -> None:
        self._sweeps = [
            (movement.row, LineSolver(movement, axis, self.pool))
            for movement in self._movements
            if isinstance(movement, Diffusion)
            for axis in range(len(self.problem.grid.axes))
        ]

    def _restless_rows(self) -> None:
        """An implicit solve reaches every cell."""

    def _attempt(self, old: Array, new: Array, start: float, length: float) -> float:
        np.copyto(self._halfway, old)
        scales = self._kernel.small / SMALL_SHARE
        scales = np.maximum(scales, 1e-9 * self.problem.magnitudes.seed)
        floor = self._kernel.floor
        changes = [
            sweep(self._halfway[row], length / 2, floor[row]) / scales[row]
            for row, sweep in self._sweeps
        ]
        error = super()._attempt(self._halfway, new, start, length)
        for row, sweep in reversed(self._sweeps):
            sweep(new[row], length / 2, floor[row])
        # The fourth power, because the step control takes the fourth root.
        return max(error, min(max(changes, default=0) / self._largest_change, 1e6) ** 4)

    def _totals(self) -> tuple[Array, list[float]]:
        """Take the compiled step's totals, less what then diffused out through a wall."""
        (sums, largest), grid = super()._totals(), self.problem.grid
        sums = sums.copy()
        for row, _ in self._sweeps if any("absorbing" in walls for walls in grid.walls) else ():
            sums[row] = grid.mean(self.state[row]) * grid.size
        return sums, largest
