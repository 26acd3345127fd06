"""Diffusion as sparse matrices. The compiled kernel is tested against this."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from scipy import sparse

from sirwave.base.numbers import Array
from sirwave.space.diffusion import Diffusion
from sirwave.space.grid import Grid
from sirwave.space.stencil import CORRECTION_BOUND, correction_weights, curvature_weights


def diffuse(diffusion: Diffusion, field: Array) -> Array:
    """Return div(D grad field)."""
    flat = field.ravel()
    total = np.zeros(flat.shape)
    maps = _face_maps(diffusion.grid, diffusion.order)
    for faces, (*to_faces, balance) in zip(diffusion.conductances, maps, strict=True):
        before, after, correction = (each @ flat for each in to_faces)
        bound = CORRECTION_BOUND * np.abs(np.minimum(before, after))
        flux = np.abs(faces).ravel() * (after - before)
        flux += np.maximum(faces, 0).ravel() * np.clip(correction, -bound, bound)
        total += balance @ flux
    return total.reshape(field.shape)


def matrix(diffusion: Diffusion) -> Any:
    """Return the operator as it is where no correction is bounded."""
    maps = _face_maps(diffusion.grid, diffusion.order)
    return sum(
        balance @ sparse.diags_array(np.abs(faces).ravel()) @ (after - before)
        + balance @ sparse.diags_array(np.maximum(faces, 0).ravel()) @ correction
        for faces, (before, after, correction, balance) in zip(
            diffusion.conductances, maps, strict=True
        )
    )


@functools.lru_cache(maxsize=1)
def _face_maps(grid: Grid, order: int) -> list[tuple[Any, ...]]:
    """Per axis: from cells to each face's two neighbours and its correction; and back."""
    maps = []
    identities = [sparse.eye_array(cells) for cells in grid.shape]
    for axis, count in enumerate(grid.shape):
        cell = functools.partial(_neighbour, grid.walls[axis], count)
        correction = sum(
            w * (cell(pair) - cell(-1 - pair)) for pair, w in enumerate(correction_weights(order))
        )
        if grid.geometry == "radial":
            even = sum(
                w * (cell(pair) + cell(-1 - pair))
                for pair, w in enumerate(curvature_weights(order))
            )
            correction = correction + sparse.diags_array(grid.curvature) @ even
        balance = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(count, count + 1))
        pieces: list[Any] = [cell(-1), cell(0), correction, balance]
        *to_faces, balance = (
            functools.reduce(
                sparse.kron, [*identities[:axis], along, *identities[axis + 1 :]]
            ).tocsr()
            for along in pieces
        )
        maps.append((*to_faces, sparse.diags_array(grid.inverse_volume.ravel()) @ balance))
    return maps


def _neighbour(walls: tuple[str, str], count: int, offset: int) -> Any:
    """Pick, for each face, the cell `offset` places after it, through the boundary."""
    faces = np.arange(count + 1)
    cells, signs = faces + offset, np.ones(count + 1)
    if walls[0] == "periodic":
        cells %= count
    else:
        for wall, beyond in zip(walls, (cells < 0, cells >= count), strict=True):
            if wall == "absorbing":
                signs[beyond] = -1
        cells = np.where(cells < 0, -1 - cells, np.minimum(cells, 2 * count - 1 - cells))
    return sparse.csr_array((signs, (faces, cells)), shape=(count + 1, count))
