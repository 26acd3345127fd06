"""Stages of a Runge-Kutta step with any movements, each in one pass over a band of rows.

`work` holds two whole states. A stage reads one and writes the other.
"""

from __future__ import annotations

from types import SimpleNamespace

from sirwave.compiler.assembly import POINTER, TRUTH, WHOLE, Code, Register, Variable
from sirwave.solver.kernel.layout import (
    DATA,
    LOOP,
    MOVEMENT_FIELDS,
    ROW,
    SCRATCH,
    STAGED_JOB,
    STAGES,
)
from sirwave.solver.kernel.runge_kutta import Averages, copy


def staged_loop() -> str:
    """Stage 0 only takes in the old state."""
    code = Code([POINTER] * 10, fused=True)
    address, old, new, work, table, scalars, fields, movements, volume, totals = code.arguments
    job = address.record(STAGED_JOB)
    averages = Averages(code, job, old, new, table, volume, totals)
    cells, width, worst = job.rows * job.columns, job.right - job.left, Variable(code.constant(0))
    with code.loop(job.first_stage, job.last_stage) as stage, code.loop(job.first, job.last) as j:
        target = stage % 2 * job.compartments * cells
        source, start = job.compartments * cells - target, j * job.columns + job.left
        before, after = work + source + start, work + target + start
        with code.when(stage.equals(0)), code.loop(0, job.compartments) as c:
            averages.begin(c, j, after + c * cells)
        with code.when(stage > 0):
            with code.loop(0, job.compartments) as c:
                copy(before + c * cells, after + c * cells, width)
            _move_row(job, j, work, movements, source, target, scalars.load())
            row = source + start, target + start, 0, cells, width, (stage - 1) * job.scalars, start
            worst.raise_to(code.call_at(job.react, work, table, scalars, fields, *row))
        with code.when(stage.equals(STAGES // 2)), code.loop(0, job.compartments) as c:
            averages.halfway(c, j, after + c * cells, code.constant(1, TRUTH))
        with code.when(stage.equals(STAGES)), code.loop(0, job.compartments) as c:
            worst.raise_to(averages.finish(c, j, after + c * cells, before + c * cells))
    return code.finished(worst.get())


def _move_row(
    job: SimpleNamespace,
    j: Register,
    work: Register,
    movements: Register,
    source: Register,
    target: Register,
    length: Register,
) -> None:
    code = j.code
    with code.loop(0, job.movements * MOVEMENT_FIELDS, MOVEMENT_FIELDS) as m:
        loop, data, scratch, row = (
            (movements + m + n).load(WHOLE) for n in (LOOP, DATA, SCRATCH, ROW)
        )
        field, is_fresh = row * job.rows * job.columns, j.equals(job.first).cast("zext", WHOLE)
        code.call_at(
            loop,
            data,
            work,
            scratch,
            source + field,
            target + field,
            j,
            job.left,
            job.right,
            is_fresh,
            length,
        )
