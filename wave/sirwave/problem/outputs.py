"""The curves that a run reports besides its compartments."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from sirwave.model.expression import Expr
from sirwave.model.model import Model

INCIDENCE, REPRODUCTION, TOTAL = "incidence", "Rt", "_total"
"""The two that need not be asked for, and how the name of a flow's running total ends."""


@dataclass(frozen=True)
class FlowRate:
    flows: tuple[int, ...]


@dataclass(frozen=True)
class Reported(FlowRate):
    """The share of some flows that is reported, and how much later."""

    shares: tuple[Expr, ...]
    """An expanded expression for each of the flows."""
    delay: tuple[float, float]
    """Its mean and its standard deviation."""


@dataclass(frozen=True)
class FlowTotal:
    rate: FlowRate


@dataclass(frozen=True)
class Formula:
    expr: Expr
    per_head: bool = False
    """Whether it divides by the population of the places, and so is no head count."""


@dataclass(frozen=True)
class Reproduction:
    """R(t): the next-generation radius at the current state and parameters."""


Output = FlowRate | FlowTotal | Formula | Reproduction


def with_totals(outputs: Mapping[str, Output]) -> dict[str, Output]:
    found: dict[str, Output] = {}
    for name, output in outputs.items():
        found[name] = output
        if isinstance(output, FlowRate):
            found[name + TOTAL] = FlowTotal(output)
    return found


def unasked(model: Model) -> dict[str, Output]:
    return {INCIDENCE: FlowRate(model.host_infections), REPRODUCTION: Reproduction()}


@dataclass(frozen=True)
class Reporting:
    outputs: Mapping[str, Output] = field(default_factory=dict)
    regions: Mapping[str, Expr] = field(default_factory=dict)
    """For each, an expanded expression that is true inside it."""

    @property
    def asked(self) -> dict[str, Output]:
        return with_totals(self.outputs)

    @property
    def shares(self) -> list[Expr]:
        reported = (each for each in self.outputs.values() if isinstance(each, Reported))
        return [share for each in reported for share in each.shares]

    def known(self, model: Model) -> dict[str, Output]:
        """Return the outputs that were asked for, and then the outputs that every run has."""
        taken = {*self.asked, *model.compartments, *model.sums}
        free = {key: each for key, each in unasked(model).items() if key not in taken}
        return self.asked | {k: v for k, v in with_totals(free).items() if k not in taken}
