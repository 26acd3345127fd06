"""Jumps: at some rate, a host moves to a place that is drawn from a kernel.

A jump that would land in a masked cell does not happen. Each cell loses exactly what the others
gain from it, and what crosses an absorbing wall.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.compiler.assembly import WHOLE
from sirwave.compiler.cache import kernel_address
from sirwave.compiler.thread_pool import ThreadPool
from sirwave.model.evaluate import constant
from sirwave.model.expression import Expr
from sirwave.terms.convolution import Convolution
from sirwave.terms.dispersal import Dispersal
from sirwave.terms.row_loop import RowCode, RowLoop
from sirwave.terms.term import Crossing, Movement, Pick
from sirwave.theory.dispersion import Dispersion


@dataclass(frozen=True, eq=False)
class Jumps(Movement):
    table = "jumps"
    symbol = "j"
    unit = "1/{time}"
    local = False

    @classmethod
    def keys(cls, compartment: str, dimensions: int) -> list[str]:
        return [f"{cls.table}.{compartment}.rate"]

    @cached_property
    def dispersal(self) -> Dispersal:
        key = f"{self.table}.{self.compartment}"
        return Dispersal(key, self.coefficients, self.times, self.decay)

    @property
    def acts(self) -> bool:
        rate = self.coefficients.meanings.get(self.keys(self.compartment, 0)[0])
        return rate is not None and bool(rate.names or constant(rate))

    @cached_property
    def values(self) -> list[Expr]:
        rate = self.coefficients.meanings[self.keys(self.compartment, 0)[0]]
        return [rate, *self.dispersal.values]

    @property
    def gathers(self) -> bool:  # type: ignore[override]
        return np.ndim(self.rate) > 0

    def equation(self, compartment: str) -> list[str]:
        leaving = f"{self.label} {compartment}"
        return [f"+ jumps({leaving}) - {leaving}"] if compartment == self.compartment else []

    def crossings(self, state: Array) -> list[Crossing]:
        """Individuals jump by the kernel itself, and cross no faces."""
        return []

    def dispersion(self, pick: Pick) -> Dispersion:
        return self.dispersal.dispersion(self.row, pick(self.rate))

    @cached_property
    def rate(self) -> Value:
        rate = self.sample(self.values[0])
        return self.grid.inside(rate, 0.0) if np.ndim(rate) else rate

    @cached_property
    def leaving(self) -> Array:
        """The rate at which each cell loses its hosts."""
        grid, average = self.grid, self.dispersal.averaging
        volume = np.broadcast_to(grid.volume, grid.shape)
        share = average(volume, backwards=True) * grid.land * grid.inverse_volume
        if any("absorbing" in walls for walls in grid.walls):
            share += np.maximum(1 - average(np.ones(grid.shape)), 0)
        return self.rate * share

    def change(self, state: Array) -> Array:
        hosts = state[self.row]
        arriving = self.dispersal.averaging(self.rate * self.grid.land * hosts)
        return np.asarray(self.grid.inside(arriving, 0.0) - self.leaving * hosts)

    @cached_property
    def fastest_loss(self) -> float:
        return float(np.max(self.rate)) * 1.01

    def jacobian(self) -> Any:
        """Only the losses, which is enough for Newton's method to converge."""
        from scipy import sparse

        return sparse.diags_array(-self.leaving.ravel())

    def compiled(self) -> RowLoop:

        grid, convolution = self.grid, Convolution(self.dispersal.averaging)
        data = np.concatenate([[grid.cells, grid.shape[-1]], *[self.leaving.ravel()] * 2])
        arriving = data[2 + grid.cells :].reshape(convolution.shape)
        departing, inside = self.rate * grid.land, grid.inside(1.0, 0.0)

        def before_stage(state: Array, pool: ThreadPool) -> float:
            np.multiply(convolution(state[self.row], departing, pool), inside, out=arriving)
            return 0.0

        return RowLoop(kernel_address(jumps_loop), data, 1, before_stage)


def jumps_loop() -> str:
    """The data are the numbers of cells and columns, the rates of leaving, and what arrives."""
    row = RowCode()
    cells, columns = ((row.data + n).load().cast("fptosi", WHOLE) for n in range(2))
    first = row.j * columns + row.left
    places = row.work + row.target, row.work + row.source, row.data + 2, row.data + 2 + cells
    for i, inside in row.code.cells(row.right - row.left):
        old, here, leaving, arriving = ((each + first + i).vector(inside) for each in places)
        (places[0] + first + i).store(old + row.length * (arriving - leaving * here), inside)
    return row.code.finished()
