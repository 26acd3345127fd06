"""From some candidates to how good each is, by running them all alike."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sirwave.analysis.statistics import chance_of, interval_of_mean
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.decisions.goals import Quantity, excess
from sirwave.ensembles.batches import DOSES
from sirwave.ensembles.gathering import Gathering
from sirwave.ensembles.trials import Trial, Trials
from sirwave.scenario.scenario import Scenario


class Verdict(NamedTuple):
    """What the runs of one candidate say. A figure is NaN if it is null in any of them."""

    value: float
    interval: tuple[float, float] | None
    excesses: Array
    """By how much it misses each condition."""
    sides: Array
    """The left side of each condition."""

    @property
    def is_known(self) -> bool:
        return bool(np.isfinite([self.value, *self.excesses]).all())

    @property
    def is_allowed(self) -> bool:
        return self.is_known and bool((self.excesses <= 0).all())


@dataclass
class Judge:
    trials: Trials
    scenario: Scenario
    aim: Quantity
    conditions: Sequence[Quantity]
    latest: Gathering = field(init=False)

    def __call__(
        self, candidates: Sequence[Mapping[str, Any]], seed: int | None = None
    ) -> list[Verdict]:
        shared = self.trials.inputs(seed)
        inputs = [{**each, **candidate} for candidate in candidates for each in shared]
        (self.latest,) = self.trials.run([Trial(self.scenario, inputs)])
        if not self.latest.keys:
            unknown = np.full(len(self.conditions), np.nan)
            return [Verdict(np.nan, None, unknown, unknown)] * len(candidates)
        numeric = [
            key for key, value in candidates[0].items() if isinstance(value, float) and key != DOSES
        ]
        values = {key: np.array([each[key] for each in inputs]) for key in numeric}

        def by_candidate(quantity: Quantity) -> dict[str, Array]:
            failed = np.where(self.latest.finished, 0, np.nan)
            return {
                word: (each + failed).reshape(len(candidates), -1)
                for word, each in quantity.by_run(self.latest, values).items()
            }

        scores = self.aim.of(by_candidate(self.aim))
        excesses, sides = np.empty((2, len(candidates), len(self.conditions)))
        for index, condition in enumerate(self.conditions):
            means = {word: each.mean(axis=1) for word, each in by_candidate(condition).items()}
            excesses[:, index] = condition.of(means, excess(condition.formula, condition.text))
            sides[:, index] = condition.of(means, condition.formula.args[0])
        return [
            Verdict(float(own.mean()), self._interval(own), *rest)
            for own, *rest in zip(scores, excesses, sides, strict=True)
        ]

    def _interval(self, scores: Array) -> tuple[float, float] | None:
        if self.aim.formula.name in self.aim.chances and np.isfinite(scores).all():
            return chance_of(int(scores.sum()), len(scores)).interval
        return interval_of_mean(scores)

    def refuse_unknown(self) -> None:
        """Say why the latest candidates had no value."""
        self.latest.require_a_run()
        texts = " or ".join(each.text for each in (self.aim, *self.conditions))
        reasons = " ".join(self.latest.warnings()[:2])
        raise InputError(
            f"{texts} has no value, at least in some runs, wherever the search looked. Choose a "
            f"figure that every run has, or a chance such as P(FIGURE<30). {reasons}".strip()
        )
