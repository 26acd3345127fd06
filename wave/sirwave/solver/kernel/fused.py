"""The fastest step, for reaction and diffusion alone: all stages in one pass over memory."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from sirwave.base.numbers import Array
from sirwave.compiler.cache import kernel_address
from sirwave.compiler.memory import address_of, aligned
from sirwave.compiler.thread_pool import ThreadPool
from sirwave.solver.active_region import Box, land_spans
from sirwave.solver.kernel import layout
from sirwave.solver.kernel.fused_loop import fused_loop
from sirwave.solver.kernel.step import CompiledStep
from sirwave.terms.contact import Contact
from sirwave.terms.diffusion import Diffusion
from sirwave.terms.dynamics import Dynamics
from sirwave.terms.term import Movement


class FusedStep(CompiledStep):
    @staticmethod
    def suits(dynamics: Dynamics, movements: Sequence[Movement]) -> bool:
        return not (dynamics.contact or dynamics.space.named) and all(
            isinstance(movement, Diffusion) for movement in movements
        )

    def __init__(self, dynamics: Dynamics, movements: Sequence[Movement], pool: ThreadPool) -> None:
        diffusions = cast(Sequence[Diffusion], movements)
        rows = [diffusion.row for diffusion in diffusions]
        super().__init__(dynamics, rows, pool)
        self._uniform = all(diffusion.uniform for diffusion in diffusions)
        stencil = 0, 1, "uniform"
        if diffusions:
            form = "uniform" if self._uniform else diffusions[0].form
            stencil = diffusions[0].order, len(self._grid.axes), form
        self._kernel = kernel_address(fused_loop, *stencil)
        self._work_rows = layout.Rings.of(*stencil[:2]).work_rows(self._count)
        # An odd number of cache lines per row keeps the rows of a stencil out of one cache set.
        self._pitch = 8 * (math.ceil((self._columns + 2 * layout.GHOSTS + 1) / 8) | 1)
        self._work: list[Array] = []
        self._table[layout.MOVER] = -1
        self._table[layout.MOVER, rows] = range(len(rows))
        sheets = 0 if self._uniform else 1 + 2 * len(rows)
        # The last vector of a row reads past its end.
        size = sheets * (self._rows + 1) * (self._columns + 1)
        self._faces = np.zeros(size + 2 * layout.GHOSTS)[:size].reshape(
            sheets, self._rows + 1, self._columns + 1
        )
        self._rates = np.zeros((2, self._count))
        self._land = None if diffusions else self._grid.mask
        self.use_terms(movements, None)

    def use_terms(self, movements: Sequence[Movement], contact: Contact | None) -> None:
        for place, diffusion in enumerate(cast(Sequence[Diffusion], movements)):
            if self._uniform:
                for side, axis in enumerate(reversed(self._grid.axes)):
                    self._rates[side, diffusion.row] = (diffusion.constant or 0.0) / axis.spacing**2
                continue
            self._rates[:, diffusion.row] = 1
            self._faces[0, :-1, :-1] = self._grid.inverse_volume
            self._faces[1 + 2 * place, :-1] = diffusion.faces[-1].strength.T
            if len(self._grid.axes) == 2:
                self._faces[2 + 2 * place, :, :-1] = diffusion.faces[0].strength
            else:
                self._faces[2 + 2 * place, :-1] = diffusion.faces[0].detail

    def use_box(self, box: Box) -> None:
        """Its inner edges act as closed walls."""
        bottom, top, left, right = box
        walls = [("no-flux", "no-flux"), *self._grid.walls][-2:]
        edges: tuple[int, ...] = (
            *_edges(walls[0], bottom, top, self._rows),
            *_edges(walls[1], left, right, self._columns),
        )
        sizes = (self._count, self._scalars.shape[1], self._rows, self._columns, self._pitch)
        bands = self._pool.bands(bottom, top, right - left)
        self._spans = np.tile([left, right], (self._rows, 1))
        if self._land is not None and bottom == 0 and top == self._rows:
            self._spans = land_spans(np.atleast_2d(self._land)).clip(left, right)
            bands = self._pool.shares(np.diff(self._spans)[:, 0])
        edges += (address_of(self._spans),)
        self._jobs = np.array(
            [(*sizes, self._react, self._weighted, *box, *band, *edges) for band in bands],
            layout.STEP_JOB,
        )
        self._work += [aligned(self._work_rows * self._pitch) for _ in bands[len(self._work) :]]
        shared = (self._table, self._scalars, self._fields, self._faces, self._volume, self.totals)
        self._pointers = [
            (
                address_of(self._jobs[index:]),
                address_of(work),
                *(address_of(array) for array in shared),
            )
            for index, work in enumerate(self._work[: len(bands)])
        ]

    def _run(self, old: int, new: int, stage_length: float) -> float:
        np.multiply(self._rates, stage_length, out=self._table[layout.X_RATE : layout.Y_RATE + 1])
        calls = [(job, old, new, *rest) for job, *rest in self._pointers]
        return self._pool.largest(self._kernel, calls)


def _edges(walls: tuple[str, str], low: int, high: int, cells: int) -> tuple[int, int]:
    if walls[0] == "periodic" and (low, high) == (0, cells):
        return layout.WRAP, layout.WRAP
    return (
        layout.ABSORB if walls[0] == "absorbing" and low == 0 else layout.MIRROR,
        layout.ABSORB if walls[1] == "absorbing" and high == cells else layout.MIRROR,
    )
