"""A model's infected compartments, linearised where there are none: dI/dt = (F - V) I.

F holds the new infections, and V all other changes of the infected compartments.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.model.kinetics import Kinetics

_ENTRIES_AT_ONCE = 4_000_000
_NO_SLOPE = 1e-25
"""The complex step leaves less than this for a rate such as I^2, which has no slope at 0."""


def leading_eigenvalue(matrix: Array) -> Value:
    """Return the largest real part of the eigenvalues; matrices lie along the first two axes."""
    if len(matrix) == 1:
        return matrix[0, 0]
    return np.linalg.eigvals(np.moveaxis(matrix, (0, 1), (-2, -1))).real.max(axis=-1)


def next_generation_radius(gains: Array, losses: Array) -> float | None:
    """Return the spectral radius of F V^-1; None if the infected never stop being so."""
    if gains.min() < 0 or leading_eigenvalue(-losses) >= 0:
        return None
    return float(np.abs(np.linalg.eigvals(gains @ np.linalg.inv(losses))).max())


def infected_jacobians(kinetics: Kinetics, state: Sequence[Value] | Array) -> tuple[Array, Array]:
    """Return F and V at `state` with its infected taken out. The state may hold fields."""
    model = kinetics.model
    rows = model.infected_rows
    slopes = kinetics.rate_slopes(_healthy(kinetics, state), rows)
    slopes[np.abs(slopes) < _NO_SLOPE] = 0
    new = np.array([model.infects(flow) for flow in model.flows])
    signs = model.stoichiometry[rows]
    # V is summed by itself: taken as a difference, it would drown beside a much larger F.
    gains, others = (np.einsum("cf,f...->c...", signs * kind, slopes) for kind in (new, ~new))
    return gains, -others


def jacobians_by_place(
    kinetics: Kinetics, state: Sequence[Value] | Array, inside: Array | None = None
) -> Iterator[tuple[Array, Array]]:
    """Yield F and V for the places in turn, along a last axis, in blocks that bound the memory."""
    state = _healthy(kinetics, state)
    shape = _shape(kinetics, state)
    cells = np.arange(math.prod(shape))
    if inside is not None and shape:
        shape, cells = inside.shape, np.flatnonzero(inside)
    step = _ENTRIES_AT_ONCE // len(kinetics.model.flows) // len(kinetics.model.infected) + 1
    for block in np.split(cells, range(step, len(cells), step)):

        def pick(field: Value, block: Array = block) -> Value:
            return np.broadcast_to(field, shape).flat[block] if np.ndim(field) else field

        there = kinetics.with_values({key: pick(each) for key, each in kinetics.values.items()})
        found = infected_jacobians(there, list(map(pick, state)))
        gains, losses = (each.reshape(*each.shape[:2], -1) for each in found)
        yield gains, losses


def at_each_place(
    kinetics: Kinetics, state: Sequence[Value] | Array, measure: Callable[[Array, Array], Value]
) -> Value:
    """Return a field of some measure of F and V; one number if all places are alike."""
    blocks = itertools.starmap(measure, jacobians_by_place(kinetics, state))
    return np.concatenate(list(blocks)).reshape(_shape(kinetics, state))[()]


def _shape(kinetics: Kinetics, state: Sequence[Value] | Array) -> tuple[int, ...]:
    return np.broadcast_shapes(
        *map(np.shape, [*kinetics.values.values(), *_healthy(kinetics, state)])
    )


def _healthy(kinetics: Kinetics, state: Sequence[Value] | Array) -> list[Value]:
    return [0.0 if row in kinetics.model.infected_rows else each for row, each in enumerate(state)]


def growth_at(kinetics: Kinetics, state: Sequence[Value] | Array) -> Value:
    """Return the rate at which a few infected would grow."""
    return at_each_place(kinetics, state, lambda f, v: leading_eigenvalue(np.nan_to_num(f - v)))
