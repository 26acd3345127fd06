"""Fitting a spatial scenario to the times at which places were first reached."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sirwave.analysis.observed_front import Front, Places, plane_front
from sirwave.analysis.places_on_grid import neighbours
from sirwave.analysis.wave.discretisation import expected_resolution_warning
from sirwave.base.errors import InputError
from sirwave.base.machine import thread_count
from sirwave.base.numbers import Array, round_up, tidy
from sirwave.base.tables.table import listed
from sirwave.fitting import uncertainty
from sirwave.fitting.arrival_trials import ArrivalRun, ArrivalTrials, habitable
from sirwave.fitting.free_keys import LAG, FreeKey
from sirwave.fitting.losses import Squares
from sirwave.fitting.objective import Objective, Values
from sirwave.fitting.search import Descent, Effort, descend, get_near, other_starts
from sirwave.parallel.evaluator import Evaluator
from sirwave.problem.problem import Problem
from sirwave.scenario.choosing.planning import sketch
from sirwave.scenario.plan import Plan
from sirwave.scenario.scenario import Scenario

_CLOSE, _EXACT = Effort(3e-3, 20), Effort(3e-4, 15)
_COARSER, _FEWEST_CELLS, _STEEPEST = (4, 2), 600, 2.5
"""A search starts on cells so many times larger, if that leaves enough and k dx is no more."""
_OFFSHORE = 3, 0.03
"""A place is moved ashore from this many cells away, or this share of the domain's length."""
_FRAMES, _PATIENCE = 12, 10
"""In the span of the data, a run is looked at so often. It is given up after so many spans."""


@dataclass(frozen=True)
class Arrivals:
    places: Places
    times: Array
    """On the scenario's clock."""
    labels: list[str]
    spared: Array
    """Whether a place had not been reached by its time, which is then the end of the record."""
    cells: Array | None = None
    """Among a scenario's own places, the number of each."""

    @property
    def first_cases(self) -> Array:
        return self.times[~self.spared]

    def only(self, chosen: Array) -> Arrivals:
        return Arrivals(
            self.places.only(chosen),
            self.times[chosen],
            list(itertools.compress(self.labels, chosen)),
            self.spared[chosen],
            None if self.cells is None else self.cells[chosen],
        )


@dataclass(frozen=True)
class ArrivalsFit:
    """What the figure of a spatial fit is drawn from."""

    seen: Arrivals
    trials: ArrivalTrials
    values: dict[str, float]
    estimate: uncertainty.Estimate
    runs: int

    @cached_property
    def plan(self) -> Plan:
        return self.trials.task.plan(
            {key: value for key, value in self.values.items() if key != LAG}
        )

    @property
    def problem(self) -> Problem:
        return self.plan.problem

    @property
    def time(self) -> Array:
        return np.array([0, np.nanmax(self.estimate.expected) - self.values[LAG]])

    def arrival_map(self) -> Array:
        return (
            self.trials.work.arrival_map(self.problem, thread_count(None), 1.3)[0]
            + self.values[LAG]
        )

    @property
    def reached(self) -> Array:
        """Whether both the table and the model have a place reached."""
        return np.isfinite(self.estimate.expected) & ~self.seen.spared

    def log_likelihood(self, expected: Array) -> Array:
        """Judge each row of arrival times, at the places that the best fit is judged by."""
        judged = self.reached | self.seen.spared
        misses = (expected - self.seen.times)[:, judged]
        return -self.reached.sum() / 2 * np.log(np.sum(misses**2, axis=1))

    @cached_property
    def straight(self) -> Front:
        """The straight front through the places that the model reaches."""
        seen = self.seen.only(self.reached)
        return plane_front(seen.places, seen.times)

    @property
    def notes(self) -> list[str]:
        from scipy.spatial import KDTree

        residuals, notes = self.estimate.residuals[self.reached], []
        if early := self.seen.only(self.seen.spared & np.isfinite(self.estimate.expected)).labels:
            notes.append(
                f"The fitted model reaches {len(early)} place(s) that had no case by the end: "
                f"{listed(early)}."
            )
        if missed := self.seen.only(~self.reached & ~self.seen.spared).labels:
            notes.append(
                f"The fitted model never reaches {len(missed)} place(s), and the figures leave "
                f"them out: {listed(missed)}."
            )
        if self.problem.space.named:
            return notes
        own = residuals @ residuals / (len(residuals) - len(self.estimate.keys))
        if own > self.straight.residual / max(self.straight.freedom, 1):
            notes.append(
                "For its number of free values, this model fits no better than a straight front."
            )
        flat = self.seen.places.flat(*self.seen.places.given)[:, self.reached].T
        nearest = KDTree(flat).query(flat, 2)[1]
        other = np.where(nearest[:, 0] == np.arange(len(flat)), nearest[:, 1], nearest[:, 0])
        if np.abs(residuals).max() > 1e-2 * np.ptp(self.seen.times):
            notes += uncertainty.on_alike_neighbours(residuals, residuals[other], "places")
        return notes + expected_resolution_warning(self.problem)


def extents_for(scenario: Scenario, places: Places, *, room_to_move: bool) -> dict[str, Any]:
    """Choose the extents that a scenario leaves out, so that they hold the places and the seed."""
    domain = scenario.spec.domain
    assert domain is not None
    along, chosen = scenario.spec.grid_kind.place_of(*places.given), {}
    for axis in scenario.spec.open_axes:
        seeds = [getattr(each, axis) for each in scenario.spec.outbreaks] or [0.0]
        held = [*along[axis], *(each for each in seeds if isinstance(each, float))]
        margin = round_up(places.radius / (1 if room_to_move else 3), 1)
        low, high = math.floor(min(held) / margin) - 1, math.ceil(max(held) / margin) + 1
        chosen[f"domain.{axis}"] = [0.0 if axis == "r" else tidy(low * margin), tidy(high * margin)]
    return chosen


def on_the_domain(problem: Problem, seen: Arrivals) -> tuple[Arrivals, list[str]]:
    """Leave out the places that are far from any host, and say which are moved."""
    grid, (east, north) = problem.grid, seen.places.given
    furthest = max(_OFFSHORE[0], _OFFSHORE[1] * max(grid.shape))

    def offshore(first: Array, second: Array) -> Array:
        return neighbours(
            grid, grid.positions(grid.place_of(first, second)), habitable(problem)
        ).offshore

    gaps = offshore(east, north)
    moved, far = seen.only((gaps > 0) & (gaps <= furthest)), seen.only(gaps > furthest)
    if len(far.times) > len(gaps) / 2:
        swapped = np.abs(east).max() <= 90 and np.median(offshore(north, east)) <= furthest
        raise InputError(
            (
                f"{len(far.times)} of the {len(gaps)} places lie outside the domain, such as "
                f"{far.labels[0]}. "
            )
            + (
                "Are their two coordinates swapped?"
                if swapped
                else "Check their units, and the domain's extent."
            )
        )
    notes = []
    if moved.labels:
        notes.append(
            f"{len(moved.labels)} place(s) lie just off the coast or where no one lives, and are "
            f"moved ashore to the nearest inhabited cell: {listed(moved.labels)}."
        )
    if far.labels:
        notes.append(
            f"{len(far.labels)} place(s) lie far outside the inhabited domain, and are left out: "
            f"{listed(far.labels)}."
        )
    return seen.only(gaps <= furthest), notes


def fit_arrivals(
    scenario: Scenario, seen: Arrivals, keys: list[FreeKey], fixed: Values, evaluator: Evaluator
) -> ArrivalsFit:
    return _Search(scenario, seen, keys, fixed, evaluator).from_coarse_to_fine()


class _Search:
    def __init__(
        self,
        scenario: Scenario,
        seen: Arrivals,
        keys: list[FreeKey],
        fixed: Values,
        evaluator: Evaluator,
    ) -> None:
        self._seen, self._keys, self._fixed, self._evaluator = seen, keys, fixed, evaluator
        span = float(np.ptp(seen.times))
        span = (
            span
            if any(key.key == LAG for key in keys)
            else max(span, seen.times.max() - fixed[LAG])
        )
        timing: dict[str, Any] = {"time.end": None, "time.stop_when": None}
        if scenario.spec.solver.method != "euler":
            timing["time.save_every"] = round_up(span / _FRAMES)
        self._scenario, self._runs = scenario.with_values(timing), 0
        self._work = ArrivalRun(
            seen.places,
            _PATIENCE * span,
            any(key.coordinate for key in keys),
            seen.spared,
            float(np.ptp(seen.times) / np.ptp(seen.first_cases)),
            cells=seen.cells,
        )

    def _tried(self) -> None:
        self._runs += 1
        self._evaluator.context.done(self._runs, None)

    def _plan_at(self, point: Array, changes: dict[str, Any]) -> Plan:
        values = {
            key.key: key.value(x)
            for key, x in zip(self._keys, point, strict=True)
            if key.key != LAG
        }
        return sketch(self._scenario.with_values(values | changes), until_over=True)

    def _objective(self, plan: Plan, changes: dict[str, Any]) -> Objective:
        choices = {k: v for k, v in plan.chosen.items() if k.startswith(("domain.", "solver."))}
        task = self._evaluator.pack(self._scenario.with_values(choices | changes), self._work)
        trials = ArrivalTrials(task, self._work, self._seen.times, self._evaluator, self._tried)
        return Objective(trials, self._keys, self._fixed, Squares())

    def _coarser(self, point: Array, factor: int) -> Objective | None:
        problem = self._plan_at(point, {}).problem
        dx, cells = (
            factor * problem.grid.spacing,
            problem.grid.cells / factor ** len(problem.grid.axes),
        )
        if cells < _FEWEST_CELLS or dx * problem.typical.scales.steepness > _STEEPEST:
            return None
        # On larger cells, an outbreak may lie in the sea.
        with suppress(InputError):
            return self._objective(self._plan_at(point, {"domain.dx": dx}), {"domain.dx": dx})
        return None

    def _starts(self) -> Iterator[Array]:
        """A free outbreak is also tried at the earliest places."""
        yield np.zeros(len(self._keys))
        east, north = self._seen.places.given
        for first in np.argsort(self._seen.times)[: 3 * self._work.moves_outbreaks]:
            at = {"x": east[first], "lon": east[first], "y": north[first], "lat": north[first]}
            yield np.array(
                [key.variable(at.get(key.coordinate or "", key.start)) for key in self._keys]
            )

    def _first(self, objective: Objective) -> Descent:
        def is_good(point: Array) -> bool:
            """At least about as good as a straight front."""
            misfit = objective.costs([point])[0] * np.ptp(self._seen.times) ** 2
            reached = self._seen.only(~self._seen.spared)
            return bool(misfit <= 1.1 * plane_front(reached.places, reached.times).residual)

        starts = list(np.clip(list(self._starts()), *objective.bounds))
        near = get_near(objective, starts, is_good, lambda: other_starts(objective, (0.5, 1, 2), 2))
        return min((descend(objective, each, _CLOSE) for each in near), key=lambda each: each.cost)

    def from_coarse_to_fine(self) -> ArrivalsFit:
        point, best = np.zeros(len(self._keys)), None
        on_a_grid = self._seen.cells is None
        for factor in _COARSER if on_a_grid else ():
            if objective := self._coarser(point, factor):
                found = descend(objective, point, _CLOSE) if best else self._first(objective)
                best = found if np.isfinite(found.cost) else best
                point = best.point if best else point
        plan = self._plan_at(point, {})
        objective = self._objective(plan, {})
        if best is None or not np.isfinite(objective.costs([point])[0]):
            point = self._first(objective).point
        # The cells that suited the start may be too large for the front that was found.
        if (
            on_a_grid
            and (final := self._plan_at(point, {})).problem.grid.spacing
            < plan.problem.grid.spacing / 1.3
        ):
            objective = self._objective(final, {})
        best = descend(objective, point, _EXACT)
        assert isinstance(objective.trials, ArrivalTrials)
        # A place that is rightly spared is no observation of a time.
        (expected,) = objective.expected([best.point])
        left_out = self._seen.spared & (expected == self._seen.times)
        estimate = uncertainty.estimate(objective, best, left_out)
        return ArrivalsFit(
            self._seen, objective.trials, objective.values(best.point), estimate, self._runs
        )
