"""Versions of a scenario, each run with the same draws and the same seeds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sirwave.analysis.outputs.flows import balance_for
from sirwave.base import limits
from sirwave.base.errors import InputError, suggest
from sirwave.base.numbers import Array, tidy
from sirwave.ensembles.batches import (
    BATCH_CELL_STEPS,
    SEED,
    Batch,
    cell_steps,
    forget_plan,
    shared_choices,
)
from sirwave.ensembles.events import MAY_BE_MISSING
from sirwave.ensembles.gathering import Gathering
from sirwave.ensembles.study import Study, by_run
from sirwave.parallel.evaluator import Evaluator
from sirwave.parallel.ledger import Keeping
from sirwave.problem.outputs import FlowRate
from sirwave.problem.problem import Problem
from sirwave.runs.figure_keys import figure_key
from sirwave.scenario.choosing.planning import make_plan, sketch
from sirwave.scenario.plan import Plan
from sirwave.scenario.scenario import Scenario

_FEWEST_BATCHES = 8
_FEWER_FRAMES = 20
"""Where the figures come from the solver's steps, frames only cost time."""
_FROM_STEPS = ("final", "moved", "peak", "attack", "infections")


class Trial(NamedTuple):
    scenario: Scenario
    inputs: Sequence[Mapping[str, Any]]
    """The drawn values and the seed of each run."""


class Trials:
    """`like` is a batch with no runs, which says what is wanted of all."""

    def __init__(self, study: Study, evaluator: Evaluator, path: Path | None, like: Batch) -> None:
        self.study, self._evaluator, self.like = study, evaluator, like
        self.seed, self.done = study.seed_for(path), 0
        self._keeping = Keeping(path, self.seed, "runs") if path else None
        self._cost = 1.0
        evaluator.callback(forget_plan)

    def inputs(self, seed: int | None = None) -> list[dict[str, Any]]:
        runs = self.study.runs if self.study.has_chance else 1
        return by_run(self.study.inputs(self.seed if seed is None else seed), runs)

    def plan_of(self, scenario: Scenario) -> Plan:
        """Return the plan for the medians of the drawn values."""
        seed = {SEED: self.seed} if scenario.spec.individuals else {}
        plan = (sketch if self.like.by_theory else make_plan)(
            scenario.with_values(self.study.middle | seed)
        )
        self._cost = max(self._cost, 1.0 if self.like.by_theory else cell_steps(plan.problem))
        return plan

    def choices_of(self, plan: Plan) -> dict[str, Any]:
        """Return what was chosen for one version, and has to be the same in all."""
        if self.like.by_theory or (
            self.like.wanted and all(k.startswith("wave.") for k in self.like.wanted)
        ):
            # A wave is best measured on a domain that was made for it.
            return {}
        every = plan.chosen.get("time.save_every")
        if every and not _need_frames(plan.problem, self.like.wanted):
            every = tidy(_FEWER_FRAMES * every)
        return shared_choices(plan) | ({"time.save_every": every} if every else {})

    def run(self, trials: Sequence[Trial], *, is_all: bool = False) -> list[Gathering]:
        """If it `is_all` that the study will ask for, the progress has a known end."""
        total = sum(len(trial.inputs) for trial in trials)
        limits.require(total, limits.RUNS, "runs", "Use fewer runs, or fewer values.")
        fewest = max(_FEWEST_BATCHES // len(trials), 2)
        gathered = [Gathering(len(trial.inputs), 0, None) for trial in trials]
        owners, tasks = list[tuple[Gathering, Batch]](), {}
        for trial, gathering in zip(trials, gathered, strict=True):
            task = self._evaluator.pack(trial.scenario, self.like)
            for batch in replace(self.like, inputs=tuple(trial.inputs)).split(self._cost, fewest):
                tasks[len(owners)] = replace(task, work=batch)
                owners.append((gathering, batch))
        brief, report = self._cost < BATCH_CELL_STEPS, self._evaluator.context.done
        report(self.done, total if is_all else None)
        for index, outcome in self._evaluator.outcomes(tasks, self._keeping, brief=brief):
            gathering, batch = owners[index]
            gathering.add(batch, outcome)
            self.done += len(batch.inputs)
            report(self.done, total if is_all else None)
            for key in self.like.wanted if gathering.keys and len(trials) == 1 else ():
                known_as(key, gathering.keys)
        return gathered


def _need_frames(problem: Problem, keys: Sequence[str]) -> bool:
    def is_from_steps(key: str) -> bool:
        name, _, figure = key.removeprefix("outputs.").partition(".")
        if type(output := problem.reporting.outputs.get(name)) is FlowRate:
            return figure == "total" and balance_for(problem, output.flows) is not None
        return name in _FROM_STEPS

    if problem.individuals:
        return True
    if problem.space.named and keys and not problem.schedule.policies:
        return not all(map(is_from_steps, keys))
    return problem.space.spatial


def known_as(key: str, known: Sequence[str]) -> str:
    """Return a figure's own key. Refuse one that no summary has."""
    if found := figure_key(key, [*known, *MAY_BE_MISSING]):
        return found
    raise InputError(f"{key} is not a figure of the summary. {suggest(key, known)}")


def column_of(gathering: Gathering, key: str) -> Array:
    """Return a figure for each run, with NaN where it is null or the run failed.

    An intervention that a version does not have has moved no one.
    """
    missing = np.where(gathering.finished & key.startswith("moved."), 0.0, np.nan)
    return gathering.figures.get(key, missing)
