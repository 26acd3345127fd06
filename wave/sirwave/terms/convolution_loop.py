"""The compiled loop that averages a field. `Convolution` packs its data."""

from __future__ import annotations

from typing import Any

from numba import types

from sirwave.compiler.primitives import DOUBLES, Pointer, dot, entry_point, inline
from sirwave.terms.convolution import (
    ADDS,
    ALONG,
    MIXING,
    SOURCE,
    TARGET,
    TASK_FIELDS,
)

_NOTHING = 1e-280
"""Smaller values are dropped, as denormal numbers are a hundred times slower."""


@inline
def _mix_rows(packed: Any, row: int, buffer: Pointer, source: int, out: Pointer, n: int) -> None:
    first_run, runs, weights = packed
    for i in range(n):
        out[i] = 0.0
    for run in range(first_run[row], first_run[row + 1]):
        at, w = source + runs[3 * run] * n, runs[3 * run + 1]
        end = w + runs[3 * run + 2]
        while w + 4 <= end:
            a, b, c, d = weights[w], weights[w + 1], weights[w + 2], weights[w + 3]
            for i in range(n):
                out[i] += (a * buffer[at + i] + b * buffer[at + n + i]) + (
                    c * buffer[at + 2 * n + i] + d * buffer[at + 3 * n + i]
                )
            at, w = at + 4 * n, w + 4
        while w < end:
            a = weights[w]
            for i in range(n):
                out[i] += a * buffer[at + i]
            at, w = at + n, w + 1
    for i in range(n):
        out[i] = out[i] if abs(out[i]) > _NOTHING else 0.0


@inline
def _along_row(packed: Any, first: int, count: int, scratch: Pointer, source: int, to: int) -> None:
    first_run, runs, weights = packed
    for i in range(count):
        total = 0.0
        for run in range(first_run[first + i], first_run[first + i + 1]):
            start, w, length = source + runs[3 * run], runs[3 * run + 1], runs[3 * run + 2]
            total += dot(weights, w, scratch, start, length)
        scratch[to + i] = total if abs(total) > _NOTHING else 0.0


def _do_tasks(
    job: Pointer,
    tasks: Pointer,
    first_run: Pointer,
    runs: Pointer,
    weights: Pointer,
    buffer: Pointer,
    scratch: Pointer,
) -> int:
    packed, n, longest = (first_run, runs, weights), job[1], job[2]
    for task in range(0, job[0] * TASK_FIELDS, TASK_FIELDS):
        _mix_rows(packed, tasks[task + MIXING], buffer, tasks[task + SOURCE], scratch, n)
        done, target = 0, tasks[task + TARGET]
        for matrix in range(task + ALONG, task + TASK_FIELDS, 2):
            if tasks[matrix + 1]:
                _along_row(packed, tasks[matrix], tasks[matrix + 1], scratch, done, longest - done)
                done = longest - done
        if tasks[task + ADDS]:
            for i in range(n):
                buffer[target + i] += scratch[done + i]
        else:
            for i in range(n):
                buffer[target + i] = scratch[done + i]
    return 0


def build() -> Any:
    integers = types.CPointer(types.int64)
    return entry_point(types.int64(*[integers] * 4, *[DOUBLES] * 3), _do_tasks)
