"""div(D grad u) in conservative form: the conductance of every face of a grid."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.space.grid import Grid
from sirwave.space.stencil import CORRECTION_BOUND

_SMOOTH_RATIO = 1.25


class Diffusion:
    """The diffusion of one field.

    `diffusivity(axis, share)` gives D at the cell centres moved by a share of a cell along an
    axis. A face gets the harmonic mean of D between its two centres, which is right across a
    jump in D wherever that jump lies.
    """

    def __init__(self, grid: Grid, order: int, diffusivity: Callable[[int, float], Value]) -> None:
        self.grid = grid
        self.order = order
        self._diffusivity = diffusivity
        central = diffusivity(0, 0.0)
        self.constant = float(central) if np.ndim(central) == 0 else None

    @property
    def uniform(self) -> bool:
        """Whether one number describes all faces."""
        return self.constant is not None and self.grid.plain

    @cached_property
    def conductances(self) -> list[Array]:
        """Per axis, D * area / distance of every face, the two outer ones included.

        The sign is negative where a wall or a jump in D within the stencil's reach rules out
        the high-order correction.
        """
        return [self._conductance(axis) for axis in range(len(self.grid.axes))]

    @cached_property
    def fastest_loss(self) -> float:
        """The most that any cell can lose per unit time, as a share of what it holds."""
        bound = CORRECTION_BOUND * (self.order > 2)
        absorbing = np.array(self.grid.walls) == "absorbing"
        if self.constant is not None and self.grid.plain:
            per_axis = 2 * (1 + bound) + bool(absorbing.any())
            return self.constant * per_axis * sum(axis.spacing**-2 for axis in self.grid.axes)
        loss = np.zeros(self.grid.shape)
        for axis, conductance in enumerate(self.conductances):
            faces = np.moveaxis(conductance, axis, 0)
            most = np.abs(faces) + bound * np.maximum(faces, 0)
            for end in (0, -1):
                most[end] += absorbing[axis, end] * np.abs(faces[end])
            loss += np.moveaxis(most[:-1] + most[1:], 0, axis)
        return float(np.max(loss * self.grid.inverse_volume))

    def _conductance(self, axis: int) -> Array:
        grid = self.grid
        periodic = grid.wraps(axis)

        def padded(field: Value, width: int = 1) -> Array:
            widths = [(width, width)] + [(0, 0)] * (len(grid.axes) - 1)
            return np.pad(field, widths, "wrap") if periodic else np.pad(field, widths, "edge")

        def cells(field: Value) -> Array:
            return padded(np.moveaxis(np.broadcast_to(field, grid.shape), axis, 0))

        samples = 1 if self.constant is not None else 16 // len(grid.axes) ** 2
        shares = (np.arange(samples) + 0.5) / (2 * samples)
        with np.errstate(divide="ignore"):
            lower, upper = (
                cells(sum(np.divide(1, self._diffusivity(axis, side * s)) for s in shares))
                for side in (-1, 1)
            )
            faces = 2 * samples / (upper[:-1] + lower[1:])
        land = cells(grid.inside(grid.chart.land if grid.chart else 1.0, 0.0))
        opening = np.minimum(land[:-1], land[1:])
        faces = np.where(opening > 0, faces * opening, 0.0)

        reach = self.order // 2 - 1
        near = np.lib.stride_tricks.sliding_window_view(
            _pad_faces(faces, reach, periodic), 2 * reach + 1, 0
        )
        rough = near.max(axis=-1) > _SMOOTH_RATIO ** max(reach, 1) * near.min(axis=-1)
        spacing = grid.axes[axis].spacing
        if grid.chart:
            aspect = cells((grid.chart.width / grid.chart.height) ** (1 - 2 * axis))
            faces *= (aspect[:-1] + aspect[1:]) / 2
        elif grid.geometry == "radial":
            faces *= 2 * np.pi * (grid.axes[0].start / spacing + np.arange(len(faces)))
        else:
            faces *= np.prod([each.spacing for each in grid.axes]) / spacing**2
        for end in (0, -1):
            if grid.walls[axis][end] == "no-flux":
                faces[end] = 0
        return np.moveaxis(np.where(rough, -faces, faces), 0, axis)


def _pad_faces(faces: Array, width: int, periodic: bool) -> Array:
    index = np.arange(-width, len(faces) + width)
    return faces[index % (len(faces) - 1) if periodic else np.clip(index, 0, len(faces) - 1)]
