"""The implicit sweep as seen from Python: it lays out what its loop reads."""

from __future__ import annotations

import math

import numpy as np

from sirwave.base.numbers import Array
from sirwave.compiler.assembly import LANES
from sirwave.compiler.cache import kernel_address
from sirwave.compiler.memory import address_of, aligned
from sirwave.compiler.thread_pool import ThreadPool
from sirwave.solver.active_region import land_spans
from sirwave.solver.kernel import layout
from sirwave.solver.kernel.implicit_loop import implicit_loop
from sirwave.terms.diffusion import Diffusion

_BUNDLE = 2 * LANES
"""With two vectors of lines, the processor works on one while the other waits for a division."""


class LineSolver:
    """Implicit diffusion of one field along one axis."""

    def __init__(self, diffusion: Diffusion, axis: int, pool: ThreadPool) -> None:
        grid, cells, wraps = diffusion.grid, diffusion.grid.shape[axis], diffusion.grid.wraps(axis)
        lines = grid.cells // cells
        lanes = _BUNDLE if lines > 1 else 1
        members = np.minimum(np.arange(-(-lines // lanes) * lanes), lines - 1).reshape(-1, lanes)

        def bundled(field: Array, count: int | None = None) -> Array:
            """From the axes (line, cell) to (bundle, cell, lane)."""
            return np.ascontiguousarray(
                field.reshape(lines, -1)[members[:count]].transpose(0, 2, 1), float
            )

        def along(field: Array) -> Array:
            return np.moveaxis(np.broadcast_to(field, grid.shape), axis, -1)

        distinct = 1 if diffusion.uniform else None
        self._faces = bundled(np.abs(diffusion.faces[axis].strength.T), distinct)
        # An absorbing wall is half a cell away; a closed one has no conductance.
        self._faces[:, [0, -1]] *= 1 if wraps else 2
        self._volume = bundled(along(np.asarray(grid.inside(grid.volume, 1.0))), distinct)
        self._spans = np.tile([0, cells], (len(members), 1))
        if grid.mask is not None and not wraps:
            self._spans = land_spans(np.asarray(bundled(along(grid.mask)).any(axis=2)))
        # The three-point stencil's leading error is that of a further diffusion over this time.
        even = np.ndim(grid.cell_sizes[axis]) == 0
        fourth_order = diffusion.order > 2 and diffusion.constant and even
        self._excess = (
            grid.axes[axis].spacing ** 2 / (12 * (diffusion.constant or 1)) if fourth_order else 0
        )
        strides = (1, cells) if axis == len(grid.axes) - 1 else (lines, 1)
        bands = pool.shares(np.diff(self._spans)[:, 0] * lanes)
        self._jobs = np.array(
            [(cells, lines, *band, *strides, not diffusion.uniform, 0, 0, 0) for band in bands],
            layout.LINE_JOB,
        )
        self._work = [aligned(layout.LINE_WORK_ROWS * cells * lanes) for _ in bands]
        self._pointers = [
            [
                address_of(array)
                for array in (self._jobs[n:], work, self._faces, self._volume, self._spans)
            ]
            for n, work in enumerate(self._work)
        ]
        self._kernel, self._pool = (
            kernel_address(implicit_loop, lanes, int(wraps)),
            pool,
        )

    def __call__(self, field: Array, duration: float, floor: float) -> float:
        """Diffuse in place, drop what lies below `floor`, and return the largest change."""
        self._jobs["duration"], self._jobs["floor"] = duration, floor
        # This share makes the method's own second-order term cancel the stencil's.
        self._jobs["share"] = 1 - math.sqrt(0.5 + min(self._excess / duration, 0.3))
        address = address_of(field)
        return self._pool.largest(
            self._kernel, [(job, address, *rest) for job, *rest in self._pointers]
        )
