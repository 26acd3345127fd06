"""What is believed of the free values before the data are seen."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sirwave.base.calendar import Calendar
from sirwave.base.errors import InputError, suggest
from sirwave.base.numbers import Array
from sirwave.base.report import show
from sirwave.ensembles.draws import Draw, read_draw
from sirwave.fitting.free_keys import FreeKey

_FAR = 4
"""A start that lies so many standard deviations from a prior's median is outside of it."""


@dataclass(frozen=True)
class Prior:
    """It holds between the bounds of its key."""

    key: FreeKey
    law: Draw | None = None
    """With none, it is even: in the logarithm, if the key's values are all positive."""

    @property
    def is_given(self) -> bool:
        return self.law is not None or self.key.has_a_range

    @property
    def bounds(self) -> tuple[float, float]:
        """The bounds of the key's variable."""
        return self.key.variable(self.key.low), self.key.variable(self.key.high)

    def within(self, centre: float, reach: float) -> Prior:
        """Where nothing is given, keep the variable within some reach of a centre."""
        if self.is_given:
            return self
        low, high = (self.key.value(centre + side * reach) for side in (-1, 1))
        return Prior(replace(self.key, low=max(low, self.key.low), high=min(high, self.key.high)))

    def log_density(self, variables: Array) -> Array:
        """Return the log density of the key's variable, up to a constant."""
        key, law, values = self.key, self.law, self.key.values(variables)
        with np.errstate(all="ignore"):
            logs = np.log(values)
            if law is None:
                density = -logs if key.low > 0 else 0 * values
            elif law.law == "lognormal":
                density = -(((logs - math.log(law.median)) / law.spread) ** 2) / 2 - logs
            else:
                density = -(((values - law.median) / law.spread) ** 2) / 2 * (law.law == "normal")
            density = density + (0 if key.unit else logs)
        inside = (key.low <= values) & (values <= key.high) & np.isfinite(density)
        return np.where(inside, density, -np.inf)

    def quantiles(self, shares: Array) -> Array:
        """Return quantiles of the key's variable, for a prior that is given or has bounds."""
        low, high = self.key.low, self.key.high
        if self.law and self.law.law != "uniform":
            ends = self.law.quantiles(np.array([1e-9, 1 - 1e-9]))
            low, high = max(low, ends[0]), min(high, ends[1])
        low = low if self.key.unit or low > 0 else 1e-6 * high
        grid = np.linspace(self.key.variable(low), self.key.variable(high), 4001)
        logs = self.log_density((grid[1:] + grid[:-1]) / 2)
        mass = np.append(0, np.cumsum(np.exp(logs - logs.max())))
        return np.interp(shares * mass[-1], mass, grid)


def priors_of(
    keys: Sequence[FreeKey], given: Mapping[str, Any], calendar: Calendar | None
) -> tuple[list[Prior], list[str]]:
    """Return a prior for each key, and notes on the starts that had to be moved into a prior."""
    names, priors, notes = [key.name for key in keys], [], []
    for name in (name for name in given if name not in names):
        raise InputError(
            f"--prior {name}: it is not free. {suggest(name, names)} Or add it to --free."
        )
    for key in keys:
        law = read_draw(key.name, given[key.name], calendar) if key.name in given else None
        prior = _with_law(key, law) if law else Prior(key)
        if (outside := key.outside if prior.key.outside is None else prior.key.outside) is not None:
            notes.append(
                f"The prior of {key.name} excludes its value in the scenario, {show(outside, 4)}. "
                f"The search starts from {show(prior.key.start, 4)} instead."
            )
        priors.append(prior)
    return priors, notes


def _with_law(key: FreeKey, law: Draw) -> Prior:
    if not law.spread > 0:
        raise InputError(f"The prior of {key.name} has no spread. Fix it with --set instead.")
    tail = math.erfc(_FAR / math.sqrt(2)) / 2
    low, high = law.quantiles(np.array([0, 1] if law.law == "uniform" else [tail, 1 - tail]))
    low, high = max(low, key.low, -math.inf if key.unit else 0), min(high, key.high)
    if not low < high:
        raise InputError(
            f"The prior of {key.name} lies outside of the values that it may have. Check the "
            "prior, and its range in --free."
        )
    if not low <= key.start <= high:
        start = law.median if low < law.median < high else (low + high) / 2
        key = replace(key, start=start, outside=key.start if key.outside is None else key.outside)
    return Prior(replace(key, low=low, high=high) if law.law == "uniform" else key, law)
