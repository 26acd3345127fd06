"""What comes between the Euler stages of a step, compiled for one row.

The method is SSPRK(10,4) (Ketcheson, SIAM J. Sci. Comput. 30, 2008): ten forward Euler stages
and two averages.

    y5  = five Euler stages from u          kept = u + 9/10 (y5 - u)
    y10 = five more from u + 2/5 (y5 - u)   new  = kept + 3/5 (y10 - kept)

An average of non-negative states with one total is non-negative and has that total, so the step
inherits both from its stages. y9 is a lower-order solution, and `new - y9` estimates the error.
"""

from __future__ import annotations

from dataclasses import dataclass
from types import SimpleNamespace

from sirwave.compiler.assembly import REAL, WHOLE, Code, Register, Variable, choose, most
from sirwave.solver.kernel.layout import FLOOR, SMALL


@dataclass(frozen=True)
class Averages:
    """Each method takes the row `j` of compartment `c`, whose latest stage lies at `work`."""

    code: Code
    job: SimpleNamespace
    old: Register
    new: Register
    table: Register
    volume: Register
    totals: Register

    def _cell(self, c: Register, j: Register) -> Register:
        return (c * self.job.rows + j) * self.job.columns + self.job.left

    @property
    def _width(self) -> Register:
        return self.job.right - self.job.left

    def begin(self, c: Register, j: Register, work: Register) -> None:
        copy(self.old + self._cell(c, j), work, self._width)

    def halfway(self, c: Register, j: Register, work: Register, is_own: Register) -> None:
        """`kept` waits in the new state, unless the row is another thread's."""
        cell = self._cell(c, j)
        for i, inside in self.code.cells(self._width):
            start = (self.old + cell + i).vector(inside)
            change = (work + i).vector(inside) - start
            with self.code.when(is_own):
                (self.new + cell + i).store(start + 0.9 * change, inside)
            (work + i).store(start + 0.4 * change, inside)

    def finish(self, c: Register, j: Register, work: Register, rough: Register) -> Register:
        """Write the new state, note its sum and its largest value, and return the error's bits.

        `rough` is where y9 lies.
        """
        code, job, cell = self.code, self.job, self._cell(c, j)
        small, floor = ((self.table + row * job.compartments + c).load() for row in (SMALL, FLOOR))
        volume = self.volume + (j * job.columns + job.left) * job.weighted
        worst, largest = (Variable(code.vector(0, WHOLE)) for _ in range(2))
        total = Variable(code.vector(0.0))
        for i, inside in code.cells(self._width):
            kept = (self.new + cell + i).vector(inside)
            value = kept + 0.6 * ((work + i).vector(inside) - kept)
            size = most(value, (self.old + cell + i).vector(inside)) + small
            worst.raise_to(abs((value - (rough + i).vector(inside)) / size).bits)
            value = choose(abs(value) < floor, 0.0, value)
            (self.new + cell + i).store(value, inside)
            total.set(total.get() + value * (volume + i).vector(inside))
            largest.raise_to(value.bits)
        sums, totals = total.get(), self.totals + 2 * c * job.rows + j
        totals.store(sum(map(sums.lane, range(1, code.lanes)), sums.lane(0)))
        (totals + job.rows).store(code.largest(largest.get()).cast("bitcast", REAL))
        return code.largest(worst.get())


def copy(source: Register, target: Register, count: Register, sign: Register | None = None) -> None:
    for i, inside in source.code.cells(count):
        values = (source + i).vector(inside)
        (target + i).store(values if sign is None else sign * values, inside)
