"""Implicit diffusion along the lines of a grid, at a cost that does not depend on D or dx.

With P the backward Euler solve over the share g of the step, the step is P + (1/g - 1)(P^2 - P):
the two-stage L-stable SDIRK method. The elimination adds only positive numbers, so the tail of a
front keeps its relative accuracy and the total is kept however stiff the system is. A line that
would still go negative, beside a sharp spike, takes one backward Euler step instead.
"""

from __future__ import annotations

from typing import Any

import numba
from numba import types

from sirwave.compiler.primitives import DOUBLES, Pointer, bits, entry_point, inline
from sirwave.solver.kernel.layout import LINE_JOB

_NO_DENORMALS = 1e-290
"""Added to the tail as it is swept, and far below what the stepper drops afterwards."""
_PIVOT, _CARRY, _ECHO, _START, _ONCE, _TWICE = range(6)


@inline
def _substitute(work: Pointer, n: int, count: int, row: int) -> None:
    """Solve in place for the right-hand side in a work row."""
    at, carry, pivot = row * n, _CARRY * n, _PIVOT * n
    value = work[at] + _NO_DENORMALS
    work[at] = value
    for i in range(1, count):
        value = (work[at + i] + _NO_DENORMALS) + work[carry + i - 1] * value
        work[at + i] = value
    value = 0.0
    for i in range(count - 1, -1, -1):
        value = work[at + i] * work[pivot + i] + work[carry + i] * value
        work[at + i] = value


@inline
def _factor(
    job: Any, time: float, work: Pointer, faces: Pointer, volume: Pointer, line: int
) -> None:
    """Eliminate. A periodic line is cut at its last cell, whose echo in the others is kept."""
    n, count = job.cells, job.cells - job.wraps
    face, cell = line * (n + 1), line * n
    # An absorbing wall is half a cell away; a closed one has no conductance.
    excess = time * faces[face] * (2 - job.wraps)
    for i in range(count):
        excess += volume[cell + i]
        onward = time * faces[face + i + 1] * (2 if i == n - 1 else 1)
        pivot = 1 / (excess + onward)
        work[_PIVOT * n + i] = pivot
        work[_CARRY * n + i] = onward * pivot
        excess *= onward * pivot
    if job.wraps:
        for i in range(count):
            work[_ECHO * n + i] = 0.0
        work[_ECHO * n] = time * faces[face]
        work[_ECHO * n + count - 1] = time * faces[face + count]
        _substitute(work, n, count, _ECHO)


@inline
def _solve(
    job: Any,
    time: float,
    work: Pointer,
    faces: Pointer,
    volume: Pointer,
    line: int,
    source: int,
    row: int,
) -> None:
    n, count = job.cells, job.cells - job.wraps
    face, cell, at = line * (n + 1), line * n, row * n
    for i in range(n):
        work[at + i] = volume[cell + i] * work[source * n + i]
    _substitute(work, n, count, row)
    if job.wraps:
        held = volume[cell + count]
        for i in range(count):
            held += volume[cell + i] * work[_ECHO * n + i]
        inflow = time * (faces[face] * work[at] + faces[face + count] * work[at + count - 1])
        last = (work[at + count] + inflow) / held
        work[at + count] = last
        for i in range(count):
            work[at + i] += work[_ECHO * n + i] * last


def _sweep(address: Pointer, field: Pointer, work: Pointer, faces: Pointer, volume: Pointer) -> int:
    """Diffuse some lines in place, and return the bits of the largest change."""
    job = numba.carray(address, 1, LINE_JOB)[0]
    n, largest = job.cells, 0
    for line in range(job.first, job.last):
        start = line * job.line_stride
        for i in range(n):
            work[_START * n + i] = field[start + i * job.cell_stride]
        for attempt in range(2):
            share = 1.0 if attempt else job.share
            time = share * job.duration
            _factor(job, time, work, faces, volume, line * job.varies)
            for source in range(_START, _TWICE):
                _solve(job, time, work, faces, volume, line * job.varies, source, source + 1)
            negatives = 0
            for i in range(n):
                once = work[_ONCE * n + i]
                work[_ONCE * n + i] = once + (1 / share - 1) * (work[_TWICE * n + i] - once)
                negatives += work[_ONCE * n + i] < 0
            if negatives == 0:
                break
        for i in range(n):
            largest = max(largest, bits(abs(work[_ONCE * n + i] - work[_START * n + i])))
            field[start + i * job.cell_stride] = work[_ONCE * n + i]
    return largest


def build() -> Any:
    return entry_point(types.int64(types.voidptr, *[DOUBLES] * 4), _sweep)
