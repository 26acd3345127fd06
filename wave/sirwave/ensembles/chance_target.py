"""The value of a key at which an event has a given chance, and how sure that is.

All ensembles share one seed, so that their chances differ by the value and little else. The
interval is that of the values whose chance cannot be told from the goal: the 95% interval of the
chance lies wholly on one side of the goal at its one end, and on the other side at its other.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from sirwave.analysis.statistics import Chance, chance_of
from sirwave.base.errors import InputError
from sirwave.base.report import Report, Table, show
from sirwave.ensembles.ensemble import figures_alone
from sirwave.ensembles.study import Study
from sirwave.parallel.evaluator import Evaluator
from sirwave.problem.units import with_unit
from sirwave.scenario.choosing.individuals import new_seed

_SHARPNESS = 5
"""The answer and the interval's ends are located to the interval's width over this."""
_FINEST = 2**-9
"""Of the range. A chance that jumps is followed no further."""


def find_chance(
    study: Study,
    key: str,
    bounds: tuple[float, float],
    goal: float,
    side: int,
    evaluator: Evaluator,
) -> Report:
    """`side` says whether the chance must be below the goal (-1), at it (0) or above it (1)."""
    if not 0 < goal < 1:
        raise InputError(
            f"The chance is {goal:g}; it must lie between 0 and 1, as 0.05 does for 5%. No number "
            "of runs can show that something never happens."
        )
    rare = min(goal, 1 - goal)
    if chance_of(0, study.runs).interval[1] >= rare:
        needed = math.ceil(math.log(0.025) / math.log1p(-rare))
        raise InputError(
            f"{study.runs} runs cannot tell a chance from {goal:g}. Use --runs {needed:,} at the "
            f"very least, and better {math.ceil(20 / rare):,}."
        )
    if any(draw.key == key for draw in study.draws):
        raise InputError(f"{key} is both searched and drawn. Keep one.")
    seed = new_seed() if study.seed is None else study.seed
    search = _Search(study, key, goal, seed, evaluator)
    search.refine(*bounds)
    value, (low, high), notes = search.answer(side)
    chance, event = search.chances[value], f"P({study.events[0].text})"
    table = Table([f"{study.scenario.title}: {event} {('<=', '=', '>=')[side + 1]} {goal:g}"])
    date = study.scenario.date_of(key, value)
    table.add(key, with_unit(show(value, 4), date or ""))
    table.add("95% interval", f"{show(low, 4)} to {show(high, 4)}")
    table.add(f"{event} there", str(chance))
    table.add("runs", f"{study.runs:,} at each of {len(search.chances)} values, with seed {seed}")
    tried = [{"value": each, **vars(search.chances[each])} for each in sorted(search.chances)]
    figures = {"value": value, "interval": (low, high), "key": key, "figure": chance.probability}
    figures |= {"figure_interval": chance.interval, "runs": study.runs * len(tried), "seed": seed}
    figures |= {"date": date} if date else {}
    warnings = [*notes, *search.warnings[value]]
    return Report(figures | {"tried": tried, "warnings": warnings}, [table])


@dataclass
class _Search:
    study: Study
    key: str
    goal: float
    seed: int
    evaluator: Evaluator
    chances: dict[float, Chance] = field(default_factory=dict)
    warnings: dict[float, list[str]] = field(default_factory=dict)
    rises: bool = True

    def _try(self, value: float) -> None:
        study, earlier = self.study, self.study.runs * len(self.chances)
        done = self.evaluator.context.done
        at_value = replace(study, scenario=study.scenario.with_values({self.key: value}))
        runs = figures_alone(
            at_value, self.seed, self.evaluator, lambda n, _: done(earlier + n, None)
        )
        (happened,) = runs.events.values()
        self.chances[value] = chance_of(int(np.nansum(happened)), int(runs.finished.sum()))
        self.warnings[value] = runs.warnings

    def _excess(self, value: float) -> float:
        """Return how far the chance is past the goal, counted towards the higher values."""
        return (self.chances[value].probability - self.goal) * (1 if self.rises else -1)

    def _is_clear(self, value: float) -> bool:
        low, high = self.chances[value].interval
        return not low <= self.goal <= high

    def _brackets(self) -> list[tuple[float, float]]:
        """Return the neighbouring values around the interval's start, the goal, and its end."""
        values = sorted(self.chances)
        pairs = list(itertools.pairwise(values))

        def first(is_past: Callable[[float], bool]) -> tuple[float, float]:
            if is_past(values[0]):
                return values[0], values[0]
            return next((pair for pair in pairs if is_past(pair[1])), (values[-1], values[-1]))

        unclear = [v for v in values if self._excess(v) <= 0 or not self._is_clear(v)]
        return [
            first(lambda v: self._excess(v) > 0 or not self._is_clear(v)),
            first(lambda v: self._excess(v) > 0),
            first(lambda v: v > max(unclear)),
        ]

    def refine(self, low: float, high: float) -> None:
        for value in (low, high):
            self._try(value)
        at_low, at_high = self.chances[low], self.chances[high]
        self.rises = at_high.probability > at_low.probability
        if not self._excess(low) <= 0 < self._excess(high):
            event = f"P({self.study.events[0].text})"
            notes = {n for n in (*self.warnings[low], *self.warnings[high]) if "too early" in n}
            raise InputError(
                f"The range does not bracket {event} = {self.goal:g}: it is {at_low} at {self.key} "
                f"= {low:g} and {at_high} at {self.key} = {high:g}. "
                + "".join(f"{note} " for note in sorted(notes))
                + "Choose a range with the target between its ends."
            )
        while True:
            brackets = self._brackets()
            first, last = max(brackets, key=lambda pair: pair[1] - pair[0])
            width = brackets[2][1] - brackets[0][0]
            if last - first <= max(width / _SHARPNESS, _FINEST * (high - low)):
                return
            self._try((first + last) / 2)

    def answer(self, side: int) -> tuple[float, tuple[float, float], list[str]]:
        (low, _), around, (_, high) = self._brackets()
        value = min(around, key=lambda each: abs(self._excess(each)))
        if side:
            value = around[(side > 0) == self.rises]
        notes = [
            f"At {self.key} = {end:g}, the end of the range, the chance cannot be told from the "
            "goal, so the interval may reach further. Widen the range, or use more runs."
            for end in (low, high)
            if not self._is_clear(end)
        ]
        return value, (low, high), notes
