"""The method for stiff diffusion: implicit half steps around the compiled step of the rest.

This is Strang splitting, of second order in time. The leading edge of an SIR front is linear and
its two parts commute, so there the splitting itself adds no error to the speed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sirwave.base.numbers import Array
from sirwave.compiler.cache import kernel_address
from sirwave.compiler.thread_pool import ThreadPool
from sirwave.problem.problem import Problem
from sirwave.solver.kernel import layout
from sirwave.solver.kernel.step import CompiledStep
from sirwave.solver.steppers.explicit import ExplicitStepper
from sirwave.terms.diffusion import Diffusion
from sirwave.terms.reaction_loop import SMALL_SHARE
from sirwave.terms.term import Movement


class _Sweep:
    """Implicit diffusion of one field along one axis."""

    def __init__(self, diffusion: Diffusion, axis: int, pool: ThreadPool) -> None:
        grid = diffusion.grid
        cells = grid.shape[axis]
        lines = grid.cells // cells
        volume = np.broadcast_to(grid.inside(grid.volume, 1.0), grid.shape)
        self._faces, self._volume = (
            np.array(array.reshape(lines, -1)[: 1 if diffusion.uniform else None], float, order="C")
            for array in (np.abs(diffusion.faces[axis].strength.T), np.moveaxis(volume, axis, -1))
        )
        # The three-point stencil's leading error is that of a further diffusion over this time.
        fourth_order = diffusion.order > 2 and diffusion.constant and not grid.chart
        self._excess = (
            grid.axes[axis].spacing ** 2 / (12 * (diffusion.constant or 1)) if fourth_order else 0
        )
        strides = (1, cells) if axis == len(grid.axes) - 1 else (lines, 1)
        kinds = (not diffusion.uniform, grid.wraps(axis))
        bands = pool.bands(0, lines, cells)
        self._jobs = np.array(
            [(cells, *band, *strides, *kinds, 0, 0) for band in bands], layout.LINE_JOB
        )
        self._work = np.zeros((len(bands), layout.LINE_WORK_ROWS * cells))
        self._pointers = [
            tuple(
                array.ctypes.data for array in (self._jobs[index:], work, self._faces, self._volume)
            )
            for index, work in enumerate(self._work)
        ]
        self._kernel, self._pool = kernel_address("solver.kernel.implicit_loop"), pool

    def __call__(self, field: Array, duration: float) -> float:
        """Diffuse in place, and return the largest change."""
        self._jobs["duration"] = duration
        # This share makes the method's own second-order term cancel the stencil's.
        self._jobs["share"] = 1 - math.sqrt(0.5 + min(self._excess / duration, 0.3))
        address = field.ctypes.data
        return self._pool.largest(
            self._kernel, [(job, address, *rest) for job, *rest in self._pointers]
        )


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
        rate = problem.typical.scales.rate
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
            (movement.row, _Sweep(movement, axis, self.pool))
            for movement in self._movements
            if isinstance(movement, Diffusion)
            for axis in range(len(self.problem.grid.axes))
        ]

    def _restless_rows(self) -> None:
        """An implicit solve reaches every cell."""

    def _attempt(self, old: Array, new: Array, start: float, length: float) -> float:
        np.copyto(self._halfway, old)
        scales = self._kernel.small / SMALL_SHARE
        scales = np.maximum(scales, 1e-9 * self.problem.typical.seed)
        changes = [
            sweep(self._halfway[row], length / 2) / scales[row] for row, sweep in self._sweeps
        ]
        error = super()._attempt(self._halfway, new, start, length)
        for row, sweep in reversed(self._sweeps):
            sweep(new[row], length / 2)
        for row in {row for row, _ in self._sweeps}:
            np.putmask(new[row], new[row] < self._kernel.floor[row], 0.0)
        # The fourth power, because the step control takes the fourth root.
        return max(error, min(max(changes, default=0) / self._largest_change, 1e6) ** 4)

    def _totals(self) -> tuple[Array, list[float]]:
        grid = self.problem.grid
        return grid.means(self.state) * grid.size, self.state.reshape(len(self.state), -1).max(
            axis=1
        ).tolist()
