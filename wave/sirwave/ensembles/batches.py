"""A batch of an ensemble's runs: the task that a worker does, and what it sends back."""

from __future__ import annotations

import io
import math
import re
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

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
from sirwave.results.ensemble_runs import sample_times, stacked
from sirwave.results.in_memory import run_in_memory
from sirwave.results.result import run_of
from sirwave.runs.run import run_unnamed
from sirwave.scenario.plan import Plan

SEED = "individuals.seed"
_IN_MEMORY = 50_000_000
"""A run with more bytes of frames goes through a file."""
_NUMBER = re.compile(r"\d[\d,.]*(e[-+]?\d+)?")
_latest = threading.local()
"""The last plan of a thread. It holds the buffers of the run under way, so no other may use it."""


@dataclass(frozen=True)
class Batch:
    first: int
    inputs: tuple[Mapping[str, float], ...]
    """For each run, the values drawn and the seed of its individuals."""
    curves: int
    """Of how many of its runs the curves are wanted."""
    ticks: Ticks | None
    """None if no map is wanted."""
    every: float | None
    """The time between the samples of the curves; None for a fixed number of them."""
    wanted: tuple[str, ...] = ()
    """The figures that events use."""

    def __call__(self, task: Task, threads: int) -> Outcome:
        found = _Found(self)
        for number, inputs in enumerate(self.inputs, self.first):
            try:
                with _simulated(_plan(task, inputs, threads), threads) as run:
                    found.add(number, run, inputs.get(START, 0.0))
            except SirwaveError as error:
                found.figures.append({})
                found.note(number, str(error), "input" if isinstance(error, InputError) else "run")
        return found.outcome()


def _plan(task: Task, inputs: Mapping[str, float], threads: int) -> Plan:
    drawn = {key: value for key, value in inputs.items() if key not in (SEED, START)}
    identity = task.text, dict(task.contents), drawn, threads
    if getattr(_latest, "identity", None) != identity:
        _latest.plan, _latest.identity = task.plan(drawn), identity
    plan: Plan = _latest.plan
    if SEED in inputs:
        _latest.plan = plan = replace(plan, problem=plan.problem.with_seed(int(inputs[SEED])))
    return plan


def forget_plan() -> None:
    vars(_latest).clear()


@contextmanager
def _simulated(plan: Plan, threads: int) -> Iterator[Run]:
    if plan.problem.frame_count * plan.problem.frame_bytes < _IN_MEMORY:
        yield run_in_memory(plan.problem, threads)
    else:
        with run_unnamed(plan, threads) as result:
            yield run_of(result)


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
        summary = summarise(run, end_was_chosen=False, wanted=self.batch.wanted)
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
