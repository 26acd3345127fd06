"""Stages of a Runge-Kutta step with any movements, each in one pass over a band of rows.

`work` holds two whole states. A stage reads one and writes the other.
"""

from __future__ import annotations

from typing import Any

import numba
from numba import types

from sirwave.compiler.primitives import DOUBLES, Pointer, call_at, entry_point, inline
from sirwave.solver.kernel.layout import (
    DATA,
    LOOP,
    MOVEMENT_FIELDS,
    ROW,
    SCRATCH,
    STAGED_JOB,
    STAGES,
)
from sirwave.solver.kernel.runge_kutta import finish, keep, restart, tally


@inline
def _copy_row(job: Any, j: int, source: Pointer, start: int, target: Pointer, to: int) -> None:
    for c in range(job.compartments):
        cell = (c * job.rows + j) * job.columns
        for i in range(cell + job.left, cell + job.right):
            target[to + i] = source[start + i]


@inline
def _move_row(job: Any, j: int, work: Pointer, movements: Pointer, at: Any, h: float) -> None:
    source, target = at
    for m in range(0, job.movements * MOVEMENT_FIELDS, MOVEMENT_FIELDS):
        field = movements[m + ROW] * job.rows * job.columns
        call_at(
            movements[m + LOOP],
            (
                movements[m + DATA], work, movements[m + SCRATCH], source + field, target + field,
                j, job.left, job.right, int(j == job.first), h,
            ),
        )  # fmt: skip


def _stages(
    address: Pointer,
    old: Pointer,
    new: Pointer,
    work: Pointer,
    table: Pointer,
    scalars: Pointer,
    fields: Pointer,
    movements: Pointer,
    volume: Pointer,
    totals: Pointer,
) -> int:
    """Stage 0 only takes in the old state."""
    job = numba.carray(address, 1, STAGED_JOB)[0]
    cells, n, worst = job.rows * job.columns, job.right - job.left, 0
    for stage in range(job.first_stage, job.last_stage):
        target = stage % 2 * job.compartments * cells
        source = job.compartments * cells - target
        for j in range(job.first, job.last):
            if stage == 0:
                _copy_row(job, j, old, 0, work, target)
                continue
            _copy_row(job, j, work, source, work, target)
            _move_row(job, j, work, movements, (source, target), scalars[0])
            start = j * job.columns + job.left
            withheld = call_at(
                job.react,
                (
                    work, table, scalars, fields, source + start, target + start, 0, cells,
                    n, (stage - 1) * job.scalars, start,
                ),
            )  # fmt: skip
            worst = max(worst, withheld)
            for c in range(job.compartments):
                cell = c * cells + start
                if stage == STAGES // 2:
                    keep(old, new, cell, work, target + cell, n)
                    restart(old, cell, work, target + cell, n)
                elif stage == STAGES:
                    at = cell, target + cell, source + cell
                    worst = max(worst, finish(job, c, old, new, work, table, at))
            if stage == STAGES:
                tally(job, j, new, volume, totals)
    return worst


def build() -> Any:
    integers = types.CPointer(types.int64)
    signature = types.int64(types.voidptr, *[DOUBLES] * 6, integers, DOUBLES, DOUBLES)
    return entry_point(signature, _stages)
