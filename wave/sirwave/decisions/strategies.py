"""Strategies side by side. All get the same draws and seeds, so their differences are paired."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sirwave.analysis.statistics import Difference, paired_difference, scatter_of
from sirwave.base import limits
from sirwave.base.errors import InputError
from sirwave.base.files import PathLike
from sirwave.base.numbers import Array, round_up
from sirwave.base.report import Report, Table, show
from sirwave.decisions.storing import study_path, write_study
from sirwave.ensembles.batches import SEED, Batch
from sirwave.ensembles.fitted_draws import FitLike
from sirwave.ensembles.gathering import Gathering
from sirwave.ensembles.study import Draws, Study
from sirwave.ensembles.trials import Trial, Trials, column_of, known_as
from sirwave.parallel.evaluator import Evaluator
from sirwave.problem.units import Units, with_unit
from sirwave.results.ensembles import scatters_of
from sirwave.runs.context import SILENT, Context
from sirwave.runs.figure_keys import reporting_on
from sirwave.scenario.reading.overrides import place_of
from sirwave.scenario.scenario import Scenario, ScenarioLike, load
from sirwave.scenario.strategies import changed_by, strategy_changes

_FAR_LONGER = 2
_POWER = 2.8
"""A difference of so many standard errors is found four times in five."""


@dataclass(frozen=True)
class StrategyRuns:
    """What the figure of a comparison is drawn from."""

    title: str
    units: Units
    values: Mapping[str, Mapping[str, Array]]
    """By figure and strategy, that of each run."""


def strategies(
    scenario: ScenarioLike,
    figures: str | Sequence[str] = (),
    runs: int = 200,
    output: PathLike | None = None,
    *,
    seed: int | None = None,
    draw: Draws | None = None,
    draw_from: FitLike | None = None,
    force: bool = False,
    jobs: int | None = None,
    scheduler: Any = None,
    context: Context = SILENT,
) -> Report:
    """Run each of a scenario's [strategies], and give its paired difference from the first.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
    figures : list of str
        Those of the summary to compare. By default the new cases, the peak, and what was moved.
    runs : int
        For each strategy. A scenario that leaves nothing to chance is run once.
    output : str or path, optional
        A .json file for the report, or a .csv file for every run. With one, an interrupted study
        goes on when it is called again.
    seed, draw, draw_from, force, jobs, scheduler
        As for `ensemble`.
    context : optional
        How the command line follows the progress. It is no part of the public interface.

    Returns
    -------
    Report
        `strategies` has each one's `figures`, its `difference` from the first, and the share of
        the runs in which it is the `lowest`. `plot` draws it.

    Examples
    --------
    >>> choices = {"strategies": {"none": {"delta": 0}, "isolation": {"delta": 0.311}}}
    >>> found = sirwave.strategies(sirwave.load("quarantine", choices), "final.R")
    >>> round(found.strategies["isolation"].difference["final.R"].mean, 3)
    -0.501
    """
    scenario = load(scenario)
    changes = strategy_changes(scenario)
    if len(changes) < 2:
        raise InputError(
            f"{scenario.name} needs a table [strategies] with at least two entries, such as "
            '"as it is" = {} and "fewer contacts" = { beta = 0.3 }. The first is the baseline.'
        )
    asked = [figures] if isinstance(figures, str) else list(figures)
    cases = "individuals.cases" if scenario.spec.individuals else "incidence.total"
    wanted = tuple(asked or (cases, "peak.value"))
    study = Study.of(
        reporting_on(scenario, wanted), runs, seed, draw or {}, (), draw_from, needs_chance=False
    )
    with Evaluator(jobs, scheduler, context) as evaluator:
        path = study_path(output, force)
        trials = Trials(study, evaluator, path, Batch(0, (), 0, None, None, wanted))
        versions, notes = _in_step(trials, changes)
        inputs = trials.inputs()
        ran = trials.run([Trial(each, inputs) for each in versions.values()], is_all=True)
        gathered = dict(zip(versions, ran, strict=True))
        for gathering in ran:
            gathering.require_a_run()
        known = list(dict.fromkeys(key for each in ran for key in each.keys))
        keys = [known_as(key, known) for key in wanted]
        keys += [] if asked else [key for key in known if key.startswith("moved.")]
        values = {
            key: {name: column_of(each, key) for name, each in gathered.items()} for key in keys
        }
        report = _report(trials, gathered, values, notes)
        write_study(path, report, _every_run(inputs, values))
    return report


def _in_step(
    trials: Trials, changes: Mapping[str, Mapping[str, Any]]
) -> tuple[dict[str, Scenario], list[str]]:
    """Return each strategy's scenario, and notes.

    All get the first one's choices and stop at the same times, so they agree until they part.
    """
    study = trials.study
    tables = study.scenario.spec.tables()
    drawn = {place_of(each.key, tables): each.key for each in study.draws}
    for name, own in changes.items():
        if key := next(filter(None, (drawn.get(place_of(each, tables)) for each in own)), None):
            raise InputError(
                f'{key} is drawn, and the strategy "{name}" sets it. Let the strategy set another '
                "parameter that multiplies it."
            )
    versions = {name: changed_by(study.scenario, name, own) for name, own in changes.items()}
    if len({bool(each.spec.individuals) for each in (study.scenario, *versions.values())}) > 1:
        raise InputError("A strategy cannot add or remove [individuals]. Use compare for that.")
    first = trials.plan_of(next(iter(versions.values())))
    shared = trials.choices_of(first) | {
        k: v for k, v in first.chosen.items() if k in ("outbreaks", "initial.I")
    }
    plans = {}
    for name, version in versions.items():
        own = trials.plan_of(version).chosen
        same_kind = version.spec.space is first.scenario.spec.space
        versions[name] = version.with_values(
            {k: v for k, v in shared.items() if k in own and same_kind}
        )
        plans[name] = trials.plan_of(versions[name])
    pauses = {time for plan in plans.values() for time in plan.problem.schedule.planned}
    trials.like = replace(trials.like, pauses=tuple(sorted(pauses)))
    return versions, [*study.notes, *(note for plan in plans.values() for note in plan.notes)]


def _lowest(values: Mapping[str, Array]) -> dict[str, float | None]:
    """Return the share of the runs in which each is the lowest. Those that tie share a run."""
    table = np.array(list(values.values()))
    table = table[:, np.isfinite(table).all(axis=0)]
    if not table.size:
        return dict.fromkeys(values)
    wins = table == table.min(axis=0)
    return dict(zip(values, (wins / wins.sum(axis=0)).mean(axis=1).tolist(), strict=True))


def _report(
    trials: Trials,
    gathered: Mapping[str, Gathering],
    values: Mapping[str, Mapping[str, Array]],
    notes: list[str],
) -> Report:
    study, baseline = trials.study, next(iter(gathered))
    units, runs = study.scenario.spec.named_units, gathered[baseline].runs
    differences = {
        key: {
            name: paired_difference(own, by_name[baseline], exact=not study.has_chance)
            for name, own in by_name.items()
        }
        for key, by_name in values.items()
    }
    lowest = {key: _lowest(by_name) for key, by_name in values.items()}
    found = {
        name: {
            "figures": scatters_of(
                gathering.figures | {k: own[name] for k, own in values.items()}, gathering.finished
            ),
            "difference": {key: own[name] for key, own in differences.items()},
            "lowest": {key: own[name] for key, own in lowest.items()},
        }
        for name, gathering in gathered.items()
    }
    heading = (
        f"{study.scenario.title}: {runs:,} runs of each"
        if study.has_chance
        else study.scenario.title
    )
    table = Table(
        [
            heading,
            *(
                ["mean", "5% to 95%", "difference (95% interval)", "lowest in"]
                if study.has_chance
                else ["", "difference"]
            ),
        ]
    )
    for key, by_name in values.items():
        table.add(with_unit(key, units.of_figure(key)))
        for name, own in by_name.items():
            difference = "baseline" if name == baseline else differences[key][name]
            table.add(f"  {name}", *_cells(own, difference, lowest[key][name], study.has_chance))
    warnings = [
        note
        for key, by_name in values.items()
        for note in (
            *_on_nulls(key, by_name, gathered),
            *_on_close_pairs(key, by_name, study.has_chance),
        )
    ]
    warnings += [*_on_lengths(gathered, units), *_of_the_runs(gathered), *notes]
    figures = {
        "baseline": baseline,
        "runs": runs,
        "seed": trials.seed if study.has_chance else None,
    }
    tables = [table, *([Table([f"Random seed {trials.seed}"])] if study.has_chance else [])]
    subject = StrategyRuns(heading, units, values)
    return Report(
        figures | {"strategies": found, "warnings": list(dict.fromkeys(warnings))}, tables, subject
    )


def _cells(
    values: Array, difference: Difference | str | None, lowest: float | None, has_chance: bool
) -> list[str]:
    scatter = scatter_of(values)
    if isinstance(difference, Difference):
        difference = str(difference) if has_chance else f"{difference.mean:+.6g}"
    if not has_chance:
        return [show(scatter and float(scatter.mean)), difference or "-"]
    span = f"{show(float(scatter.q05), 4)} to {show(float(scatter.q95), 4)}" if scatter else "-"
    return [
        show(scatter and float(scatter.mean), 4),
        span,
        difference or "-",
        "-" if lowest is None else f"{lowest:.0%}",
    ]


def _on_nulls(
    key: str, values: Mapping[str, Array], gathered: Mapping[str, Gathering]
) -> Iterator[str]:
    counts = {
        name: int(np.sum(np.isnan(own) & gathered[name].finished)) for name, own in values.items()
    }
    if lacking := ", ".join(f'{count:,} of "{name}"' for name, count in counts.items() if count):
        yield (
            f"{key} has no value in some runs ({lacking}). Its means and differences leave those "
            "runs out, which can mislead. Compare a figure that every run has, such as a final "
            "size."
        )


def _on_close_pairs(key: str, values: Mapping[str, Array], has_chance: bool) -> Iterator[str]:
    """Look at each strategy beside the baseline, and beside the next in the ranking."""
    baseline, *others = values
    ranked = sorted(
        (name for name in values if np.isfinite(values[name]).any()),
        key=lambda name: np.nanmean(values[name]),
    )
    pairs = {
        frozenset(pair): pair
        for pair in (*itertools.pairwise(ranked), *((baseline, name) for name in others))
    }
    for one, other in pairs.values() if has_chance else ():
        gaps = (values[one] - values[other])[np.isfinite(values[one] - values[other])]
        if len(gaps) > 1 and not gaps.any():
            yield f'"{one}" and "{other}" have the same {key} in every run.'
        elif (found := paired_difference(values[one], values[other])) and not found.is_clear:
            yield f'"{one}" and "{other}" cannot be told apart in {key}. {_runs_to_settle(gaps)}'


def _runs_to_settle(gaps: Array) -> str:
    if len(gaps) < 2:
        return "Use more runs."
    needed = (_POWER * gaps.std(ddof=1) / gaps.mean()) ** 2 if gaps.mean() else math.inf
    if needed > limits.RUNS:
        return "Any difference is too small for more runs to settle."
    return (
        f"If the difference seen is the true one, about {round_up(needed):,.0f} runs would "
        "settle it."
    )


def _on_lengths(gathered: Mapping[str, Gathering], units: Units) -> Iterator[str]:
    """With no end time each run lasts until its epidemic is over, which control may put off."""
    ends = {name: float(np.nanmean(column_of(each, "end_time"))) for name, each in gathered.items()}
    baseline, longest = next(iter(ends)), max(ends, key=ends.__getitem__)
    if ends[longest] > _FAR_LONGER * ends[baseline]:
        yield (
            f'"{longest}" draws the epidemic out until {units.when(ends[longest], 4)}, where '
            f'"{baseline}" ends at {units.when(ends[baseline], 4)}. Each figure covers the whole '
            "of its run. To compare them over the same time, set [time] end."
        )


def _of_the_runs(gathered: Mapping[str, Gathering]) -> list[str]:
    """Say once what holds for all strategies."""
    own = {name: gathering.warnings() for name, gathering in gathered.items()}
    common = [
        note for note in next(iter(own.values())) if all(note in each for each in own.values())
    ]
    return common + [
        f'"{name}": {note}' for name, notes in own.items() for note in notes if note not in common
    ]


def _every_run(
    inputs: Sequence[Mapping[str, Any]], values: Mapping[str, Mapping[str, Array]]
) -> dict[str, list[Any]]:
    names = list(next(iter(values.values())))
    columns: dict[str, list[Any]] = {
        "strategy": [name for name in names for _ in inputs],
        "run": [*range(len(inputs))] * len(names),
    }
    columns |= {
        key: [each[key] for each in inputs] * len(names)
        for key in sorted(inputs[0], key=SEED.__eq__)
    }
    return columns | {
        key: np.concatenate(list(own.values())).tolist() for key, own in values.items()
    }
