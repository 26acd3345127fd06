"""Values that are not known for sure, and are drawn anew for every run."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sirwave.base.calendar import Calendar, with_times
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array, random_key
from sirwave.base.tables.cells import as_cell
from sirwave.base.text import plain_math, shorten
from sirwave.scenario.values import read_number

_FORMS = "low:high, normal(mean, sd) or lognormal(median, sigma)"


@dataclass(frozen=True)
class Draw:
    key: str
    law: str
    median: float
    spread: float
    """Half of a range, a standard deviation, or that of the logarithm."""

    def values(self, seed: int, runs: int) -> Array:
        """A run's value depends neither on the other keys nor on how many runs follow it."""
        generator = np.random.default_rng(random_key(seed, "draw", self.key))
        if self.law == "uniform":
            return self.median + self.spread * generator.uniform(-1, 1, runs)
        steps = self.spread * generator.standard_normal(runs)
        return self.median + steps if self.law == "normal" else self.median * np.exp(steps)

    def quantiles(self, shares: Array) -> Array:
        from scipy.special import ndtri

        if self.law == "uniform":
            return self.median + self.spread * (2 * shares - 1)
        steps = self.spread * ndtri(shares)
        return np.asarray(
            self.median + steps if self.law == "normal" else self.median * np.exp(steps)
        )


def read_draw(key: str, given: str | Sequence[Any], calendar: Calendar | None = None) -> Draw:
    """Read one of the forms; a pair is a range. A time may be given as a date."""
    text = given if isinstance(given, str) else ":".join(map(as_cell, np.ravel(given)))
    text = with_times(text, calendar)
    named = re.fullmatch(r"(log-?)?normal\s*\((.*),(.*)\)", plain_math(text).strip(), re.I)
    try:
        first, second = map(read_number, named.groups()[1:] if named else text.split(":"))
    except ValueError as error:
        raise InputError(f'{key}: "{shorten(text)}" must be {_FORMS}.') from error
    if not named:
        if not (first <= second and math.isfinite(second - first)):
            raise InputError(f"{key}: the range {text} must run from the smaller value up.")
        return Draw(key, "uniform", (first + second) / 2, (second - first) / 2)
    if second < 0:
        raise InputError(f"{key}: the spread in {text} must not be negative.")
    if named[1] and (first <= 0 or second > 10):
        raise InputError(
            f"{key}: {text} takes the median itself, which is positive, and the standard deviation "
            "of its logarithm, as in lognormal(0.2, 0.1) for about 10%."
        )
    return Draw(key, "lognormal" if named[1] else "normal", first, second)
