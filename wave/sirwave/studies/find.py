"""How much is enough: the value of a key at which a summary figure meets a target."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from sirwave.base.errors import InputError, suggest
from sirwave.base.report import Report, Table, flattened, show
from sirwave.base.text import plain_math, shorten
from sirwave.ensembles.chance_target import find_chance
from sirwave.ensembles.ensemble import Draws, Study
from sirwave.ensembles.fitted_draws import FitLike
from sirwave.parallel.evaluator import Evaluator
from sirwave.parallel.tasks import Outcome, Task, error_of
from sirwave.problem.units import is_a_moment, with_unit
from sirwave.runs.analyze import summary_figures
from sirwave.runs.context import SILENT, Context
from sirwave.runs.figure_keys import figure_key, reporting_on
from sirwave.runs.run import run_unnamed
from sirwave.scenario.scenario import Scenario, ScenarioLike, load
from sirwave.scenario.values import read_time

_DOUBLINGS = 3
"""How often a run is made twice as long, to see whether its front is stopped or only late."""
_RUNS = 400
_JUMP = 0.02
_CUMULATIVE = {"final", "attack", "infections", "total", "time_on"}


def find(
    scenario: ScenarioLike,
    key: str,
    bounds: Sequence[Any],
    target: str,
    *,
    runs: int | None = None,
    seed: int | None = None,
    draw: Draws | None = None,
    draw_from: FitLike | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    context: Context = SILENT,
) -> Report:
    """Search for the value of a key at which a figure of the summary meets a target.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
    key : str
        Any key that `load` can change.
    bounds : (float, float)
        The range to search, as numbers or dates. The figures at its ends must bracket the target.
    target : str
        Such as "final.R=0.5". With "<=" or ">=" the answer lies on the side that meets it, which
        matters where the figure jumps, as it does when a barrier starts to hold. It may also be
        a chance, such as "P(spread.distance>200)<=0.05".
    runs, seed, draw, draw_from, jobs, scheduler : optional
        For a chance, as for `ensemble`. Each value that is tried gets `runs` runs; by default 400.
    context : optional
        How the command line follows the progress. It is no part of the public interface.

    Returns
    -------
    Report
        With the `value` found, the `figure` there, and the number of `runs`. For a chance,
        also the value's 95% `interval`.

    Examples
    --------
    >>> round(sirwave.find("quarantine", "delta", (0, 0.5), "final.R=0.5").value, 3)
    0.311
    """
    scenario = load(scenario)
    parts = re.fullmatch(
        r"([Pp] ?\(.+\)|[^<>=]+?)\s*(<=?|>=?|==?)\s*([^<>=]+)", plain_math(target).strip()
    )
    if not parts:
        raise InputError(
            f'The target "{shorten(target)}" must look like final.R=0.5, peak.value<=0.1 or '
            "P(spread.distance>200)<=0.05."
        )
    side = {"<": -1, "=": 0, ">": 1}[parts[2][0]]
    low, high = sorted(
        float(each) if isinstance(each, Real) else read_time(each, scenario.calendar)
        for each in bounds
    )
    if not (math.isfinite(high - low) and low < high):
        raise InputError(f"The range of {key} must run between two different, finite numbers.")
    goal, event = (
        read_time(re.sub(r"%$", "/100", parts[3]), scenario.calendar),
        re.fullmatch(r"[Pp] ?\((.+)\)", parts[1]),
    )
    if event:
        runs = _RUNS if runs is None else runs
        study = Study.of(scenario, runs, seed, draw or {}, [event[1]], draw_from)
        with Evaluator(jobs, scheduler, context) as evaluator:
            return find_chance(study, key, (low, high), goal, side, evaluator)
    if scenario.spec.individuals or draw or any(x is not None for x in (runs, seed, draw_from)):
        raise InputError(
            f"With individuals, --runs, --seed or --draw, {parts[1]} differs from run to run, so "
            f'the target must be a chance, such as "P({parts[1]}>{goal:g})<=0.05".'
        )
    scenario = reporting_on(scenario, [parts[1]])
    with Evaluator(jobs, scheduler, context) as evaluator:
        search = _Search(scenario, key, parts[1], goal, side, evaluator)
        value, other = search.between(low, high)
    return _report(search, target, value, search.notes(value, other, low, high))


def _report(search: _Search, target: str, value: float, notes: list[str]) -> Report:
    scenario, key = search.scenario, search.key
    figure, summary = search.seen[value]
    date, units = scenario.date_of(key, value), scenario.spec.named_units
    found = figure_key(search.name, flattened(summary)) or ""
    table = Table([f"{scenario.title}: {plain_math(target)}"])
    table.add(key, with_unit(show(value, 7), date or ""))
    shown = units.when(figure, 7) if is_a_moment(found) else show(figure, 7)
    table.add(with_unit(search.name, search.unit), shown)
    warnings = [*notes, *summary["warnings"]]
    figures = {"value": value, "key": key, "figure": figure, "runs": search.runs}
    figures |= {"date": date} if date else {}
    return Report(figures | {"warnings": warnings}, [table])


@dataclass
class _Search:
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

    @property
    def unit(self) -> str:
        return self.scenario.spec.named_units.of_figure(self.name)

    def _run(self, value: float, changes: dict[str, Any]) -> tuple[float, Report, bool]:
        """Return the figure, the summary, and whether the run had an end time."""
        point = {self.key: value} | changes
        ((_, outcome),) = self.evaluator.at_points(self.scenario, [point], summarise_point)
        if "error" in outcome:
            raise error_of(outcome)
        summary = Report(outcome["summary"], [])
        summary["warnings"] = list(dict.fromkeys(outcome["notes"] + summary["warnings"]))
        self.runs += 1
        self.evaluator.context.done(self.runs, None)
        return _figure(summary, self.name, f"{self.key} = {value:g}"), summary, outcome["has_end"]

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

    def notes(self, value: float, other: float, low: float, high: float) -> list[str]:
        (figure, summary), notes = self.seen[value], []
        beside, span = self.seen[other][0], abs(self.seen[high][0] - self.seen[low][0])
        if self._excess(value) and abs(figure - beside) > _JUMP * span:
            notes.append(f"{self.name} jumps here, between {show(figure)} and {show(beside)}.")
            if self.scenario.spec.domain:
                notes[0] += " On a grid, a position or a width is known only to about one cell."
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


def summarise_point(task: Task, threads: int) -> Outcome:
    plan = task.plan()
    with run_unnamed(plan, threads) as result:
        return {"summary": summary_figures(result), "has_end": plan.problem.timing.end is not None}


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
