"""Fitting a well-mixed scenario to time series."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sirwave.analysis.outputs.curve import Curve
from sirwave.analysis.outputs.named import curve_of
from sirwave.base.calendar import Calendar
from sirwave.base.errors import InputError, RunError, SirwaveError, suggest
from sirwave.base.numbers import Array
from sirwave.base.text import match_name, plain_math, shorten
from sirwave.fitting import uncertainty
from sirwave.fitting.free_keys import LAG, SCALE, FreeKey
from sirwave.fitting.losses import (
    LEAST_SQUARES,
    NEGATIVE_BINOMIAL,
    Counts,
    Logarithms,
    Squares,
    fitted_counts,
)
from sirwave.fitting.objective import Objective, Values
from sirwave.fitting.search import Effort, descend, get_near, other_starts
from sirwave.observed.series import Series
from sirwave.problem.outputs import FlowRate, FlowTotal, Output
from sirwave.problem.problem import Problem, Timing
from sirwave.results.in_memory import run_in_memory
from sirwave.scenario.building.problems import build_problem
from sirwave.scenario.checking.on_grid import check_fields, check_signs
from sirwave.scenario.choosing.seed import choose_initial
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.values import flow_ends
from sirwave.solver.cost import check_cost
from sirwave.solver.observers.observer import Moment, Observer
from sirwave.solver.steppers.methods import stepper_for
from sirwave.space.space import WellMixed

_EXACT = Effort(1e-8, 60)
_DECADES = (0.5, 1, 1.5, 2, 3, 4, 5, 6, 7, 8, 9, 10)
_FIRST_DISPERSION, _E_FOLDINGS = 10.0, 10
_FEWEST_STEPS, _PATIENCE = 2000, 6
"""A trial is given up after this many steps, or this many times those of the first."""


def matched_output(problem: Problem, given: str) -> tuple[str, Output | None]:
    """Find what a column is to show: an output, a flow, or (None) a compartment."""
    model, text = problem.model, plain_math(given).replace(" ", "")
    if name := match_name(text, [*model.named, *model.compartments, *problem.outputs]):
        return name, problem.outputs.get(name)
    flows = [f"{flow.source or ''}->{flow.target or ''}" for flow in model.as_written.flows]
    written = flow_ends(re.sub("-?>|:", "->", text)) or ()
    ends = [end and (match_name(end, model.named) or end) for end in written]
    if ends and (found := model.flows_between(*ends)):
        return "->".join(end or "" for end in ends), FlowRate(found)
    choices = [*model.as_written.compartments, *flows, *problem.outputs]
    raise InputError(
        f"{shorten(given)} is neither a compartment nor a flow, nor an output. "
        f"{suggest(text, choices)}"
    )


class _Impatient(Observer):
    def __init__(self, most: float) -> None:
        self._most, self.steps = most, 0

    def see(self, moment: Moment) -> None:
        self.steps += 1
        if self.steps > self._most:
            raise RunError("The model needs too many steps at these values.")


class SeriesTrials:
    step = 3e-5

    def __init__(
        self,
        scenario: Scenario,
        series: Mapping[str, Series],
        tried: Callable[[int], None],
        *,
        keeps_scale: bool,
    ) -> None:
        self.scenario, self.series, self._tried, self._keeps_scale = (
            scenario,
            series,
            tried,
            keeps_scale,
        )
        self.data = np.concatenate([each.values for each in series.values()])
        self._known: dict[object, Array | SirwaveError] = {}
        self._most_steps = np.inf

    @property
    def runs(self) -> int:
        return len(self._known)

    def expected(self, trials: Sequence[Values]) -> list[Array | SirwaveError]:
        found = []
        for values in trials:
            unscaled = {**values, SCALE: 1.0}
            if (key := tuple(unscaled.items())) not in self._known:
                try:
                    self._known[key] = np.concatenate(self.curves(unscaled, self.series))
                except SirwaveError as error:
                    self._known[key] = error
                self._tried(self.runs)
            known = self._known[key]
            found.append(known if isinstance(known, SirwaveError) else values[SCALE] * known)
        return found

    def matched(self, values: Values, expected: Array) -> Values:
        if self._keeps_scale or not expected.max() > 0 < self.data.max():
            return {}
        return {SCALE: values[SCALE] * self.data.max() / expected.max()}

    def _problem(self, values: Values) -> Problem:
        """Little of a plan is needed, and making one would take a third of the time."""
        changes = {key: value for key, value in values.items() if key not in (SCALE, LAG)}
        scenario = self.scenario.with_values(changes)
        problem = build_problem(scenario, WellMixed(), {})
        check_fields(scenario, problem.start)
        check_signs(scenario, problem)
        if seed := choose_initial(scenario, problem):
            problem = build_problem(scenario.with_values(seed), WellMixed(), {})
        accuracy = replace(
            problem.method.accuracy, tolerance=100 * problem.method.accuracy.tolerance
        )
        return replace(problem, method=replace(problem.method, accuracy=accuracy))

    def is_plausible(self, values: Values) -> bool:
        """Whether the infection is slow enough to show in more than one row."""
        step = min(np.median(np.diff(each.times, prepend=0)) for each in self.series.values())
        try:
            invasion = self._problem(values).typical.invasion
        except SirwaveError:
            return False
        return (
            invasion.growth_rate or 0
        ) * step < _E_FOLDINGS and invasion.turnover * step < 100 * _E_FOLDINGS

    def curves(self, values: Values, series: Mapping[str, Series]) -> list[Array]:
        """Return each output at its series' times; for a flow, its total over each period."""

        def in_model(times: Array) -> Array:
            return np.maximum(times - values[LAG], 0)

        edges = (times for each in series.values() for times in (each.times, each.starts))
        moments = np.unique(in_model(np.concatenate([each for each in edges if each is not None])))
        problem = self._problem(values)
        problem = replace(problem, timing=Timing(moments[-1], problem.method.dt or moments[-1]))
        check_cost(problem)
        counter = _Impatient(self._most_steps)
        times = () if stepper_for(problem).discrete else moments[moments > 0].tolist()
        run = run_in_memory(problem, 1, times, [counter])
        if self._most_steps == np.inf:
            self._most_steps = max(_PATIENCE * counter.steps, _FEWEST_STEPS)
        found = []
        for name, each in series.items():
            output = matched_output(problem, name)[1]
            output = FlowTotal(output.flows) if isinstance(output, FlowRate) else output
            curve = (
                curve_of(run, output) if output else Curve(run.step_times, run.step_total([name]))
            )
            model = np.interp(in_model(each.times), curve.time, curve.values)
            if each.starts is not None:
                model -= np.interp(in_model(each.starts), curve.time, curve.values)
            if not np.isfinite(model).all():
                raise RunError(f"{name} has no value at some of the table's times.")
            found.append(values[SCALE] * model)
        return found


@dataclass(frozen=True)
class SeriesFit:
    """What the figure of a fit is drawn from."""

    trials: SeriesTrials
    values: dict[str, float]
    estimate: uncertainty.Estimate
    loss: Squares | Counts
    calendar: Calendar | None = None
    """That of the table's dates, or else the scenario's."""

    def by_series(self, joined: Array) -> list[Array]:
        return np.split(
            joined, np.cumsum([len(each.times) for each in self.trials.series.values()])[:-1]
        )

    @property
    def notes(self) -> list[str]:
        """What the residuals say. Those that are only the solver's own say nothing."""
        data, expected, residuals = (
            self.trials.data,
            self.estimate.expected,
            self.estimate.residuals,
        )
        if np.sum((expected - data) ** 2) > 0.5 * np.sum(
            (data - data.mean()) ** 2
        ) and not _is_good(self.trials, expected):
            return [
                "The model explains less than half of the data's variation. Check its units, or "
                "free the scale."
            ]
        if np.abs(expected - data).max() < 1e-3 * np.abs(data).max():
            return []
        parts = self.by_series(residuals)
        later, earlier = (
            np.concatenate([each[side] for each in parts]) for side in (slice(1, None), slice(-1))
        )
        notes = uncertainty.on_alike_neighbours(later, earlier, "rows")
        return (
            uncertainty.on_uneven_scatter(residuals, expected) + notes
            if isinstance(self.loss, Squares)
            else notes
        )


def fit_series(trials: SeriesTrials, keys: list[FreeKey], fixed: Values, loss: str) -> SeriesFit:
    rough = Objective(trials, keys, fixed, Logarithms())
    counts = Counts(_FIRST_DISPERSION) if loss == NEGATIVE_BINOMIAL else Counts()
    objective = replace(rough, loss=Squares() if loss == LEAST_SQUARES else counts)

    def is_good(point: Array) -> bool:
        (expected,) = rough.expected([point])
        return expected is not None and _is_good(trials, expected)

    def plausible(points: list[Array]) -> list[Array]:
        return [point for point in points if trials.is_plausible(rough.values(point))]

    def others() -> list[Array]:
        points = other_starts(rough, _DECADES, 6)
        return plausible(points) or [np.zeros(len(keys)), *points]

    near = get_near(rough, plausible([np.zeros(len(keys))]), is_good, others)
    best = min((descend(objective, point, _EXACT) for point in near), key=lambda each: each.cost)
    for _ in range(2 if loss == NEGATIVE_BINOMIAL else 0):
        (expected,), slopes = objective.expected([best.point]), objective.slopes(best.point)[0]
        assert expected is not None
        objective = replace(objective, loss=fitted_counts(expected, trials.data, slopes))
        best = descend(objective, best.point, _EXACT)
    return SeriesFit(
        trials, objective.values(best.point), uncertainty.estimate(objective, best), objective.loss
    )


def _is_good(trials: SeriesTrials, expected: Array) -> bool:
    """Whether a tenth is left to explain, of the values or their logarithms, or only jitter."""
    data, loss = trials.data, Logarithms()
    if np.mean((expected - data) ** 2) < np.var(data) / 10:
        return True
    levels = loss.residuals(np.full(len(data), data.max()), data)
    jitter, variance = np.mean(np.diff(levels, 2) ** 2) / 6, np.var(levels)
    misfit = np.mean(loss.residuals(np.maximum(expected, 1e-5 * data.max()), data) ** 2)
    return bool(misfit <= min(variance / 2, max(3 * jitter, variance / 10)))
