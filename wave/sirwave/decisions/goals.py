"""What a search is to make small, and the conditions that it must keep."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from sirwave.base.calendar import Calendar
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.base.text import plain_math, shorten
from sirwave.ensembles.events import Event, read_event, read_formula
from sirwave.ensembles.gathering import Gathering
from sirwave.ensembles.trials import column_of, known_as
from sirwave.model.evaluate import evaluate
from sirwave.model.expression import Expr, apply
from sirwave.model.operators import COMPARISONS

_CHANCE = re.compile(r"(?<![\w.])[Pp] ?\(((?:[^()]|\([^()]*\))*)\)")


@dataclass(frozen=True)
class Quantity:
    """A formula of figures, of chances such as P(final.R>50), and of the keys that are varied."""

    text: str
    formula: Expr
    names: Mapping[str, str]
    """The figure or the key that each of its names stands for."""
    chances: Mapping[str, Event]

    def figures(self, varied: Collection[str]) -> list[str]:
        own = (
            key
            for word, key in self.names.items()
            if word not in self.chances and key not in varied
        )
        return [*own, *(key for event in self.chances.values() for key in event.keys.values())]

    def by_run(self, gathering: Gathering, values: Mapping[str, Array]) -> dict[str, Array]:
        """Return what each of its names is in each run. `values` has the varied keys."""
        found = {}
        for word, key in self.names.items():
            if word in self.chances:
                found[word] = gathering.event(self.chances[word])[0]
            else:
                found[word] = (
                    values[key]
                    if key in values
                    else column_of(gathering, known_as(key, gathering.keys))
                )
        return found

    def of(self, known: Mapping[str, Array], formula: Expr | None = None) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(evaluate(formula or self.formula, known), float)


def read_quantity(text: str, calendar: Calendar | None) -> Quantity:
    chances: dict[str, Event] = {}

    def placeholder(chance: re.Match[str]) -> str:
        chances[word := f"chance_{len(chances)}"] = read_event(chance[1], calendar)
        return word

    formula, names = read_formula(_CHANCE.sub(placeholder, plain_math(str(text))), calendar)
    if not names:
        raise InputError(
            f'"{shorten(str(text))}" must use figures of the summary, as "final.R", '
            '"peak.value<=0.1" and "P(spread.distance>200)" do.'
        )
    return Quantity(text, formula, names, chances)


def read_aim(text: str, calendar: Calendar | None) -> Quantity:
    aim = read_quantity(text, calendar)
    if aim.formula.op in (*COMPARISONS, "and", "or", "not"):
        raise InputError(
            f'"{shorten(text)}" is a condition. Give it with --subject-to, or minimize its '
            f'probability: "P({shorten(text)})".'
        )
    return aim


def excess(condition: Expr, text: str) -> Expr:
    """Write by how much a condition is missed. That is 0 or less where it holds."""
    if condition.op in ("and", "or"):
        return apply(
            "max" if condition.op == "and" else "min",
            *(excess(each, text) for each in condition.args),
        )
    if condition.op not in ("<", "<=", ">", ">="):
        raise InputError(
            f'The condition "{shorten(text)}" must compare with <= or >=, as "peak.value<=0.1" '
            "does."
        )
    return apply("-", *(condition.args if "<" in condition.op else condition.args[::-1]))
