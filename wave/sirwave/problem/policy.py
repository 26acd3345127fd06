"""An intervention that acts during a run, from the time and the state."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from sirwave.model.expression import Expr, name
from sirwave.problem.changes import Change
from sirwave.problem.moves import Move
from sirwave.terms.coefficients import ACTING, FILE

EACH_PLACE, EACH_REGION = "place", "region"
FLOW = "#flow "
"""In a condition, a name that starts with this is the rate of the flows whose numbers follow."""


def rate_of_flows(flows: Iterable[int]) -> Expr:
    return name(FLOW + " ".join(map(str, flows)))


def flows_in(conditions: Iterable[Expr]) -> dict[str, list[int]]:
    words = sorted({word for each in conditions for word in each.names if word.startswith(FLOW)})
    return {word: list(map(int, word.removeprefix(FLOW).split())) for word in words}


def acting_key(entry: int) -> str:
    """Name the input field that is 1 wherever a local policy's changes are in force."""
    return f"{ACTING}{entry}"


def where_acting(entry: int) -> Expr:
    return name(FILE + acting_key(entry))


@dataclass(frozen=True)
class Policy:
    """It starts when `when` holds and `until` does not, and ends when `until` does.

    It can do so only between its start and its end. With no `when` and no `after`, it starts once,
    at its start.
    """

    entry: int
    start: float
    end: float
    when: Expr | None
    until: Expr | None
    changes: tuple[Change, ...]
    moves: tuple[Move, ...]
    each: str | None = None
    """What decides for itself: each place or each region. With None, the whole domain does."""
    after: tuple[int, ...] = ()
    """The flows of which each event starts it, in the place of that event."""
    where: Expr | None = None
    radius: float = 0.0
    delay: float = 0.0
    duration: float = math.inf
    """How long the changes last that an event has started."""
    capacity: float = math.inf
    doses: float = math.inf

    @property
    def is_local(self) -> bool:
        return bool(self.each or self.after)

    @property
    def is_rationed(self) -> bool:
        return min(self.capacity, self.doses) < math.inf

    @property
    def gives_orders(self) -> bool:
        """Whether its moves depend on more than the times of its switches."""
        return bool(self.moves) and (self.is_local or self.is_rationed)

    @property
    def conditions(self) -> list[Expr]:
        return [each for each in (self.when, self.until) if each is not None]


class Switch(NamedTuple):
    """A policy of the whole domain starts or ends."""

    time: float
    entry: int
    on: bool
