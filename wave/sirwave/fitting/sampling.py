"""Draws from a posterior, by emcee's ensemble sampler, with ArviZ's checks of the chains."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sirwave.base.errors import RunError
from sirwave.base.numbers import Array, random_key

ENOUGH_DRAWS, MIXED = 1000, 1.05
"""The chains go on until they hold so many effective draws, and R-hat is below this."""
_WARM_UP, _ROUNDS_OF_WARM_UP, _STEPS, _MOST_ROUNDS = 16, 4, 100, 20
_FREEDOM, _PARTS = 4, 12


@dataclass(frozen=True)
class Chains:
    variables: Array
    """With the axes (walker, step, key)."""
    rhat: Array
    effective: Array

    @property
    def draws(self) -> Array:
        return self.variables.reshape(-1, self.variables.shape[-1])

    @property
    def have_mixed(self) -> bool:
        return bool(np.all(self.rhat < MIXED) and np.all(self.effective >= ENOUGH_DRAWS))


class _Guess:
    """Proposes points from an even mixture of t distributions, whatever the walker's own."""

    def __init__(self, centres: Array, covariances: Array) -> None:
        floor = 1e-10 * np.trace(covariances[0]) + 1e-20
        self._centres = centres
        self._roots = np.linalg.cholesky(covariances + floor * np.eye(centres.shape[1]))

    @classmethod
    def like(cls, points: Array, random: np.random.RandomState) -> _Guess:
        """One part covers all of the points, and each other the neighbours of one of them."""
        whole = np.atleast_2d(np.cov(points.T))
        even = (points - points.mean(axis=0)) @ np.linalg.pinv(
            cls(points[:1], whole[None])._roots[0]
        ).T
        near, parts = max(len(points) // 3, 30 * len(whole)), [points]
        for centre in even[random.choice(len(points), _PARTS)]:
            parts.append(points[np.argsort(np.sum((even - centre) ** 2, axis=1))[:near]])
        covariances = [np.atleast_2d(np.cov(each.T)) + 0.05 * whole for each in parts]
        # Walkers stick in a tail that the proposals seldom reach.
        covariances[0] *= 1 + 3 / math.sqrt(len(whole))
        copies = [0] * _PARTS + list(range(1, len(parts)))
        return cls(
            np.array([each.mean(axis=0) for each in parts])[copies], np.array(covariances)[copies]
        )

    def draws(self, count: int, random: np.random.RandomState) -> Array:
        part = random.randint(len(self._centres), size=count)
        steps = (self._roots[part] @ random.standard_normal((count, self._centres.shape[1], 1)))[
            ..., 0
        ]
        return self._centres[part] + steps / np.sqrt(
            random.chisquare(_FREEDOM, (count, 1)) / _FREEDOM
        )

    def _log_density(self, points: Array) -> Array:
        steps = np.linalg.solve(self._roots, (points - self._centres[:, None]).transpose(0, 2, 1))
        logs = -(_FREEDOM + points.shape[1]) / 2 * np.log1p(np.sum(steps**2, axis=1) / _FREEDOM)
        return np.logaddexp.reduce(logs - np.linalg.slogdet(self._roots).logabsdet[:, None], axis=0)

    def __call__(self, points: Array, random: np.random.RandomState) -> tuple[Array, Array]:
        others = self.draws(len(points), random)
        return others, self._log_density(points) - self._log_density(others)


def sample(
    log_density: Callable[[Array], Array],
    centre: Array,
    covariance: Array,
    walkers: int,
    seed: int,
    report: Callable[[int, int | None], None],
) -> Chains:
    """`log_density` takes a row for each walker. The centre and covariance are a first guess.

    Most moves are drawn from that guess, which the warm-up improves. The others are differential
    evolution, which follows a posterior that is curved.
    """
    import emcee

    random = np.random.RandomState(random_key(seed, "posterior") % 2**32)
    guess, done = _Guess(centre[None], covariance[None]), 0
    state = emcee.State(_first_points(log_density, guess, centre, walkers, random))
    state.random_state = random.get_state()
    kept: list[Array] = []
    for turn in range(_ROUNDS_OF_WARM_UP + _MOST_ROUNDS):
        moves = [(emcee.moves.MHMove(guess), 0.85), (emcee.moves.DEMove(), 0.15)]
        sampler = emcee.EnsembleSampler(
            walkers, len(centre), log_density, moves=moves, vectorize=True
        )
        steps = _WARM_UP if turn < _ROUNDS_OF_WARM_UP else _STEPS
        for state in sampler.sample(state, iterations=steps, skip_initial_state_check=True):  # noqa: B020, B007
            report(done := done + walkers, None)
        chain = sampler.get_chain()
        if turn < _ROUNDS_OF_WARM_UP:
            later = chain[steps // 2 :].reshape(-1, len(centre))
            guess = _Guess.like(later, random)
            continue
        kept.append(chain.transpose(1, 0, 2))
        if (chains := checked(np.concatenate(kept, axis=1))).have_mixed:
            break
    return chains


def _first_points(
    log_density: Callable[[Array], Array],
    guess: _Guess,
    centre: Array,
    count: int,
    random: np.random.RandomState,
) -> Array:
    """A start that is impossible is drawn again, closer to the best fit."""
    points, logs = np.empty((count, len(centre))), np.full(count, -np.inf)
    for attempt in range(30):
        bad = np.isinf(logs)
        if not bad.any():
            return points
        points[bad] = centre + (guess.draws(int(bad.sum()), random) - centre) * 0.7**attempt
        logs[bad] = log_density(points[bad])
    raise RunError(
        "The model cannot be run near the best fit, within the priors. Check the priors."
    )


def checked(variables: Array) -> Chains:
    from arviz_stats.base import array_stats

    by_key = variables.transpose(2, 0, 1)
    with np.errstate(all="ignore"):
        rhat = np.nan_to_num(array_stats.rhat(by_key), nan=np.inf)
        bulk, tails = (
            array_stats.ess(by_key),
            array_stats.ess(by_key, method="tail", prob=(0.05, 0.95)),
        )
    return Chains(variables, rhat, np.nan_to_num(np.minimum(bulk, tails)))
