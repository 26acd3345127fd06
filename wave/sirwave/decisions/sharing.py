"""The best way to share a number of doses among some parts, each of which can take only so many.

The figure is seldom convex: filling a few parts up to their herd immunity often beats an even
split, which is itself a stationary point. So projected gradient descent starts from several splits.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sirwave.base.numbers import Array

_LEVELS = (1.0, 0.8, 0.65, 0.5, 0.35)
"""Starts fill parts, one after another, up to these shares of their hosts."""
_STEPS = 4.0 ** np.arange(-3, 2)
_NUDGE, _NUDGE_WITH_CHANCE = 1e-3, 0.15
_ENOUGH, _MOST_ROUNDS = 2e-4, 25
"""A descent ends once two rounds gain less than this share of the figure."""
_STARTS, _TRIAL_ROUNDS = 3, 2


class Split(NamedTuple):
    value: float
    doses: Array
    step: float = 0.3
    """The change in coverage that the next round tries first."""


class Sharing:
    def __init__(
        self,
        judge: Callable[[Sequence[Array]], Array],
        hosts: Array,
        total: float,
        has_chance: bool,
    ) -> None:
        """`judge` gives the value to make small, for each of some splits."""
        self._judge, self._hosts, self._total = judge, hosts, min(total, hosts.sum())
        self._nudge = _NUDGE_WITH_CHANCE if has_chance else _NUDGE
        self.pro_rata = hosts * (self._total / hosts.sum())
        self.largest_first = self._filled(-hosts, 1.0)

    def _filled(self, priority: Array, level: float) -> Array:
        order = np.argsort(priority, kind="stable")
        room, doses = (
            self._hosts[order] * max(level, self._total / self._hosts.sum()),
            np.empty(len(order)),
        )
        doses[order] = np.clip(self._total - (np.cumsum(room) - room), 0, room)
        return doses

    def _nearest(self, coverage: Array) -> Array:
        """Shift all coverages alike, within 0 and 1, until the doses add up."""
        low, high = -coverage.max(), 1 - coverage.min()
        for _ in range(60):
            middle = (low + high) / 2
            too_many = np.clip(coverage + middle, 0, 1) @ self._hosts > self._total
            low, high = (low, middle) if too_many else (middle, high)
        return np.asarray(np.clip(coverage + low, 0, 1) * self._hosts)

    def _ranked(
        self, candidates: Sequence[Array], steps: Sequence[float] | None = None
    ) -> list[Split]:
        values = np.nan_to_num(self._judge(candidates), nan=np.inf)
        splits = map(
            Split,
            values.tolist(),
            candidates,
            steps or [Split._field_defaults["step"]] * len(candidates),
        )
        return sorted(splits, key=lambda split: split.value)

    def _slopes(self, split: Split) -> Array:
        """Return what one more dose does in each part."""
        (parts,) = np.nonzero(self._hosts)
        nudges = self._nudge * np.minimum(self._hosts, self._total)
        nudges = np.where(
            split.doses + nudges <= self._hosts, nudges, -np.minimum(nudges, split.doses)
        )
        values = self._judge([split.doses + nudges * (np.arange(len(nudges)) == n) for n in parts])
        slopes = np.zeros(len(nudges))
        slopes[parts] = np.nan_to_num((values - split.value) / nudges[parts], posinf=0, neginf=0)
        return slopes

    def _round(self, split: Split, slopes: Array | None = None) -> Split:
        slopes = self._slopes(split) if slopes is None else slopes
        if not (spread := np.ptp(slopes[self._hosts > 0])):
            return split
        coverage, steps = (
            split.doses / np.where(self._hosts > 0, self._hosts, 1),
            (split.step * _STEPS).tolist(),
        )
        found = self._ranked(
            [self._nearest(coverage - step * slopes / spread) for step in steps], steps
        )[0]
        if found.value >= split.value:
            return split._replace(step=split.step * _STEPS[0])
        return found._replace(step=min(4 * found.step, 20))

    def best(self) -> Split:
        (even,) = self._ranked([self.pro_rata])
        if even.value == np.inf:
            return even
        slopes = self._slopes(even)
        orders = slopes, -self._hosts, self._hosts
        filled = {
            each.tobytes(): each
            for each in (self._filled(order, level) for order in orders for level in _LEVELS)
        }
        starts = [each for each in self._ranked(list(filled.values())) if each.value < np.inf][
            : _STARTS - 1
        ]
        splits = [self._round(even, slopes), *starts]
        for _ in range(_TRIAL_ROUNDS):
            splits = list(map(self._round, splits))
        path = [min(splits, key=lambda split: split.value)]
        while len(path) < 3 or (
            len(path) < _MOST_ROUNDS
            and path[-3].value - path[-1].value > _ENOUGH * abs(path[-1].value)
        ):
            path.append(self._round(path[-1]))
        return path[-1]
