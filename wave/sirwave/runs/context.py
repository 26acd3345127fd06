"""What a user interface wants to hear while work goes on. Slow verbs take it as `context`."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass

from sirwave.scenario.plan import Plan
from sirwave.solver.frame import Frame
from sirwave.solver.observers.observer import Observer, Onlooker, Progress


@dataclass(frozen=True)
class Context:
    planned: Callable[[Plan], None] = lambda _: None
    reached: Callable[[float], None] | None = None
    """Hears the time that a run has got to."""
    framed: Callable[[Frame], None] | None = None
    done: Callable[[int, int | None], None] = lambda *_: None
    """Hears how many runs or pictures are finished, and of how many if that is known."""
    notify: Callable[[str], None] = warnings.warn

    @property
    def observers(self) -> list[Observer]:
        progress: list[Observer] = [Progress(self.reached)] if self.reached else []
        return [*progress, Onlooker(self.framed)] if self.framed else progress

    def __repr__(self) -> str:
        return "SILENT" if self is SILENT else "Context(...)"


SILENT = Context()
