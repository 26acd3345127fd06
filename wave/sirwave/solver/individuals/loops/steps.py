"""The loop that takes steps, each as a row of stages.

Without a contact it visits only the cells that are awake: those in which something can happen.
"""

from __future__ import annotations

from typing import Any

import numba
from numba import types

from sirwave.compiler.primitives import (
    Pointer,
    bits,
    call_at,
    doubles_at,
    entry_point,
    integers_at,
    portable,
    reader_of,
)
from sirwave.solver.individuals.loops.cell import BUSY, evolve, is_still
from sirwave.solver.individuals.loops.chance import keyed, stream_of, waiting_time
from sirwave.solver.individuals.loops.contacts import fill_in_averages
from sirwave.solver.individuals.loops.job import (
    CONTACT,
    DELAY,
    FROM,
    HALTED,
    INFECTED,
    JOB,
    KIND,
    LINGERS,
    LOCAL,
    LOG_FIELDS,
    MOVE,
    MOVES,
    NEEDS_INFECTED,
    OVER,
    RECORD,
    STAGE_FIELDS,
    TO,
)

job_at = reader_of(numba.from_dtype(JOB))


@portable
def wake(job: Any, cell: int) -> None:
    if not integers_at(job.is_awake)[cell]:
        integers_at(job.is_awake)[cell] = 1
        integers_at(job.awake)[job.awake_count] = cell
        job.awake_count += 1


@portable
def _cases(job: Any) -> float:
    """Count the infections of hosts so far, in all cells."""
    total = 0.0
    for flow in range(job.flows):
        if not doubles_at(job.traits)[DELAY * job.flows + flow]:
            total += doubles_at(job.events)[flow]
    return total


@portable
def _level(job: Any, cell: int) -> float:
    level = 0.0
    for index in range(job.reported_count):
        level += doubles_at(job.counts)[integers_at(job.reported)[index] * job.cells + cell]
    return level


@portable
def _note_peaks(job: Any, time: float) -> None:
    """After each place's cases, `courses` has its peak, and then the time of that."""
    courses = doubles_at(job.courses)
    for cell in range(job.cells):
        level = _level(job, cell)
        if level > courses[job.cells + cell]:
            courses[job.cells + cell], courses[2 * job.cells + cell] = level, time


@portable
def _note_cases(job: Any, cell: int, cases: float) -> None:
    """A first case is a peak at once, as it may be gone by the end of the step."""
    courses = doubles_at(job.courses)
    courses[cell] += cases
    if not courses[job.cells + cell] and _level(job, cell):
        courses[job.cells + cell], courses[2 * job.cells + cell] = 1, job.last_event


@portable
def _log_events(job: Any, cell: int, start: float, end: float) -> None:
    """Note those that a policy watches. One alone has its own time, and several that of all."""
    watched, events = doubles_at(job.watched), doubles_at(job.events)
    for flow in range(job.flows):
        count = events[flow] - watched[job.flows + flow]
        if count and watched[flow] >= 0:
            entry = doubles_at(job.log + 8 * LOG_FIELDS * job.logged)
            entry[0] = job.last_event if count == 1 else (start + end) / 2
            entry[1], entry[2], entry[3] = cell, flow, count
            watched[job.flows + flow], job.logged = events[flow], job.logged + 1
            job.halt = min(job.halt, entry[0] + watched[flow])


@portable
def _visit(job: Any, kind: int, cell: int, start: float, end: float) -> None:
    """Let one kind of flows act in a cell."""
    counts, here, totals = doubles_at(job.counts), doubles_at(job.scratch), doubles_at(job.totals)
    for row in range(job.compartments):
        here[row] = counts[row * job.cells + cell]
    here[job.compartments] = 0
    job.cell, job.stream, job.last_event = cell, stream_of(job.key, cell), -1.0
    cases = _cases(job) if job.courses else 0.0
    evolve(job, doubles_at(job.traits + 8 * kind * job.flows), start, end)
    if job.last_event < 0:
        return

    for row in range(job.compartments):
        totals[row] += here[row] - counts[row * job.cells + cell]
        counts[row * job.cells + cell] = here[row]
    if job.courses:
        _note_cases(job, cell, _cases(job) - cases)
    if job.watched:
        _log_events(job, cell, start, end)


@portable
def _marked(job: Any, role: int, counts: Pointer) -> float:
    total = 0.0
    for row in range(job.compartments):
        total += counts[row] * doubles_at(job.roles)[role * job.compartments + row]
    return total


@portable
def _is_lively(job: Any) -> bool:
    """Whether anything can happen in the cell just visited, without help from another."""
    here, traits, ends = doubles_at(job.scratch), doubles_at(job.traits), integers_at(job.ends)
    if _marked(job, MOVES, here):
        return True
    has_infected = _marked(job, INFECTED, here) > 0
    for flow in range(job.flows):
        has_source = ends[2 * flow] == job.compartments or here[ends[2 * flow]] > 0
        driven = has_infected or not traits[NEEDS_INFECTED * job.flows + flow]
        if traits[LOCAL * job.flows + flow] and has_source and driven:
            return True
    return False


@portable
def _among_the_awake(job: Any, start: float, end: float) -> None:
    awake, kept = integers_at(job.awake), 0
    for index in range(job.awake_count):
        cell = awake[index]
        if not job.outcome:
            _visit(job, LOCAL, cell, start, end)
        if job.outcome or job.cells == 1 or _is_lively(job):
            awake[kept] = cell
            kept += 1
        else:
            integers_at(job.is_awake)[cell] = 0
    job.awake_count = kept


@portable
def _everywhere(job: Any, kind: int, start: float, end: float) -> None:
    """A contact reaches every cell. One is visited only if its first random number has an event."""
    rates, allowed = doubles_at(job.survey), doubles_at(job.traits + 8 * kind * job.flows)
    call_at(job.survey_loop, (job.address, doubles_at(job.counts), allowed, rates))
    key = job.key
    for cell in range(job.cells):
        expected = rates[cell] * (end - start)
        if expected >= BUSY or (expected and waiting_time(stream_of(key, cell))[1] < expected):
            _visit(job, kind, cell, start, end)
            if job.outcome:
                return


@portable
def _record(job: Any, time: float) -> None:
    totals = doubles_at(job.totals)
    history = doubles_at(job.history + 8 * job.step * (job.compartments + job.flows))
    for row in range(job.compartments):
        history[row] = totals[row]
    for flow in range(job.flows):
        history[job.compartments + flow] = doubles_at(job.events)[flow]
    job.time = time
    if job.courses:
        _note_peaks(job, time)
    if job.ends_when_over and not _marked(job, LINGERS, totals):
        # Well mixed, it was over with its last event, unless the healthy go on changing.
        still = job.cells == 1 and is_still(job, doubles_at(job.traits), time)
        job.outcome, job.still_since = OVER, job.last_event if still else -1.0


def _take_steps(address: int) -> int:
    """Take the stages from `first_stage` of each step from `step`. It ends at one that is cut."""
    job = job_at(address)
    edges, stages = doubles_at(job.edges), doubles_at(job.stages)
    while job.step < job.last_step:
        first, last = edges[job.step], edges[job.step + 1]
        for stage in range(job.first_stage, job.last_stage):
            kind, shares = stages[stage * STAGE_FIELDS + KIND], stage * STAGE_FIELDS
            start = first + (last - first) * stages[shares + FROM]
            end = last - (last - first) * (1 - stages[shares + TO])
            job.key = keyed(keyed(job.seed, bits(start)), stage)
            if kind == RECORD:
                _record(job, last)
            elif kind == MOVE:
                call_at(job.move_loop, (address, end - start))
            elif job.survey_loop:
                if kind == CONTACT and job.averages:
                    fill_in_averages(job, first, last - first, start > first)
                _everywhere(job, int(kind), start, end)
            else:
                _among_the_awake(job, start, end)
            if job.outcome:
                return 0
        if job.last_stage < job.stage_count:
            return 0
        job.step += 1
        if job.halt <= last + (last - first) / 2 or job.logged > job.log_room:
            job.outcome = HALTED
            return 0
    return 0


def build() -> Any:
    signature = types.int64(types.int64)
    return entry_point(signature, _take_steps, fused=False)
