"""Hops and jumps over a stretch of time. While their rates stay the same, this is exact.

Everyone in a compartment tries to move at one pace, the highest that any cell needs, and where
less is needed some tries come to nothing. The number of tries is then Poisson. They are made in
rounds, with all who are in one cell drawn together, so that a city costs no more than a village.
"""

from __future__ import annotations

from typing import Any

from numba import types

from sirwave.compiler.primitives import doubles_at, entry_point, integers_at, portable
from sirwave.solver.individuals.loops.chance import binomial, keyed, stream_of, uniform
from sirwave.solver.individuals.loops.job import (
    ABOVE,
    BELOW,
    BRANCH_FIELDS,
    EAST,
    FIRST,
    JUMP,
    LAST,
    LOSES,
    NORTH,
    OFFSET,
    SOUTH,
    WAYS,
    WEST,
    WRAPS,
)
from sirwave.solver.individuals.loops.steps import job_at, wake

_ONE_BY_ONE = 6
"""Up to this many choose their ways singly."""


@portable
def _chance_of_another(tries: int, mean: float) -> float:
    """Return the chance that a Poisson number is above `tries`, given that it is not below."""
    more, term = 0.0, 1.0
    while term > 1e-17 * more:
        tries += 1
        term *= mean / tries
        more += term
    return more / (1 + more)


@portable
def _within_walls(job: Any, axis: int, place: int, hops: bool) -> int:
    """Return where a place along an axis is once mirrored or wrapped; -1 if it is lost.

    No one hops at a closed wall, so a hop through one is never mirrored.
    """
    count = job.columns if axis else job.rows
    if 0 <= place < count:
        return place
    low, high = integers_at(job.walls)[2 * axis], integers_at(job.walls)[2 * axis + 1]
    lap, place = divmod(place, count)
    if low == WRAPS:
        return place
    if hops or (low == LOSES and lap != 1) or (high == LOSES and lap != -1):
        return -1
    return count - 1 - place if lap % 2 else place


@portable
def _beside(job: Any, cell: int, north: int, east: int, hops: bool) -> int:
    row = cell // job.columns if job.rows > 1 else 0
    column = _within_walls(job, 1, cell - row * job.columns + east, hops)
    row = _within_walls(job, 0, row + north, hops)
    return -1 if min(row, column) < 0 else row * job.columns + column


@portable
def _arrive(job: Any, side: int, row: int, cell: int, count: float) -> None:
    """Put walkers where the next round finds them."""
    if count and cell < 0:
        doubles_at(job.totals)[row] -= count
    elif count:
        walkers = doubles_at(job.walkers)
        if not walkers[side + cell]:
            integers_at(job.walking)[side + job.next_count] = cell
            job.next_count += 1
        walkers[side + cell] += count


@portable
def _land(job: Any, side: int, row: int, home: int, cell: int, count: float) -> None:
    """End a jump. Those who would land in the sea stay at home."""
    landed = count
    if cell >= 0:
        area = doubles_at(job.area)
        chance = doubles_at(job.land)[cell] * min(area[cell] / area[home], 1.0)
        landed = binomial(job, count, chance)
    _arrive(job, side, row, cell, landed)
    _arrive(job, side, row, home, count - landed)


@portable
def _jump(job: Any, side: int, mover: int, home: int, count: float) -> None:
    """Share jumpers out over the kernel's tree, by halving the branches that they may take.

    Its levels choose a part of the kernel, the rows to go, and the columns.
    """
    branches, stack, roots = doubles_at(job.branches), doubles_at(job.stack), integers_at(job.roots)
    root = 2 * (mover * job.rows + home // job.columns)
    first, last, north, depth = roots[root], roots[root + 1], 0, 0
    while True:
        low, high = first * BRANCH_FIELDS, last * BRANCH_FIELDS
        if first < last:
            middle = (first + last) // 2
            least, split = branches[low + BELOW], branches[middle * BRANCH_FIELDS + ABOVE]
            lower = binomial(job, count, (split - least) / (branches[high + ABOVE] - least))
            if lower and lower < count:
                stack[depth], stack[depth + 1] = middle + 1, last
                stack[depth + 2], stack[depth + 3] = north, count - lower
                depth += 4
            first, last, count = (first, middle, lower) if lower else (middle + 1, last, count)
        elif branches[low + FIRST] >= 0:
            north += int(branches[low + OFFSET])
            first, last = int(branches[low + FIRST]), int(branches[low + LAST])
        else:
            cell = _beside(job, home, north, int(branches[low + OFFSET]), False)
            _land(job, side, integers_at(job.movers)[mover], home, cell, count)
            if not depth:
                return
            depth -= 4
            first, last = int(stack[depth]), int(stack[depth + 1])
            north, count = int(stack[depth + 2]), stack[depth + 3]


@portable
def _go(job: Any, side: int, mover: int, cell: int, way: int, count: float) -> None:
    if way == JUMP:
        _jump(job, side, mover, cell, count)
        return
    north, east = (way == NORTH) - (way == SOUTH), (way == EAST) - (way == WEST)
    neighbour = _beside(job, cell, north, east, True)
    _arrive(job, side, integers_at(job.movers)[mover], neighbour, count)


@portable
def _try_to_move(job: Any, side: int, mover: int, cell: int, count: float) -> None:
    """The way `WAYS`, which has what chance is left, leads nowhere."""
    chances = doubles_at(job.ways + 8 * WAYS * (mover * job.cells + cell))
    if count <= _ONE_BY_ONE:
        for _ in range(int(count)):
            left, way = uniform(job), 0
            for each in range(WAYS):
                left -= chances[each]
                way += left > 0
            _go(job, side, mover, cell, way, 1.0)
        return
    left = 1.0
    for way in range(WAYS + 1):
        chance = chances[way] if way < WAYS else 1.0
        taken = binomial(job, count, chance / max(left, chance))
        if taken:
            _go(job, side, mover, cell, way, taken)
            count -= taken
        left -= chance


@portable
def _walk(job: Any, mover: int, mean: float) -> None:
    """Two sides of the walkers' arrays take turns: one is emptied while the other is filled."""
    counts = doubles_at(job.counts + 8 * integers_at(job.movers)[mover] * job.cells)
    walkers, walking = doubles_at(job.walkers), integers_at(job.walking)
    job.next_count, side, tries = 0, 0, 0
    for index in range(job.awake_count):
        cell = integers_at(job.awake)[index]
        _arrive(job, side, 0, cell, counts[cell])
        counts[cell] = 0
    while job.next_count:
        present, job.next_count = job.next_count, 0
        key, chance = keyed(keyed(job.key, mover), tries), _chance_of_another(tries, mean)
        for index in range(present):
            cell = walking[side + index]
            count, walkers[side + cell] = walkers[side + cell], 0.0
            job.stream = stream_of(key, cell)
            going = binomial(job, count, chance)
            counts[cell] += count - going
            wake(job, cell)
            _try_to_move(job, job.cells - side, mover, cell, going)
        side, tries = job.cells - side, tries + 1


def _move(address: int, length: float) -> int:
    job = job_at(address)
    for mover in range(job.mover_count):
        mean = doubles_at(job.paces)[mover] * length
        if mean:
            _walk(job, mover, mean)
    return 0


def build() -> Any:
    signature = types.int64(types.int64, types.float64)
    return entry_point(signature, _move, fused=False)
