"""The keys that a fit may change, and the variables in which it searches for them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sirwave.base.calendar import Calendar, with_times
from sirwave.base.errors import InputError, suggest
from sirwave.base.numbers import Array
from sirwave.base.text import match_name, shorten
from sirwave.model.expression import name as named
from sirwave.model.expression import number
from sirwave.model.operators import EACH
from sirwave.scenario import names
from sirwave.scenario.building.expanded_model import ExpandedModel
from sirwave.scenario.mistakes import Place
from sirwave.scenario.plan import Plan
from sirwave.scenario.reading.overrides import place_of
from sirwave.scenario.values import read_number
from sirwave.terms.coefficients import COORDINATES

SCALE, LAG = "#scale", "#lag"
"""The data are the scale times the model's output, and come the lag later."""
DISPERSION = "#dispersion"
EACH_SCALE = "scale.each"
_WITH_DEFAULTS = (("contact", "away"), ("contact", "traffic"), ("migration", "traffic"))


def of_the_scenario(values: Mapping[str, float]) -> dict[str, float]:
    """Leave out the values that only say how the data come about."""
    return {key: value for key, value in values.items() if not key.startswith("#")}


@dataclass(frozen=True)
class FreeKey:
    """Its variable is 0 at the start. A change of 1 is a factor e, or else one `unit`."""

    name: str
    key: str
    start: float
    unit: float | None = None
    low: float = -math.inf
    high: float = math.inf
    coordinate: str | None = None
    """If it is a place along x, y, lon or lat, which."""
    has_a_range: bool = False
    """Whether the user gave its bounds."""
    outside: float | None = None
    """The scenario's value, if that lies outside of those."""

    @property
    def is_of_the_scenario(self) -> bool:
        return not self.key.startswith("#")

    def value(self, variable: float) -> float:
        return float(self.values(np.asarray(variable)))

    def values(self, variables: Array) -> Array:
        if self.unit:
            return self.start + variables * self.unit
        return self.start * np.exp(np.minimum(variables, 200))

    def variables(self, values: Array) -> Array:
        return (values - self.start) / self.unit if self.unit else np.log(values / self.start)

    def variable(self, value: float) -> float:
        if self.unit:
            return (value - self.start) / self.unit
        return math.log(value / self.start) if value > 0 else -math.inf


def read_free(
    free: str | Sequence[str], calendar: Calendar | None
) -> dict[str, tuple[float, float] | None]:
    """Read `beta,gamma=0.1:2`: the names, each with its range if it has one."""
    found: dict[str, tuple[float, float] | None] = {}
    items = [each.strip() for each in (free.split(",") if isinstance(free, str) else free)]
    for name, equals, limits in (item.partition("=") for item in filter(None, items)):
        ends = with_times(limits, calendar).split(":")
        try:
            low, high = map(read_number, ends) if equals else (0, 1)
        except ValueError:
            low = high = 0
        if not low < high:
            raise InputError(
                f'The range of {name}, "{shorten(limits)}", must be low:high, as in 0.1:2.'
            )
        found[name.strip()] = (low, high) if equals else None
    if not found or len(found) < len(list(filter(None, items))):
        raise InputError("A fit needs free keys, each named once, as in beta,gamma.")
    return found


def free_keys(
    plan: Plan, free: Mapping[str, tuple[float, float] | None], reporting: Mapping[str, FreeKey]
) -> list[FreeKey]:
    """`reporting` has the values of reporting, which are not keys of the scenario."""
    keys = []
    for name, limits in free.items():
        is_reporting = name in reporting and name not in plan.scenario.spec.parameters
        key = reporting[name] if is_reporting else _of_scenario(plan, name, list(reporting))
        keys.append(_within(key, *limits) if limits else key)
    tables = plan.scenario.spec.tables()
    places = [place_of(key.key, tables) for key in keys]
    if len({*places}) < len(places):
        raise InputError("Two of the free keys are the same value of the scenario. Name it once.")
    return keys


def _within(key: FreeKey, low: float, high: float) -> FreeKey:
    middle = math.sqrt(low * high) if low > 0 else (low + high) / 2
    unit = key.unit or ((high - low) / 4 if low < 0 else None)
    start = key.start if low <= key.start <= high else middle
    outside = key.start if start != key.start and key.is_of_the_scenario else None
    return replace(
        key, start=start, unit=unit, low=low, high=high, has_a_range=True, outside=outside
    )


def _of_scenario(plan: Plan, name: str, others: list[str]) -> FreeKey:
    problem, place = plan.problem, place_of(name, plan.scenario.spec.tables())
    start = _value_at(plan, name, place, others)
    for used in _uses(plan, place):
        if used[-1] in COORDINATES and problem.space.spatial:
            along = problem.space.values(problem.space.coordinate(str(used[-1])))
            key = FreeKey(name, name, start, float(along.max() - along.min()) / 10)
            if used[0] != "outbreaks":
                return key
            low, high = float(along.min()), float(along.max())
            return replace(
                key, start=min(max(start, low), high), low=low, high=high, coordinate=str(used[-1])
            )
        if used[0] == "drift":
            return FreeKey(name, name, start, problem.typical.scales.speed / 3 or abs(start) or 1.0)
        is_reported_share = used[0] == "outputs" and used[-1] == "share"
        if (used == ("contact", "away") or is_reported_share) and 0 < start <= 1:
            return FreeKey(name, name, start, high=1.0)
        if used[-1] in ("fraction", "efficacy"):
            return FreeKey(name, name, start, 0.25, 0.0, 1.0)
        if used[0] == "outbreaks" and used[-1] == "at":
            return FreeKey(name, name, start, 1 / (problem.typical.scales.rate or 1), 0.0)
    return FreeKey(name, name, start, None if start > 0 else abs(start) or 0.1)


def _uses(plan: Plan, place: Place) -> Iterator[Place]:
    """Yield a key's own place, and for a parameter those whose value or position it is."""
    if place[0] != "parameters":
        yield place
        return
    own = named(str(place[1]))
    for other, expr in names.quantities(plan.scenario.spec):
        if expr == own and other[0] != "parameters":
            yield other
        offsets = (
            node.args[0].name for node in expr.walk() if node.op == "-" and node.args[1] == own
        )
        yield from ((other[0], word) for word in offsets if word in COORDINATES)


def _value_at(plan: Plan, name: str, place: Place, others: list[str]) -> float:
    problem, written = plan.problem, ExpandedModel.of(plan)
    value: Any = plan.scenario.spec.model_dump(by_alias=True)
    try:
        if place[0] in ("domain", "time", "solver", "individuals") or place[:2] == (
            "model",
            "stages",
        ):
            raise KeyError(name)
        if place[0] == "parameters" and len(place) == 2:
            word = match_name(str(place[1]), written.given.parameters)
            if word is None and str(place[1]).lower() == "r0":
                return float(problem.typical.invasion.r0)  # type: ignore[arg-type]
            if word is None and str(place[1]).lower() == "basic_r0":
                return float(problem.typical.all_susceptible.r0)  # type: ignore[arg-type]
            expr = written.given.meanings[word or ""]
        elif place in _WITH_DEFAULTS and value.get(place[0]):
            expr = written.given.meanings.get(".".join(map(str, place)), number(1))
        elif place[0] == "initial" and len(place) == 2 and not problem.space.spatial:
            return float(problem.start.total([str(place[1])]))
        else:
            for part in place:
                is_of_all = isinstance(part, int) and isinstance(value, float | str)
                value = value if is_of_all else value[part]
            if not isinstance(value, float | str | list):
                raise KeyError(name)
            expr = written.expanded(value)
        if EACH in expr.ops:
            groups = ", ".join(f"{name}.{group}" for group in problem.model.groups[:3])
            raise InputError(
                f"{name} has a value for each group. Free those one by one, as in {groups}."
            )
        return written.given.constant(expr)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        initial = (f"initial.{each}" for each in problem.model.named if not problem.space.spatial)
        seeds = (
            f"outbreaks.{n}.{key}"
            for n, each in enumerate(plan.scenario.spec.tables().get("outbreaks", ()))
            for key in each
            if key != "name"
        )
        choices = [
            *seeds,
            *(k for k in written.given.definitions if not k.startswith("groups.")),
            *initial,
            *others,
        ]
        raise InputError(
            (
                f"{name} cannot be fitted: it is not a constant of the scenario. "
                f"{suggest(name, choices)}"
            )
            + (" To fit part of a formula, make that a parameter." if name in choices else "")
        ) from error
