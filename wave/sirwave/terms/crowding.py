"""Crowding: diffusion with a D that depends on the compartments.

A face takes the mean of D over the states between those of its two cells, by Simpson's rule. The
harmonic mean would be 0 beside an empty cell, and so stop a sharp front dead.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sirwave.base.errors import RunError
from sirwave.base.numbers import Array, Value
from sirwave.compiler.cache import callable_at, kernel_address, written_already
from sirwave.compiler.memory import address_of
from sirwave.compiler.thread_pool import ThreadPool
from sirwave.model.evaluate import evaluate
from sirwave.model.expression import Expr, name, number
from sirwave.model.kinetics import guarded
from sirwave.space import faces
from sirwave.space.stencil import reach_of
from sirwave.terms.crowding_loop import SMOOTH_RATIO, crowding_source
from sirwave.terms.diffusion import Diffusion
from sirwave.terms.flux import Faces
from sirwave.terms.row_loop import RowLoop
from sirwave.terms.term import Crossing, Movement, Pick
from sirwave.theory.dispersion import Dispersion
from sirwave.theory.landscape.operator import Sparse

_OVERSHOOT = 1e-3
"""A solver's trial states may make D negative by this share of its largest value."""


@dataclass(frozen=True, eq=False)
class Crowding(Movement):
    table, symbol, unit = Diffusion.table, Diffusion.symbol, Diffusion.unit
    local = False

    @property
    def reach(self) -> int:
        return reach_of(self.order)

    @property
    def acts(self) -> bool:
        return self.depends_on_state

    def equation(self, compartment: str) -> list[str]:
        return self._with_constant(1.0).equation(compartment)

    def _with_constant(self, diffusivity: float) -> Diffusion:
        key = self.keys(self.compartment, 0)[0]
        coefficients = replace(self.coefficients, definitions={key: number(diffusivity)})
        return Diffusion(self.compartment, self.row, coefficients, self.order)

    @cached_property
    def _unit(self) -> Diffusion:
        return self._with_constant(1.0)

    @cached_property
    def _formula(self) -> tuple[Expr, dict[str, Value]]:
        """D, and the values of its parts that do not depend on the state."""
        known: dict[str, Value] = {}

        def slot(part: Expr) -> Expr:
            if part.op == "number":
                return part
            value = np.asarray(self.sample(part))[()]
            known[key := f"#{len(known)}"] = self.grid.inside(value, 0.0) if value.ndim else value
            return name(key)

        formula = self.values[0].map_parts(lambda e: e.names.isdisjoint(self.compartments), slot)
        return guarded(formula), known

    def medium(self) -> list[Value]:
        return list(self._formula[1].values())

    def _diffusivity(self, state: Iterable[Value], known: dict[str, Value]) -> Value:
        return evaluate(self._formula[0], known | dict(zip(self.compartments, state, strict=True)))

    def dispersion(self, pick: Pick) -> Dispersion:
        known: dict[str, Value] = {k: np.float64(pick(v)) for k, v in self._formula[1].items()}

        def crowded(states: Array) -> Value:
            return self._diffusivity(states, known)

        def at(state: Array) -> Dispersion:
            diffusivity = max(float(np.nan_to_num(crowded(state))), 0.0)
            return replace(
                self._with_constant(diffusivity).dispersion(pick), at=at, crowded=crowded
            )

        return at(np.zeros(len(self.compartments)))

    def change(self, state: Array) -> Array:
        return self._unit.change_through(self._faces_in(state), state[self.row])

    def crossings(self, state: Array) -> list[Crossing]:
        return self._unit.crossings_of(self._faces_in(state))

    def matrix_at(self, state: Array, logs: Array, decay: float = 0.0) -> Sparse:
        return self._unit.matrix_through(self._faces_in(state), logs, decay)

    def _faces_in(self, state: Array) -> list[Faces]:
        known, found, means = self._formula[1], [], []
        for axis, (conductance, curvature) in enumerate(self._unit.faces):
            fields = [*np.maximum(state, 0), *known.values()]
            sides = np.array([faces.beside(self.grid, axis, field) for field in fields])
            before, after, middle = (
                self._diffusivity(at[: len(state)], dict(zip(known, at[len(state) :], strict=True)))
                for at in (sides[:, 0], sides[:, 1], sides.mean(axis=1))
            )
            mean = (before + 4 * middle + after) / 6
            means.append(np.where(conductance != 0, mean, 0).ravel())
            strength = conductance * np.maximum(mean, 0)
            rough = np.maximum(before, after) > SMOOTH_RATIO * np.minimum(before, after)
            found.append(Faces(np.where(rough, -np.abs(strength), strength), curvature))
        self._refuse_negative(min(map(np.min, means)), max(map(np.max, means)))
        return found

    def _refuse_negative(self, lowest: float, largest: float) -> None:
        if lowest < -_OVERSHOOT * largest:
            raise RunError(
                f"diffusion.{self.compartment} became {lowest:.3g}. It must not be negative in any "
                'state: bound it, as in "max(..., 0)".'
            )

    @property
    def fastest_loss(self) -> float:
        """It is known only stage by stage."""
        return 0.0

    def compiled(self) -> RowLoop:

        loop, (formula, known), grid = self._unit.compiled(), self._formula, self.grid
        source = crowding_source(formula, self.compartments, list(known))
        put_faces = callable_at(kernel_address(written_already, source), 6)
        wraps = np.array([0, *map(grid.wraps, range(len(grid.axes)))][-2:], np.int64)
        values = np.array([np.broadcast_to(each, grid.shape) for each in known.values()], float)
        arrays = wraps, values, loop.data.copy(), loop.data, np.zeros(2)
        first, *others = (address_of(array) for array in arrays)

        def before_stage(state: Array, _: ThreadPool) -> float:
            put_faces(first, address_of(state), *others)
            below_zero, largest = arrays[-1].tolist()
            self._refuse_negative(-below_zero, largest)
            return float(largest) * self._unit.fastest_loss

        return replace(loop, before_stage=before_stage)
