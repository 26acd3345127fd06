"""What each particle holds to be true, besides its state: the free values and how much they wander.

Each block has its own copy, so that its particles can be picked by its own counts. Blocks learn
from each other by handing values on, most from those that have had the most cases.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sirwave.base.numbers import Array
from sirwave.fitting.free_keys import FreeKey
from sirwave.fitting.priors import Prior

LEVEL, WANDER, IMPORTS = -3, -2, -1
"""The rows after those of the keys. All three are logarithms: of a lasting factor on transmission,
of the size of its steps from period to period, and of the cases that come from outside in one."""
_OWN_PRIORS = ((0.0, 0.25), (math.log(0.05), 1.0), (math.log(0.01), 1.5))
_HIGHEST = (np.inf, math.log(0.7), math.log(2))
_SPREAD, _SPREAD_OF_A_START = 0.5, 1.5
"""With no prior, a key's variable has this standard deviation about its start."""
_JITTER, _ALWAYS_HANDED_ON, _FEW_CASES = 0.2, 0.1, 5


def is_of_the_start(key: FreeKey) -> bool:
    return key.key.startswith(("initial.", "outbreaks."))


class Beliefs:
    def __init__(
        self, priors: Sequence[Prior], members: int, blocks: int, random: np.random.Generator
    ) -> None:
        from scipy.special import ndtri

        self._random, shape = random, (members, blocks)
        bounds = [*(prior.bounds for prior in priors), *((-np.inf, each) for each in _HIGHEST)]
        self._low, self._high = np.array(bounds).T[..., None, None]
        rows = []
        for prior in priors:
            shares = np.broadcast_to(random.random((members, 1)), shape)
            spread = _SPREAD_OF_A_START if is_of_the_start(prior.key) else _SPREAD
            rows.append(
                prior.quantiles(shares) if prior.is_given else spread * ndtri(shares).clip(-3, 3)
            )
        rows += [mean + sd * random.standard_normal(shape) for mean, sd in _OWN_PRIORS]
        # A free key may be that lasting factor already.
        rows[LEVEL] *= all(prior.key.name not in ("beta", "R0", "basic_R0") for prior in priors)
        self.variables = np.clip(rows, self._low, self._high)
        """With the axes (variable, member, block)."""

    def pick(self, ancestors: Array) -> None:
        self.variables = np.take_along_axis(self.variables, ancestors[None], axis=1)

    def jitter(self, blocks: Array) -> None:
        """Part the copies in some blocks, and keep their means and covariances (Liu and West)."""
        own = self.variables[:, :, blocks].transpose(2, 0, 1)
        mean = own.mean(axis=2, keepdims=True)
        covariance = (own - mean) @ (own - mean).transpose(0, 2, 1) / own.shape[2]
        root = np.linalg.cholesky(covariance + 1e-4 * np.eye(own.shape[1]))
        steps = _JITTER * root @ self._random.standard_normal(own.shape)
        moved = mean + math.sqrt(1 - _JITTER**2) * (own - mean) + steps
        self.variables[:, :, blocks] = moved.transpose(1, 2, 0).clip(self._low, self._high)

    def hand_on(self, cases: Array) -> None:
        """`cases` are each block's so far."""
        _, members, blocks = self.variables.shape
        if blocks == 1 or not cases.any():
            return
        chances = _ALWAYS_HANDED_ON + 0.5 / (1 + cases / _FEW_CASES)
        member, block = np.nonzero(self._random.random((members, blocks)) < chances)
        donors = self._random.choice(blocks, len(block), p=np.sqrt(cases) / np.sqrt(cases).sum())
        given = self._random.integers(members, size=len(block))
        self.variables[:, member, block] = self.variables[:, given, donors]
