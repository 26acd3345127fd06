"""The moment within a step at which a condition turns true, however briefly.

The ends of a step do not tell: `0.05 < I < 0.051` may be crossed whole between them, and `I > 0.15`
may hold only at the top of a peak. But a condition changes only where one of its comparisons does,
and a comparison changes twice only if the gap between its sides turns. So the step is cut at those
turns, and in each piece the condition is tested wherever a comparison changes.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from numpy.polynomial import chebyshev

from sirwave.base.numbers import Array, first_true
from sirwave.model.expression import Expr
from sirwave.problem.problem import Problem
from sirwave.solver.observers.conditions import Gaps, Readings
from sirwave.solver.observers.observer import Moment
from sirwave.solver.steppers.stepper import Stepper, just_inside

Test = Callable[[float, Array], bool]
_WITHIN = 1e-11
_REACH = 3
"""A gap is searched for a turn if it would close within so many steps at its earlier pace."""
_FIRST_SHARE = 1 / 16
"""With no earlier step, the pace is taken over this share of the present one."""
_NODES = chebyshev.chebpts1(6)
_SAMPLES, _ZOOMS = 65, 6


class Watch:
    """Follows the comparisons in some conditions from step to step."""

    def __init__(self, problem: Problem, conditions: Sequence[Expr]) -> None:
        self._gaps, self._readings = Gaps(problem, conditions), Readings(problem)
        self._timed = any("t" in condition.names for condition in conditions)
        self._earlier: _Step | None = None

    def restart(self) -> None:
        """Forget the last step, as the state or its rates have jumped."""
        self._earlier = None

    def read(self, moment: Moment, stepper: Stepper) -> Array:
        return self._readings(stepper.segment, moment.time, moment.state, moment.means)

    def first(self, test: Test, held: bool, moment: Moment, stepper: Stepper) -> Moment | None:
        """Find where in the last step `test` turned true. `held` is its value at the start."""
        if stepper.discrete or stepper.halts_at_conditions or moment.time == moment.since:
            return moment if not held and test(moment.time, self.read(moment, stepper)) else None
        step = _Step(moment, stepper, self._gaps, self._readings, self._timed)
        if earlier := self._earlier:
            step.follow(earlier)
            paces = earlier.paces(earlier.almost_end)
        else:
            paces = step.paces(step.start + _FIRST_SHARE * (step.end - step.start))
        self._earlier, low = step, step.start
        for time in step.looks(paces):
            holds = test(time, step.means(time))
            if holds and not held:
                return step.cut(_change(lambda t: test(t, step.means(t)), low, time))
            held, low = holds, time
        return None


def _change(value: Callable[[float], object], low: float, high: float) -> float:
    """Return the time from which something is as it is at `high`."""
    last = value(high)
    return first_true(lambda time: value(time) == last, low, high, _WITHIN * high)


def _sign(gap: float) -> int:
    return int(gap > 0) - int(gap < 0)


class _Step:
    """The last step. On a grid, each look inside costs as much as the step, so all are kept."""

    def __init__(
        self, moment: Moment, stepper: Stepper, gaps: Gaps, readings: Readings, timed: bool
    ) -> None:
        self.start, self.end = start, end = moment.since, moment.time
        self._moment, self._stepper, self._gaps_at = moment, stepper, gaps
        self.almost_end = float(just_inside(end, start, end)) if timed else end
        """At the very end, a parameter may already have jumped to its next value."""
        if self.almost_end <= start:
            self.almost_end = end
        self._read = partial(readings, stepper.segment)
        self._means = dict.fromkeys(
            [self.almost_end, end], self._read(end, moment.state, moment.means)
        )
        self._gaps: dict[float, list[float]] = {}

    def follow(self, earlier: _Step) -> None:
        self._means[self.start] = earlier.means(earlier.end)
        self._gaps[self.start] = earlier.gaps(earlier.end)

    def means(self, time: float) -> Array:
        if time not in self._means:
            state = self._moment.before if time == self.start else self._stepper.state_at(time)
            self._means[time] = self._read(time, state, self._stepper.problem.space.means(state))
        return self._means[time]

    def gaps(self, time: float) -> list[float]:
        if time not in self._gaps:
            self._gaps[time] = [float(gap) for gap in self._gaps_at(time, self.means(time))]
        return self._gaps[time]

    def paces(self, until: float) -> list[float]:
        """Return how fast each gap widened, from the start on."""
        pairs = zip(self.gaps(self.start), self.gaps(until), strict=True)
        return [(last - first) / (until - self.start or 1) for first, last in pairs]

    def cut(self, time: float) -> Moment:
        if time == self.end:
            return self._moment
        state = self._stepper.state_at(time)
        return replace(self._moment, time=time, state=state, means=self.means(time)[: len(state)])

    def looks(self, paces: list[float]) -> Iterable[float]:
        """Yield times up to the end, between which at most one comparison changes."""
        turns = filter(None, itertools.starmap(self._turn, enumerate(paces)))
        edges = sorted({self.start, *turns, self.almost_end, self.end})
        for low, high in itertools.pairwise(edges):
            pairs = enumerate(zip(self.gaps(low), self.gaps(high), strict=True))
            changed = [which for which, (first, last) in pairs if _sign(first) != _sign(last)]
            if len(changed) > 1:
                yield from sorted(self._crossing(which, low, high) for which in changed)
            yield high

    def _crossing(self, which: int, low: float, high: float) -> float:
        return _change(lambda time: _sign(self.gaps(time)[which]), low, high)

    def _turn(self, which: int, pace: float) -> float | None:
        """Return a time at which a gap has the other sign than at both ends, if there is one."""
        first, last = self.gaps(self.start)[which], self.gaps(self.almost_end)[which]
        sign, reached = _sign(first), first + _REACH * pace * (self.end - self.start)
        if not sign or sign != _sign(last) or sign == _sign(reached):
            return None
        time = self._narrowest(which, sign)
        return time if _sign(self.gaps(time)[which]) == -sign else None

    def _narrowest(self, which: int, sign: int) -> float:
        """Return the time at which sign * gap is least. It may have a kink there, as abs has."""
        low, high = -1.0, 1.0
        for _ in range(_ZOOMS):
            places = np.linspace(low, high, _SAMPLES)
            gaps = self._gaps_at(self._times(places), chebyshev.chebval(places, self._curves))
            best = int(np.argmin(sign * gaps[which]))
            low, high = places[max(best - 1, 0)], places[min(best + 1, _SAMPLES - 1)]
        return float(self._times(places)[best])

    @cached_property
    def _curves(self) -> Array:
        """The means as polynomials."""
        means = [self.means(time) for time in self._times(_NODES).tolist()]
        return chebyshev.chebfit(_NODES, means, len(_NODES) - 1)

    def _times(self, places: Array) -> Array:
        """Places run from -1 to 1 over the step."""
        return self.start + (places + 1) / 2 * (self.almost_end - self.start)
