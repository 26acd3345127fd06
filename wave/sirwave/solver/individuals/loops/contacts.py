"""near(X) among places, kept up to date: a change in X updates only the places that it reaches."""

from __future__ import annotations

import math
from typing import Any

import numba
import numpy as np
from numba import types

from sirwave.compiler.primitives import doubles_at, integers_at, portable, reader_of
from sirwave.solver.individuals.loops.job import AVERAGE_FIELDS, PRODUCT_FIELDS

_short_integers_at = reader_of(types.CPointer(types.int32))
_average_at, _product_at = (
    reader_of(numba.from_dtype(np.dtype([(name, np.int64) for name in fields])))
    for fields in (AVERAGE_FIELDS, PRODUCT_FIELDS)
)
_AVERAGE_BYTES, _PRODUCT_BYTES = 8 * len(AVERAGE_FIELDS), 8 * len(PRODUCT_FIELDS)


@portable
def _multiply(product: Any) -> None:
    source, target, rows = doubles_at(product.source), doubles_at(product.target), product.rows
    starts, indices = _short_integers_at(product.starts), _short_integers_at(product.indices)
    for row in range(rows * product.clears):
        target[row] = 0.0
    for column in range(product.columns):
        value = source[column]
        if value == 0:
            continue
        if product.starts:
            weights = doubles_at(product.weights)
            for entry in range(starts[column], starts[column + 1]):
                target[indices[entry]] += weights[entry] * value
        else:
            weights = doubles_at(product.weights + 8 * rows * column)
            for row in range(rows):
                target[row] += weights[row] * value


@portable
def _update(job: Any, average: Any, afresh: bool) -> None:
    cells, counts, sizes = job.cells, doubles_at(job.counts), doubles_at(job.sizes)
    heads, change = doubles_at(average.heads), doubles_at(average.change)
    for cell in range(cells):
        change[cell] = 0.0
    for row in range(job.compartments):
        address = integers_at(average.weights)[row]
        if address:
            weights = doubles_at(address)
            for cell in range(cells):
                change[cell] += weights[cell] * counts[row * cells + cell]
    each = 1 / sizes[0]
    for cell in range(cells * afresh):
        heads[cell] = doubles_at(average.near)[cell] = 0.0
    for cell in range(cells):
        now = change[cell] * each
        heads[cell], change[cell] = now, now - heads[cell]
    for index in range(average.first, average.last):
        _multiply(_product_at(job.products + _PRODUCT_BYTES * index))


@portable
def fill_in_averages(job: Any, start: float, length: float, second_half: bool) -> None:
    """As `Engine._average` does on a grid.

    Begun afresh at every frame, the round-off of a resumed run is that of an unbroken one.
    """
    frame = math.floor(start / job.every + 1e-9)
    afresh, job.frame = frame != job.frame, frame
    weight = 2 + 2 / 3 * min(job.growth * length, 2 * job.leap)
    for index in range(job.average_count):
        average = _average_at(job.averages + _AVERAGE_BYTES * index)
        _update(job, average, afresh)
        near, field = doubles_at(average.near), doubles_at(average.field)
        for cell in range(job.cells):
            value = field[cell] + weight * (near[cell] - field[cell]) if second_half else near[cell]
            field[cell] = max(value, 0.0)
