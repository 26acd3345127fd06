"""A whole Runge-Kutta step of reaction and diffusion, in a single pass over memory.

The stages follow each other up the grid, each half a stencil behind the one before, and keep only
a small ring of rows; what does not diffuse needs one ring for all stages. A thread recomputes the
rows that it needs from its neighbours' bands, so threads meet only between steps and their number
cannot change the result.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from sirwave.compiler.assembly import (
    LANES,
    POINTER,
    REAL,
    WHOLE,
    Code,
    Operand,
    Register,
    Variable,
    choose,
    least,
    most,
)
from sirwave.solver.kernel.layout import (
    GHOSTS,
    MOVER,
    STAGES,
    STEP_JOB,
    WRAP,
    X_RATE,
    Y_RATE,
    Rings,
)
from sirwave.solver.kernel.runge_kutta import Averages, copy
from sirwave.terms.arithmetic import VECTORS
from sirwave.terms.diffusion import Diffusion


def fused_loop(order: int, dimensions: int, form: str) -> str:
    """Compile the step for a stencil. Order 0 leaves diffusion out."""
    return _Pipeline(order, dimensions, form).step()


class _Pipeline:
    """A row at level n has been through n stages."""

    def __init__(self, order: int, dimensions: int, form: str) -> None:
        self.code = code = Code([POINTER] * 10, fused=True)
        (
            address,
            old,
            new,
            self.work,
            self.table,
            self.scalars,
            self.fields,
            self.faces,
            volume,
            totals,
        ) = code.arguments
        self.job = job = address.record(STEP_JOB)
        self.is_walled = job.bottom_edge.differs(WRAP)
        self.averages = Averages(code, job, old, new, self.table, volume, totals)
        self.half, self.form, self.rings = order // 2, form, Rings.of(order, dimensions)
        self.flux = Diffusion.formula(VECTORS, order, form)
        self.worst = Variable(code.constant(0))

    @property
    def width(self) -> Register:
        return self.job.right - self.job.left

    def step(self) -> str:
        code, job, (lag, block) = self.code, self.job, self.rings
        with (
            code.loop(job.first - STAGES * lag, job.last + STAGES * lag, block) as lead,
            code.loop(0, STAGES + 1) as level,
        ):
            if not self.half:
                # With no diffusion a row needs no other, and may leave out the sea at its ends.
                span = job.spans.cast("inttoptr", POINTER) + 2 * lead
                job.left, job.right = span.load(WHOLE), (span + 1).load(WHOLE)
            first, last = job.first - (STAGES - level) * lag, job.last + (STAGES - level) * lag
            first = choose(self.is_walled, most(first, job.bottom), first)
            head = lead - level * lag
            with code.loop(most(head, first), least(head + block, last)) as j:
                is_inside = (j < job.top) | self.is_walled.equals(0)
                with code.when(is_inside):
                    self.advance(level, j, j.equals(first))
                if lag:
                    with code.when(is_inside.equals(0) & (j < job.top + lag)):
                        self.mirror(level, 2 * job.top - 1 - j, j, job.top_edge)
                    with code.when(self.is_walled & (j < job.bottom + lag)):
                        self.mirror(level, j, 2 * job.bottom - 1 - j, job.bottom_edge)
        return code.finished(self.worst.get())

    def offset(self, slot: Register) -> Register:
        return slot * self.job.compartments * self.job.pitch + 2 * GHOSTS

    def row(self, level: Register, j: Register) -> Register:
        """The offset of a row of the compartments that diffuse."""
        return self.offset(level * (self.rings.size + 1) + _turn(j, self.rings.size))

    def still(self, j: Register) -> Register:
        """The offset of a row of the others, which change in place."""
        return self.offset(_turn(j, self.rings.still))

    def constant(self, which: int, c: Register) -> Register:
        return (self.table + which * self.job.compartments + c).load()

    @contextmanager
    def movers(self) -> Iterator[Register]:
        with (
            self.code.loop(0, self.job.compartments) as c,
            self.code.when(self.constant(MOVER, c) >= 0),
        ):
            yield c

    def advance(self, level: Register, j: Register, is_first: Register) -> None:
        """Bring a row to a level."""
        code, job, work = self.code, self.job, self.work
        source, target, still = self.row(level - 1, j), self.row(level, j), self.still(j)
        in_grid = _turn(j, job.rows)
        with code.when(level > 0):
            if self.half:
                with self.movers() as c:
                    self.diffuse(level - 1, j, in_grid, c, is_first)
            with (
                code.when(level.equals(STAGES)),
                code.loop(0, job.compartments) as c,
                code.when(self.constant(MOVER, c) < 0),
            ):
                # y9, for the error estimate.
                copy(work + still + c * job.pitch, work + source + c * job.pitch, self.width)
            cell, stage = in_grid * job.columns + job.left, (level - 1) * job.scalars
            row = source, target, still, job.pitch, self.width, stage, cell
            self.worst.raise_to(
                code.call_at(job.react, work, self.table, self.scalars, self.fields, *row)
            )
        with code.when((level % (STAGES // 2)).equals(0)), code.loop(0, job.compartments) as c:
            own = work + choose(self.constant(MOVER, c) >= 0, target, still) + c * job.pitch
            with code.when(level.equals(0)):
                self.averages.begin(c, in_grid, own)
            with code.when(level.equals(STAGES // 2)):
                self.averages.halfway(c, in_grid, own, (j >= job.first) & (j < job.last))
            with code.when(level.equals(STAGES)):
                self.worst.raise_to(self.averages.finish(c, j, own, work + source + c * job.pitch))
        if self.half:
            with self.movers() as c:
                self.fill_ghosts(work + target + c * job.pitch)

    def fill_ghosts(self, row: Register) -> None:
        job, end = self.job, row + self.width
        wraps = job.left_edge.equals(WRAP)
        left, right = (
            choose(wraps, 1, edge).cast("sitofp", REAL) for edge in (job.left_edge, job.right_edge)
        )
        for ghost in range(self.half):
            first, last = (row + ghost).load(), (end - 1 - ghost).load()
            (row - 1 - ghost).store(left * choose(wraps, last, first))
            (end + ghost).store(right * choose(wraps, first, last))

    def mirror(self, level: Register, j: Register, ghost: Register, edge: Register) -> None:
        source, target = (self.work + self.row(level, each) for each in (j, ghost))
        with self.movers() as c:
            copy(
                source + c * self.job.pitch,
                target + c * self.job.pitch,
                self.width,
                edge.cast("sitofp", REAL),
            )

    def diffuse(
        self, level: Register, j: Register, in_grid: Register, c: Register, is_first: Register
    ) -> None:
        """Diffuse a row for one Euler stage, into the next level.

        Each flux is worked out once: that through a left face comes from the vector before, and
        that through a lower one from the row before. Lanes past the row's end fill its ghosts.
        """
        code, job, lag = self.code, self.job, self.rings.lag
        work = self.work + c * job.pitch
        source, target = work + self.row(level, j), work + self.row(level + 1, j)
        # `faces` holds sheets of one size: 1 / volume, then x and y faces for each mover.
        sheet = (job.rows + 1) * (job.columns + 1)
        inverse_volume = self.faces + in_grid * (job.columns + 1) + job.left
        x_faces = inverse_volume + (1 + 2 * self.constant(MOVER, c).cast("fptosi", WHOLE)) * sheet
        y_faces = x_faces + sheet

        def flux(cells: list[Register], faces: Register, i: Operand) -> Register:
            # What the order or the form does not use is never loaded.
            around = [(cell + i).vector() for cell in cells]
            return self.flux(around, (faces + i).vector(), (faces + sheet + i).vector())

        beside = [source + n for n in range(1 - self.half, 1 + self.half)]
        rows = [work + self.row(level, j + n) for n in range(-lag, 1 + lag)]
        below = work + self.offset(level * (self.rings.size + 1) + self.rings.size)
        if lag:
            with code.when(is_first), code.loop(0, self.width, LANES) as i:
                (below + i).store(flux(rows[:-1], y_faces, i))
        x_rate, y_rate = (code.vector(self.constant(each, c)) for each in (X_RATE, Y_RATE))
        earlier = Variable(flux(beside, x_faces + 1, -LANES))
        with code.loop(0, self.width, LANES) as i:
            right = flux(beside, x_faces + 1, i)
            gain = x_rate * (right - right.after(earlier.get()))
            earlier.set(right)
            value = (source + i).vector()
            if lag:
                above = flux(rows[1:], y_faces + job.columns + 1, i)
                gain += y_rate * (above - (below + i).vector())
                (below + i).store(above)
            if self.form != "uniform":
                gain *= (inverse_volume + i).vector()
            (target + i).store(value + gain)


def _turn(j: Register, size: int | Register) -> Register:
    """Return a row's place in a ring. Rows below the grid have negative numbers."""
    return (j + size * STAGES * GHOSTS) % size
