"""The best point in a box, under conditions. Nothing is assumed to be smooth.

A Sobol' sequence covers the box. From its best points that lie apart, a pattern search goes
downhill, and asks for all of a point's neighbours at once.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from sirwave.base.numbers import Array
from sirwave.decisions.judging import Verdict

Point = tuple[float, ...]
"""Each key's place in its range, from 0 to 1."""
_STARTS, _APART = 3, 0.2
_FINEST, _FINEST_WITH_CHANCE, _ROUGH = 2e-5, 1 / 150, 1 / 50
_MOST_POLLS = 150


class BoxSearch:
    def __init__(
        self,
        judge: Callable[[Sequence[Point]], list[Verdict]],
        keys: int,
        sign: int,
        has_chance: bool,
    ) -> None:
        """`sign` is 1 for the lowest value, and -1 for the highest."""
        self._judge, self._keys, self._sign, self._has_chance = judge, keys, sign, has_chance
        self.seen: dict[Point, Verdict] = {}
        self._scales: Array | float = 1.0
        self._turns = np.random.default_rng(0)

    def _look_at(self, points: Array) -> list[Point]:
        wanted = [tuple(each) for each in np.clip(points, 0, 1).round(12).tolist()]
        if new := [each for each in dict.fromkeys(wanted) if each not in self.seen]:
            self.seen.update(zip(new, self._judge(new), strict=True))
        return wanted

    def rank(self, point: Point) -> tuple[float, float]:
        """Keeping the conditions comes first."""
        verdict = self.seen[point]
        if not verdict.is_known:
            return math.inf, math.inf
        return float(
            np.sum(np.maximum(verdict.excesses, 0) / self._scales)
        ), self._sign * verdict.value

    def best(self) -> Point:
        starts = self._starts()
        if not starts:
            return next(iter(self.seen))
        step = 0.5 / len(self.seen) ** (1 / self._keys)
        ends = [self._downhill(start, step, min(_ROUGH, step / 2)) for start in starts]
        if self._keys > 1 and not self._has_chance:
            for end in dict.fromkeys(ends):
                self._along_the_conditions(end)
        finest = _FINEST_WITH_CHANCE if self._has_chance else _FINEST
        self._downhill(min(self.seen, key=self.rank), min(_ROUGH, step / 2), finest)
        return min(self.seen, key=self.rank)

    def _starts(self) -> list[Point]:
        from scipy.stats import qmc

        power = math.ceil(math.log2((8 if self._has_chance else 32) * self._keys))
        inside = qmc.Sobol(self._keys, scramble=False).random_base2(power)
        self._look_at(np.vstack([inside, np.ones(self._keys)]))
        known = [point for point, verdict in self.seen.items() if verdict.is_known]
        if known:
            spans = np.ptp([self.seen[point].excesses for point in known], axis=0)
            self._scales = np.where(spans > 0, spans, 1)
        starts: list[Point] = []
        for point in sorted(known, key=self.rank):
            if len(starts) < _STARTS - self._has_chance and all(
                math.dist(point, each) > _APART for each in starts
            ):
                starts.append(point)
        return starts

    def _downhill(self, point: Point, step: float, finest: float) -> Point:
        for _ in range(_MOST_POLLS):
            if step < finest:
                break
            ways = np.eye(self._keys)
            if self._keys > 1:
                # Along a condition's edge, no key can change alone.
                ways = np.vstack([ways, np.linalg.qr(self._turns.normal(size=ways.shape))[0]])
            nearby = min(self._look_at(point + step * np.vstack([ways, -ways])), key=self.rank)
            point, step = (
                (nearby, step) if self.rank(nearby) < self.rank(point) else (point, step / 2)
            )
        return point

    def _along_the_conditions(self, start: Point) -> None:
        """Where the figures are smooth, a quadratic model follows valleys and edges far faster."""
        from scipy.optimize import NonlinearConstraint, minimize

        size = float(np.ptp([each.value for each in self.seen.values() if each.is_known])) or 1.0

        def verdict(point: Array) -> Verdict:
            return self.seen[self._look_at(point[None])[0]]

        # Just inside, so that the point at which it ends keeps them.
        kept = NonlinearConstraint(lambda x: verdict(x).excesses / self._scales, -np.inf, -1e-6)
        minimize(
            lambda x: self._sign * verdict(x).value / size,
            start,
            method="COBYQA",
            bounds=[(0, 1)] * self._keys,
            constraints=[kept] if len(self.seen[start].excesses) else [],
            options={
                "initial_tr_radius": 2 * _ROUGH,
                "final_tr_radius": 10 * _FINEST,
                "maxfev": 30 * self._keys,
            },
        )
