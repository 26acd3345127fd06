"""Many runs of one scenario: with individuals, with drawn values, or with both."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError
from sirwave.base.files import PathLike, output_path, replacing
from sirwave.base.numbers import Array, random_key, tidy
from sirwave.ensembles.batches import SEED, Batch, forget_plan
from sirwave.ensembles.draws import Draw, read_draw
from sirwave.ensembles.events import Event, read_event
from sirwave.ensembles.fitted_draws import START, FitLike, Fitted, FittedDraw, read_fit
from sirwave.ensembles.gathering import Gathering
from sirwave.ensembles.ticks import Ticks
from sirwave.parallel.evaluator import Evaluator
from sirwave.parallel.ledger import Keeping, earlier_seed
from sirwave.problem.units import is_in_all
from sirwave.results.ensemble_file import write_ensemble
from sirwave.results.ensemble_runs import CURVE_RUNS, EnsembleRuns
from sirwave.results.ensembles import Ensemble
from sirwave.runs.context import SILENT, Context
from sirwave.runs.export import write_ensemble_csv
from sirwave.runs.figure_keys import reporting_on
from sirwave.scenario.choosing.individuals import new_seed, without_chance
from sirwave.scenario.choosing.planning import make_plan
from sirwave.scenario.plan import Plan
from sirwave.scenario.reading.overrides import place_of
from sirwave.scenario.scenario import Scenario, ScenarioLike, load
from sirwave.scenario.values import read_seed
from sirwave.solver.cost import expected_steps

Draws = Mapping[str, str | Sequence[float]]
_BASELINE, _MOST_BAND_STEPS = -1, 4000
_FEWEST_BATCHES, _LARGEST_BATCH, _LARGEST_DRAWN_BATCH = 20, 500, 10
_BATCH_CELL_STEPS = 2e7
"""A batch is kept to about a second, so that little is lost in an interruption."""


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
        seed = next(s for s in (study.seed, earlier_seed(path), new_seed()) if s is not None)
        found = _Runs(study, seed, in_full=True).carry_out(evaluator, path, context.done)
        if path:
            write = write_ensemble_csv if path.suffix.lower() == ".csv" else write_ensemble
            with replacing(path) as draft:
                write(found, draft)
    return Ensemble(found)


@dataclass(frozen=True)
class Study:
    scenario: Scenario
    runs: int
    seed: int | None
    draws: list[Draw | FittedDraw]
    events: list[Event]
    notes: list[str]

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        runs: int,
        seed: int | None,
        draw: Draws,
        events: Sequence[str],
        draw_from: FitLike | None = None,
    ) -> Study:
        if not isinstance(runs, Real) or not runs >= 1 or runs % 1:
            raise InputError(f"The number of runs is {runs}; it must be a whole number, 1 or more.")
        limits.require(runs, limits.RUNS, "runs", "Use fewer.")
        if not isinstance(draw, Mapping):
            raise InputError('draw must be a dict, as in {"R0": "1.5:2.5"}.')
        fitted = Fitted([], {}, []) if draw_from is None else read_fit(draw_from, scenario)
        scenario = scenario.with_values(fitted.changes) if fitted.changes else scenario
        if not (scenario.spec.individuals or draw or fitted.draws):
            raise InputError(
                f"{scenario.name} leaves nothing to chance, so all runs would be the same. Add "
                "--set individuals.per_unit=1000, or draw a value, as in --draw R0=1.5:2.5."
            )
        tables = scenario.spec.tables()
        if any(place_of(key, tables) == ("individuals", "seed") for key in draw):
            raise InputError("Every run has its own seed already. Leave it out of what is drawn.")
        try:
            given = (
                read_seed(seed) if seed is not None else tables.get("individuals", {}).get("seed")
            )
        except InputError as error:
            raise InputError(f"The seed: {error}") from error
        draws: list[Draw | FittedDraw] = [
            *(read_draw(key, text, scenario.calendar) for key, text in draw.items()),
            *fitted.draws,
        ]
        if len({place_of(each.key, tables) for each in draws}) < len(draws):
            raise InputError("A key is drawn twice, by --draw or from the fit. Keep one.")
        texts = [events] if isinstance(events, str) else dict.fromkeys(events)
        read = [read_event(text, scenario.calendar) for text in texts]
        scenario = reporting_on(scenario, [key for event in read for key in event.keys.values()])
        return cls(scenario, int(runs), given, draws, read, fitted.notes)


def figures_alone(
    study: Study, seed: int, evaluator: Evaluator, done: Callable[[int, int], None]
) -> EnsembleRuns:
    """Run an ensemble with no curves, no maps and no run without chance."""
    return _Runs(study, seed, in_full=False).carry_out(evaluator, None, done)


class _Runs:
    def __init__(self, study: Study, seed: int, *, in_full: bool) -> None:
        self._study, self._seed, self._in_full = study, seed, in_full
        middle = {draw.key: draw.median for draw in study.draws if draw.key != START}
        scenario = study.scenario.with_values(
            middle | {SEED: seed} if study.scenario.spec.individuals else middle
        )
        self._plan = make_plan(scenario)
        self._scenario = scenario.with_values(_shared_choices(self._plan))
        self._inputs: dict[str, Array] = {d.key: d.values(seed, study.runs) for d in study.draws}
        if scenario.spec.individuals:
            # Small enough for a float, a spreadsheet and JSON to hold exactly.
            seeds = (random_key(seed, "run", run) >> 16 for run in range(study.runs))
            self._inputs[SEED] = np.fromiter(seeds, np.int64)
        problem, tables = self._plan.problem, scenario.spec.tables()
        places = [place_of(key, tables) for key in middle]
        one_grid = problem.space.spatial and all(p[0] != "domain" or p[1] == "mask" for p in places)
        self._start = {draw.key: draw.median for draw in study.draws if draw.key == START}
        ticks = Ticks(self._start.get(START, 0.0), problem.horizon.expected or 1.0)
        self._ticks = ticks if one_grid and in_full else None
        self._curves = min(study.runs, CURVE_RUNS) if in_full else 0
        self._every = _band_interval(self._plan)
        self._wanted = tuple(key for event in study.events for key in event.keys.values())
        self._cell_steps = problem.space.cells * max(expected_steps(problem), problem.frame_count)

    def _batches(self) -> dict[int, Batch]:
        runs, largest = (
            self._study.runs,
            _LARGEST_DRAWN_BATCH if self._study.draws else _LARGEST_BATCH,
        )
        size = int(
            max(min(runs / _FEWEST_BATCHES, largest, _BATCH_CELL_STEPS / self._cell_steps), 1)
        )
        columns = {key: values.tolist() for key, values in self._inputs.items()}
        inputs = [{key: column[run] for key, column in columns.items()} for run in range(runs)]
        return {
            first: Batch(
                first,
                tuple(inputs[first : first + size]),
                self._curves - first,
                self._ticks,
                self._every,
                self._wanted,
            )
            for first in range(0, runs, size)
        }

    def carry_out(
        self, evaluator: Evaluator, path: Path | None, done: Callable[[int, int], None]
    ) -> EnsembleRuns:
        study, batches = self._study, self._batches()
        task = evaluator.pack(self._scenario, batches[0])
        tasks = {first: replace(task, work=batch) for first, batch in batches.items()}
        gathered = Gathering(study.runs, self._curves, self._every)
        baseline = Gathering(1, 1, self._every)
        if self._in_full:
            batches[_BASELINE] = Batch(0, (self._start,), 1, None, self._every, self._wanted)
            tasks[_BASELINE] = evaluator.pack(without_chance(self._plan), batches[_BASELINE])
        keeping = Keeping(path, self._seed, "runs") if path else None
        evaluator.callback(forget_plan)
        done(0, study.runs)
        brief = self._cell_steps < _BATCH_CELL_STEPS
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
        if self._in_full and not has_baseline:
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


def _shared_choices(plan: Plan) -> dict[str, Any]:
    """Runs can be set beside one another only if they have one domain, and on it one end."""
    starts = ("domain.", "time.") if plan.problem.space.spatial else ()
    return {key: value for key, value in plan.chosen.items() if key.startswith(starts)}
