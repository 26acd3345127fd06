"""Events: conditions on the figures of a summary, such as spread.distance>200."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields

import numpy as np

from sirwave.analysis.figures import DriftingWaveFigures
from sirwave.base.calendar import Calendar, with_times
from sirwave.base.errors import InputError, suggest
from sirwave.base.numbers import Array
from sirwave.base.text import plain_math, shorten
from sirwave.model.evaluate import evaluate
from sirwave.model.expression import Expr, apply, number, parse
from sirwave.model.operators import COMPARISONS
from sirwave.results.ensemble_runs import YES_OR_NO
from sirwave.runs.figure_keys import figure_key

_DOTTED = re.compile(
    # The name of a group, a region or a place may be any text, such as "75+".
    r"(?<![\w.])(?:(?:groups|regions|places)\.[^<>=]+?\.(?:attack|infections|arrival|peak|final|size)\b(?:\.\w+)?"
    r"|[^\W\d]\w*(?:\.\w+)+)"
)
_LOGIC = ("and", "or", "not")
MAY_BE_MISSING = (
    *(f"wave.{each.name}" for each in fields(DriftingWaveFigures)),
    *("duration", "stop_time", "peak.time"),
)


@dataclass(frozen=True)
class Event:
    text: str
    condition: Expr
    keys: Mapping[str, str]
    """The figure that each name in the condition stands for."""

    def used(self, known: Collection[str]) -> dict[str, str]:
        """Match its figures to those of the runs."""
        choices = [*known, *MAY_BE_MISSING]
        for key in self.keys.values():
            if figure_key(key, choices) is None:
                raise InputError(
                    f'The event "{shorten(self.text)}" uses {key}, which is not a figure of the '
                    f"summary. {suggest(key, known)}"
                )
        return {word: figure_key(key, choices) or key for word, key in self.keys.items()}

    def outcomes(self, figures: Mapping[str, Array]) -> tuple[Array, Array]:
        """Return for each run whether it came about, and whether a figure that it needs is null."""
        missing = np.full(len(figures["end_time"]), np.nan)
        known = {word: figures.get(key, missing) for word, key in self.used(figures).items()}
        lacking = np.isnan(list(known.values())).sum(axis=0) > 0
        return np.asarray(evaluate(self.condition, known)) != 0, lacking

    @property
    def is_about_spread(self) -> bool:
        return any(key.lower().startswith("spread.") for key in self.keys.values())


def _false_if_null(expr: Expr) -> Expr:
    """NaN is unequal to everything, and true, where a null figure is to be neither."""
    args = [_false_if_null(arg) for arg in expr.args]
    if expr.op == "!=":
        return apply("or", apply("<", *args), apply(">", *args))
    if expr.op in _LOGIC:
        args = [apply(">", apply("abs", arg), number(0)) for arg in args]
    return apply(expr.op, *args) if args else expr


def read_formula(text: str, calendar: Calendar | None) -> tuple[Expr, dict[str, str]]:
    """Read an expression of figures, and return the figure that each of its names stands for.

    One that cannot be read has no names.
    """
    keys: dict[str, str] = {}

    def placeholder(dotted: re.Match[str]) -> str:
        keys[word := f"figure_{len(keys)}"] = dotted[0]
        return word

    written = re.sub(r"(?<![<>=!])=(?!=)", "==", _DOTTED.sub(placeholder, plain_math(text)))
    written = with_times(written, calendar)
    try:
        formula = parse(written)
    except InputError:
        formula = parse(0)
    return formula, {word: keys.get(word, word) for word in sorted(formula.names)}


def read_event(text: str, calendar: Calendar | None = None) -> Event:
    if not isinstance(text, str):
        raise InputError('An event is text, such as "spread.distance>200".')
    condition, keys = read_formula(text, calendar)
    is_a_test = condition.op in (*COMPARISONS, *_LOGIC)
    if not keys or not (is_a_test or keys.get(condition.name) in YES_OR_NO):
        raise InputError(
            f'The event "{shorten(text)}" must compare figures of the summary, as in '
            '"spread.distance>200" or "peak.value>0.1 and peak.time<30".'
        )
    if not is_a_test:
        condition = apply("!=", condition, number(0))
    return Event(text, _false_if_null(condition), keys)
