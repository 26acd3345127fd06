"""The loop that draws, in every cell, how many of a compartment a move takes."""

from __future__ import annotations

from typing import Any

from numba import types

from sirwave.compiler.primitives import DOUBLES, Pointer, entry_point
from sirwave.solver.individuals.loops.chance import binomial, stream_of
from sirwave.solver.individuals.loops.steps import job_at


def _thin(address: int, counts: Pointer, chances: Pointer) -> int:
    job = job_at(address)
    for cell in range(job.cells):
        job.stream = stream_of(job.key, cell)
        counts[cell] = binomial(job, counts[cell], chances[cell])
    return 0


def build() -> Any:
    signature = types.int64(types.int64, DOUBLES, DOUBLES)
    return entry_point(signature, _thin, fused=False)
