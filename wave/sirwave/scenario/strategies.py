"""The table [strategies]: named sets of changes to a scenario."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sirwave.base.errors import InputError
from sirwave.scenario.scenario import Scenario

_WHOLE_VALUES = {"file", "law", "column"}
"""A table with one of these keys is one value, and no list of keys to change."""


def strategy_changes(scenario: Scenario) -> dict[str, dict[str, Any]]:
    return {name: _dotted(own) for name, own in scenario.spec.strategies.items()}


def _dotted(changes: Mapping[str, Any], start: str = "") -> dict[str, Any]:
    """TOML reads `domain.dx = 1` as a table within a table."""
    flat: dict[str, Any] = {}
    for key, value in changes.items():
        is_nested = isinstance(value, Mapping) and value and _WHOLE_VALUES.isdisjoint(value)
        is_doses = f"{start}{key}".endswith("move.doses")
        flat |= (
            _dotted(value, f"{start}{key}.") if is_nested and not is_doses else {start + key: value}
        )
    return flat


def changed_by(scenario: Scenario, name: str, changes: Mapping[str, Any]) -> Scenario:
    try:
        return scenario.with_values({"strategies": {}, **changes})
    except InputError as error:
        causes = (
            line.removeprefix(f"{scenario.mistakes().source}: ") for line in str(error).splitlines()
        )
        scenario.mistakes().fail(("strategies", name), f": {' '.join(causes)}")
