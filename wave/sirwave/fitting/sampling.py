"""Draws from a posterior, by emcee's ensemble sampler, with ArviZ's checks of the chains."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sirwave.base.errors import RunError
from sirwave.base.numbers import Array, random_key

ENOUGH_DRAWS, MIXED = 1000, 1.05
"""The chains go on until they hold so many effective draws, and R-hat is below this."""
_WARM_UP, _ROUNDS_OF_WARM_UP, _STEPS, _MOST_ROUNDS = 20, 4, 100, 20
_FREEDOM = 4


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
    """Proposes points from a t distribution, whatever the walker's own."""

    def __init__(self, centre: Array, covariance: Array) -> None:
        floor = 1e-12 * np.trace(covariance) + 1e-20
        self._centre = centre
        self._root = np.linalg.cholesky(covariance + floor * np.eye(len(centre)))

    def draws(self, count: int, random: np.random.RandomState) -> Array:
        steps = random.standard_normal((count, len(self._centre))) @ self._root.T
        return self._centre + steps / np.sqrt(random.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)

    def _log_density(self, points: Array) -> Array:
        distances = np.sum(np.linalg.solve(self._root, (points - self._centre).T) ** 2, axis=0)
        return -(_FREEDOM + len(self._centre)) / 2 * np.log1p(distances / _FREEDOM)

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
    guess, done = _Guess(centre, covariance), 0
    state = emcee.State(_first_points(log_density, guess, centre, walkers, random))
    state.random_state = random.get_state()
    kept: list[Array] = []
    for turn in range(_ROUNDS_OF_WARM_UP + _MOST_ROUNDS):
        moves = [(emcee.moves.MHMove(guess), 0.7), (emcee.moves.DEMove(), 0.3)]
        sampler = emcee.EnsembleSampler(
            walkers, len(centre), log_density, moves=moves, vectorize=True
        )
        steps = _WARM_UP if turn < _ROUNDS_OF_WARM_UP else _STEPS
        for state in sampler.sample(state, iterations=steps, skip_initial_state_check=True):  # noqa: B020, B007
            report(done := done + walkers, None)
        chain = sampler.get_chain()
        if turn < _ROUNDS_OF_WARM_UP:
            later = chain[steps // 2 :].reshape(-1, len(centre))
            guess = _Guess(later.mean(axis=0), np.atleast_2d(np.cov(later.T)))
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
    """Those that are impossible, or far less likely than the others, are drawn again, closer in."""
    points, logs = np.empty((count, len(centre))), np.full(count, -np.inf)
    for attempt in range(30):
        bad = ~(logs > logs.max() - 15 - 3 * len(centre))
        if not bad.any():
            return points
        points[bad] = centre + (guess.draws(int(bad.sum()), random) - centre) * 0.7**attempt
        logs[bad] = log_density(points[bad])
    raise RunError("The model cannot be run near the best fit, within the priors. Check those.")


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
