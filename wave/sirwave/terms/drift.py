"""Drift: du/dt = -div(v u), for what a river or the wind carries along.

A face passes on its velocity times the density there. That density is interpolated from the cells
around it, with one more upstream than downstream, and is then kept from making new ripples (the
limiter of Suresh and Huynh, J. Comput. Phys. 136, 1997). So a smooth pulse keeps its height, a
sharp one stays between its bounds, and an empty cell gives nothing away.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.model.evaluate import constant
from sirwave.space import faces
from sirwave.space.space import Space
from sirwave.terms.arithmetic import Arithmetic, FluxFormula, Real
from sirwave.terms.flux import Faces, FluxMovement
from sirwave.terms.term import Crossing, Pick
from sirwave.theory.dispersion import Dispersion

_THIRD_ORDER = np.array([0, 0, -1, 5, 2, 0, 0]) / 6
_WEIGHTS = {
    2: _THIRD_ORDER,
    4: _THIRD_ORDER,
    6: np.array([0, 2, -13, 47, 27, -3, 0]) / 60,
    8: np.array([-3, 25, -101, 319, 214, -38, 4]) / 420,
}
"""By the solver's order, the weights of the cell upstream of a face and of three on either side."""
_WEIGHTS[12] = _WEIGHTS[16] = _WEIGHTS[8]
_STEEPEST = 2
"""A face's density may differ from its cell's by this many times the step from the cell before."""


@dataclass(frozen=True, eq=False)
class Drift(FluxMovement):
    table = "drift"
    symbol = "v"
    unit = "{length}/{time}"
    vector = True
    gathers = True

    @classmethod
    def mistake(cls, entry: Any, space: type[Space]) -> str | None:
        if not space.has_directions:
            return (
                f'has a direction, which a "{space.name}" domain does not have. Use geometry = '
                '"plane".'
            )
        if len(space.axis_names) == 1:
            return "must be one velocity on a line." if isinstance(entry, list) else None
        is_pair = isinstance(entry, list) and len(entry) == 2
        return None if is_pair else "must be a list, the pair [vx, vy], as in [0.5, 0]."

    def equation(self, compartment: str) -> list[str]:
        return [f"- div({self.label} {compartment})"] if compartment == self.compartment else []

    def mirrors(self, axis: int) -> bool:
        along = self.values[::-1][axis]
        return not along.names and constant(along) == 0

    def dispersion(self, pick: Pick) -> Dispersion:
        velocity = np.array([pick(self.sample(expr)) for expr in self.values[::-1]])

        def on_grid(k: Array, dx: float, order: int) -> float:
            falls = np.clip(k * np.sign(velocity) * dx, -30, 30)
            on_face = np.exp(-np.outer(falls, np.arange(-3, 4))) @ _WEIGHTS[order]
            return math.fsum(np.abs(velocity) / dx * np.expm1(falls) * on_face)

        return Dispersion(self.row, lambda k: float(velocity @ k), on_grid, 0.0, velocity)

    def faces_across(self, axis: int) -> Faces:
        """Return velocity * area, and how many cells upstream of each face may be read."""
        grid, along = self.grid, self.values[::-1][axis]
        before, after = (faces.beside(grid, axis, self.sample(along, axis, s)) for s in (0.5, -0.5))
        with np.errstate(invalid="ignore"):
            velocity = (before[0] + after[1]) / 2
        if not np.isfinite(velocity[faces.opening(grid, axis) > 0]).all():
            raise InputError(
                f"drift.{self.compartment} is not finite on the edge of a cell, as 1 / x is at 0. "
                "Bound it, or let the domain start beyond that place."
            )
        if not grid.wraps(axis):
            velocity[0], velocity[-1] = after[1][0], before[0][-1]
            # Nothing comes in through a wall, and nothing goes out through a closed one.
            low, high = (wall != "no-flux" for wall in grid.walls[axis])
            velocity[0] = low * np.minimum(velocity[0], 0)
            velocity[-1] = high * np.maximum(velocity[-1], 0)
        opening = faces.opening(grid, axis)
        flow = np.where(opening > 0, velocity * opening, 0.0) * faces.area(grid, axis)

        passable = opening > 0
        if not grid.wraps(axis):
            passable[[0, -1]] = False
        index = np.arange(len(flow))

        def passable_at(offset: int) -> Array:
            """Whether the face that lies so many places downstream is between two cells."""
            ahead, behind = (passable[(index + s * offset) % (len(flow) - 1)] for s in (1, -1))
            return np.where(flow > 0, ahead, behind)

        near = passable & passable_at(-1)
        far = near & np.all([passable_at(offset) for offset in (-3, -2, 1, 2)], axis=0)
        return Faces(flow, 1.0 + near + 2 * far)

    @staticmethod
    def formula(arithmetic: Arithmetic, order: int, form: str) -> FluxFormula:
        least, most, choose = arithmetic
        w0, w1, w2, w3, w4, w5, w6 = map(float, _WEIGHTS[order])

        def bend_between(one: Real, other: Real) -> Real:
            """Return the curvature at a face, or 0 unless those of its cells nearly agree."""
            low = least(least(4 * one - other, 4 * other - one), least(one, other))
            high = most(most(4 * one - other, 4 * other - one), most(one, other))
            return most(low, 0.0) + least(high, 0.0)

        def flux(cells: Sequence[Real], flow: Real, readable: Real) -> Real:
            a4, a3, a2, a1, b1, b2, b3, b4 = cells[len(cells) // 2 - 4 :][:8]
            # `here` is the cell upstream of the face, with its neighbours up and down the stream.
            on = flow > 0
            up3, up2, up1 = choose(on, a4, b4), choose(on, a3, b3), choose(on, a2, b2)
            here = choose(on, a1, b1)
            down1, down2, down3 = choose(on, b1, a1), choose(on, b2, a2), choose(on, b3, a3)
            wide = w0 * up3 + w1 * up2 + w2 * up1 + w3 * here + w4 * down1 + w5 * down2 + w6 * down3
            narrow = (5 * here + 2 * down1 - up1) / 6
            density = choose(readable > 3, wide, choose(readable > 1, narrow, here))

            bend = up1 - 2 * here + down1
            steepest = here + _STEEPEST * (here - up1)
            middle = (here + down1 - bend_between(bend, here - 2 * down1 + down2)) / 2
            curved = here + (here - up1) / 2 + 4 / 3 * bend_between(bend, up2 - 2 * up1 + here)
            low = most(least(least(here, down1), middle), least(least(here, steepest), curved))
            high = least(most(most(here, down1), middle), most(most(here, steepest), curved))
            density = least(most(density, low), high)
            return -flow * most(least(density, (1 + _STEEPEST) * here), 0.0)

        return flux

    def crossings(self, state: Array) -> list[Crossing]:
        return [Crossing(0.0, flow) for flow, _ in self.faces]

    @cached_property
    def fastest_loss(self) -> float:
        most = [(1 + _STEEPEST) * flow for flow, _ in self.faces]
        return self.fastest_of([np.maximum(m, 0) for m in most], [np.maximum(-m, 0) for m in most])
