"""A few infected in a whole landscape: du/dt = (F - V + M) u.

F holds the new infections, V the other changes within a place, and M the movement. The growth rate
is the principal eigenvalue of F - V + M, and R0 is that of F (V - M)^-1.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirwave.base.numbers import Array
from sirwave.theory.landscape.operator import Operator, Sparse
from sirwave.theory.landscape.principal import NotFoundError, Root, least_root

_ROUND_OFF, _MOST_ROUNDS = 1e-10, 60


@dataclass(frozen=True, eq=False)
class LinearSystem:
    gains: Operator
    """F."""
    others: Operator
    """M - V, with movement of second order."""
    volumes: Array
    """The volume of each unknown's cell. Movement keeps the sum of volume times density."""
    logs: Array
    """The logarithms of units in which a drift looks like diffusion."""
    correction: Callable[[Array], Sparse] | None
    """Takes the logarithm of a vector, and returns what the solver's stencils add to M there."""

    def as_one_place(self, hosts: Array) -> tuple[Array, Array] | None:
        """Return F and V of one place that behaves as the whole does; None if there is none.

        There is one if the totals obey an ODE of their own, or if the infected can stay in
        proportion to the `hosts` of each cell. Both are so with frequency incidence.
        """
        count, parts = len(self.volumes) // len(hosts), (self.gains, self.others)
        totals = self.volumes[: len(hosts)], [part.transposed() for part in parts]
        empty = np.tile(hosts == 0, count)
        spreads_without_hosts = (self.gains @ (1.0 * empty))[empty].any()
        for field, operators in [totals] if spreads_without_hosts else [totals, (hosts, parts)]:
            with suppress(NotFoundError):
                gains, others = (self._reduced(each, field, count) for each in operators)
                return (gains, -others) if field is hosts else (gains.T, -others.T)
        return None

    def _reduced(self, operator: Operator, field: Array, count: int) -> Array:
        columns = []
        for unit in np.eye(count):
            image = (operator @ np.outer(unit, field).ravel()).reshape(count, -1)
            columns.append(image.sum(axis=1) / (field.sum() or 1))
            allowed = _ROUND_OFF * self._turnover * field
            if not field.any() or (np.abs(image - np.outer(columns[-1], field)) > allowed).any():
                raise NotFoundError
        return np.transpose(columns)

    @cached_property
    def growth(self) -> Root:
        """Its value is minus the growth rate."""
        whole = self.gains + self.others
        # No infection grows faster than the total does from the best place.
        fastest = float(np.max(whole.transposed() @ self.volumes / self.volumes))
        identity = Operator.diagonal(np.ones(len(self.volumes)))
        below = -fastest - 1e-6 * (abs(fastest) + self._turnover)
        if root := least_root(whole, identity, below, self.logs, self.correction):
            return root
        # These units overflow at so high a rate.
        if root := least_root(whole, identity, below, 0 * self.logs, self.correction):
            return root
        raise NotFoundError

    @cached_property
    def generation(self) -> Root | None:
        """Its value is 1 / R0. None if the infected never stop being so."""
        lost = -(self.others.transposed() @ self.volumes) / self.volumes
        if lost.max() <= _ROUND_OFF * self._turnover:
            return None
        return least_root(self.others, self.gains, 0.0, self.logs, self.correction)

    @cached_property
    def _turnover(self) -> float:
        gained = self.gains @ np.ones(len(self.volumes))
        return float(max(gained.max(), np.abs(self.others.matrix.diagonal()).max())) or 1.0

    def chances_to_last(self) -> Array:
        """Return the chance s that the line of one infected individual lasts, for each unknown.

        It is the largest solution of (1 - s) F's + (M - V)'s = 0, where ' is the transpose for
        head counts. Newton's method comes down to it from 1.
        """
        births, others = self.gains.transposed(), self.others.transposed()
        chances = np.ones(len(self.volumes))
        for _ in range(_MOST_ROUNDS):
            weighted = self.volumes * chances
            offspring = births @ weighted
            losses = Operator.diagonal(offspring / self.volumes + _ROUND_OFF * self._turnover)
            slopes = births.times(1 - chances) + others + losses.times(-1)
            step = slopes.solver()((1 - chances) * offspring + others @ weighted) / self.volumes
            chances = np.clip(chances - step, 0, 1)
            if np.abs(step).max() < 1e-7:
                return np.where(chances < 1e-6, 0, chances)
        raise NotFoundError

    def gains_over(self, other: LinearSystem) -> float | None:
        """Return the factor by which its F is the other's, if that is all the difference."""
        probe = 1 + np.arange(len(self.volumes)) ** 2 * 0.6180339887 % 1
        own, theirs = self.gains @ probe, other.gains @ probe
        factor = float(own.sum() / theirs.sum())
        alike = np.allclose(own, factor * theirs, _ROUND_OFF, 0)
        return (
            factor
            if alike and np.allclose(self.others @ probe, other.others @ probe, _ROUND_OFF, 0)
            else None
        )
