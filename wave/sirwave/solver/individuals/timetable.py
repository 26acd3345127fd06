"""The steps of a run of individuals. They depend on the problem alone, and never on chance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirwave.base.numbers import GAUSS_POINTS, Array, tidy
from sirwave.model.evaluate import evaluate
from sirwave.model.expression import Expr
from sirwave.model.linearisation import at_each_place
from sirwave.problem.problem import Problem
from sirwave.solver.individuals.among_places import leaving_rate
from sirwave.solver.individuals.hops import leaving_rates
from sirwave.solver.steppers.stepper import Segment

_MIXED = 5
"""Well mixed, leaps cost so little that they are made this many times shorter."""
_HOPS_PER_EVENT = 4
"""Hops are exact, so they may be this many times as frequent as the flows without harm."""
_DENSEST = 99
"""The percentile of the cells that sets the step. Faster cells take several leaps in one."""
_HALVINGS, _FAINT = 12, 0.01
"""A step is halved up to so often for a rate that changes, unless that is a faint share of its
highest value in the whole step."""
_FOR_PROMPT_POLICIES = 4
_STEPS_AT_ONCE, _KEPT_STEPS = 2048, 200_000


def leap_share(problem: Problem) -> float:
    return problem.method.accuracy.leap / (1 if problem.space.spatial else _MIXED)


@dataclass(frozen=True)
class Steps:
    edges: Array
    slots: Array
    """For each step, the numbers in the rates as averaged over it."""


class Timetable:
    """Steps end on every frame, so that a run goes on from any frame as it would have."""

    def __init__(self, problem: Problem, segment: Segment, slots: Sequence[Expr]) -> None:
        self._problem, self._segment, self._slots = problem, segment, slots
        self._known: dict[tuple[float, float], Steps] = {}
        self._kept = 0

    def steps(self, start: float, target: float) -> Steps:
        """Return the steps from `start`, up to `target` or to a frame on the way."""
        if (steps := self._known.get((start, target))) is None:
            edges = self._where_rates_change(self._even_edges(start, target))
            timed = any("t" in each.names for each in self._problem.conditions)
            if timed and start == self._segment.start:
                # A condition such as t > 10 turns true just after its switch.
                edges = np.insert(edges, 1, start + 1e-9 * (edges[1] - start))
            times = self._segment.inside(edges[:-1] + np.outer(GAUSS_POINTS, np.diff(edges)))
            slots = np.empty((len(edges) - 1, len(self._slots)))
            for column, expr in enumerate(self._slots):
                slots[:, column] = np.mean(evaluate(expr, {"t": times}), 0 if expr.names else None)
            steps = Steps(edges, slots)
            if self._kept < _KEPT_STEPS:
                self._known[start, target], self._kept = steps, self._kept + len(edges) + 20
        return steps

    def _even_edges(self, start: float, target: float) -> Array:
        every, edges = self._problem.timing.save_every or target, [start]
        frame = math.floor(start / every + 1e-9)
        while edges[-1] < target and len(edges) < _STEPS_AT_ONCE:
            frame += 1
            first, last = edges[-1], tidy(frame * every)
            last = last if last < target - 1e-9 * every else target
            count = max(math.ceil((last - first) / self.longest(first, last) - 1e-9), 1)
            edges += [*(first + (last - first) * n / count for n in range(1, count)), last]
        return np.array(edges)

    def longest(self, first: float, last: float) -> float:
        """Return the step that keeps small the error of taking the processes in turns."""
        problem, dynamics = self._problem, self._segment.dynamics
        given = problem.method.dt or math.inf
        policies = [
            each for each in problem.schedule.policies if each.is_local and each.start <= first
        ]
        if not (dynamics.movements or dynamics.contact or policies):
            return given
        rate = self._first_rate
        if dynamics.timed:
            rate = max(self._fastest_rate(time) for time in (first, (first + last) / 2, last))
        # Each half of a step has a leap of its own.
        step = min(given, 2 * leap_share(problem) / rate if rate else math.inf)
        # A local policy acts between steps, and so is late unless it knows of its cause in time.
        is_prompt = any(each.each or each.delay < step / 2 for each in policies)
        return step / _FOR_PROMPT_POLICIES if is_prompt else step

    @cached_property
    def _first_rate(self) -> float:
        return self._fastest_rate(self._segment.start)

    def _fastest_rate(self, time: float) -> float:
        problem, time = self._problem, self._segment.inside(time)
        grid, dynamics = problem.grid, problem.dynamics(self._segment.start)
        ahead = dynamics.turnover(problem.pace.ahead, problem.magnitudes.size, time)
        rates = [problem.magnitudes.fastest_flow, ahead or 0.0]
        if ahead is not None and not (problem.magnitudes.uniform and dynamics.is_uniform(time)):
            turnover = at_each_place(
                dynamics.reaction.kinetics(time),
                problem.start.fields,
                lambda *slopes: np.nan_to_num(np.abs(slopes)).max(axis=(0, 1, 2)),
            )
            rates.append(float(np.percentile(grid.values(turnover), _DENSEST)))
        movements = self._segment.dynamics.movements_during(time)
        if movements and grid.named:
            rates.append(leaving_rate(movements))
        elif movements:
            paces = leaving_rates(grid, movements, problem.initial_state()).sum(axis=2)
            rates.append(paces.max() / _HOPS_PER_EVENT)
        return max(rates)

    def _where_rates_change(self, edges: Array) -> Array:
        """Halve the steps over which a rate changes by more than a count may in a leap."""
        values = (expr for term in self._segment.dynamics.terms for expr in term.values)
        timed = {part for expr in values for part in _parts_in_time(expr)}
        whole = edges
        for expr in sorted(timed, key=str):
            floors = _FAINT * np.abs(self._samples(expr, whole)).max(axis=0)
            for _ in range(_HALVINGS):
                samples = self._samples(expr, edges)
                floor = floors[np.searchsorted(whole, edges[:-1], "right") - 1]
                size = np.maximum(np.abs(samples).max(axis=0), floor)
                changing = np.ptp(samples, axis=0) > leap_share(self._problem) * size
                if not changing.any():
                    break
                edges = np.union1d(edges, (edges[:-1] + np.diff(edges) / 2)[changing])
        return edges

    def _samples(self, expr: Expr, edges: Array) -> Array:
        times = edges[:-1] + np.outer([0, *GAUSS_POINTS, 1], np.diff(edges))
        return np.nan_to_num(evaluate(expr, {"t": self._segment.inside(times)}))


def _parts_in_time(expr: Expr) -> list[Expr]:
    """List the largest parts of an expression that depend on the time and on nothing else."""
    if expr.names == {"t"}:
        return [expr]
    return [part for arg in expr.args for part in _parts_in_time(arg)]
