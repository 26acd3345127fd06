"""The noise of reporting: negative binomial, with a dispersion that is learnt from all series."""

from __future__ import annotations

import math

import numpy as np

from sirwave.base.numbers import Array
from sirwave.ensembles.draws import Draw
from sirwave.fitting.losses import Counts
from sirwave.fitting.priors import Prior
from sirwave.fitting.to_series import FREE_DISPERSION

_GRID, _MEMBERS_ASKED = 20, 400
_USUAL = Prior(FREE_DISPERSION, Draw("dispersion", "lognormal", 15, 1.8))


class Noise:
    """It holds the chances of a few dispersions."""

    def __init__(self, prior: Prior | None, *, poisson: bool) -> None:
        shares = (np.arange(_GRID) + 0.5) / _GRID
        if poisson:
            self._dispersions = np.array([math.inf])
        else:
            prior = prior if prior and prior.is_given else _USUAL
            self._dispersions = prior.key.values(prior.quantiles(shares))
        self._logs = np.zeros(len(self._dispersions))
        self._had_cases: Array = np.array(False)

    def learn(self, expected: Array, counts: Array, seen: Array) -> None:
        """Each dispersion gains by how likely the counts were, before they were seen."""
        from scipy.special import logsumexp

        # When the first case comes to a place is a matter of chance, and not of reporting.
        telling = seen & self._had_cases
        self._had_cases = np.where(seen, counts > 0, self._had_cases)
        means = expected[:, :: math.ceil(expected.shape[1] / _MEMBERS_ASKED)].transpose(1, 0, 2)[
            :, telling
        ]
        data = counts[telling]
        # A count that no particle foresaw says that the state is wrong, and nothing of the noise.
        floor = math.log(1e-3 * len(means)) - np.log1p(data) - 2
        for index, dispersion in enumerate(self._dispersions if len(self._logs) > 1 else ()):
            chances = (
                logsumexp(Counts(dispersion).log_chances(means, data), axis=0) if len(data) else 0
            )
            self._logs[index] += np.logaddexp(chances, floor).sum()

    @property
    def _chances(self) -> Array:
        weights = np.exp(self._logs - self._logs.max())
        return weights / weights.sum()

    @property
    def dispersion(self) -> float:
        """Its median."""
        return float(self._dispersions[np.searchsorted(np.cumsum(self._chances), 0.5)])

    def draws(self, random: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return random.choice(self._dispersions, shape, p=self._chances)

    def counts(self, random: np.random.Generator, means: Array) -> Array:
        """`means` has the axes (channel, draw, part)."""
        k = self.draws(random, (means.shape[1], 1))
        means = means if np.isinf(k).all() else means * random.gamma(k, 1 / k, means.shape)
        return random.poisson(means.clip(0, 1e15)).astype(float)
