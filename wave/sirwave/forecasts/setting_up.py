"""From the free keys of a forecast to what its particles learn, and what they hold fixed."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError, RunError
from sirwave.base.numbers import Array
from sirwave.base.report import show
from sirwave.fitting.batch import Batch, unsupported
from sirwave.fitting.counts import MatchedCounts
from sirwave.fitting.free_keys import DISPERSION, LAG, SCALE, FreeKey, of_the_scenario
from sirwave.fitting.losses import POISSON
from sirwave.fitting.priors import Prior, priors_of
from sirwave.fitting.request import GROUPS, Request, require_enough
from sirwave.fitting.to_series import SeriesFit, SeriesTrials, fit_series, series_keys
from sirwave.forecasts.noise import Noise
from sirwave.forecasts.particles import Setting
from sirwave.parallel.evaluator import Evaluator
from sirwave.problem.problem import Problem

_FEWEST_HOSTS, _MANY = 50, 1e9
"""A scenario with fewer hosts has shares and no head counts. It is run with so many individuals."""


_USUAL_SHARES, _UNKNOWN_SIZES = (0.03, 1.5), (1.5, 300)
"""The range of an unknown scale: for head counts, and else as a multiple of the least possible."""


def refuse_what_cannot_be_forecast(counts: MatchedCounts) -> None:
    problem = counts.plan.problem
    if what := unsupported(problem):
        way_out = (
            'Make its regions the places of geometry = "places", joined by a kernel.'
            if problem.space.axes
            else "Leave that out: the forecast follows changes in transmission by itself."
        )
        raise InputError(f"A forecast cannot be made for a scenario with {what}. {way_out}")
    for channel in counts.observation.channels:
        if not (channel.shares(problem) or channel.compartments(problem)):
            raise InputError(f"{channel.name} is no count. Forecast a flow or a compartment.")
    amounts = problem.space.cells * len(problem.model.compartments)
    way_out = "Join small places into larger ones."
    limits.require(amounts, limits.FORECAST_AMOUNTS, "places times compartments", way_out)


class Preparation:
    def __init__(
        self, counts: MatchedCounts, request: Request, per_unit: float | None, evaluator: Evaluator
    ) -> None:
        self._counts, self._request, self._evaluator = counts, request, evaluator
        self._per_unit = per_unit
        keys, self._fixed, self._with_shares = series_keys(counts, request)
        if self._with_shares and all(key.key != SCALE for key in keys):
            keys.append(FreeKey("scale", SCALE, self._fixed[SCALE]))
        priors, self.notes = priors_of(keys, request.priors, counts.scenario.calendar)
        self._of_noise = next((each for each in priors if each.key.key == DISPERSION), None)
        self._priors = [each for each in priors if each is not self._of_noise]
        self._held = self._cannot_vary([each.key for each in self._priors])

    def _cannot_vary(self, keys: list[FreeKey]) -> list[FreeKey]:
        """A time, a delay or a matrix must be the same for all particles."""
        own, counts = [key for key in keys if key.is_of_the_scenario], self._counts
        batch = Batch(counts.scenario, own, {key.key: key.start for key in own}, counts.observation)
        end = 2 * float(counts.observation.edges[-1])
        held = [key for key in own if batch.is_in_a_delay(key) or not batch.can_vary(key, end)]
        return [*held, *(key for key in keys if key.key == LAG)]

    @property
    def begins_with_a_fit(self) -> bool:
        """Well mixed, that costs little, and saves the filter from a start that is far off."""
        return bool(self._held or (self._priors and not self._counts.plan.problem.space.spatial))

    def setting(self, until: float) -> tuple[Setting, list[str]]:
        """It depends on no data after a time."""
        counts, fixed, intervals, notes = self._counts.until(until), dict(self._fixed), {}, []
        if self.begins_with_a_fit and (found := self._fitted(counts)):
            fixed |= {key.key: found.values[key.key] for key in self._held}
            intervals = found.estimate.intervals
        priors = [
            self._widely(each, intervals.get(each.key.name, [None, None]), counts.observation.data)
            for each in self._priors
            if each.key not in self._held
        ]
        if self._held:
            values = ", ".join(f"{key.name} = {show(fixed[key.key], 4)}" for key in self._held)
            notes.append(
                "The particle filter cannot vary these keys, so it holds them at their best fit, "
                f"and the intervals leave out their uncertainty: {values}."
            )
        keys = [each.key for each in priors if each.key.is_of_the_scenario]
        centre = of_the_scenario(fixed) | {key.key: key.start for key in keys}
        batch = Batch(counts.scenario, keys, centre, self._counts.observation)
        if self._with_shares and self._request.by == GROUPS:
            common = next(each for each in priors if each.key.key == SCALE)
            priors = [*priors, *[common] * (len(counts.observation.channels) - 1)]
        noise = Noise(self._of_noise, poisson=self._request.loss == POISSON)
        per_unit = self._per_unit or _individuals_per_unit(batch.problem)
        if all(each.key.key != SCALE for each in priors):
            _require_enough_hosts(batch.problem, fixed[SCALE], counts.observation.data)
        return Setting(batch, priors, fixed, noise, per_unit, self._request.seed), notes

    def _widely(self, prior: Prior, interval: list[float | None], data: Array) -> Prior:
        """Where the user gave no prior, make a wide one that a fit's interval does not rule out."""
        key, (low, high), problem = prior.key, interval, self._counts.plan.problem
        if prior.is_given:
            return prior
        if key.key != SCALE or self._request.scale is not None:
            is_open = low is None or high is None
            return (
                prior
                if is_open
                else Prior(replace(key, start=float(np.clip(key.start, low, high))))
            )
        # A scale of 1 is no guess of the user's.
        least = float(data.sum()) / _hosts(problem)
        usual = _USUAL_SHARES if _has_head_counts(problem) else least * np.array(_UNKNOWN_SIZES)
        low, high = (low / 2, min(2 * high, max(usual[1], 4 * low))) if low and high else usual
        return Prior(replace(key, low=low, high=high, has_a_range=True))

    def _fitted(self, counts: MatchedCounts) -> SeriesFit | None:
        request, keys = self._request, [each.key for each in self._priors]
        trials = SeriesTrials(counts, self._evaluator, keeps_scale=request.scale is not None)
        with suppress(*(() if self._held else (RunError, InputError))):
            require_enough(len(trials.data), keys)
            return fit_series(trials, keys, self._fixed, request.loss)
        return None


def _hosts(problem: Problem) -> float:
    return float(problem.start.state().sum()) or 1.0


def _has_head_counts(problem: Problem) -> bool:
    return problem.space.named or _hosts(problem) >= _FEWEST_HOSTS


def _individuals_per_unit(problem: Problem) -> float:
    return 1.0 if _has_head_counts(problem) else _MANY / _hosts(problem)


def _require_enough_hosts(problem: Problem, scale: float, data: Array) -> None:
    if (hosts := _hosts(problem)) * scale < np.max(data) and not _has_head_counts(problem):
        raise InputError(
            f"The table has a count of {np.max(data):g}, but the scenario has only {hosts:g} "
            "hosts. "
            "Give [initial] as head counts, or give the size of the population with --scale."
        )
