"""How targets and events name the figures of a summary."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from sirwave.base.text import match_name
from sirwave.problem.outputs import INCIDENCE, REPRODUCTION
from sirwave.scenario.scenario import Scenario


def figure_key(given: str, known: Collection[str]) -> str | None:
    """Find a figure. A peak is its value, and "outputs." may be left out."""
    spellings = (start + given + end for start in ("", "outputs.") for end in ("", ".value"))
    return next(filter(None, (match_name(each, known) for each in spellings)), None)


def reporting_on(scenario: Scenario, keys: Iterable[str]) -> Scenario:
    """Ask for the incidence or R(t), if a figure of theirs is wanted."""
    heads = (key.removeprefix("outputs.").partition(".")[0] for key in keys)
    wanted = {match_name(head, [INCIDENCE, REPRODUCTION]) for head in heads} - {None}
    taken = {*scenario.spec.outputs, *scenario.spec.parameters, *scenario.model.compartments}
    added = {f"outputs.{name}": name for name in sorted(filter(None, wanted - taken))}
    return scenario.with_values(added) if added else scenario
