"""The loop that moves individuals among places.

For each moving compartment, `roots` has the first of each place's ways, and after the last place
their end. A way has its destination in `walls`, and in `ways` the sum of the rates up to it.
"""

from __future__ import annotations

import math
from typing import Any

from numba import types

from sirwave.compiler.primitives import Pointer, doubles_at, entry_point, integers_at, portable
from sirwave.solver.individuals.loops.chance import binomial, keyed, stream_of, uniform
from sirwave.solver.individuals.loops.steps import job_at, wake

_JOURNEYS = 5
"""The most jumps in a row. A host who arrives may jump again, in half of the time that it had."""
_ONE_BY_ONE = 12


@portable
def _share_out(job: Any, leaving: float, first: int, end: int, arrived: Pointer) -> None:
    sums, destinations = doubles_at(job.ways), integers_at(job.walls)
    if leaving <= _ONE_BY_ONE:
        for _ in range(int(leaving)):
            drawn, low, high = uniform(job) * sums[end - 1], first, end - 1
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if sums[middle] < drawn else (low, middle)
            arrived[destinations[low]] += 1
        return
    passed = 0.0
    for way in range(first, end):
        count = binomial(job, leaving, (sums[way] - passed) / (sums[end - 1] - passed))
        arrived[destinations[way]] += count
        leaving, passed = leaving - count, sums[way]
        if not leaving:
            return


def _travel(address: int, length: float) -> int:
    job = job_at(address)
    going, arrived = doubles_at(job.walkers), doubles_at(job.walkers + 8 * job.cells)
    for mover in range(job.mover_count):
        counts = doubles_at(job.counts + 8 * job.cells * integers_at(job.movers)[mover])
        firsts = integers_at(job.roots + 8 * mover * (job.cells + 1))
        for cell in range(job.cells):
            going[cell] = counts[cell]
        for journey in range(_JOURNEYS):
            key, travellers = keyed(keyed(job.key, mover), journey), 0.0
            for cell in range(job.cells):
                if going[cell] and firsts[cell] < firsts[cell + 1]:
                    job.stream, rate = (
                        stream_of(key, cell),
                        doubles_at(job.ways)[firsts[cell + 1] - 1],
                    )
                    leaving = binomial(
                        job, going[cell], -math.expm1(-rate * length / (journey + 1))
                    )
                    _share_out(job, leaving, firsts[cell], firsts[cell + 1], arrived)
                    counts[cell] -= leaving
                    travellers += leaving
            if not travellers:
                break
            for cell in range(job.cells):
                going[cell], arrived[cell] = arrived[cell], 0.0
                counts[cell] += going[cell]
                if going[cell]:
                    wake(job, cell)
    return 0


def build() -> Any:
    return entry_point(types.int64(types.int64, types.float64), _travel, fused=False)
