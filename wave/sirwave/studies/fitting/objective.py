"""What a well-mixed scenario predicts for a set of observations, and by how much it misses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sirwave.base.errors import SirwaveError
from sirwave.base.numbers import Array
from sirwave.model.expression import number
from sirwave.model.model import Flow
from sirwave.problem.problem import Problem
from sirwave.problem.typical import TypicalPlace
from sirwave.scenario.choosing.planning import sketch
from sirwave.scenario.scenario import Scenario
from sirwave.solver.cost import check_cost
from sirwave.solver.driver import simulate
from sirwave.solver.steppers.methods import stepper_for
from sirwave.studies.fitting.observations import Observations, Series

_FAILED = 1e6
"""The residual, in units of the data's size, of a trial that the model cannot run."""


@dataclass(frozen=True)
class Objective:
    scenario: Scenario
    observed: Observations
    start: dict[str, float]
    """Every free key's first value, with the scale and the lag of reporting as "#scale", "#lag"."""
    free: list[str]
    poisson: bool

    @property
    def data(self) -> Array:
        return np.array([each.values for each in self.observed.series])

    def is_logarithmic(self, key: str) -> bool:
        return self.start[key] > 0 and key != "#lag"

    def unit(self, key: str) -> float:
        return (
            float(np.diff(self.observed.times).mean())
            if key == "#lag"
            else abs(self.start[key]) or 1.0
        )

    def values(self, point: Array) -> dict[str, float]:
        """Turn the optimiser's variables, all 1 at the start, into the keys' values."""
        with np.errstate(over="ignore"):
            moved = {
                key: self.start[key] * np.exp(x - 1)
                if self.is_logarithmic(key)
                else self.start[key] + (x - 1) * self.unit(key)
                for key, x in zip(self.free, point, strict=True)
            }
        return self.start | {key: float(value) for key, value in moved.items()}

    def curves(self, values: Mapping[str, float], starts: Array, ends: Array) -> Array:
        changes = {key: value for key, value in values.items() if not key.startswith("#")}
        lag = values["#lag"]
        return values["#scale"] * predict(
            self.scenario, changes, self.observed.series, starts - lag, ends - lag
        )

    def expected(self, point: Array) -> Array:
        curves = self.curves(self.values(point), self.observed.period_starts, self.observed.times)
        return curves[np.isfinite(self.data)]

    def residuals(self, point: Array) -> Array:
        from scipy.special import xlogy

        data = self.data[np.isfinite(self.data)]
        size = float(np.abs(data).max()) or 1.0
        try:
            expected = self.expected(point)
        except SirwaveError:
            return np.full(len(data), _FAILED)
        if not self.poisson:
            return (expected - data) / size
        expected = np.maximum(expected, 1e-12 * size)
        deviance = 2 * (xlogy(data, data / expected) + expected - data)
        return np.sign(expected - data) * np.sqrt(np.maximum(deviance, 0))

    def jacobian(self, point: Array) -> Array:
        """Central differences, fine enough to tell a flat direction from the solver's noise."""
        steps = 1e-4 * np.eye(len(point))
        return (
            np.transpose([self.residuals(point + h) - self.residuals(point - h) for h in steps])
            / 2e-4
        )


def predict(
    scenario: Scenario,
    changes: Mapping[str, float],
    series: list[Series],
    starts: Array,
    ends: Array,
) -> Array:
    """Return each series at the times `ends`; for a flow, its total since `starts`."""
    moments, where = np.unique(np.maximum([starts, ends], 0), return_inverse=True)
    times = {"time.end": float(moments[-1]), "time.save_every": None, "time.stop_when": None}
    problem = _with_tallies(sketch(scenario.with_values({**changes, **times})).problem, series)
    check_cost(problem)
    if stepper_for(problem).discrete:
        history = np.concatenate([frame.history for frame in simulate(problem)])
        states = np.array([np.interp(moments, history[:, 0], column) for column in history.T[1:]])
    else:
        frames = simulate(problem, times=moments[moments > 0].tolist())
        found = {frame.time: frame.state.copy() for frame in frames}
        states = np.array([found[moment] for moment in moments]).T
    rows = dict(zip(problem.model.compartments, states[:, where.reshape(2, -1)], strict=True))
    return np.array(
        [rows[each.output][1] - (rows[each.output][0] if each.flows else 0) for each in series]
    )


def _with_tallies(problem: Problem, series: list[Series]) -> Problem:
    """Add a compartment per matched flow, which counts all who have passed through it."""
    model = problem.model
    tallies = [each for each in series if each.flows]
    counting = [
        Flow(None, each.output, model.flows[index].rate) for each in tallies for index in each.flows
    ]
    added = [each.output for each in tallies]
    model = replace(
        model, compartments=(*model.compartments, *added), flows=(*model.flows, *counting)
    )
    equations = replace(problem.equations, model=model)
    values = {**problem.start.values, **dict.fromkeys(added, number(0))}
    start = replace(problem.start, model=model, values=values)
    counted = replace(
        problem, equations=equations, start=start, typical=TypicalPlace(equations, start)
    )
    return counted if tallies else problem
