"""A run through time: it stops at every switch, lands on every frame, and yields the frames."""

from __future__ import annotations

import bisect
import copy
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import RunError
from sirwave.base.machine import thread_count
from sirwave.base.numbers import Array, first_true, tidy
from sirwave.scenario.setup import Setup
from sirwave.solver.arrival import Arrivals
from sirwave.solver.endings import Rest, StopCondition
from sirwave.solver.methods import is_compiled, make_stepper
from sirwave.solver.stepper import Segment
from sirwave.solver.symmetry import Mirror

_STEPS_TO_SETTLE = 30_000
"""A well-mixed run with no end time that needs more than this is on a cycle."""


@dataclass
class Frame:
    time: float
    state: Array
    """Valid only until the next frame is asked for."""
    history: Array
    """One row (time, mean of each compartment) per step since the last frame."""
    arrivals: Array
    """The flat indices and the times (two rows) of the cells reached since the last frame."""
    memory: dict[str, Any] = field(default_factory=dict)
    """What, besides the state, is needed to go on from here."""
    ending: str | None = None
    """On the last frame: "end", "stop_when", "rest", or "unsettled" if the run was given up."""


def simulate(
    setup: Setup,
    threads: int | None = None,
    resume: tuple[Frame, Array] | None = None,
    progress: Callable[[float], None] | None = None,
    times: Sequence[float] = (),
) -> Iterator[Frame]:
    """Yield the frames of a run; with `resume` (a frame, and the cells reached), those after it.

    `times`, positive and increasing, takes the place of the scenario's regular frame times.
    """
    mirror = Mirror(setup, is_compiled(setup), resume[0].state if resume else None)
    if resume:
        resume = replace(resume[0], state=mirror.fold(resume[0].state)), mirror.fold(resume[1])
    run = _Run(mirror.part, thread_count(threads), resume, times)

    def whole(frame: Frame) -> Frame:
        frame.state, frame.arrivals = (
            mirror.unfold(frame.state),
            mirror.unfold_arrivals(frame.arrivals),
        )
        return frame

    try:
        if resume is None:
            yield whole(run.frame(0.0, run.stepper.state))
        while not run.ending:
            yield from map(whole, run.advance())
            if progress:
                progress(run.stepper.time)
    finally:
        run.stepper.close()


class _Run:
    def __init__(
        self, setup: Setup, threads: int, resume: tuple[Frame, Array] | None, times: Sequence[float]
    ) -> None:
        self.setup, self.end, self.times = setup, setup.last_time, times
        time, state = (resume[0].time, resume[0].state) if resume else (0.0, setup.initial_state())
        memory = resume[0].memory if resume else {}
        self.stepper = stepper = make_stepper(setup, time, state, threads)
        self.switches = [0.0, *setup.schedule.switches(self.end)]
        self.ending = "end" if time >= self.end else None
        self.every = setup.spec.time.save_every or self.end
        self.saved = round(time / self.every - 0.5 + 1e-9) if self.every else 0
        self.steps = 0
        self.history: list[list[float]] = []
        self.arrivals = Arrivals(setup, resume[1] if resume else None) if setup.grid.axes else None
        self.stop = StopCondition(setup) if setup.spec.time.stop_when is not None else None
        self.rest = Rest(setup, memory.get("rest")) if setup.spec.time.end is None else None
        self._begin_segment(memory.get("stepper"))
        if resume is None:
            self._record(time, state, stepper.means(), time, state)
        if self.stop:
            self.stop.fires(time, stepper.means())

    def _begin_segment(self, memory: dict[str, Any] | None = None) -> None:
        index = bisect.bisect_right(self.switches, self.stepper.time)
        start = self.switches[index - 1]
        self.switch = self.switches[index] if index < len(self.switches) else math.inf
        regime = self.setup.schedule.regime(start, self.setup.drain_time)
        self.stepper.start(Segment(regime, start, self.switch), memory)

    def _next_save(self) -> float:
        if self.times:
            return self.times[self.saved] if self.saved < len(self.times) else self.end
        time = tidy((self.saved + 1) * self.every)
        return time if time < self.end - 1e-9 * self.every else self.end

    def _record(self, time: float, state: Array, means: Array, since: float, before: Array) -> None:
        self.history.append([time, *means.tolist()])
        if self.arrivals:
            self.arrivals.note(since, before, time, state, self.stepper.region)

    def frame(self, time: float, state: Array) -> Frame:
        history, self.history = np.reshape(self.history, (-1, len(state) + 1)), []
        arrivals = self.arrivals.take() if self.arrivals else np.empty((2, 0))
        memory = {
            "stepper": self.stepper.memory(),
            "rest": self.rest and copy.copy(self.rest.memory),
        }
        return Frame(time, state, history, arrivals, memory, self.ending)

    def advance(self) -> Iterator[Frame]:
        """Take one step, and yield the frames that fall due."""
        stepper, grid, began = self.stepper, self.setup.grid, self.stepper.time
        stepper.step(min(self.switch, self.end if stepper.interpolates else self._next_save()))
        self.steps += 1
        if self.steps > limits.STEPS:
            raise RunError(
                f"The run took {limits.STEPS:,} steps and only reached t = {stepper.time:.6g}."
            )
        time, state, means = stepper.time, stepper.state, stepper.means()
        stopped = self.stop is not None and self.stop.fires(time, means)
        if self.stop and stopped and not stepper.discrete:
            holds = self.stop.holds
            time = first_true(
                lambda t: holds(t, grid.means(stepper.state_at(t))), began, time, 1e-11 * time
            )
            state = stepper.state_at(time)
            means = grid.means(state)
        if stepper.interpolates:
            yield from self._within_step(time)
        self._record(time, state, means, began, stepper.previous)
        if time == self.switch and not stopped:
            jumps = time in self.setup.schedule.jump_times
            if jumps:
                self.setup.schedule.jump(time, state)
            self._begin_segment()
            if jumps:
                means = stepper.means()
                self._record(time, state, means, time, state)
                stopped = self.stop is not None and self.stop.fires(time, means)
        due = time == self._next_save()
        self.ending = "stop_when" if stopped else self._ending(time, means, state, due)
        if due or self.ending:
            self.saved += 1
            yield self.frame(time, state)

    def _within_step(self, end: float) -> Iterator[Frame]:
        """Yield the frames that the last step passed over, and note a peak among them."""
        stepper, grid = self.stepper, self.setup.grid
        top = stepper.summit() or math.inf
        while (time := min(self._next_save(), top)) < end:
            state = stepper.state_at(time)
            self.history.append([time, *grid.means(state).tolist()])
            if time == top:
                top = math.inf
            if time == self._next_save():
                self.saved += 1
                yield self.frame(time, state)

    def _ending(self, time: float, means: Array, state: Array, due: bool) -> str | None:
        if self.rest is None:
            return "end" if time >= self.end else None
        mixed = not self.setup.grid.axes
        if (due or mixed or self.stepper.interpolates) and self.rest.reached(time, means, state):
            return "rest"
        cycling = mixed and self.stepper.interpolates and self.steps > _STEPS_TO_SETTLE
        return "unsettled" if time >= self.end or cycling else None
