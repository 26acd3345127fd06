"""What is kept of an ensemble's runs: their figures, some curves, and sums over their maps."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sirwave.base.errors import InputError, suggest
from sirwave.base.numbers import Array, tidy
from sirwave.problem.problem import Problem
from sirwave.scenario.plan import Plan

CURVE_POINTS, CURVE_RUNS = 301, 2000
"""The curves of so many runs are kept, the first ones."""
DIED_OUT = "individuals.died_out_early"
YES_OR_NO = ("ongoing", "complete", DIED_OUT)
MAPS = {"chance": "arrival_chance", "arrival": "arrival_time", "arrival-sd": "arrival_sd"}
"""The kinds of map, and the names of their quantities."""
QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}


def curve_names(problem: Problem) -> list[str]:
    return [*problem.model.as_written.compartments, *problem.reporting.asked]


def sample_times(end: float, every: float | None) -> Array:
    """Return the times of a run's frames; with no `every`, a fixed number of even times."""
    if every is None:
        return np.linspace(0, end, CURVE_POINTS)
    return np.array([*(tidy(n * every) for n in range(math.ceil(end / every - 1e-9))), end])


def stacked(curves: Sequence[Array]) -> Array:
    """Stack arrays with the axes (curve, time). One that is shorter stays at its last values."""
    if not curves:
        return np.empty((0, 0, 0))
    longest = max(each.shape[1] for each in curves)
    return np.array([np.pad(c, ((0, 0), (0, longest - c.shape[1])), "edge") for c in curves])


@dataclass(frozen=True)
class Curves:
    """Domain means, each at the `sample_times` of its run."""

    ends: Array
    means: Array
    """With the axes (run, curve, time). `curve_names` lists the curves."""

    every: float | None

    def at(self, times: Array) -> Array:
        """After its end, a run stays as it ended."""
        found = np.empty((*self.means.shape[:2], len(times)))
        for end, means, resampled in zip(self.ends, self.means, found, strict=True):
            own = sample_times(end, self.every)
            resampled[:] = [np.interp(times, own, curve[: len(own)]) for curve in means]
        return found


@dataclass(frozen=True, eq=False)
class EnsembleRuns:
    plan: Plan
    """The plan for the medians of the drawn values."""
    seed: int
    inputs: Mapping[str, Array]
    """For each run, the values drawn and the seed of its individuals."""
    figures: Mapping[str, Array]
    """For each run, the summary's numbers by their dotted keys; NaN where it has none."""
    events: Mapping[str, Array]
    """For each run, 1 if the event came about, 0 if not, and NaN if the run failed."""
    curves: Curves
    baseline: Curves | None
    """The run without chance, if it could be made."""
    baseline_figures: Mapping[str, float]
    maps: Mapping[str, Array]
    """The share of runs that reached each cell, and the mean and sd of its time; if on one grid."""
    warnings: list[str]

    @property
    def problem(self) -> Problem:
        return self.plan.problem

    @cached_property
    def finished(self) -> Array:
        return ~np.isnan(self.figures["end_time"])

    @cached_property
    def died_out(self) -> Array:
        return self.figures.get(DIED_OUT, np.zeros(len(self.finished))) == 1

    @cached_property
    def took_off(self) -> Array:
        return self.finished & ~self.died_out

    def column(self, key: str) -> Array:
        columns = self.columns
        if key not in columns:
            raise InputError(f"{key} is not a figure of this ensemble. {suggest(key, columns)}")
        return columns[key].copy()

    @property
    def columns(self) -> dict[str, Array]:
        return {**self.inputs, **self.figures, **self.inputs, **self.events}

    @cached_property
    def time(self) -> Array:
        """The times at which the bands are given."""
        return sample_times(float(np.nanmax(self.curves.ends)), self.curves.every)

    @cached_property
    def banded(self) -> Array:
        """The runs that the bands are made of: those that took off, if any did."""
        count = len(self.curves.ends)
        return (self.took_off if self.took_off[:count].any() else self.finished)[:count]

    @cached_property
    def _aligned(self) -> Array:
        ends, means = self.curves.ends[self.banded], self.curves.means[self.banded]
        return replace(self.curves, ends=ends, means=means).at(self.time)

    def rows(self, names: Sequence[str]) -> list[int]:
        return list(map(curve_names(self.problem).index, names))

    def baseline_of(self, names: Sequence[str]) -> Array:
        assert self.baseline is not None
        return self.baseline.at(self.time)[0, self.rows(names)].sum(axis=0)

    def bands_of(self, names: Sequence[str]) -> dict[str, Array]:
        """Return the quantiles and the mean, at each time, of a sum of curves."""
        means = self._aligned[:, self.rows(names)].sum(axis=1)
        quantiles = np.quantile(means, list(QUANTILES.values()), axis=0)
        return dict(zip(QUANTILES, quantiles, strict=True)) | {"mean": means.mean(axis=0)}

    def map(self, kind: str) -> Array:
        if not self.maps:
            raise InputError(f'"{kind}" needs an ensemble whose runs are all on one grid.')
        return self.maps[MAPS[kind]]
