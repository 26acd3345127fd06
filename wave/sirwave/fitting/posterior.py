"""The posterior of the free values, sampled from around their best fit."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sirwave.analysis.predictions import reported_r0
from sirwave.base.errors import SirwaveError
from sirwave.base.numbers import Array
from sirwave.base.report import show
from sirwave.fitting.batch import Batch, unsupported
from sirwave.fitting.free_keys import DISPERSION, LAG, SCALE
from sirwave.fitting.losses import Counts, Loss
from sirwave.fitting.objective import Trials, Values
from sirwave.fitting.priors import Prior
from sirwave.fitting.sampling import ENOUGH_DRAWS, MIXED, Chains, sample
from sirwave.fitting.single_runs import problem_at
from sirwave.fitting.to_series import SeriesFit
from sirwave.fitting.uncertainty import Estimate
from sirwave.parallel.evaluator import Evaluator
from sirwave.scenario.scenario import Scenario

_REACH = math.log(1000)
"""With no prior, a variable is even within this distance of its best value."""
_CELLS_AT_ONCE, _FEWEST_WALKERS, _AGREEMENT = 384, 16, 3e-3
Likelihood = Callable[[Mapping[str, Array]], Array]
"""From each key's values, one for each run, to the logarithms of their likelihoods."""


@dataclass(frozen=True)
class Posterior:
    priors: Sequence[Prior]
    chains: Chains
    seed: int
    runs: int

    @property
    def draws(self) -> dict[str, Array]:
        pairs = zip(self.priors, self.chains.draws.T, strict=True)
        return {prior.key.name: prior.key.values(each) for prior, each in pairs}

    @property
    def medians(self) -> dict[str, float]:
        """By the keys, and not their names."""
        pairs = zip(self.priors, self.draws.values(), strict=True)
        return {prior.key.key: float(np.median(each)) for prior, each in pairs}

    def r0_quantiles(self, scenario: Scenario) -> list[float] | None:
        """Return the 2.5%, 50% and 97.5% ones.

        R0 is mostly a power law in the keys. If it is, a few draws give it for all.
        """
        keys, draws = [prior.key for prior in self.priors], self.chains.draws

        def r0_at(points: Array) -> Array:
            found = np.full(len(points), np.nan)
            for row, point in enumerate(points):
                with suppress(SirwaveError):
                    values = {k.key: k.value(x) for k, x in zip(keys, point, strict=True)}
                    found[row] = reported_r0(problem_at(scenario, values)) or np.nan
            return found

        ends = [*draws.argmin(axis=0), *draws.argmax(axis=0)]
        some = np.concatenate([draws[ends], draws[:: len(draws) // (2 * len(keys) + 4)]])
        if not np.isfinite(logs := np.log(r0_at(some))).any():
            return None
        basis = np.column_stack([np.ones(len(some)), some])
        powers = np.linalg.lstsq(basis, np.nan_to_num(logs))[0]
        if np.abs(basis @ powers - logs).max() < 0.02 * np.std(logs) + 1e-9:
            r0 = np.exp(powers[0] + draws @ powers[1:])
        else:
            r0 = r0_at(draws[:: max(len(draws) // ENOUGH_DRAWS, 1)])
        return np.nanquantile(r0, [0.025, 0.5, 0.975]).tolist()

    def thinned(self, count: int) -> dict[str, Array]:
        total = len(self.chains.draws)
        chosen = np.random.default_rng(self.seed).choice(total, min(count, total), replace=False)
        return {name: each[chosen] for name, each in self.draws.items()}

    @property
    def notes(self) -> list[str]:
        chains, notes = self.chains, []
        if not chains.have_mixed:
            worst = self.priors[int(np.argmax(chains.rhat))].key.name
            notes.append(
                f"The chains have not mixed, so do not trust these intervals: R-hat is "
                f"{chains.rhat.max():.3g} for {worst} and should be below {MIXED}, and there are "
                f"{chains.effective.min():.0f} effective draws of the {ENOUGH_DRAWS} wanted. Free "
                "fewer keys, or give narrower priors."
            )
        for prior, variables in zip(self.priors, chains.draws.T, strict=True):
            notes += _on_the_prior(prior, variables)
        return notes


def _on_the_prior(prior: Prior, variables: Array) -> list[str]:
    """The prior decides if the data hardly narrow it, or if the draws pile up at an end of it."""
    key, (low, high) = prior.key, np.quantile(variables, [0.025, 0.975])
    own_low, own_high = prior.quantiles(np.array([0.025, 0.975]))
    if key.key == DISPERSION and not prior.is_given:
        return []
    if high - low > 0.7 * (own_high - own_low):
        given = "its prior" if prior.is_given else "a default range; give it a --prior"
        return [
            f"The prior decides {key.name}: the data say little about it, so its interval is "
            f"nearly that of {given}."
        ]
    for side, bound, end in zip(("lower", "upper"), prior.bounds, (low, high), strict=True):
        if abs(end - bound) < 0.03 * (high - low):
            return [
                f"The prior decides the {side} end of the interval of {key.name}: the draws reach "
                f"its bound, {show(round(key.value(bound), 6) + 0.0, 4)}."
            ]
    if prior.law and (low > own_high or high < own_low):
        return [
            f"The data and the prior of {key.name} disagree, and its value is a compromise. Check "
            "the prior."
        ]
    return []


def sample_posterior(
    likelihood: Likelihood,
    priors: Sequence[Prior],
    estimate: Estimate,
    best: Values,
    seed: int,
    evaluator: Evaluator,
    *,
    at_once: int = 1,
) -> Posterior:
    """The keys of the `estimate` come first among the priors.

    `at_once` runs cost little more than one does.
    """
    centre = np.array([np.clip(p.key.variable(best[p.key.key]), *p.bounds) for p in priors])
    priors = [prior.within(x, _REACH) for prior, x in zip(priors, centre, strict=True)]
    runs = 0

    def log_density(points: Array) -> Array:
        nonlocal runs
        logs = sum(prior.log_density(x) for prior, x in zip(priors, points.T, strict=True))
        assert isinstance(logs, np.ndarray)
        if (inside := np.isfinite(logs)).any():
            pairs = zip(priors, points[inside].T, strict=True)
            with np.errstate(all="ignore"):
                logs[inside] += likelihood({p.key.key: p.key.values(x) for p, x in pairs})
            runs += int(inside.sum())
        return np.where(np.isfinite(logs), logs, -np.inf)

    known, covariance = len(estimate.keys), np.diag(np.full(len(priors), 0.25))
    covariance[:known, :known] = estimate.covariance + np.diag(0.01 * np.isnan(estimate.margins))
    centre, covariance = _drawn_to(priors, centre, covariance)
    walkers = max(at_once, _FEWEST_WALKERS, 4 * len(priors))
    chains = sample(log_density, centre, covariance, walkers, seed, evaluator.context.done)
    return Posterior(priors, chains, seed, runs)


def _drawn_to(priors: Sequence[Prior], centre: Array, covariance: Array) -> tuple[Array, Array]:
    """Combine the best fit with the priors that have a peak, as if all were normal."""
    for index, prior in enumerate(priors):
        if prior.law and prior.law.law != "uniform":
            low, middle, high = prior.quantiles(np.array([0.16, 0.5, 0.84]))
            gain = covariance[index] / (covariance[index, index] + ((high - low) / 2) ** 2)
            centre = centre + gain * (middle - centre[index])
            covariance = covariance - np.outer(gain, covariance[index])
    return np.clip(centre, *np.transpose([prior.bounds for prior in priors])), covariance


def from_single_runs(trials: Trials, fixed: Values, judge: Callable[[Array], Array]) -> Likelihood:
    """`judge` gives the log-likelihood of each row of expected values."""
    return lambda values: judge(
        _stacked(trials.expected(_one_by_one(values, fixed)), len(trials.data))
    )


def _one_by_one(values: Mapping[str, Array], fixed: Values) -> list[dict[str, float]]:
    rows = zip(*(each.tolist() for each in values.values()), strict=True)
    return [{**fixed, **dict(zip(values, row, strict=True))} for row in rows]


def _stacked(outcomes: Sequence[Array | SirwaveError], rows: int) -> Array:
    return np.array([np.full(rows, np.nan) if isinstance(e, SirwaveError) else e for e in outcomes])


class SeriesLikelihood:
    """Solves many runs side by side, if that agrees with the solver's single runs."""

    def __init__(self, fit: SeriesFit, evaluator: Evaluator) -> None:
        self._fit, self._evaluator, self._observation = fit, evaluator, fit.trials.observation
        self.batch = self._batch()

    @property
    def at_once(self) -> int:
        return (
            max(_CELLS_AT_ONCE // self.batch.problem.space.cells, 2 * _FEWEST_WALKERS)
            if self.batch
            else 1
        )

    def _batch(self) -> Batch | None:
        fit, end = self._fit, float(self._observation.edges[-1])
        keys = [key for key in fit.estimate.keys if key.is_of_the_scenario]
        try:
            if unsupported(problem_at(fit.trials.scenario, fit.values)):
                return None
            batch = Batch(fit.trials.scenario, keys, fit.values, self._observation)
            if not all(batch.can_vary(key, end) for key in keys):
                return None
            trials = [fit.values, *(batch.moved(key, 0.1) for key in keys)]
            values = {key: np.array([each[key] for each in trials]) for key in fit.values}
            ours = self._side_by_side(batch, values)
        except SirwaveError:
            return None
        theirs = _stacked(fit.trials.single.each(trials, self._observation), ours.shape[1])
        agrees = np.allclose(ours, theirs, _AGREEMENT, 1e-6 * np.abs(theirs).max())
        return batch if agrees else None

    def _side_by_side(self, batch: Batch, values: Mapping[str, Array]) -> Array:
        count, lag = len(next(iter(values.values()))), values.get(LAG, self._fit.values[LAG])
        runs = batch.at({key: each[:, None] for key, each in values.items()}, count)
        return runs.expected(np.reshape(lag, (-1, 1, 1)) if np.ptp(lag) else float(np.min(lag)))

    def _expected(self, values: Mapping[str, Array]) -> Array:
        if self.batch:
            with suppress(SirwaveError):
                return self._side_by_side(self.batch, values)
        trials, single = _one_by_one(values, self._fit.values), self._fit.trials.single
        outcomes = single.on_all_cores(trials, self._observation, self._evaluator)
        return _stacked(outcomes, len(self._observation.data))

    def __call__(self, values: Mapping[str, Array]) -> Array:
        fit = self._fit
        scale = np.reshape(values.get(SCALE, fit.values[SCALE]), (-1, 1))
        expected = scale * self._expected(values)
        loss: Loss = Counts(values[DISPERSION][:, None]) if DISPERSION in values else fit.loss
        if fit.shares and isinstance(loss, Counts):
            return fit.shares.log_likelihood(expected, loss)
        return loss.log_likelihood(expected, self._observation.data)
