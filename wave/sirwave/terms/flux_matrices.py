"""Movement between neighbouring cells, as sparse matrices over a grid's cells."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.space import faces
from sirwave.space.grid import Grid
from sirwave.terms.arithmetic import FluxFormula
from sirwave.terms.term import Crossing
from sirwave.theory.landscape.operator import Sparse

_STRONGEST_DRIFT = 30.0
"""A higher cell Péclet number leaves nothing that goes upstream."""


def hop_rates(grid: Grid, movements: Sequence[Sequence[Crossing]]) -> list[tuple[Array, Array]]:
    """Per axis, what each face passes forwards and backwards, per density behind it.

    Diffusion and drift are joined by exponential fitting, so that no rate is negative.
    """
    found = []
    for axis, crossings in enumerate(zip(*movements, strict=True)):
        zeros = np.zeros(faces.opening(grid, axis).shape)
        mixed, carried = (sum(parts, zeros) for parts in zip(*crossings, strict=True))
        with np.errstate(all="ignore"):
            against = np.where(
                carried == 0, mixed, np.abs(carried) / np.expm1(np.abs(carried) / mixed)
            )
        found.append((against + np.maximum(carried, 0), against + np.maximum(-carried, 0)))
    return found


def hop_matrix(grid: Grid, rates: Sequence[tuple[Array, Array]]) -> Sparse:
    """Return the movement at second order. It has no negative entry off its diagonal."""
    entries = []
    for axis, (forward, backward) in enumerate(rates):
        before, after = faces.beside(grid, axis, _numbered(grid))
        forward, backward = forward.copy(), backward.copy()
        if not grid.wraps(axis):
            forward[0] = backward[-1] = 0
        entries += _balance(grid, axis, np.array([before, after]), np.array([-forward, backward]))
    return _assembled(grid, entries)


def balancing_logs(grid: Grid, rates: Sequence[tuple[Array, Array]]) -> Array:
    """Return the logarithms of units for the cells, in which hops go both ways about alike."""
    logs = np.zeros(grid.shape)
    for axis, (forward, backward) in enumerate(rates):
        if grid.wraps(axis):
            continue
        across = tuple(range(1, forward.ndim))
        with np.errstate(all="ignore"):
            bias = np.log(forward.sum(axis=across) / backward.sum(axis=across))[1:-1]
        bias = np.where(np.abs(bias) < _STRONGEST_DRIFT, bias, 0)
        np.moveaxis(logs, axis, -1)[...] += np.cumsum([0, *bias]) / 2
    return logs


def flux_matrix(
    grid: Grid,
    flux: FluxFormula,
    reach: int,
    all_faces: Sequence[Sequence[Value]],
    logs: Array,
    decay: float,
) -> Sparse:
    """Return the solver's own movement, with each limiter as it acts on exp(logs - decay x).

    `flux` uses the arithmetic `WEIGHTS`.
    """
    entries = []
    for axis, on_faces in enumerate(all_faces):
        signed = np.array(faces.around(grid, axis, _numbered(grid) + 1.0, reach))
        cells, signs = np.abs(signed).astype(int) - 1, np.sign(signed)
        falls = decay * grid.axes[axis].spacing * np.arange(len(cells))
        near = (logs.ravel()[cells].T - falls).T
        arguments = np.zeros((len(cells), 1 + len(cells), *cells.shape[1:]))
        arguments[:, 0] = signs * np.exp(near - near.max(axis=0))
        for place, sign in enumerate(signs):
            arguments[place, 1 + place] = sign
        entries += _balance(grid, axis, cells, flux(arguments, *on_faces)[1:])
    return _assembled(grid, entries)


def _numbered(grid: Grid) -> Array:
    return np.arange(grid.cells).reshape(grid.shape)


def _balance(grid: Grid, axis: int, cells: Array, backflow: Array) -> list[tuple[Array, ...]]:
    """Turn the weights of some cells in each face's backflow into rows, columns and values."""
    rows = np.broadcast_to(np.moveaxis(_numbered(grid), axis, 0), cells[:, 1:].shape)
    return [(rows, cells[:, 1:], backflow[:, 1:]), (rows, cells[:, :-1], -backflow[:, :-1])]


def _assembled(grid: Grid, entries: Iterable[tuple[Array, ...]]) -> Sparse:
    from scipy import sparse

    used: Any = ([part[values != 0] for part in (*where, values)] for *where, values in entries)
    rows, columns, values = map(np.concatenate, zip(*itertools.chain(used), strict=True))
    values *= grid.inverse_volume.ravel()[rows]
    return sparse.csr_array((values, (rows, columns)), shape=(grid.cells, grid.cells))
