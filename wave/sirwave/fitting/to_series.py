"""Fitting a scenario to time series."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sirwave.base.calendar import Calendar
from sirwave.base.errors import InputError, SirwaveError
from sirwave.base.numbers import Array
from sirwave.fitting import uncertainty
from sirwave.fitting.counts import MatchedCounts
from sirwave.fitting.free_keys import (
    DISPERSION,
    EACH_SCALE,
    LAG,
    SCALE,
    FreeKey,
    free_keys,
    read_free,
)
from sirwave.fitting.losses import (
    DISPERSIONS,
    LEAST_SQUARES,
    NEGATIVE_BINOMIAL,
    Counts,
    Logarithms,
    Squares,
    fitted_counts,
)
from sirwave.fitting.objective import Objective, Values
from sirwave.fitting.request import Request
from sirwave.fitting.search import Descent, Effort, descend, get_near, other_starts
from sirwave.fitting.shares import CountsWithShares, Shares, TrialsWithShares
from sirwave.fitting.single_runs import SingleRuns, problem_at
from sirwave.observed.series import Series
from sirwave.parallel.evaluator import Evaluator
from sirwave.scenario.choosing.planning import sketch
from sirwave.scenario.scenario import Scenario

_EXACT, _EXACT_IN_SPACE = Effort(1e-8, 60), Effort(1e-5, 30)
_DECADES = (0.5, 1, 1.5, 2, 3, 4, 5, 6, 7, 8, 9, 10)
_E_FOLDINGS = 10
FREE_DISPERSION = FreeKey("dispersion", DISPERSION, 10.0)


class SeriesTrials:
    def __init__(self, counts: MatchedCounts, evaluator: Evaluator, *, keeps_scale: bool) -> None:
        self.scenario, self.observation = with_choices_kept(counts), counts.observation
        self.series, self.data = self.observation.series, self.observation.data
        self.in_space = counts.plan.problem.space.spatial
        self.step = 2e-3 if self.in_space else 3e-5
        self.single, self._evaluator = SingleRuns(self.scenario), evaluator
        self._keeps_scale = keeps_scale
        self._known: dict[object, Array | SirwaveError] = {}

    @property
    def runs(self) -> int:
        return len(self._known)

    def expected(self, trials: Sequence[Values]) -> list[Array | SirwaveError]:
        keys = [tuple({**values, SCALE: 1.0}.items()) for values in trials]
        new = [dict(key) for key in dict.fromkeys(keys) if key not in self._known]
        if self.in_space:
            outcomes = self.single.on_all_cores(new, self.observation, self._evaluator)
        else:
            outcomes = self.single.each(new, self.observation)
        self._known.update(zip((tuple(each.items()) for each in new), outcomes, strict=True))
        self._evaluator.context.done(self.runs, None)
        found = zip((self._known[key] for key in keys), trials, strict=True)
        return [e if isinstance(e, SirwaveError) else values[SCALE] * e for e, values in found]

    def matched(self, values: Values, expected: Array) -> Values:
        if self._keeps_scale or not expected.max() > 0 < self.data.max():
            return {}
        return {SCALE: values[SCALE] * self.data.max() / expected.max()}

    def is_plausible(self, values: Values) -> bool:
        """Whether the infection is slow enough to show in more than one row."""
        step = self.observation.period
        try:
            invasion = problem_at(self.scenario, values).typical.invasion
        except SirwaveError:
            return False
        growth, turnover = (invasion.growth_rate or 0) * step, invasion.turnover * step
        return growth < _E_FOLDINGS and turnover < 100 * _E_FOLDINGS

    def curves(self, values: Values, series: Mapping[str, Series]) -> list[Array]:
        """Return what is expected of the same series at other times."""
        other = replace(self.observation, series=series)
        return other.by_series(values[SCALE] * SingleRuns(self.scenario).expected(values, other))


def with_choices_kept(counts: MatchedCounts) -> Scenario:
    """In space, all runs have one grid and one method, so that only the free values differ."""
    if not counts.plan.problem.space.spatial:
        return counts.scenario
    end = float(counts.observation.edges[-1])
    timing = {"time.end": end, "time.save_every": None, "time.stop_when": None}
    scenario = counts.scenario.with_values(timing)
    chosen = sketch(scenario).chosen.items()
    return scenario.with_values({k: v for k, v in chosen if k.startswith(("domain.", "solver."))})


def series_keys(counts: MatchedCounts, request: Request) -> tuple[list[FreeKey], Values, bool]:
    """Return the free keys, the fixed values of reporting, and whether each series has a share."""
    fixed = {SCALE: request.scale or 1.0, LAG: request.lag}
    step = float(np.mean(np.diff(next(iter(counts.observation.series.values())).times)) or 1)
    reporting = {
        "scale": FreeKey("scale", SCALE, fixed[SCALE]),
        # Reports trail the events: the lag does not go below zero, or below the value given.
        "lag": FreeKey("lag", LAG, request.lag, step, low=min(request.lag, 0) - 1e-9 * step),
        "dispersion": FREE_DISPERSION,
    }
    free = read_free(request.free, counts.scenario.calendar)
    if each_has_a_share := EACH_SCALE in free:
        if not request.by or request.loss == LEAST_SQUARES or free.pop(EACH_SCALE):
            raise InputError(
                f"{EACH_SCALE} needs --by, and --loss negative-binomial or poisson. It takes no "
                "range; give one to the common share, as in scale=0.05:1."
            )
        if request.scale is None and "scale" not in counts.scenario.spec.parameters:
            free.setdefault("scale", None)
    keys = free_keys(counts.plan, free, reporting)
    if request.loss != NEGATIVE_BINOMIAL and any(key.key == DISPERSION for key in keys):
        raise InputError("dispersion belongs to --loss negative-binomial. Add that.")
    return keys, fixed, each_has_a_share


@dataclass(frozen=True)
class SeriesFit:
    """What the figure of a fit is drawn from."""

    trials: SeriesTrials
    values: dict[str, float]
    estimate: uncertainty.Estimate
    loss: Squares | Counts
    calendar: Calendar | None = None
    """The calendar of the table's dates, or else the scenario's calendar."""
    shares: Shares | None = None
    factors: Array | None = None
    """Each series' own share, as a multiple of the common one."""

    def by_series(self, joined: Array) -> list[Array]:
        return self.trials.observation.by_series(joined)

    def at(self, values: Values) -> SeriesFit:
        """Return it with the curves and the residuals of other values."""
        own = self.values | {key: each for key, each in values.items() if key != DISPERSION}
        loss = Counts(values[DISPERSION]) if DISPERSION in values else self.loss
        (expected,), factors = self.trials.expected([own]), None
        if isinstance(expected, SirwaveError):
            raise expected
        if self.shares and isinstance(loss, Counts):
            factors = np.exp(self.shares.solved(expected, loss)[0])
            expected = expected * factors[self.shares.of_rows]
        residuals = (self.trials.data - expected) / np.sqrt(loss.variance(expected))
        estimate = replace(self.estimate, expected=expected, residuals=residuals, notes=[])
        return replace(self, values=own, estimate=estimate, loss=loss, factors=factors)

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
        # Where hardly a case is expected, the residuals of neighbouring zeros are alike anyway.
        telling = (expected > 0.5) | (self.trials.observation.by is None)
        parts = [e[own] for e, own in zip(*map(self.by_series, (residuals, telling)), strict=True)]
        later, earlier = (
            np.concatenate([each[side] for each in parts]) for side in (slice(1, None), slice(-1))
        )
        notes = uncertainty.on_alike_neighbours(later, earlier, "rows")
        return (
            uncertainty.on_uneven_scatter(residuals, expected) + notes
            if isinstance(self.loss, Squares)
            else notes
        )


def fit_series(
    trials: SeriesTrials, keys: list[FreeKey], fixed: Values, loss: str, with_shares: bool = False
) -> SeriesFit:
    dispersion = next((key for key in keys if key.key == DISPERSION), FREE_DISPERSION)
    if not (keys := [key for key in keys if key is not dispersion]):
        raise InputError("Free a key of the scenario too, and not the dispersion alone.")
    bounds = max(dispersion.low, DISPERSIONS[0]), min(dispersion.high, DISPERSIONS[1])
    rough = Objective(trials, keys, fixed, Logarithms())
    counts = Counts(dispersion.start) if loss == NEGATIVE_BINOMIAL else Counts()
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
    effort = _EXACT_IN_SPACE if trials.in_space else _EXACT
    best = min((descend(objective, point, effort) for point in near), key=lambda each: each.cost)
    if with_shares:
        return _with_shares(trials, objective, best, effort, bounds)
    for _ in range(2 if loss == NEGATIVE_BINOMIAL else 0):
        (expected,), slopes = objective.expected([best.point]), objective.slopes(best.point)[0]
        assert expected is not None
        objective = replace(objective, loss=fitted_counts(expected, trials.data, slopes, bounds))
        best = descend(objective, best.point, effort)
    return SeriesFit(
        trials, objective.values(best.point), uncertainty.estimate(objective, best), objective.loss
    )


def _with_shares(
    trials: SeriesTrials,
    common: Objective,
    best: Descent,
    effort: Effort,
    dispersions: tuple[float, float],
) -> SeriesFit:
    """In turn, find the free values, and the spread of the shares and of the counts."""
    of_rows, loss, rows = trials.observation.series_of_rows, common.loss, len(trials.data)
    shares = Shares(of_rows, trials.data)
    assert isinstance(loss, Counts)
    for _ in range(4):
        (expected,) = common.expected([best.point])
        assert expected is not None
        shares = shares.with_likeliest_spread(expected, loss)
        if loss.dispersion < math.inf:
            loss = shares.likeliest_counts(expected, dispersions)
        objective = replace(
            common,
            trials=TrialsWithShares(trials, shares, loss),
            loss=CountsWithShares(loss.dispersion, rows, shares.spread),
        )
        best = descend(objective, best.point, effort)
    found = uncertainty.estimate(objective, best)
    estimate = replace(found, expected=found.expected[:rows], residuals=found.residuals[:rows])
    factors = np.exp(found.expected[rows:])
    return SeriesFit(trials, objective.values(best.point), estimate, loss, None, shares, factors)


def _is_good(trials: SeriesTrials, expected: Array) -> bool:
    """Whether a tenth is left to explain, of the values or their logarithms, or only jitter."""
    data, loss = trials.data, Logarithms()
    if np.mean((expected - data) ** 2) < np.var(data) / 10:
        return True
    levels = loss.residuals(np.full(len(data), data.max()), data)
    jitter, variance = np.mean(np.diff(levels, 2) ** 2) / 6, np.var(levels)
    misfit = np.mean(loss.residuals(np.maximum(expected, 1e-5 * data.max()), data) ** 2)
    return bool(misfit <= min(variance / 2, max(3 * jitter, variance / 10)))
