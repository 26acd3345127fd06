"""The method for stiff diffusion: implicit half steps around the compiled reaction step.

This is Strang splitting, of second order in time. The leading edge of an SIR front is linear and
its two parts commute, so there the splitting itself adds no error to the speed.
"""

from __future__ import annotations

import math

import numpy as np

from sirwave.base.numbers import Array
from sirwave.scenario.accuracy import ACCURACY
from sirwave.solver.explicit import ExplicitStepper
from sirwave.solver.kernel import layout
from sirwave.solver.kernel.cache import kernel_address
from sirwave.solver.kernel.step import CompiledStep
from sirwave.solver.kernel.team import Team
from sirwave.space.diffusion import Diffusion


class _Sweep:
    """Implicit diffusion of one field along one axis."""

    def __init__(self, diffusion: Diffusion, axis: int, team: Team) -> None:
        grid = diffusion.grid
        cells = grid.shape[axis]
        lines = grid.cells // cells
        volume = np.broadcast_to(grid.inside(grid.volume, 1.0), grid.shape)
        self._faces, self._volume = (
            np.array(
                np.moveaxis(array, axis, -1).reshape(lines, -1)[: 1 if diffusion.uniform else None],
                float,
                order="C",
            )
            for array in (np.abs(diffusion.conductances[axis]), volume)
        )
        # The three-point stencil's leading error is that of a further diffusion over this time.
        fourth_order = diffusion.order > 2 and diffusion.constant and not grid.chart
        self._excess = (
            grid.axes[axis].spacing ** 2 / (12 * (diffusion.constant or 1)) if fourth_order else 0
        )
        strides = (1, cells) if axis == len(grid.axes) - 1 else (lines, 1)
        kinds = (not diffusion.uniform, grid.wraps(axis))
        bands = team.bands(0, lines, cells)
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
        self._kernel, self._team = kernel_address("lines"), team

    def __call__(self, field: Array, duration: float) -> float:
        """Diffuse in place, and return the largest change."""
        self._jobs["duration"] = duration
        # This share makes the method's own second-order term cancel the stencil's.
        self._jobs["share"] = 1 - math.sqrt(0.5 + min(self._excess / duration, 0.3))
        address = field.ctypes.data
        return self._team.largest(
            self._kernel, [(job, address, *rest) for job, *rest in self._pointers]
        )


class SplitStepper(ExplicitStepper):
    def _build_kernel(self) -> CompiledStep:
        self._use_diffusions()
        self._halfway = np.empty_like(self.state)
        solver = self.setup.spec.solver
        self._largest_change = 1.0 if solver.dt else ACCURACY[solver.accuracy].split_step / 2
        return CompiledStep(self.segment.regime, {}, self.team)

    def _use_diffusions(self) -> None:
        axes = range(len(self.setup.grid.axes))
        self._sweeps = [
            (row, _Sweep(diffusion, axis, self.team))
            for row, diffusion in self._diffusions.items()
            for axis in axes
        ]

    def _restless_rows(self) -> None:
        """An implicit solve reaches every cell."""

    def _stable_step(self) -> float:
        return math.inf

    def _attempt(self, old: Array, new: Array, start: float, length: float) -> float:
        np.copyto(self._halfway, old)
        scales = self._kernel.table[:, layout.CELL_TOLERANCE] / layout.SMALL_SHARE
        scales = np.maximum(scales, 1e-9 * self.setup.seed)
        changes = [
            sweep(self._halfway[row], length / 2) / scales[row] for row, sweep in self._sweeps
        ]
        error = super()._attempt(self._halfway, new, start, length)
        for row, sweep in reversed(self._sweeps):
            sweep(new[row], length / 2)
        for row in self._diffusions:
            np.putmask(new[row], new[row] < self._kernel.table[row, layout.FLOOR], 0.0)
        # The fourth power, because the step control takes the fourth root.
        return max(error, min(max(changes, default=0) / self._largest_change, 1e6) ** 4)

    def _totals(self) -> tuple[Array, list[float]]:
        grid = self.setup.grid
        return grid.means(self.state) * grid.size, self.state.reshape(len(self.state), -1).max(
            axis=1
        ).tolist()
