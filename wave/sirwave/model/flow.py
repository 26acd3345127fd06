"""What moves individuals between compartments."""

from __future__ import annotations

from dataclasses import dataclass

from sirwave.model.expression import Expr


@dataclass(frozen=True)
class Flow:
    """Individuals per unit time from `source` to `target`. None is the world outside."""

    source: str | None
    target: str | None
    rate: Expr


@dataclass(frozen=True)
class FlowDiagram:
    compartments: tuple[str, ...]
    infected: tuple[str, ...]
    flows: tuple[Flow, ...]
    susceptible: tuple[str, ...] = ()
    """The hosts' susceptible classes, if the scenario lists them. `Roles` has them in any case."""

    def infects(self, flow: Flow) -> bool:
        """Whether a flow makes new infections, as opposed to moving existing ones along."""
        return flow.target in self.infected and flow.source not in self.infected
