"""Diffusion: du/dt = div(D grad u), for hosts that wander at random.

A flux is the second-order one plus a bounded correction; `space.stencil` has the weights. A face
takes the harmonic mean of D between its two centres, which is right across a jump in D wherever
that jump lies.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.space import faces
from sirwave.space.stencil import (
    BY_SMALLER,
    BY_SUM,
    USUAL_ORDER,
    correction_weights,
    curvature_weights,
    outflow_bound,
    symbol,
)
from sirwave.terms.arithmetic import Arithmetic, FluxFormula, Real
from sirwave.terms.flux import Faces, FluxMovement
from sirwave.terms.term import Crossing, Pick
from sirwave.theory.dispersion import Dispersion

_SMOOTH_RATIO = 1.25
"""D counts as smooth while neighbouring faces differ by less than this factor."""
_SAMPLES = (16, 4)
"""The points in half a cell at which a varying D is taken, on a line and in the plane."""


def _weighted_sum(weights: Sequence[float], values: Sequence[Real]) -> Real:
    first, *others = (weight * value for weight, value in zip(weights, values, strict=True))
    return sum(others, first)


@dataclass(frozen=True, eq=False)
class Diffusion(FluxMovement):
    table = "diffusion"
    symbol = "D"
    unit = "{length}²/{time}"

    def equation(self, compartment: str) -> list[str]:
        return (
            [f"+ div({self.label} grad {compartment})"] if compartment == self.compartment else []
        )

    def dispersion(self, pick: Pick) -> Dispersion:
        diffusivity = pick(self.sample(self.values[0]))

        def on_grid(k: Array, dx: float, order: int) -> float:
            return diffusivity * sum(symbol(order, abs(each) * dx) for each in k) / dx**2

        still = np.zeros(len(self.grid.axes))
        return Dispersion(self.row, lambda k: diffusivity * (k @ k), on_grid, diffusivity, still)

    @cached_property
    def constant(self) -> float | None:
        """D, if it is the same everywhere."""
        value = self.sample(self.values[0])
        return float(value) if np.ndim(value) == 0 else None

    @property
    def uniform(self) -> bool:
        """Whether one number describes all faces."""
        return self.constant is not None and self.grid.plain

    @staticmethod
    def formula(arithmetic: Arithmetic, order: int, form: str) -> FluxFormula:
        """The form "uniform" leaves the multiplication by the conductance to the caller."""
        least, most, choose = arithmetic
        unit = BY_SMALLER if order <= USUAL_ORDER else BY_SUM
        # In units of the bound, which saves a multiplication per face.
        slope_weights, sum_weights = (
            [weight / unit for weight in weights(max(order, 2))]
            for weights in (correction_weights, curvature_weights)
        )

        def flux(cells: Sequence[Real], conductance: Real, curvature: Real) -> Real:
            middle = len(cells) // 2
            pairs = [(cells[middle - 1 - n], cells[middle + n]) for n in range(len(slope_weights))]
            slopes = [after - before for before, after in pairs]
            corrected = slopes[0]
            if order > 2:
                extra = _weighted_sum(slope_weights, slopes)
                if form == "curved":
                    sums = [after + before for before, after in pairs]
                    extra += curvature * _weighted_sum(sum_weights, sums)
                before, after = pairs[0]
                bound = abs(least(before, after) if order <= USUAL_ORDER else before + after)
                corrected = slopes[0] + unit * most(least(extra, bound), -bound)
            if form == "uniform":
                return corrected
            return abs(conductance) * choose(conductance > 0, corrected, slopes[0])

        return flux

    def faces_across(self, axis: int) -> Faces:
        """Return D * area / distance, and on a radial grid dr / r.

        The sign is negative where a wall or a jump in D within the stencil's reach rules out the
        high-order correction.
        """
        grid = self.grid
        count = 1 if self.constant is not None else _SAMPLES[len(grid.axes) - 1]
        shares = (np.arange(count) + 0.5) / (2 * count)

        def resistance(side: int) -> Value:
            samples = (self.sample(self.values[0], axis, side * share) for share in shares)
            return sum((np.divide(1, each) for each in samples), 0.0)

        with np.errstate(divide="ignore"):
            before, after = (faces.beside(grid, axis, resistance(side)) for side in (1, -1))
            mean = 2 * count / (before[0] + after[1])
        opening = faces.opening(grid, axis)
        mean = np.where(opening > 0, mean * opening, 0.0)

        reach = self.order // 2 - 1
        index = np.arange(-reach, len(mean) + reach)
        index = index % (len(mean) - 1) if grid.wraps(axis) else np.clip(index, 0, len(mean) - 1)
        near = np.lib.stride_tricks.sliding_window_view(mean[index], 2 * reach + 1, 0)
        rough = near.max(axis=-1) > _SMOOTH_RATIO ** max(reach, 1) * near.min(axis=-1)
        conductance = mean * (faces.area(grid, axis) / faces.gap(grid, axis))
        for end in (0, -1):
            if grid.walls[axis][end] in ("no-flux", "outflow"):
                conductance[end] = 0

        return Faces(np.where(rough, -conductance, conductance), grid.curvature)

    def crossings(self, state: Array) -> list[Crossing]:
        return self.crossings_of(self.faces)

    def crossings_of(self, all_faces: list[Faces]) -> list[Crossing]:
        found = []
        for (conductance, _), walls in zip(all_faces, self.grid.walls, strict=True):
            mixed = np.abs(conductance)
            for end in (0, -1):
                # An absorbing wall is half a cell away.
                mixed[end] *= 1 + (walls[end] == "absorbing")
            found.append(Crossing(mixed, 0.0))
        return found

    @cached_property
    def fastest_loss(self) -> float:
        bound = outflow_bound(self.order, len(self.grid.axes))
        absorbing = np.array(self.grid.walls) == "absorbing"
        # An absorbing wall is half a cell away, and its ghost cell is negative.
        at_wall = 2 + BY_SMALLER * (self.order > 2)
        if self.constant is not None and self.grid.plain:
            per_axis = bound + (at_wall if absorbing.any() else bound)
            return self.constant * per_axis * sum(axis.spacing**-2 for axis in self.grid.axes)
        passed = []
        for (conductance, _), ends in zip(self.faces, absorbing, strict=True):
            most = np.abs(conductance) * np.where(conductance > 0, bound, 1)
            for end in (0, -1):
                if ends[end]:
                    most[end] = np.abs(conductance[end]) * np.where(
                        conductance[end] > 0, at_wall, 2
                    )
            passed.append(most)
        return self.fastest_of(passed, passed)

    def jacobian(self) -> Any:
        """Return the operator as it is where no correction is bounded."""
        return self._matrix

    @cached_property
    def _matrix(self) -> Any:
        return self.matrix_through(self.faces, np.zeros(self.grid.shape))
