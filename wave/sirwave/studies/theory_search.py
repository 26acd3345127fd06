"""The search for a figure that `check` knows. It makes no run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from sirwave.base.numbers import round_number
from sirwave.base.report import Report
from sirwave.parallel.tasks import Outcome, Task
from sirwave.runs.theory_figures import theory_figures
from sirwave.scenario.choosing.planning import sketch
from sirwave.studies.search import Search

_FINEST_LINE = 20_000
"""The cells of a line on which a search by theory places the edge of a habitat."""


@dataclass
class TheorySearch(Search):
    dx: float | None = None
    """A finer spacing than the scenario would choose."""
    smallest_jump: ClassVar[float] = 1e-3

    def _measure(self, value: float) -> tuple[float, Report]:
        changes = {"domain.dx": self.dx} if self.dx else {}
        return self._evaluated(value, changes, theory_of_point)[:2]

    def between(self, low: float, high: float) -> tuple[float, float]:
        """On a line, a habitat that grows by whole cells is tried again on much smaller ones."""
        found = super().between(low, high)
        figures = self.seen[found[0]][1]
        dx, cells = figures.chosen.get("domain.dx"), figures.shape
        if (
            dx
            and len(cells) == 1
            and 2 * cells[0] < _FINEST_LINE
            and self._on_jumps(*found, low, high)
        ):
            self.dx, self.seen = round_number(dx * cells[0] / _FINEST_LINE), {}
            return super().between(low, high)
        return found

    def notes(self, value: float, other: float, low: float, high: float) -> list[str]:
        notes = self._on_jumps(value, other, low, high)
        if self.dx:
            notes.append(
                f"The answer was found with dx = {self.dx:g}. A run chooses larger cells, and so "
                "has its threshold up to one of those cells away."
            )
        return notes


def theory_of_point(task: Task, threads: int) -> Outcome:
    return {"summary": theory_figures(task.plan(make=sketch))}
