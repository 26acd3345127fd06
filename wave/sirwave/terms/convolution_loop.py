"""The compiled loop that averages a field. `Convolution` packs its data."""

from __future__ import annotations

from sirwave.compiler.assembly import LANES, POINTER, WHOLE, Code, Register, Variable, choose

MOST_MATRICES = 3
MIXING, SOURCE, TARGET, ADDS, ALONG = range(5)
TASK_FIELDS = ALONG + 2 * MOST_MATRICES
"""A task makes one row. It mixes the rows at SOURCE as the matrix row MIXING says, applies the
matrices whose first bundle and number of bundles stand from ALONG on, and writes to TARGET or adds
to it. A bundle is as many rows of a matrix as a vector has lanes."""
CHAINS = 4
"""So many sums are kept going side by side, as each must wait for its last addition."""
_NOTHING = 1e-280
"""Smaller values are dropped, as denormal numbers are a hundred times slower."""


def convolution_loop() -> str:
    code = Code([POINTER] * 4, fused=True)
    job, tasks, buffer, scratch = code.arguments
    count, columns, longest, *addresses = ((job + n).load(WHOLE) for n in range(9))
    arrays = [address.cast("inttoptr", POINTER) for address in addresses]
    with code.loop(0, count * TASK_FIELDS, TASK_FIELDS) as first:
        task = [(tasks + first + n).load(WHOLE) for n in range(TASK_FIELDS)]
        _mix_rows(arrays[:3], task[MIXING], buffer + task[SOURCE], scratch, columns)
        # The two halves of the scratch take turns as a matrix's input and its output.
        half = Variable(code.constant(0))
        for start, bundles in zip(task[ALONG::2], task[ALONG + 1 :: 2], strict=True):
            with code.when(bundles > 0):
                source = scratch + half.get()
                half.set(longest - half.get())
                _along_row(arrays[3:], start, bundles, source, scratch + half.get())
        for i, inside in code.cells(columns):
            target = buffer + task[TARGET] + i
            earlier = choose(task[ADDS] > 0, target.vector(inside), 0.0)
            target.store(earlier + (scratch + half.get() + i).vector(), inside)
    return code.finished()


def _flushed(total: Register) -> Register:
    return choose(abs(total) < _NOTHING, 0.0, total)


def _mix_rows(
    matrix: list[Register], row: Register, field: Register, out: Register, columns: Register
) -> None:
    """Add up whole rows of a field, with the weights in one row of a sparse matrix.

    The last vectors overhang the row, as masks are slow with AVX2. Their extra lanes go unused.
    """
    code, (first_entry, sources, weights) = row.code, matrix
    entries = [(first_entry + row + n).load(WHOLE) for n in (0, 1)]
    with code.loop(0, columns, CHAINS * LANES) as left:
        starts = [left + n * LANES for n in range(CHAINS)]

        totals = [Variable(code.vector(0.0)) for _ in starts]
        with code.loop(*entries) as entry:
            source, weight = (
                field + (sources + entry).load(WHOLE) * columns,
                (weights + entry).load(),
            )
            for total, start in zip(totals, starts, strict=True):
                total.set(total.get() + weight * (source + start).vector())
        for total, start in zip(totals, starts, strict=True):
            (out + start).store(
                choose(code.lanes_below(columns - start), _flushed(total.get()), 0.0)
            )


def _along_row(
    matrix: list[Register], first: Register, bundles: Register, row: Register, out: Register
) -> None:
    """Multiply a row by a matrix, a vector of results at a time."""
    code, (first_run, runs, weights) = row.code, matrix
    with code.loop(0, bundles) as bundle:
        totals = [Variable(code.vector(0.0)) for _ in range(CHAINS)]
        with code.loop(*((first_run + first + bundle + n).load(WHOLE) for n in (0, 1))) as run:
            column, place, length = ((runs + 3 * run + n).load(WHOLE) for n in range(3))
            with code.loop(0, length, CHAINS) as step:
                for n, total in enumerate(totals):
                    weight = (weights + (place + step + n) * LANES).vector()
                    total.set(total.get() + weight * (row + column + step + n).load())
        one, *others = (total.get() for total in totals)
        (out + bundle * LANES).store(_flushed(sum(others, one)))
