"""Many runs of one scenario: with individuals, with drawn values, or with both."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from sirwave.base.files import PathLike, output_path, replacing
from sirwave.base.numbers import tidy
from sirwave.ensembles.batches import (
    BATCH_CELL_STEPS,
    SEED,
    Batch,
    cell_steps,
    forget_plan,
    shared_choices,
)
from sirwave.ensembles.fitted_draws import START, FitLike
from sirwave.ensembles.gathering import Gathering
from sirwave.ensembles.study import Draws, Study, by_run
from sirwave.ensembles.ticks import Ticks
from sirwave.parallel.evaluator import Evaluator
from sirwave.parallel.ledger import Keeping
from sirwave.problem.units import is_in_all
from sirwave.results.ensemble_file import write_ensemble
from sirwave.results.ensemble_runs import CURVE_RUNS, EnsembleRuns
from sirwave.results.ensembles import Ensemble
from sirwave.runs.context import SILENT, Context
from sirwave.runs.export import write_ensemble_csv
from sirwave.scenario.choosing.individuals import without_chance
from sirwave.scenario.choosing.planning import make_plan
from sirwave.scenario.plan import Plan
from sirwave.scenario.reading.overrides import place_of
from sirwave.scenario.scenario import ScenarioLike, load

_BASELINE, _MOST_BAND_STEPS = -1, 4000


def ensemble(
    scenario: ScenarioLike,
    runs: int = 200,
    output: PathLike | None = None,
    *,
    seed: int | None = None,
    draw: Draws | None = None,
    draw_from: FitLike | None = None,
    events: Sequence[str] = (),
    force: bool = False,
    jobs: int | None = None,
    scheduler: Any = None,
    context: Context = SILENT,
) -> Ensemble:
    """Run a scenario many times, and give the spread of its figures and the chance of events.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        It needs [individuals], or something to `draw`.
    runs : int
    output : str or path, optional
        An .h5 or .csv file. With one, an interrupted ensemble goes on when it is called again.
    seed : int, optional
        By default that of [individuals], or else a new one. It alone decides the outcome.
    draw : dict, optional
        For each uncertain key "low:high", "normal(mean, sd)" or "lognormal(median, sigma)".
    draw_from : Report, dict, str or path, optional
        What `fit` returned or wrote. Its keys are drawn jointly, with their uncertainty.
    events : list of str
        Conditions on the figures of a summary, such as "spread.distance>200".
    force, jobs, scheduler
        As for `sweep`.
    context : optional
        How the command line follows the progress. It is no part of the public interface.

    Returns
    -------
    Ensemble

    Examples
    --------
    >>> runs = sirwave.ensemble("village", 1000, seed=1, events=["final.R>21"])
    >>> low, high = runs.events["final.R>21"].interval
    >>> low < 0.479 < high
    True
    """
    study = Study.of(load(scenario), runs, seed, draw or {}, events, draw_from)
    endings = (".h5", ".hdf5", ".csv")
    with Evaluator(jobs, scheduler, context) as evaluator:
        path = None if output is None else output_path(output, endings, replace=force)
        found = _Runs(study, study.seed_for(path), in_full=True).carry_out(
            evaluator, path, context.done
        )
        if path:
            write = write_ensemble_csv if path.suffix.lower() == ".csv" else write_ensemble
            with replacing(path) as draft:
                write(found, draft)
    return Ensemble(found)


def figures_alone(
    study: Study, seed: int, evaluator: Evaluator, done: Callable[[int, int], None]
) -> EnsembleRuns:
    """Run an ensemble with no curves, no maps and no run without chance."""
    return _Runs(study, seed, in_full=False).carry_out(evaluator, None, done)


class _Runs:
    def __init__(self, study: Study, seed: int, *, in_full: bool) -> None:
        self._study, self._seed, self._in_full = study, seed, in_full
        middle = study.middle
        scenario = study.scenario.with_values(
            middle | {SEED: seed} if study.scenario.spec.individuals else middle
        )
        self._plan = make_plan(scenario)
        self._scenario = scenario.with_values(shared_choices(self._plan))
        self._inputs = study.inputs(seed)
        problem, tables = self._plan.problem, scenario.spec.tables()
        places = [place_of(key, tables) for key in middle]
        one_grid = problem.space.spatial and all(p[0] != "domain" or p[1] == "mask" for p in places)
        self._start = {draw.key: draw.median for draw in study.draws if draw.key == START}
        ticks = Ticks(self._start.get(START, 0.0), problem.horizon.expected or 1.0)
        self._ticks = ticks if one_grid and in_full else None
        self._curves = min(study.runs, CURVE_RUNS) if in_full else 0
        self._every = _band_interval(self._plan)
        self._wanted = tuple(key for event in study.events for key in event.keys.values())
        self._cell_steps = cell_steps(problem)
        # Densities have no single events for a policy to follow.
        self._has_baseline = in_full and not any(each.after for each in problem.schedule.policies)

    def _batches(self) -> dict[int, Batch]:
        whole = Batch(
            0,
            tuple(by_run(self._inputs, self._study.runs)),
            self._curves,
            self._ticks,
            self._every,
            self._wanted,
        )
        return {each.first: each for each in whole.split(self._cell_steps)}

    def carry_out(
        self, evaluator: Evaluator, path: Path | None, done: Callable[[int, int], None]
    ) -> EnsembleRuns:
        study, batches = self._study, self._batches()
        task = evaluator.pack(self._scenario, batches[0])
        tasks = {first: replace(task, work=batch) for first, batch in batches.items()}
        gathered = Gathering(study.runs, self._curves, self._every)
        baseline = Gathering(1, 1, self._every)
        if self._has_baseline:
            batches[_BASELINE] = Batch(0, (self._start,), 1, None, self._every, self._wanted)
            tasks[_BASELINE] = evaluator.pack(without_chance(self._plan), batches[_BASELINE])
        keeping = Keeping(path, self._seed, "runs") if path else None
        evaluator.callback(forget_plan)
        done(0, study.runs)
        brief = self._cell_steps < BATCH_CELL_STEPS
        for index, outcome in evaluator.outcomes(tasks, keeping, brief=brief):
            (baseline if index == _BASELINE else gathered).add(batches[index], outcome)
            for event in study.events if gathered.keys else ():
                event.used(gathered.keys)
            done(gathered.done, study.runs)
        gathered.require_a_run()
        return self._put_together(gathered, baseline)

    def _put_together(self, gathered: Gathering, baseline: Gathering) -> EnsembleRuns:
        events = {event.text: gathered.event(event) for event in self._study.events}
        warnings = [note for _, notes in events.values() for note in notes]
        has_baseline = baseline.finished.any()
        if self._has_baseline and not has_baseline:
            cause = baseline.warnings()[0].partition(": ")[2]
            warnings.append(f"The deterministic run failed, and is not shown: {cause}")
        if self._in_full and self._every not in (None, self._plan.problem.timing.save_every):
            warnings.append(f"To save memory, the bands are given every {self._every:g} only.")
        # What densities count in the scenario's amounts, individuals count in heads.
        individuals = self._plan.problem.individuals
        heads = individuals.per_unit if individuals else 1.0
        return EnsembleRuns(
            plan=self._plan,
            seed=self._seed,
            inputs=self._inputs,
            figures=gathered.figures,
            events={text: happened for text, (happened, _) in events.items()},
            curves=gathered.curves,
            baseline=baseline.curves if has_baseline else None,
            baseline_figures={
                key: float(values[0]) * (heads if is_in_all(key) else 1.0)
                for key, values in baseline.figures.items()
            },
            maps=gathered.maps(self._ticks, self._plan.problem.space.mask),
            warnings=[*warnings, *self._study.notes, *self._plan.notes, *gathered.warnings()],
        )


def _band_interval(plan: Plan) -> float | None:
    """The bands lie at the frames that the scenario asks for; None if it leaves those open."""
    every = plan.problem.timing.save_every
    if not every or "time.save_every" in plan.chosen:
        return None
    return tidy(every * math.ceil((plan.problem.frame_count - 1) / _MOST_BAND_STEPS or 1))
