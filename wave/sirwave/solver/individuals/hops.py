"""Movements as the rates at which one individual leaves a cell, each way."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sirwave.base.numbers import Array
from sirwave.problem.problem import Problem
from sirwave.solver.individuals.loops.job import EAST, JUMP, NORTH, SOUTH, WAYS, WEST
from sirwave.space import faces
from sirwave.space.grid import Grid
from sirwave.terms.jumps import Jumps
from sirwave.terms.term import Crossing, Movement


def moving_rows(movements: Sequence[Movement]) -> list[int]:
    return sorted({movement.row for movement in movements})


def crossings(movements: Sequence[Movement], state: Array) -> list[Crossing]:
    """Add up the movements of one compartment."""
    per_axis = zip(*filter(None, (each.crossings(state) for each in movements)), strict=True)
    return [Crossing(*map(sum, zip(*parts, strict=True))) for parts in per_axis]


def leaving_rates(grid: Grid, movements: Sequence[Movement], state: Array) -> Array:
    """Return the rates, with the axes (moving compartment, cell, way)."""
    rows = moving_rows(movements)
    rates = np.zeros((len(rows), *grid.shape, WAYS))
    for row, own in zip(rows, rates, strict=True):
        mine = [movement for movement in movements if movement.row == row]
        ways = [(SOUTH, NORTH), (WEST, EAST)][-len(grid.axes) :]
        for axis, crossing in enumerate(crossings(mine, state)):
            forward, backward = _both_ways(crossing, walled=not grid.wraps(axis))
            for way, passed in zip(ways[axis], (backward[:-1], forward[1:]), strict=True):
                own[..., way] = np.moveaxis(passed, 0, axis) * grid.inverse_volume
        own[..., JUMP] = sum(each.rate for each in mine if isinstance(each, Jumps))
    return rates.reshape(len(rows), grid.cells, WAYS)


def packed_ways(grid: Grid, movements: Sequence[Movement], state: Array) -> dict[str, Array]:
    """Return the pace at which each compartment tries to move, and where a try leads."""
    rates = leaving_rates(grid, movements, state)
    paces = rates.sum(axis=2).max(axis=1)
    return {"paces": paces, "ways": rates / np.where(paces > 0, paces, 1.0)[:, None, None]}


def drift_blur(problem: Problem, time: float) -> tuple[str, float]:
    """Return the compartment to which a drift's hops add most diffusivity, and how much."""
    grid, movements, worst = problem.grid, problem.dynamics(time).movements_during(time), ("", 0.0)
    for name in {movement.compartment for movement in movements if movement.vector}:
        mine = [movement for movement in movements if movement.compartment == name]
        for axis, (mixed, carried) in enumerate(crossings(mine, problem.initial_state())):
            excess = np.abs(carried) / 2 - (1 + 1e-9) * mixed
            added = excess * faces.gap(grid, axis) / faces.area(grid, axis)
            worst = max(
                worst, (name, float(np.asarray(added)[1:-1].max())), key=lambda pair: pair[1]
            )
    return worst


def _both_ways(crossing: Crossing, *, walled: bool) -> tuple[Array, Array]:
    """A drift makes hops one way likelier, and the other way as much less so.

    That adds no diffusion of its own, until there are no hops against it left to take away.
    """
    mixed, carried = np.broadcast_arrays(*crossing)
    against = np.maximum(mixed - np.abs(carried) / 2, 0)
    if walled:
        against[[0, -1]] = mixed[[0, -1]]
    return against + np.maximum(carried, 0), against + np.maximum(-carried, 0)
