"""The compiled loop of a movement made of fluxes. `FluxMovement.compiled` packs its data."""

from __future__ import annotations

import importlib
from typing import Any

from numba import types

from sirwave.compiler.primitives import (
    DOUBLES,
    Pointer,
    at_least,
    at_most,
    choose,
    entry_point,
    inline,
)
from sirwave.space.faces import GHOSTS
from sirwave.terms.flux import Arithmetic

COMPILED = Arithmetic(at_most, at_least, choose, inline)


def build(module: str, name: str, order: int, form: str) -> Any:
    flux = getattr(importlib.import_module(module), name).formula(COMPILED, order, form)

    @inline
    def below_row(data: Pointer, work: Pointer, out: Pointer, to: int, at: Any, j: int) -> None:
        """Put the fluxes through the faces below row `j` at `out[to:]`."""
        source, rows, columns, left, n = at
        sheet = (rows + 1) * (columns + 1)
        face = 2 + 3 * sheet + j * (columns + 1) + left
        cell = 2 + 5 * sheet + 2 * (columns + 2 * GHOSTS) + j
        sign = cell + rows + 2 * GHOSTS
        u = source + left
        r0, r1, r2, r3, r4, r5, r6, r7 = (
            u + columns * int(data[cell]), u + columns * int(data[cell + 1]),
            u + columns * int(data[cell + 2]), u + columns * int(data[cell + 3]),
            u + columns * int(data[cell + 4]), u + columns * int(data[cell + 5]),
            u + columns * int(data[cell + 6]), u + columns * int(data[cell + 7]),
        )  # fmt: skip
        s0, s1, s2, s3, s4, s5, s6, s7 = (
            data[sign], data[sign + 1], data[sign + 2], data[sign + 3],
            data[sign + 4], data[sign + 5], data[sign + 6], data[sign + 7],
        )  # fmt: skip
        for i in range(n):
            out[to + i] = flux(
                s0 * work[r0 + i], s1 * work[r1 + i], s2 * work[r2 + i], s3 * work[r3 + i],
                s4 * work[r4 + i], s5 * work[r5 + i], s6 * work[r6 + i], s7 * work[r7 + i],
                data[face + i], data[face + sheet + i],
            )  # fmt: skip

    def add_row(
        data: Pointer,
        work: Pointer,
        scratch: Pointer,
        source: int,
        target: int,
        j: int,
        left: int,
        right: int,
        fresh: int,
        h: float,
    ) -> int:
        rows, columns, n = int(data[0]), int(data[1]), right - left
        sheet, padded = (rows + 1) * (columns + 1), columns + 2 * GHOSTS
        row, out = source + j * columns, target + j * columns + left
        volume = 2 + j * (columns + 1) + left
        # The scratch space holds the row with its ghosts, new fluxes, and those below the row.
        fluxes, below = padded, 2 * padded
        for i in range(n):
            scratch[GHOSTS + i] = work[row + left + i]
        for ghost in range(2 * GHOSTS):
            i = ghost if ghost < GHOSTS else n + ghost
            cell = 2 + 5 * sheet + left + i
            scratch[i] = data[cell + padded] * work[row + int(data[cell])]
        for i in range(n + 1):
            scratch[fluxes + i] = flux(
                scratch[i], scratch[i + 1], scratch[i + 2], scratch[i + 3],
                scratch[i + 4], scratch[i + 5], scratch[i + 6], scratch[i + 7],
                data[volume + sheet + i], data[volume + 2 * sheet + i],
            )  # fmt: skip
        for i in range(n):
            work[out + i] += h * data[volume + i] * (scratch[fluxes + i + 1] - scratch[fluxes + i])
        if rows > 1:
            for above in range(1 - fresh, 2):
                at = source, rows, columns, left, n
                below_row(data, work, scratch, fluxes if above else below, at, j + above)
            for i in range(n):
                work[out + i] += h * data[volume + i] * (scratch[fluxes + i] - scratch[below + i])
                scratch[below + i] = scratch[fluxes + i]
        return 0

    return entry_point(types.int64(*[DOUBLES] * 3, *[types.int64] * 6, types.float64), add_row)
