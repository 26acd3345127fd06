"""The compiled loop of jumps, once their arrivals are known. `Jumps.compiled` packs its data."""

from __future__ import annotations

from typing import Any

from numba import types

from sirwave.compiler.primitives import DOUBLES, Pointer, entry_point


def _add_row(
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
    cells, row = int(data[0]), j * int(data[1])
    for i in range(row + left, row + right):
        work[target + i] += h * (data[2 + cells + i] - data[2 + i] * work[source + i])
    return 0


def build() -> Any:
    return entry_point(types.int64(*[DOUBLES] * 3, *[types.int64] * 6, types.float64), _add_row)
