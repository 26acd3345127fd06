"""The generator of the loop that gives every face its D in a state. `Crowding` packs its data.

The code holds only generated identifiers and floating-point literals, never a user's text.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sirwave.compiler.python_code import as_code
from sirwave.model.expression import Expr

SMOOTH_RATIO = 1.25
"""A face has the high-order correction while its two cells' D differ by less than this factor."""

_SOURCE = """
@inline
def between(state, known, cells, a, b):
    return {formula}

@inline
def put(state, known, unit, data, cells, a, b, face):
    before, after = between(state, known, cells, a, a), between(state, known, cells, b, b)
    mean = (before + 4 * between(state, known, cells, a, b) + after) / 6
    strength = unit[face] * at_least(mean, 0.0)
    rough = at_least(before, after) > {ratio} * at_most(before, after)
    data[face] = -abs(strength) if rough else strength
    return mean if unit[face] != 0 else 0.0

def put_faces(wraps, state, known, unit, data, extremes):
    rows, columns = int(unit[0]), int(unit[1])
    cells, sheet = rows * columns, (rows + 1) * (columns + 1)
    low, high = 0, 0
    for j in range(rows):
        row, face = j * columns, 2 + sheet + j * (columns + 1)
        for i in range(1, columns):
            mean = put(state, known, unit, data, cells, row + i - 1, row + i, face + i)
            low, high = max(low, bits(at_least(-mean, 0.0) + 0.0)), max(high, bits(abs(mean)))
        last = row + columns - 1
        put(state, known, unit, data, cells, last if wraps[1] else row, row, face)
        put(state, known, unit, data, cells, last, row if wraps[1] else last, face + columns)
    for j in range(rows + 1 if rows > 1 else 0):
        below = (j - 1) % rows if wraps[0] else max(j - 1, 0)
        above = j % rows if wraps[0] else min(j, rows - 1)
        face = 2 + 3 * sheet + j * (columns + 1)
        for i in range(columns):
            a, b = below * columns + i, above * columns + i
            mean = put(state, known, unit, data, cells, a, b, face + i)
            low, high = max(low, bits(at_least(-mean, 0.0) + 0.0)), max(high, bits(abs(mean)))
    extremes[0], extremes[1] = low, high
    return 0
"""


def crowding_source(formula: Expr, compartments: Sequence[str], slots: Sequence[str]) -> str:
    """Write the loop. `between` gives D in the mean state of the cells a and b."""
    identifiers = {
        word: f"(({array}[{row} * cells + a] + {array}[{row} * cells + b]) / 2)"
        for array, words in (("state", compartments), ("known", slots))
        for row, word in enumerate(words)
    }
    return _SOURCE.format(formula=as_code(formula, identifiers), ratio=SMOOTH_RATIO)


def build(source: str) -> Any:
    from numba import types

    from sirwave.compiler.functions import GENERATED_CODE_NAMES
    from sirwave.compiler.primitives import DOUBLES, entry_point, inline

    namespace: dict[str, Any] = {**GENERATED_CODE_NAMES, "inline": inline}
    exec(compile(source, "<crowding kernel>", "exec"), namespace)
    integers = types.CPointer(types.int64)
    return entry_point(types.int64(integers, *[DOUBLES] * 4, integers), namespace["put_faces"])
