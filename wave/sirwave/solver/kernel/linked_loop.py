"""The compiled loops of a step among places: a matrix times a vector, and a list of calls."""

from __future__ import annotations

import numpy as np

from sirwave.compiler.assembly import POINTER, WHOLE, Code, Register, Variable, choose

CHAINS = 4
"""So many sums are kept going side by side. A sparse row is filled up to a multiple of this."""
PRODUCT = np.dtype(
    [
        (name, np.int64)
        for name in ("rows", "starts", "columns", "weights", "source", "target", "adds")
    ]
)
"""All but the first and the last are addresses. With no `starts`, the matrix is dense and
symmetric, and cannot add to its target. Each number in `columns` holds two, to spare memory."""
MOST_ARGUMENTS = 10


def product_loop() -> str:
    code = Code([POINTER], fused=True)
    job = code.arguments[0].record(PRODUCT)
    starts, columns, weights, source, target = (
        each.cast("inttoptr", POINTER)
        for each in (job.starts, job.columns, job.weights, job.source, job.target)
    )
    with code.when(job.starts.equals(0)), code.loop(0, job.rows) as row:
        _symmetric_row(row, weights + row * job.rows, source, target)
    with code.when(job.starts.differs(0)), code.loop(0, job.rows) as row:
        totals = [Variable(code.constant(0.0, "double")) for _ in range(CHAINS)]
        with code.loop((starts + row).load(WHOLE), (starts + row + 1).load(WHOLE), CHAINS) as first:
            half = code.put(f"lshr {first}, 1", WHOLE)
            pairs = [(columns + half + n).load(WHOLE) for n in range(CHAINS // 2)]
            for n, total in enumerate(totals):
                pair = pairs[n // 2]
                column = code.put(f"lshr {pair}, 32", WHOLE) if n % 2 else pair & (2**32 - 1)
                value = (source + column).load()
                total.set(total.get() + (weights + first + n).load() * value)
        earlier = choose(job.adds > 0, (target + row).load(), 0.0)
        (target + row).store(sum((total.get() for total in totals), earlier))
    return code.finished()


def _symmetric_row(row: Register, weights: Register, source: Register, target: Register) -> None:
    """Each weight left of the diagonal is read once, and serves its row and its column."""
    code, own = row.code, (source + row).load()
    total = Variable(code.vector(0.0))
    for first, inside in code.cells(row):
        weight = (weights + first).vector(inside)
        total.set(total.get() + weight * (source + first).vector(inside))
        (target + first).store((target + first).vector(inside) + weight * own, inside)
    lanes = (total.get().lane(lane) for lane in range(code.lanes))
    (target + row).store(sum(lanes, (weights + row).load() * own))


def sequence_loop() -> str:
    """Make the calls of a table, up to one whose address is 0, and return their largest result."""
    code = Code([POINTER])
    table, worst, call = code.arguments[0], Variable(code.constant(0)), Variable(code.constant(0))
    with code.as_long_as(lambda: (table + call.get()).load(WHOLE).differs(0)):
        fields = [(table + call.get() + n).load(WHOLE) for n in range(1 + MOST_ARGUMENTS)]
        worst.raise_to(code.call_at(*fields))
        call.set(call.get() + 1 + MOST_ARGUMENTS)
    return code.finished(worst.get())
