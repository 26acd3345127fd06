"""The numbers of a scenario that get a slider."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from sirwave.base.numbers import round_up, tidy
from sirwave.model.evaluate import constant
from sirwave.scenario.names import reported_outputs
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.values import expression

_TABLES = ("parameters", "diffusion", "drift", "contact", "jumps", "individuals")
_NO_SLIDER = ("individuals.seed", ".kernel", ".commuters", ".moves")
_MOST_GROUPS = 4
"""A value with an entry for more groups than this is left to the scenario's file."""
_HEADROOM = 3


@dataclass(frozen=True)
class Knob:
    key: str
    """As `--set` takes it."""
    value: float
    is_share: bool = False

    @property
    def label(self) -> str:
        return self.key.removeprefix("parameters.")

    @property
    def span(self) -> tuple[float, float]:
        if self.is_share:
            return 0.0, 1.0
        high = round_up(_HEADROOM * abs(self.value)) if self.value else 1.0
        signed = self.value < 0 or self.key.startswith("drift.")
        return -high * signed, high

    @property
    def step(self) -> float:
        return tidy(10 ** math.floor(math.log10(self.span[1] / 50)))


def knobs_of(scenario: Scenario) -> list[Knob]:
    tables, groups = scenario.spec.tables(), scenario.spec.group_names
    knobs = (knob for table in _TABLES for knob in _knobs(table, tables.get(table, {}), groups))
    shares = _shares(scenario)
    return [replace(knob, is_share=".".join(knob.key.split(".")[:2]) in shares) for knob in knobs]


def _shares(scenario: Scenario) -> set[str]:
    """Return the keys whose values must lie between 0 and 1."""
    spec = scenario.spec
    uses = [spec.contact.away] if spec.contact else []
    for move in filter(None, (each.move for each in spec.interventions)):
        uses += [move.fraction, move.efficacy]
    uses += [each.share for each in reported_outputs(spec).values()]
    return {"contact.away", *(f"parameters.{use.strip()}" for use in uses if isinstance(use, str))}


def _knobs(key: str, value: Any, groups: list[str]) -> Iterator[Knob]:
    if key.endswith(_NO_SLIDER) or not isinstance(value, dict | list | str | int | float):
        return
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _knobs(f"{key}.{name}", inner, groups)
    elif isinstance(value, list):
        named = not key.startswith("drift.") and all(name.isidentifier() for name in groups)
        for index, inner in enumerate(value if len(value) <= _MOST_GROUPS else ()):
            yield from _knobs(
                f"{key}.{groups[index] if groups and named else index}", inner, groups
            )
    elif not (expr := expression(value)).names and "share" not in expr.ops:
        yield Knob(key, constant(expr))
