"""The loop that gives every face its D in a state. `Crowding` packs its data."""

from __future__ import annotations

from collections.abc import Sequence

from sirwave.compiler.assembly import POINTER, WHOLE, Code, Register, Variable, choose, least, most
from sirwave.compiler.vector_code import Vectors
from sirwave.model.expression import Expr

SMOOTH_RATIO = 1.25
"""A face has the high-order correction while its two cells' D differ by less than this factor."""


def crowding_source(formula: Expr, compartments: Sequence[str], slots: Sequence[str]) -> str:
    """`unit` has the data of a diffusion with D = 1. `extremes` gets the largest -D and |D|."""
    code = Code([POINTER] * 6, fused=True)
    wraps, state, known, unit, data, extremes = code.arguments
    rows, columns = ((unit + n).load().cast("fptosi", WHOLE) for n in range(2))
    wraps_y, wraps_x = ((wraps + n).load(WHOLE).differs(0) for n in range(2))
    cells, sheet = rows * columns, (rows + 1) * (columns + 1)
    fields = {word: state + n * cells for n, word in enumerate(compartments)}
    fields |= {word: known + n * cells for n, word in enumerate(slots)}
    below_zero, largest = (Variable(code.vector(0, WHOLE)) for _ in range(2))

    def put(a: Register, b: Register, face: Register, inside: Register | None) -> None:
        """Average D along the way from the cells at `a` to those at `b`, by Simpson's rule."""
        one, other = (
            {w: (fields[w] + n).vector(inside) for w in sorted(formula.names)} for n in (a, b)
        )
        halfway = {word: (one[word] + other[word]) / 2 for word in one}
        before, middle, after = (
            Vectors(code, at.__getitem__)(formula) for at in (one, halfway, other)
        )
        conductance = (unit + face).vector(inside)
        mean = choose(conductance.differs(0), (before + 4 * middle + after) / 6, 0.0)
        strength = conductance * most(mean, 0.0)
        rough = most(before, after) > SMOOTH_RATIO * least(before, after)
        (data + face).store(choose(rough, -abs(strength), strength), inside)
        below_zero.raise_to(abs(least(mean, 0.0)).bits)
        largest.raise_to(abs(mean).bits)

    with code.loop(0, rows) as j:
        first, face = j * columns, 2 + sheet + j * (columns + 1)
        for i, inside in code.cells(columns - 1):
            put(first + i, first + i + 1, face + i + 1, inside)
        last, alone = first + columns - 1, code.lanes_below(code.constant(1))
        put(choose(wraps_x, last, first), first, face, alone)
        put(last, choose(wraps_x, first, last), face + columns, alone)
    with code.when(rows > 1), code.loop(0, rows + 1) as j:
        below = choose(wraps_y, (j + rows - 1) % rows, most(j - 1, 0)) * columns
        above = choose(wraps_y, j % rows, least(j, rows - 1)) * columns
        for i, inside in code.cells(columns):
            put(below + i, above + i, 2 + 3 * sheet + j * (columns + 1) + i, inside)
    for place, extreme in enumerate((below_zero, largest)):
        (extremes + place).store(code.largest(extreme.get()))
    return code.finished()
