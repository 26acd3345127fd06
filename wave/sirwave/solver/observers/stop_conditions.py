"""The ways in which a run ends: at its end time, by `stop_when`, or by coming to rest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sirwave.base.numbers import Array
from sirwave.model.expression import number
from sirwave.problem.problem import Problem
from sirwave.solver.frame import Frame, RestMemory
from sirwave.solver.observers.arrival_times import arrival_density
from sirwave.solver.observers.conditions import Condition
from sirwave.solver.observers.observer import Moment, Observer
from sirwave.solver.observers.watch import Watch
from sirwave.solver.steppers.stepper import Stepper

_LOOKS = 14
"""A model with no decay time is judged so many times in its expected duration."""
_STEPS_TO_SETTLE = 30_000
"""A well-mixed run with no end time that needs more than this is on a cycle."""


class EndTime(Observer):
    def __init__(self, end: float) -> None:
        self._end = end

    def ending(self, moment: Moment, frame_is_due: bool) -> str | None:
        return "end" if moment.time >= self._end else None


class StopWhen(Observer):
    """A condition on the domain means. It fires when it turns from false to true."""

    def __init__(self, problem: Problem, stepper: Stepper) -> None:
        self._stepper = stepper
        self._holds = Condition(problem, problem.conditions[0])
        self._watch = Watch(problem, problem.conditions[:1])
        self._held, self._fired = True, False

    def cut_short(self, moment: Moment, stepper: Stepper) -> Moment:
        found = self._watch.first(self._holds, self._held, moment, stepper)
        self._fired = found is not None
        return found or moment

    def restart(self) -> None:
        self._watch.restart()

    def see(self, moment: Moment) -> None:
        held, self._held = (
            self._held,
            self._holds(moment.time, self._watch.read(moment, self._stepper)),
        )
        self._fired |= self._held and not held

    resume = see

    def ending(self, moment: Moment, frame_is_due: bool) -> str | None:
        return "stop_when" if self._fired else None


def embers(problem: Problem, time: float, state: Sequence[Array] | Array) -> float:
    """Return the mean of the infected who are too few to show, but are where they can multiply.

    Beyond a barrier they start the epidemic again, long after the totals say that it is over.
    """
    infected = sum(state[row] for row in problem.model.infected_rows)
    density = problem.coefficients.expand(problem.equations.extinction_density or number(0))
    extinction = problem.coefficients.value(density, time)
    few = (infected > extinction) & (infected < arrival_density(problem))
    if not np.any(few):
        return 0.0
    growth = problem.dynamics(time).growth_field(list(state), time)
    return problem.space.mean(infected * few * (growth > 0))


class Rest(Observer):
    """Whether the epidemic is over, or has settled, judged once per decay time."""

    def __init__(self, problem: Problem, memory: RestMemory | None, interpolated: bool) -> None:
        self._problem, self._rows = problem, problem.model.infected_rows
        self._mixed, self._interpolated = not problem.space.spatial, interpolated
        self._interval = problem.pace.decay_time or problem.horizon.expected / _LOOKS
        self._tolerance = 1e-8 if self._mixed else 1e-6
        self._memory, self._steps, self._end = memory or RestMemory(), 0, problem.horizon.last

    def ending(self, moment: Moment, frame_is_due: bool) -> str | None:
        self._steps += 1
        if (frame_is_due or self._mixed or self._interpolated) and self._at_rest(moment):
            return "rest"
        cycling = self._mixed and self._interpolated and self._steps > _STEPS_TO_SETTLE
        return "unsettled" if moment.time >= self._end or cycling else None

    def add_to(self, frame: Frame) -> None:
        if frame.checkpoint:
            frame.checkpoint.rest = self._memory

    def _at_rest(self, moment: Moment) -> bool:
        time, means, last = moment.time, moment.means, self._memory
        infected = float(means[self._rows].sum())
        if infected > last.highest:
            self._memory = last = replace(last, highest=infected)
        too_soon = last.time is not None and time < last.time + self._interval
        if too_soon or time < self._problem.horizon.last_switch:
            return False
        self._memory = replace(last, time=time, means=means.tolist())
        if last.time is None:
            return False
        before = np.array(last.means)
        allowed = self._tolerance * min((time - last.time) / self._interval, 10)
        change = infected - before[self._rows].sum()
        gone = change <= 0 and infected <= 10 * self._tolerance * last.highest
        level = abs(change) <= allowed * infected
        if not ((gone or level) and np.abs(means - before).max() <= allowed * means.sum()):
            return False
        glowing = 0.0 if self._mixed else embers(self._problem, time, moment.state)
        self._memory = replace(self._memory, embers=glowing)
        return glowing <= last.embers * (1 + allowed)
