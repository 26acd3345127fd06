"""Implicit diffusion along the lines of a grid, at a cost that does not depend on D or dx.

With P the backward Euler solve over the share g of the step, the step is P + (1/g - 1)(P^2 - P):
the two-stage L-stable SDIRK method. The elimination adds only positive numbers, so the tail of a
front keeps its relative accuracy and the total is kept however stiff the system is. A line that
would still go negative, beside a sharp spike, takes one backward Euler step instead.

Each step of an elimination waits for the one before, so a bundle of lines goes side by side, one to
a lane.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sirwave.compiler.assembly import POINTER, WHOLE, Code, Register, Variable, choose, least
from sirwave.solver.kernel.layout import LINE_JOB

_NO_DENORMALS = 1e-290
"""Added to the tail as it is swept, and far below what is dropped afterwards."""
_PIVOT, _CARRY, _ECHO, _START, _ONCE, _TWICE = range(6)


def implicit_loop(lanes: int, wraps: int) -> str:
    """The sweep diffuses some bundles in place, and returns the bits of the largest change."""
    code = Code([POINTER] * 6, fused=True, lanes=lanes)
    address, field, work, faces, volume, spans = code.arguments
    job, largest = address.record(LINE_JOB), Variable(code.vector(0, WHOLE))
    with code.loop(job.first, job.last) as index:
        own = index * job.varies * lanes
        low, high = ((spans + 2 * index + end).load(WHOLE) for end in range(2))
        bundle = _Bundle(
            code, work, faces + own * (job.cells + 1), volume + own * job.cells, low, high, wraps
        )
        # In the last bundle, the spare lanes repeat the last line.
        lines = [
            field + least(index * lanes + lane, job.lines - 1) * job.line_stride
            for lane in range(lanes)
        ]
        with code.loop(bundle.low, bundle.high) as i:
            for lane, line in enumerate(lines):
                (bundle.at(_START, i) + lane).store((line + i * job.cell_stride).load())
        share, attempts = Variable(code.vector(job.share)), Variable(code.constant(1))
        with code.loop(0, 2) as attempt, code.when(attempt < attempts.get()):
            negative = bundle.diffuse(job.duration, share.get())
            share.set(choose(negative, 1.0, share.get()))
            attempts.set(choose(code.any(negative), 2, 1))
        with code.loop(bundle.low, bundle.high) as i:
            value = bundle.at(_ONCE, i).vector()
            largest.raise_to(abs(value - bundle.at(_START, i).vector()).bits)
            value = choose(value < job.floor, 0.0, value)
            for lane, line in enumerate(lines):
                (line + i * job.cell_stride).store(value.lane(lane))
    return code.finished(code.largest(largest.get()))


class _Bundle:
    """The cells low..high of some lines. A periodic one is cut at its last cell."""

    def __init__(
        self,
        code: Code,
        work: Register,
        faces: Register,
        volume: Register,
        low: Register,
        high: Register,
        wraps: int,
    ) -> None:
        self.code, self._work, self._faces, self._volume = code, work, faces, volume
        self.low, self.high, self._wraps, self._end = low, high, wraps, high - wraps

    def at(self, row: int, i: Register) -> Register:
        return self._work + (row * self.high + i) * self.code.lanes

    def face(self, i: Register) -> Register:
        return (self._faces + i * self.code.lanes).vector()

    def volume(self, i: Register) -> Register:
        return (self._volume + i * self.code.lanes).vector()

    @contextmanager
    def cells(self) -> Iterator[Register]:
        with self.code.loop(self.low, self._end) as i:
            yield i

    def diffuse(self, duration: Register, share: Register) -> Register:
        """Leave the outcome in the row _ONCE, and return which lanes have gone negative."""
        time, lowest = share * duration, Variable(self.code.vector(0.0))
        self._factor(time)
        self._solve(time, _START, _ONCE)
        self._solve(time, _ONCE, _TWICE)
        weight = 1 / share - 1
        with self.code.loop(self.low, self.high) as i:
            once = self.at(_ONCE, i).vector()
            self.at(_ONCE, i).store(value := once + weight * (self.at(_TWICE, i).vector() - once))
            lowest.set(least(lowest.get(), value))
        return lowest.get() < 0

    def _factor(self, time: Register) -> None:
        """Eliminate. The echo of a periodic line's last cell in the others is kept."""
        excess = Variable(time * self.face(self.low))
        with self.cells() as i:
            held, onward = excess.get() + self.volume(i), time * self.face(i + 1)
            self.at(_PIVOT, i).store(pivot := 1 / (held + onward))
            self.at(_CARRY, i).store(onward * pivot)
            excess.set(held * onward * pivot)
        if self._wraps:
            first, last = time * self.face(self.low), time * self.face(self._end)
            self._substitute(
                lambda i: choose(
                    i.equals(self.low), first, choose(i.equals(self._end - 1), last, 0.0)
                ),
                _ECHO,
            )

    def _substitute(self, given: Callable[[Register], Register], row: int) -> None:
        """Solve for a right-hand side, into a work row."""
        code = self.code
        value, carry = (Variable(code.vector(0.0)) for _ in range(2))
        with self.cells() as i:
            value.set((given(i) + _NO_DENORMALS) + carry.get() * value.get())
            carry.set(self.at(_CARRY, i).vector())
            self.at(row, i).store(value.get() * self.at(_PIVOT, i).vector())
        value.set(0.0)
        with code.loop(self._end - 1, self.low - 1, -1) as i:
            value.set(self.at(row, i).vector() + self.at(_CARRY, i).vector() * value.get())
            self.at(row, i).store(value.get())

    def _solve(self, time: Register, source: int, row: int) -> None:
        self._substitute(lambda i: self.volume(i) * self.at(source, i).vector(), row)
        if not self._wraps:
            return
        first, last, held = self.low, self._end, Variable(self.volume(self._end))
        with self.cells() as i:
            held.set(held.get() + self.volume(i) * self.at(_ECHO, i).vector())
        inflow = (
            self.face(first) * self.at(row, first).vector()
            + self.face(last) * self.at(row, last - 1).vector()
        )
        value = (self.volume(last) * self.at(source, last).vector() + time * inflow) / held.get()
        self.at(row, last).store(value)
        with self.cells() as i:
            self.at(row, i).store(self.at(row, i).vector() + self.at(_ECHO, i).vector() * value)
