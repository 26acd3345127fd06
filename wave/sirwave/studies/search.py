"""The search for the value of one key at which a figure of a run meets a goal."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, ClassVar

from sirwave.base.errors import InputError, suggest
from sirwave.base.report import Report, flattened, show
from sirwave.parallel.evaluator import Evaluator
from sirwave.parallel.tasks import Outcome, Task, Work, error_of
from sirwave.runs.analyze import summary_figures
from sirwave.runs.figure_keys import figure_key
from sirwave.runs.run import run_to_measure
from sirwave.scenario.scenario import Scenario

_DOUBLINGS = 3
"""How often a run is made twice as long, to see whether its front is stopped or only late."""
_CUMULATIVE = {"final", "attack", "infections", "total", "time_on"}


@dataclass
class Search:
    scenario: Scenario
    key: str
    name: str
    goal: float
    side: int
    """Whether the figure must be below the goal (-1), at it (0) or above it (1)."""
    evaluator: Evaluator
    seen: dict[float, tuple[float, Report]] = field(default_factory=dict)
    runs: int = 0
    late: dict[float, float] = field(default_factory=dict)
    """The values whose front passed the goal only after the scenario's end, with that end."""
    unsettled: set[float] = field(default_factory=set)
    smallest_jump: ClassVar[float] = 0.02
    """The share of the figure's range from which on a jump is worth a note."""

    @property
    def unit(self) -> str:
        return self.scenario.spec.named_units.of_figure(self.name)

    def _run(self, value: float, changes: dict[str, Any]) -> tuple[float, Report, bool]:
        """Return the figure, the summary, and whether the run had an end time."""
        figure, summary, outcome = self._evaluated(value, changes, Summarising((self.name,)))
        self.runs += 1
        self.evaluator.context.done(self.runs, None)
        return figure, summary, outcome["has_end"]

    def _evaluated(
        self, value: float, changes: dict[str, Any], work: Work
    ) -> tuple[float, Report, Outcome]:
        ((_, outcome),) = self.evaluator.at_points(
            self.scenario, [{self.key: value} | changes], work
        )
        if "error" in outcome:
            raise error_of(outcome)
        summary = Report(outcome["summary"], [])
        summary["warnings"] = list(dict.fromkeys(outcome["notes"] + summary["warnings"]))
        return _figure(summary, self.name, f"{self.key} = {value:g}"), summary, outcome

    def _measure(self, value: float) -> tuple[float, Report]:
        """Run one value. A front that is late is not stopped, so such a run is made longer."""
        figure, summary, has_end = self._run(value, {})
        end = summary.end_time
        follows_front = self.name.lower().startswith("spread.") and summary.stop_time is None
        if not follows_front or not has_end:
            return figure, summary
        for doubling in range(1, _DOUBLINGS + 1):
            if figure > self.goal or not summary.ongoing:
                return figure, summary
            longer = {"time.end": end * 2**doubling, "time.save_every": end * 2**doubling / 50}
            before, (figure, summary, _) = figure, self._run(value, longer)
            if figure > self.goal:
                self.late[value] = end
            elif figure <= before and doubling > 1:
                return figure, summary
        if figure <= self.goal and summary.ongoing:
            self.unsettled.add(value)
        return figure, summary

    def _excess(self, value: float) -> float:
        if value not in self.seen:
            self.seen[value] = self._measure(value)
        # On a plateau at the target, the search goes on to its edge.
        return self.seen[value][0] - self.goal or self.side * 1e-300

    def between(self, low: float, high: float) -> tuple[float, float]:
        """Return the answer, and the nearest value that was tried on the target's other side."""
        from scipy.optimize import brentq

        excess, name = self._excess, self.name
        if excess(low) and excess(high) and (excess(low) > 0) == (excess(high) > 0):
            raise InputError(
                f"The range does not bracket {name} = {self.goal:g}: "
                f"{name} is {show(self.seen[low][0])} at {self.key} = {low:g} "
                f"and {show(self.seen[high][0])} at {self.key} = {high:g}. "
                + "".join(f"{note} " for note in self._lateness())
                + (
                    "On a map, amounts other than map.* are means per km². "
                    if self.scenario.spec.named_units.heads
                    else ""
                )
                + "Choose a range with the target between its ends."
            )
        within = 1e-5 if self.scenario.spec.domain else 1e-10
        value = float(
            brentq(excess, low, high, xtol=within * (high - low) / 10, rtol=within, maxiter=200)
        )
        others = (v for v in self.seen if (excess(v) > 0) != (excess(value) > 0))
        other = min(others, key=lambda v: abs(v - value), default=value)
        return (other, value) if self.side * excess(value) < 0 else (value, other)

    def _lateness(self) -> list[str]:
        if not self.late:
            return []
        values = " to ".join(dict.fromkeys(show(f(self.late), 4) for f in (min, max)))
        return [
            f"The scenario's runs end too early to tell (t = {max(self.late.values()):g}): for "
            f"{self.key} = {values} the front is only late. They were run on until it had passed "
            "or stopped."
        ]

    def _on_jumps(self, value: float, other: float, low: float, high: float) -> list[str]:
        figure, beside = self.seen[value][0], self.seen[other][0]
        span = abs(self.seen[high][0] - self.seen[low][0])
        if not self._excess(value) or abs(figure - beside) <= self.smallest_jump * span:
            return []
        note = f"{self.name} jumps here, between {show(figure)} and {show(beside)}."
        if self.scenario.spec.domain:
            note += " On a grid, a position or a width is known only to about one cell."
        return [note]

    def notes(self, value: float, other: float, low: float, high: float) -> list[str]:
        summary, notes = self.seen[value][1], self._on_jumps(value, other, low, high)
        notes += self._lateness()
        no_peak_yet = summary.peak.time in (None, summary.end_time) and "peak" in self.name.split(
            "."
        )
        still_changing = _CUMULATIVE.intersection(self.name.lower().split(".")) or no_peak_yet
        steady = any("endemic" in warning for warning in summary.warnings)
        if (still_changing and summary.ongoing and not steady) or self.unsettled & {value, other}:
            notes.append(
                f"The answer holds at t = {summary.end_time:g} only: {self.name} may still change, "
                "and the runs end too early to tell. Raise [time] end."
            )
        return notes


@dataclass(frozen=True)
class Summarising:
    wanted: tuple[str, ...]
    """The figures that are asked for."""

    def __call__(self, task: Task, threads: int) -> Outcome:
        plan = task.plan()
        with run_to_measure(plan, threads) as run:
            summary = summary_figures(plan, run, self.wanted)
        return {"summary": summary, "has_end": plan.problem.timing.end is not None}


def _figure(summary: Report, name: str, where: str) -> float:
    figures = flattened(summary)
    match = figure_key(name, figures) or next(
        (k for k in figures if name.startswith(f"{k}.") and figures[k] is None), None
    )
    if match is None or not isinstance(figures[match], int | float | None):
        numeric = [key for key, value in figures.items() if isinstance(value, float)]
        raise InputError(f"{name} is not a figure of the summary. {suggest(name, numeric)}")
    if figures[match] is None:
        raise InputError(
            f"{name} has no value at {where}. {' '.join(summary['warnings'])} Narrow the range."
        )
    return float(figures[match])
