"""Movement as fluxes through the faces between cells, which keeps the total to round-off.

Such a term gives the numbers on its faces and one formula for the flux. That formula runs on NumPy
arrays here, and is compiled for single numbers in `flux_loop`.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.compiler.cache import kernel_address
from sirwave.space import faces
from sirwave.space.stencil import reach_of
from sirwave.terms.arithmetic import NUMPY, WEIGHTS, Arithmetic, FluxFormula
from sirwave.terms.flux_loop import flux_loop
from sirwave.terms.flux_matrices import flux_matrix
from sirwave.terms.row_loop import RowLoop
from sirwave.terms.term import Movement
from sirwave.theory.landscape.operator import Sparse


class Faces(NamedTuple):
    """The numbers on the faces across one axis, with that axis first."""

    strength: Array
    detail: Value = 0.0


@dataclass(frozen=True, eq=False)
class FluxMovement(Movement):
    @property
    def reach(self) -> int:
        return reach_of(self.order)

    @staticmethod
    @abstractmethod
    def formula(arithmetic: Arithmetic, order: int, form: str) -> FluxFormula:
        """Return the flux at an order. `form` is "curved" or "varying"."""

    @abstractmethod
    def faces_across(self, axis: int) -> Faces: ...

    @cached_property
    def faces(self) -> list[Faces]:
        return [self.faces_across(axis) for axis in range(len(self.grid.axes))]

    @property
    def form(self) -> str:
        return "curved" if np.ndim(self.grid.curvature) else "varying"

    def change(self, state: Array) -> Array:
        return self.change_through(self.faces, state[self.row])

    def change_through(self, all_faces: list[Faces], field: Array) -> Array:
        flux, total = self.formula(NUMPY, self.order, self.form), np.zeros(field.shape)
        for axis, on_faces in enumerate(all_faces):
            backflow = flux(faces.around(self.grid, axis, field, self.reach), *on_faces)
            total += np.moveaxis(np.diff(backflow, axis=0), 0, axis)
        return total * self.grid.inverse_volume

    def matrix_at(self, state: Array, logs: Array, decay: float = 0.0) -> Sparse:
        return self.matrix_through(self.faces, logs, decay)

    def matrix_through(self, all_faces: list[Faces], logs: Array, decay: float = 0.0) -> Sparse:
        flux = self.formula(WEIGHTS, self.order, self.form)
        return flux_matrix(self.grid, flux, self.reach, all_faces, logs, decay)

    def fastest_of(self, forward: list[Array], backward: list[Array]) -> float:
        """Turn the most that each face passes on, per density behind it, into `fastest_loss`."""
        loss = np.zeros(self.grid.shape)
        for axis, (onward, back) in enumerate(zip(forward, backward, strict=True)):
            loss += np.moveaxis(back[:-1] + onward[1:], 0, axis)
        return float(np.max(loss * self.grid.inverse_volume))

    def compiled(self) -> RowLoop:
        grid = self.grid
        rows, columns = (1, *grid.shape)[-2:]
        sheets = np.zeros((5, rows + 1, columns + 1))
        sheets[0, :-1, :-1] = grid.inverse_volume
        sheets[1, :-1], sheets[2, :-1] = map(np.transpose, self.faces[-1])
        neighbours = [*faces.ghosts(grid, len(grid.axes) - 1, self.reach)]
        if rows > 1:
            sheets[3, :, :-1], sheets[4, :, :-1] = self.faces[0]
            neighbours += faces.ghosts(grid, 0, self.reach)
        address = kernel_address(flux_loop, type(self), self.order, self.form)
        data = np.concatenate([[rows, columns], sheets.ravel(), *neighbours])
        return RowLoop(address, data, 3 * (columns + 2 * self.reach))
