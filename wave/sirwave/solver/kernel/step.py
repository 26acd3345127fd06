"""The compiled step as seen from Python: it owns the buffers that the kernel reads."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np

from sirwave.base.numbers import Array
from sirwave.model.evaluate import evaluate
from sirwave.scenario.regime import Regime
from sirwave.solver.kernel import layout
from sirwave.solver.kernel.cache import kernel_address
from sirwave.solver.kernel.reaction import reaction_source
from sirwave.solver.kernel.team import Team, aligned
from sirwave.space.diffusion import Diffusion

Box = tuple[int, int, int, int]
"""The rows bottom..top and the columns left..right that a step works on."""


class CompiledStep:
    """One SSPRK(10,4) step of a regime. Arrays have the shape (compartments, rows, columns)."""

    def __init__(self, regime: Regime, diffusions: Mapping[int, Diffusion], team: Team) -> None:
        self._regime, self._team = regime, team
        grid = self._grid = regime.terms.grid
        self._rows, self._columns = (1, *grid.shape)[-2:]
        count = len(regime.model.compartments)
        order = max((diffusion.order for diffusion in diffusions.values()), default=0)
        form = "radial" if grid.geometry == "radial" else "varying"
        self._uniform = all(diffusion.uniform for diffusion in diffusions.values())
        stencil = (
            (order, len(grid.axes), "uniform" if self._uniform else form)
            if order
            else (0, 1, "uniform")
        )
        self._kernel = kernel_address("pipeline", *stencil)
        self._react = kernel_address("reaction", reaction_source(regime, diffusions.keys()))
        self._work_rows = layout.work_rows(*stencil[:2], count)

        self.table = np.zeros((count, layout.CONSTANTS))
        self.table[:, layout.MOVER] = -1
        self.table[list(diffusions), layout.MOVER] = range(len(diffusions))
        self.totals = np.zeros((count, 2, self._rows))
        """After a step: per compartment and row, the volume-weighted sum and the largest value."""
        self._scalars = np.zeros((layout.STAGES, 2 + len(regime.scalars)))
        self._scalars[:, 1] = grid.cells
        self._scalars[:, 2:] = [evaluate(expr, {"t": 0.0}) for expr in regime.scalars.values()]
        self._timed = [
            (column, expr) for column, expr in enumerate(regime.scalars.values(), 2) if expr.names
        ]
        self._fields = np.array(
            [np.broadcast_to(field, grid.shape) for field in regime.fields.values()]
        )
        self._weighted = np.ndim(grid.volume) > 0
        self._volume = np.broadcast_to(
            grid.volume, grid.shape if self._weighted else self._columns
        ).astype(float)
        sheets = 0 if self._uniform else 1 + 2 * len(diffusions)
        self._faces = np.zeros((sheets, self._rows + 1, self._columns + 1))
        self._rates = np.zeros((count, 2))
        self._length = math.nan
        self.use_diffusions(diffusions)

    def use_diffusions(self, diffusions: Mapping[int, Diffusion]) -> None:
        self._length = math.nan
        for place, (row, diffusion) in enumerate(diffusions.items()):
            if self._uniform:
                for side, axis in enumerate(reversed(self._grid.axes)):
                    self._rates[row, side] = (diffusion.constant or 0.0) / axis.spacing**2
                continue
            self._rates[row] = 1
            self._faces[0, :-1, :-1] = self._grid.inverse_volume
            self._faces[1 + 2 * place, :-1] = diffusion.conductances[-1]
            if self._grid.geometry == "radial":
                self._faces[2 + 2 * place, :-1] = self._grid.curvature
            elif len(self._grid.axes) == 2:
                self._faces[2 + 2 * place, :, :-1] = diffusion.conductances[0]

    def use_box(self, box: Box) -> None:
        """Work on part of the grid from now on. Its inner edges act as closed walls."""
        bottom, top, left, right = box
        # An odd number of cache lines per row keeps the rows of a stencil out of one cache set.
        pitch = 8 * (math.ceil((right - left + 2 * layout.GHOSTS + 1) / 8) | 1)
        walls = [("no-flux", "no-flux"), *self._grid.walls][-2:]
        edges = (
            *_edges(walls[0], bottom, top, self._rows),
            *_edges(walls[1], left, right, self._columns),
        )
        sizes = (len(self.table), self._scalars.shape[1], self._rows, self._columns, pitch)
        bands = self._team.bands(bottom, top, right - left)
        self._jobs = np.array(
            [(*sizes, self._react, self._weighted, *box, *band, *edges) for band in bands],
            layout.STEP_JOB,
        )
        self._work = [aligned(self._work_rows * pitch) for _ in bands]
        shared = (self.table, self._scalars, self._fields, self._faces, self._volume, self.totals)
        self._pointers = [
            (
                self._jobs[index:].ctypes.data,
                work.ctypes.data,
                *(array.ctypes.data for array in shared),
            )
            for index, work in enumerate(self._work)
        ]

    def __call__(
        self, old: Array, new: Array, length: float, clock: Callable[[Array], Array]
    ) -> float:
        """Step `old` into `new` and return the relative error. `clock` maps offsets to times."""
        if length != self._length:
            self._length = length
            self._scalars[:, 0] = length * layout.STAGE_SHARE
            self.table[:, [layout.X_RATE, layout.Y_RATE]] = self._rates * (
                length * layout.STAGE_SHARE
            )
        for column, expr in self._timed:
            self._scalars[:, column] = evaluate(expr, {"t": clock(length * layout.STAGE_TIMES)})
        states = old.__array_interface__["data"][0], new.__array_interface__["data"][0]
        return self._team.largest(
            self._kernel, [(job, *states, *rest) for job, *rest in self._pointers]
        )


def _edges(walls: tuple[str, str], low: int, high: int, cells: int) -> tuple[int, int]:
    if walls[0] == "periodic" and (low, high) == (0, cells):
        return layout.WRAP, layout.WRAP
    return (
        layout.ABSORB if walls[0] == "absorbing" and low == 0 else layout.MIRROR,
        layout.ABSORB if walls[1] == "absorbing" and high == cells else layout.MIRROR,
    )
