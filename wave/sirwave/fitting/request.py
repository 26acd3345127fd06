"""What a fit or a forecast is asked to do, and the checks that need no data."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sirwave.base.errors import InputError
from sirwave.base.tables.dates import read_date
from sirwave.base.tables.options import TableOptions
from sirwave.fitting.losses import LOSSES
from sirwave.observed.reading import Columns
from sirwave.observed.series import Counting
from sirwave.scenario.choosing.individuals import without_chance
from sirwave.scenario.choosing.planning import sketch
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.values import read_seed

PLACES, REGIONS, GROUPS = PARTS = ("places", "regions", "groups")


@dataclass(frozen=True)
class Request:
    free: str | Sequence[str]
    match: Mapping[str, str]
    loss: str
    scale: float | None
    lag: float
    options: TableOptions
    columns: Columns
    counting: Counting
    by: str | None = None
    until: Any = None
    priors: Mapping[str, Any] = field(default_factory=dict)
    posterior: bool = False
    seed: int = 1

    def __post_init__(self) -> None:
        if self.loss not in LOSSES:
            raise InputError(f"The loss is one of {', '.join(LOSSES)}, not {self.loss}.")
        if not self.match or not isinstance(self.match, Mapping):
            raise InputError("A fit needs a column to match, as in I=in_bed.")
        if not (
            math.isfinite(self.lag) and 0 < (1.0 if self.scale is None else self.scale) < math.inf
        ):
            raise InputError("The scale must be a positive number, and the lag a finite one.")
        if self.by not in (None, *PARTS):
            raise InputError(f"--by is one of {', '.join(PARTS)}, not {self.by}.")

    def on_the_calendar_of(self, scenario: Scenario) -> Request:
        own, given = scenario.spec.time.start, self.counting.start
        date = read_date(str(given), self.options.date_order) if own and given else None
        if own and date and date != read_date(own):
            raise InputError(
                f"--start is {given}, but the scenario's t = 0 is {own}, and its dated tables "
                f"count from that. Give --set time.start={date:%Y-%m-%d} instead."
            )
        return replace(self, counting=replace(self.counting, dated_start=own))


def as_densities(scenario: Scenario) -> Scenario:
    """The data are compared with what is expected, and not with one outcome of chance."""
    return without_chance(sketch(scenario)) if scenario.spec.individuals else scenario


def refuse(options: Mapping[str, object], reason: str) -> None:
    if given := [name for name, value in options.items() if value not in (None, False)]:
        raise InputError(f"--{given[0]} {reason}. Leave it out.")


def checked_seed(seed: int | None) -> int:
    """By default it is fixed, so that the same data give the same answer."""
    try:
        return 1 if seed is None else read_seed(seed)
    except InputError as error:
        raise InputError(f"--seed {error}") from error


def require_enough(count: int, keys: Sequence[object]) -> None:
    if count <= len(keys):
        raise InputError(f"{count} observations are too few for {len(keys)} free values.")
