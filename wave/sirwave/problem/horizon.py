"""How long a run lasts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sirwave.model.model import Model

_PATIENCE = 20
"""A run that has no end time stops after this many times its expected duration."""
_CHEAP_PATIENCE = 10_000
"""The patience with a well-mixed run whose rates are constant, and whose steps therefore grow."""
_ENDEMIC_PATIENCE = 3
"""The patience with individuals whose infection can become endemic: they never come to rest."""


@dataclass(frozen=True)
class Horizon:
    expected: float
    """The end time. If there is none, a rough time until the epidemic is over."""
    last: float
    """The end time. If there is none, the time at which a run that has not settled stops."""
    last_switch: float = 0.0
    """If there is no end time, when the last planned change happens."""

    @classmethod
    def open_ended(
        cls,
        epidemic_length: float,
        planned: Sequence[float],
        switches: Callable[[float], list[float]],
        patience: float,
    ) -> Horizon:
        """`switches` lists those up to a time. Switches that recur for ever do not count."""
        far = 100 * epidemic_length
        found = switches(far)
        once = found if found and found[-1] < far / 2 else []
        last_switch = max([*planned, *once], default=0.0)
        expected = last_switch + epidemic_length
        return cls(expected, expected * patience, last_switch)


def patience_for_densities(*, cheap: bool) -> float:
    return _CHEAP_PATIENCE if cheap else _PATIENCE


def patience_for_individuals(model: Model, idle_flows: Sequence[bool]) -> float:
    infectable = model.roles.infectable
    flows = zip(model.flows, idle_flows, strict=True)
    refills = any(flow.target in infectable and not idle for flow, idle in flows)
    return _PATIENCE if infectable and not refills else _ENDEMIC_PATIENCE
