"""A whole Runge-Kutta step of reaction and diffusion, in a single pass over memory.

The stages follow each other up the grid, each half a stencil behind the one before, and keep only
a small ring of rows; what does not diffuse needs one ring for all stages. A thread recomputes the
rows that it needs from its neighbours' bands, so threads meet only between steps and their number
cannot change the result.
"""

from __future__ import annotations

from typing import Any

import numba
from numba import types

from sirwave.compiler.primitives import (
    DOUBLES,
    Pointer,
    call_at,
    entry_point,
    inline,
    prefetch,
)
from sirwave.solver.kernel.layout import (
    GHOSTS,
    MOVER,
    STAGES,
    STEP_JOB,
    WRAP,
    X_RATE,
    Y_RATE,
)
from sirwave.solver.kernel.runge_kutta import finish, keep, restart, tally
from sirwave.terms.diffusion import Diffusion
from sirwave.terms.flux_loop import COMPILED

Around = tuple[int, int, int, int, int, int, int, int]
"""Offsets of the cells around a face, as pairs (before, after), nearest pair first."""
_CACHED_CELLS = 30_000
"""A band up to this size is usually still in the cache from the step before."""


def build(order: int, dimensions: int, form: str) -> Any:
    """Compile the step for a stencil. Order 0 leaves diffusion out."""
    formula = Diffusion.formula(COMPILED, order, form)
    half = order // 2
    plane, varying, radial = dimensions == 2 and order > 0, form != "uniform", form == "radial"
    lag = half if plane else 0
    ring = 2 * lag + 1

    @inline
    def flux(u: Pointer, at: Around, i: int, faces: Pointer, face: int, bend: int) -> float:
        # What a low order or a uniform grid does not use is never loaded.
        return formula(
            u[at[6] + i], u[at[4] + i], u[at[2] + i], u[at[0] + i],
            u[at[1] + i], u[at[3] + i], u[at[5] + i], u[at[7] + i],
            faces[face + i] if varying else 0.0, faces[bend + i] if radial else 0.0,
        )  # fmt: skip

    @inline
    def moves(job: Any, table: Pointer, c: int) -> bool:
        return table[MOVER * job.compartments + c] >= 0

    @inline
    def row_at(job: Any, level: int, j: int) -> int:
        """Offset of row `j` after `level` stages. The slot after a ring holds its y fluxes."""
        return int((level * (ring + 1) + j % ring) * job.compartments * job.pitch + GHOSTS)

    @inline
    def still_at(job: Any, j: int) -> int:
        """Offset of row `j` for the compartments that do not diffuse, which change in place."""
        return int(j % (STAGES * lag + 1) * job.compartments * job.pitch + GHOSTS)

    @inline
    def around_top_face(job: Any, level: int, j: int, shift: int) -> Around:
        return (
            row_at(job, level, j) + shift, row_at(job, level, j + 1) + shift,
            row_at(job, level, j - 1) + shift, row_at(job, level, j + 2) + shift,
            row_at(job, level, j - 2) + shift, row_at(job, level, j + 3) + shift,
            row_at(job, level, j - 3) + shift, row_at(job, level, j + 4) + shift,
        )  # fmt: skip

    @inline
    def diffuse(
        job: Any,
        level: int,
        j: int,
        c: int,
        fresh: bool,
        work: Pointer,
        table: Pointer,
        faces: Pointer,
    ) -> None:
        """Diffuse row `j` of compartment `c` for one Euler stage, into the next level."""
        n, shift = job.right - job.left, c * job.pitch
        source, target = row_at(job, level, j) + shift, row_at(job, level + 1, j) + shift
        if job.left_edge == WRAP:
            for g in range(half):
                work[source - 1 - g], work[source + n + g] = (
                    work[source + n - 1 - g],
                    work[source + g],
                )
        else:
            for g in range(half):
                work[source - 1 - g] = job.left_edge * work[source + g]
                work[source + n + g] = job.right_edge * work[source + n - 1 - g]
        # `faces` holds sheets of one size: 1 / volume, then x and y faces for each mover.
        sheet = (job.rows + 1) * (job.columns + 1)
        cell = j % job.rows * (job.columns + 1) + job.left
        x_face = (1 + 2 * int(table[MOVER * job.compartments + c])) * sheet + cell
        y_face = x_face + sheet
        across = row_at(job, STAGES + 1, 0)
        s = source
        beside = (s - 1, s, s - 2, s + 1, s - 3, s + 2, s - 4, s + 3)
        for i in range(n + 1):
            work[across + i] = flux(work, beside, i, faces, x_face, y_face)
        x_rate, y_rate = table[X_RATE * job.compartments + c], table[Y_RATE * job.compartments + c]
        below = row_at(job, level, 0) + ring * job.compartments * job.pitch + shift
        if plane and fresh:
            under = around_top_face(job, level, j - 1, shift)
            for i in range(n):
                work[below + i] = flux(work, under, i, faces, y_face, 0)
        over = around_top_face(job, level, j, shift)
        y_face += job.columns + 1
        for i in range(n):
            gain = x_rate * (work[across + i + 1] - work[across + i])
            if plane:
                above = flux(work, over, i, faces, y_face, 0)
                gain += y_rate * (above - work[below + i])
                work[below + i] = above
            if varying:
                gain *= faces[cell + i]
            work[target + i] = work[over[0] + i] + gain

    @inline
    def copy_row(job: Any, c: int, source: int, target: int, sign: int, work: Pointer) -> None:
        for i in range(c * job.pitch, c * job.pitch + job.right - job.left):
            work[target + i] = sign * work[source + i]

    @inline
    def mirror(
        job: Any, level: int, j: int, ghost: int, sign: int, work: Pointer, table: Pointer
    ) -> None:
        source, target = row_at(job, level, j), row_at(job, level, ghost)
        for c in range(job.compartments):
            if moves(job, table, c):
                copy_row(job, c, source, target, sign, work)

    @inline
    def combine(
        job: Any, level: int, j: int, old: Pointer, new: Pointer, work: Pointer, table: Pointer
    ) -> int:
        """Do what comes between the Euler stages, and return the bits of the largest error."""
        n, worst = job.right - job.left, 0
        for c in range(job.compartments):
            cell = (c * job.rows + j % job.rows) * job.columns + job.left
            row = (
                row_at(job, level, j) if moves(job, table, c) else still_at(job, j)
            ) + c * job.pitch
            if level == 0:
                for i in range(n):
                    work[row + i] = old[cell + i]
            elif level < STAGES:
                if job.first <= j < job.last:
                    keep(old, new, cell, work, row, n)
                restart(old, cell, work, row, n)
            else:
                rough = row_at(job, level - 1, j) + c * job.pitch
                worst = max(worst, finish(job, c, old, new, work, table, (cell, row, rough)))
        return worst

    @inline
    def fetch_ahead(job: Any, state: Pointer, j: int, level: int) -> None:
        """Ask for one stage's share of row `j`, so that memory works while the stages compute."""
        n = job.right - job.left
        if not plane or n * (job.last - job.first) <= _CACHED_CELLS:
            return
        share = -(-n // (8 * STAGES))
        for c in range(job.compartments):
            cell = (c * job.rows + j) * job.columns + job.left + 8 * share * (level - 1)
            for line in range(share):
                prefetch(state, cell + 8 * line)

    def step(
        address: Pointer,
        old: Pointer,
        new: Pointer,
        work: Pointer,
        table: Pointer,
        scalars: Pointer,
        fields: Pointer,
        faces: Pointer,
        volume: Pointer,
        totals: Pointer,
    ) -> int:
        job = numba.carray(address, 1, STEP_JOB)[0]
        walled = job.bottom_edge != WRAP
        worst = 0
        for lead in range(job.first - STAGES * lag, job.last + STAGES * lag):
            for level in range(STAGES + 1):
                j = lead - level * lag
                start = job.first - (STAGES - level) * lag
                if walled:
                    start = max(start, job.bottom)
                if j < start:
                    break
                if plane and walled and j >= job.top:
                    if j < job.top + lag:
                        mirror(job, level, 2 * job.top - 1 - j, j, job.top_edge, work, table)
                    continue
                if level > 0:
                    fetch_ahead(job, old, lead + 1, level)
                    source, still = row_at(job, level - 1, j), still_at(job, j)
                    for c in range(job.compartments):
                        if half and moves(job, table, c):
                            diffuse(job, level - 1, j, c, j == start, work, table, faces)
                        elif level == STAGES:
                            # y9, for the error estimate.
                            copy_row(job, c, still, source, 1, work)
                    fetch_ahead(job, new, lead + 1 - STAGES // 2 * lag, level)
                    withheld = call_at(
                        job.react,
                        (
                            work, table, scalars, fields,
                            source, row_at(job, level, j), still, job.pitch,
                            job.right - job.left, (level - 1) * job.scalars,
                            j % job.rows * job.columns + job.left,
                        ),
                    )  # fmt: skip
                    worst = max(worst, withheld)
                if level % (STAGES // 2) == 0:
                    worst = max(worst, combine(job, level, j, old, new, work, table))
                if level == STAGES:
                    tally(job, j, new, volume, totals)
                if plane and walled and j < job.bottom + lag:
                    mirror(job, level, j, 2 * job.bottom - 1 - j, job.bottom_edge, work, table)
        return worst

    return entry_point(types.int64(types.voidptr, *[DOUBLES] * 9), step)
