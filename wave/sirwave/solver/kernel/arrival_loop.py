"""Timing the cells in which the infected crossed a threshold during a step."""

from __future__ import annotations

from sirwave.compiler.assembly import POINTER, WHOLE, Code, Register, least, most
from sirwave.solver.kernel.layout import ARRIVAL_JOB


def arrival_loop(kinds: int) -> str:
    """The infected are the sum of so many compartments. A cell that is waiting has the time NaN."""
    code = Code([POINTER] * 5)
    address, before, after, starts, arrival = code.arguments
    job, offsets = address.record(ARRIVAL_JOB), [(starts + n).load(WHOLE) for n in range(kinds)]

    def infected(state: Register, mask: Register | None) -> Register:
        first, *others = ((state + offset).vector(mask) for offset in offsets)
        return sum(others, first)

    def look(cell: Register, inside: Register | None) -> None:
        high = infected(after + cell, inside)
        with code.when(code.any(above := high >= job.threshold)):
            known = (arrival + cell).vector(above)
            with code.when(code.any(new := known.differs(known))):
                # Within a step, growth is exponential.
                low = least(
                    most(infected(before + cell, inside), 1e-9 * job.threshold), job.threshold
                )
                needed, grown = (
                    code.by_lane("log", each / low) for each in (job.threshold, most(high, low))
                )
                (arrival + cell).store(
                    job.start + needed / (grown + 1e-300) * (job.end - job.start), new
                )

    with code.loop(job.bottom, job.top) as j:
        for i, inside in code.cells(job.right - job.left):
            look(j * job.columns + job.left + i, inside)
    return code.finished()
