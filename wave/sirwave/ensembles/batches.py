"""A batch of an ensemble's runs: the task that a worker does, and what it sends back."""

from __future__ import annotations

import io
import math
import re
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from sirwave.analysis import headcounts
from sirwave.analysis.outputs.curve import Curve
from sirwave.analysis.outputs.named import output_curve
from sirwave.analysis.run import Run
from sirwave.analysis.summary import summarise
from sirwave.base.errors import InputError, SirwaveError
from sirwave.base.numbers import Array
from sirwave.base.report import flattened, plain
from sirwave.ensembles.fitted_draws import START
from sirwave.ensembles.ticks import Ticks
from sirwave.parallel.tasks import Outcome, Task
from sirwave.problem.problem import Problem
from sirwave.results.ensemble_runs import sample_times, stacked
from sirwave.runs.run import run_to_measure
from sirwave.runs.theory_figures import theory_figures
from sirwave.scenario.choosing.planning import sketch
from sirwave.scenario.plan import Plan
from sirwave.solver.cost import expected_steps

SEED, DOSES = "individuals.seed", "#doses"
BATCH_CELL_STEPS = 2e7
"""A batch is kept to about a second, so that little is lost in an interruption."""
_FEWEST_BATCHES, _LARGEST_BATCH, _LARGEST_DRAWN_BATCH = 20, 500, 10

_NUMBER = re.compile(r"\d[\d,.]*(e[-+]?\d+)?")
_latest = threading.local()
"""The last plan of a thread. It holds the buffers of the run under way, so no other may use it."""


@dataclass(frozen=True)
class Batch:
    first: int
    inputs: tuple[Mapping[str, Any], ...]
    """For each run, its values, the seed of its individuals, and perhaps an `Allocation`."""
    curves: int
    """Of how many of its runs the curves are wanted."""
    ticks: Ticks | None
    """None if no map is wanted."""
    every: float | None
    """The time between the samples of the curves; None for a fixed number of them."""
    wanted: tuple[str, ...] = ()
    """The figures that events or a study use."""
    lean: bool = False
    """Whether no other figures are needed, so that costly ones may be left out."""
    by_theory: bool = False
    """Whether those of `check` are enough, which need no run."""
    pauses: tuple[float, ...] = ()

    def split(self, cell_steps: float, fewest: int = _FEWEST_BATCHES) -> list[Batch]:
        runs, is_drawn = len(self.inputs), self.inputs[0].keys() - {SEED, DOSES}
        largest = _LARGEST_DRAWN_BATCH if is_drawn else _LARGEST_BATCH
        size = int(max(min(runs / fewest, largest, BATCH_CELL_STEPS / cell_steps), 1))
        return [
            replace(
                self,
                first=first,
                inputs=self.inputs[first : first + size],
                curves=self.curves - first,
            )
            for first in range(0, runs, size)
        ]

    def __call__(self, task: Task, threads: int) -> Outcome:
        found = _Found(self)
        for number, inputs in enumerate(self.inputs, self.first):
            try:
                if self.by_theory:
                    found.add_theory(number, task.plan(_values(inputs), sketch))
                    continue
                with run_to_measure(_plan(task, inputs, self.pauses, threads), threads) as run:
                    found.add(number, run, inputs.get(START, 0.0))
            except SirwaveError as error:
                found.figures.append({})
                found.note(number, str(error), "input" if isinstance(error, InputError) else "run")
        return found.outcome()


class Allocation(NamedTuple):
    """Other amounts for the parts among which an intervention's doses are shared by name."""

    entry: int
    amounts: tuple[float, ...]


def cell_steps(problem: Problem) -> float:
    return problem.space.cells * max(expected_steps(problem), problem.frame_count)


def shared_choices(plan: Plan) -> dict[str, Any]:
    """Runs can be set beside one another only if they have one domain, and on it one end."""
    starts = ("domain.", "time.") if plan.problem.space.spatial else ()
    return {key: value for key, value in plan.chosen.items() if key.startswith(starts)}


def _values(inputs: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in inputs.items() if key not in (SEED, START, DOSES)}


def _plan(task: Task, inputs: Mapping[str, Any], pauses: tuple[float, ...], threads: int) -> Plan:
    identity = task.text, dict(task.contents), _values(inputs), pauses, threads
    if getattr(_latest, "identity", None) != identity:
        made = task.plan(_values(inputs))
        if pauses:
            made = replace(
                made,
                problem=replace(
                    made.problem, schedule=replace(made.problem.schedule, pauses=pauses)
                ),
            )
        _latest.plan, _latest.identity = made, identity
    plan: Plan = _latest.plan
    problem = plan.problem.with_seed(int(inputs[SEED])) if SEED in inputs else plan.problem
    if allocation := inputs.get(DOSES):
        problem = problem.with_doses(allocation.entry, np.array(allocation.amounts))
    return replace(plan, problem=problem)


def forget_plan() -> None:
    vars(_latest).clear()


@dataclass
class _Found:
    batch: Batch
    figures: list[dict[str, float | None]] = field(default_factory=list)
    notes: dict[str, tuple[int, int, str, str]] = field(default_factory=dict)
    """By its words without numbers: the first run that has it, how many do, its text and kind."""
    curves: dict[int, Array] = field(default_factory=dict)
    maps: Array | None = None

    def add(self, number: int, run: Run, start: float) -> None:
        """Arrival times are on a clock on which the run begins at `start`."""
        summary = summarise(
            run, end_was_chosen=False, wanted=self.batch.wanted, lean=self.batch.lean
        )
        figures = flattened(plain(summary)).items()
        numbers = {k: v for k, v in figures if isinstance(v, int | float | None)}
        arrivals = {
            k: v + start for k, v in numbers.items() if k.endswith(".arrival") and v is not None
        }
        self.figures.append(numbers | arrivals)
        for warning in summary.warnings:
            if warning not in headcounts.notes(summary.individuals, summary.ongoing):
                self.note(number, warning, "note")
        if number - self.batch.first < self.batch.curves:
            times = sample_times(float(run.time[-1]), self.batch.every)
            curves = [Curve(run.step_times, run.step_total([name])) for name in run.final]
            curves += [output_curve(run, name) for name in run.problem.reporting.asked]
            self.curves[number] = np.array([np.interp(times, c.time, c.values) for c in curves])
        if self.batch.ticks:
            sums = self.batch.ticks.sums(run.arrival + start)
            self.maps = sums if self.maps is None else self.maps + sums

    def add_theory(self, number: int, plan: Plan) -> None:
        figures = theory_figures(plan)
        numbers = {k: v for k, v in flattened(figures).items() if isinstance(v, int | float | None)}
        self.figures.append(numbers | {"end_time": 0.0})
        for warning in figures["warnings"]:
            self.note(number, warning, "note")

    def note(self, number: int, text: str, kind: str) -> None:
        first, count, text, _ = self.notes.get(key := _NUMBER.sub("", text), (number, 0, text, ""))
        self.notes[key] = first, count + 1, text, kind

    def outcome(self) -> Outcome:
        keys = list(dict.fromkeys(key for each in self.figures for key in each))
        values = [[each.get(key, math.nan) for key in keys] for each in self.figures]
        np.savez_compressed(
            buffer := io.BytesIO(),
            figures=np.array(values, float),
            curve_runs=np.array(list(self.curves), int),
            curves=stacked(list(self.curves.values())),
            maps=np.zeros(0) if self.maps is None else self.maps,
        )
        return {"keys": keys, "notes": self.notes, "arrays": buffer.getvalue()}
