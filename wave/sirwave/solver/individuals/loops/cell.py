"""The flows within one cell, over a stretch of time.

Events are taken one by one. A flow that would have many of them while no count changes by more than
the share `job.leap` takes them in one leap instead. That is done by the weak
trapezoidal rule (Anderson and Koyama, 2012), which is of second order in means and variances alike.
The rare flows beside it keep their single events, half before the leap and half after.

The scratch space holds the cell's counts, and then the arrays named below.
"""

from __future__ import annotations

import math
from typing import Any

from sirwave.compiler.primitives import Pointer, call_at, doubles_at, integers_at, portable
from sirwave.solver.individuals.loops.chance import poisson
from sirwave.solver.individuals.loops.job import (
    BAD_RATE,
    CONDITION_CHANGED,
    DELAY,
    LEVEL,
    MOST_INDIVIDUALS,
    TOO_MANY,
)

_MANY = 8
"""A leap costs about as much as this many single events."""
BUSY = 2.0 * _MANY
"""With this many events still to come in a cell, it is looked whether a leap would pay."""
_BETWEEN_LOOKS = 256
"""After this many single events, it is looked again whether a leap would pay."""
_ENDLESS = 10**7
"""Rare flows that have so many events within one leap are exploding."""
_RATE_CHANGE = 3
"""A rate may change this many times as much as a count may, as it has several factors."""
_SHORTEST = 1 / 64
"""A leap is cut to no less than this share for a rate that jumps, as one may do again and again."""
_GAINS, _LOSSES, _TRIAL, _RATES, _OTHER_RATES, _FREQUENT, _RARE = range(1, 8)


@portable
def _array(job: Any, which: int) -> Pointer:
    return doubles_at(job.scratch + 8 * which * (job.compartments + 1 + job.flows))


@portable
def _evaluate(job: Any, counts: Pointer, allowed: Pointer, rates: Pointer, time: float) -> int:
    """Work out the rates, and return which conditions hold."""
    return call_at(job.event_loop, (job.address, counts, allowed, rates, time, time, 0, 0.0))


@portable
def _single_events(
    job: Any, allowed: Pointer, time: float, end: float, most: int, busy: float
) -> float:
    """Return the time reached, and note if something there ends the call."""
    counts, rates = doubles_at(job.scratch), _array(job, _RATES)
    held = call_at(job.event_loop, (job.address, counts, allowed, rates, time, end, most, busy))
    if held != job.conditions:
        job.outcome, job.time = BAD_RATE if held < 0 else CONDITION_CHANGED, job.reached
    return job.reached


@portable
def _happen(job: Any, flow: int, count: float, time: float) -> None:
    counts, ends, traits = doubles_at(job.scratch), integers_at(job.ends), doubles_at(job.traits)
    counts[ends[2 * flow]] -= count
    counts[ends[2 * flow + 1]] += count
    doubles_at(job.events)[flow] += count
    if count and not traits[DELAY * job.flows + flow]:
        doubles_at(job.arrival)[job.cell] = min(doubles_at(job.arrival)[job.cell], time)
    job.level += count * traits[LEVEL * job.flows + flow]
    job.last_event = time


@portable
def _leap_length(job: Any, allowed: Pointer, time: float, left: float) -> float:
    """Return a time over which counts and rates change little, and no condition does."""
    counts, rates, ends = doubles_at(job.scratch), _array(job, _RATES), integers_at(job.ends)
    gains, losses, trial = _array(job, _GAINS), _array(job, _LOSSES), _array(job, _TRIAL)
    for row in range(job.compartments + 1):
        gains[row] = losses[row] = 0.0
    for flow in range(job.flows):
        losses[ends[2 * flow]] += rates[flow]
        gains[ends[2 * flow + 1]] += rates[flow]
    turnover = 0.0
    for row in range(job.compartments):
        turnover = max(turnover, max(gains[row], losses[row]) / max(counts[row], 1.0))
    # Leaps of equal length, with a little slack for a step that was made for just one.
    length = left / max(math.ceil(left * turnover / job.leap - 0.2), 1)
    later, shortest = _array(job, _OTHER_RATES), length * _SHORTEST
    total = job.total_rate
    while length * total >= _MANY:
        for row in range(job.compartments):
            trial[row] = max(counts[row] + length * (gains[row] - losses[row]), 0.0)
        smooth = _evaluate(job, trial, allowed, later, time + length) == job.conditions
        for flow in range(job.flows if length > shortest else 0):
            change = abs(later[flow] - rates[flow]) - _RATE_CHANGE * job.leap * rates[flow]
            smooth &= change * length < 1
        if smooth:
            break
        length /= 2
    return length


@portable
def _leap(job: Any, time: float, length: float) -> None:
    counts, ends, frequent = doubles_at(job.scratch), integers_at(job.ends), _array(job, _FREQUENT)
    first, middle = _array(job, _OTHER_RATES), _array(job, _RATES)
    for half in range(2):
        if _evaluate(job, counts, frequent, middle if half else first, time) < 0:
            job.outcome, job.time = BAD_RATE, time
            return
        for flow in range(job.flows):
            rate = 2 * middle[flow] - first[flow] if half else first[flow]
            if rate > 0:
                count = poisson(job, rate * length / 2)
                if ends[2 * flow] < job.compartments:
                    count = min(count, counts[ends[2 * flow]])
                _happen(job, flow, count, time + length / 2)
                if counts[ends[2 * flow + 1]] > MOST_INDIVIDUALS:
                    job.outcome, job.time = TOO_MANY, time
        counts[job.compartments] = 0
    if job.level > job.peak:
        job.peak, job.peak_time = job.level, time + length


@portable
def _rare_events(job: Any, time: float, end: float) -> None:
    if not job.outcome:
        reached = _single_events(job, _array(job, _RARE), time, end, _ENDLESS, math.inf)
        if reached < end and not job.outcome:
            job.outcome, job.time = TOO_MANY, reached


@portable
def is_still(job: Any, allowed: Pointer, time: float) -> bool:
    """Whether no flow has any rate."""
    _evaluate(job, doubles_at(job.scratch), allowed, _array(job, _RATES), time)
    return not job.total_rate


@portable
def _leap_or_not(job: Any, allowed: Pointer, time: float, end: float) -> float:
    """Go on from rates that are up to date, and return the time reached."""
    rates, frequent, rare = _array(job, _RATES), _array(job, _FREQUENT), _array(job, _RARE)
    length, leaps, others = _leap_length(job, allowed, time, end - time), False, False
    for flow in range(job.flows):
        frequent[flow] = rates[flow] * length >= _MANY
        rare[flow] = allowed[flow] - frequent[flow]
        leaps, others = leaps | (frequent[flow] > 0), others | (rare[flow] > 0)
    if not leaps:
        return _single_events(job, allowed, time, end, _BETWEEN_LOOKS, math.inf)
    after = time + length if 1.5 * length < end - time else end
    if others:
        _rare_events(job, time, time + length / 2)
    if not job.outcome:
        _leap(job, time, length)
    if others:
        _rare_events(job, time + length / 2, after)
    return after


@portable
def evolve(job: Any, allowed: Pointer, time: float, end: float) -> None:
    """Let the allowed flows act on the counts in the scratch space."""
    while time < end and not job.outcome:
        time = _single_events(job, allowed, time, end, _BETWEEN_LOOKS, BUSY)
        if time < end and not job.outcome:
            time = _leap_or_not(job, allowed, time, end)
