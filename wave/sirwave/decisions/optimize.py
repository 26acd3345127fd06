"""The values, or the split of some doses, with which a figure is lowest or highest."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError
from sirwave.base.files import PathLike
from sirwave.base.numbers import Array, tidy
from sirwave.base.report import Report, Table, show
from sirwave.decisions.allocation import allocate as best_split
from sirwave.decisions.allocation import allocation_table
from sirwave.decisions.goals import excess, read_aim, read_quantity
from sirwave.decisions.judging import Judge, Verdict
from sirwave.decisions.searching import BoxSearch, Point
from sirwave.decisions.storing import study_path, write_study
from sirwave.ensembles.batches import Batch
from sirwave.ensembles.fitted_draws import FitLike
from sirwave.ensembles.study import Draws, Study
from sirwave.ensembles.trials import Trials
from sirwave.parallel.evaluator import Evaluator
from sirwave.problem.units import with_unit
from sirwave.runs.context import SILENT, Context
from sirwave.runs.figure_keys import reporting_on
from sirwave.runs.theory_figures import needs_no_run
from sirwave.scenario.plan import Plan
from sirwave.scenario.reading.overrides import place_of
from sirwave.scenario.scenario import Scenario, ScenarioLike, load
from sirwave.scenario.values import read_time

Ranges = Mapping[str, str | Sequence[Any]]
_ON_A_BOUND = 1e-3
_NO_PROOF = "This is the best that the search found. No search proves that there is none better."


@dataclass(frozen=True)
class Searched:
    """What the figure of a search is drawn from."""

    title: str
    aim: str
    tried: Mapping[str, Array]
    values: Array
    allowed: Array
    best: int


def optimize(
    scenario: ScenarioLike,
    minimize: str | None = None,
    vary: Ranges | None = None,
    output: PathLike | None = None,
    *,
    maximize: str | None = None,
    subject_to: str | Sequence[str] = (),
    allocate: int | None = None,
    over: str | None = None,
    runs: int = 200,
    seed: int | None = None,
    draw: Draws | None = None,
    draw_from: FitLike | None = None,
    force: bool = False,
    jobs: int | None = None,
    scheduler: Any = None,
    context: Context = SILENT,
) -> Report:
    """Search for the values, or for the split of some doses, that make a figure lowest.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
    minimize, maximize : str
        A figure of the summary, a formula of several, or a chance such as "P(final.R>50)". With
        individuals or draws, it is the mean over the runs.
    vary : dict
        For each key a range: ``{"start": (0, 60)}``, or "0:60".
    output : str or path, optional
        A .json file for the report, or a .csv file for what was tried or allocated. With one, an
        interrupted search goes on when it is called again.
    subject_to : list of str
        Conditions such as "peak.value<=0.1". They may use chances, and the varied keys.
    allocate : int, optional
        In place of `vary`: the intervention whose doses are to be shared out, counted from 0.
    over : str, optional
        "groups", "places" or "regions".
    runs : int
        For each candidate, if anything is left to chance.
    seed, draw, draw_from, force, jobs, scheduler
        As for `ensemble`.
    context : optional
        How the command line follows the progress. It is no part of the public interface.

    Returns
    -------
    Report
        With the `values` found and the `best` figure. With `allocate`, also the `allocation` and
        the figure `pro_rata`. With chance, `best` is from fresh seeds. `plot` draws it.

    Examples
    --------
    >>> vary = {"delta": (0, 0.5)}
    >>> found = sirwave.optimize("quarantine", "delta", vary, subject_to="final.R<=0.5")
    >>> round(found.best, 3)
    0.311
    """
    scenario = load(scenario)
    if (minimize is None) == (maximize is None):
        raise InputError("Give one aim: --minimize FIGURE or --maximize FIGURE.")
    if bool(vary) == (allocate is not None) or (over and vary):
        raise InputError("Give either --vary KEY=LOW:HIGH, or --allocate N with --over.")
    aim, ranges = (
        read_aim(minimize or maximize or "", scenario.calendar),
        _ranges(scenario, vary or {}),
    )
    texts = [subject_to] if isinstance(subject_to, str) else subject_to
    conditions = [read_quantity(text, scenario.calendar) for text in texts]
    if conditions and not ranges:
        raise InputError(
            "--subject-to does not go with --allocate. Add a penalty to the aim, as in FIGURE + "
            "10 * peak.value."
        )
    for condition in conditions:
        excess(condition.formula, condition.text)
    wanted = tuple(
        dict.fromkeys(key for each in (aim, *conditions) for key in each.figures(ranges))
    )
    middle = {key: (low + high) / 2 for key, (low, high) in ranges.items()}
    by_theory = all(needs_no_run(scenario.with_values(middle), key) for key in wanted)
    study = Study.of(
        reporting_on(scenario, wanted), runs, seed, draw or {}, (), draw_from, needs_chance=False
    )
    _check_chance(study, ranges, any(each.chances for each in (aim, *conditions)))
    with Evaluator(jobs, scheduler, context) as evaluator:
        path = study_path(output, force)
        trials = Trials(
            study, evaluator, path, Batch(0, (), 0, None, None, wanted, True, by_theory)
        )
        plan = trials.plan_of(study.scenario.with_values(middle))
        shared = {key: value for key, value in trials.choices_of(plan).items() if key not in ranges}
        judge, sign = (
            Judge(trials, study.scenario.with_values(shared), aim, conditions),
            1 if minimize else -1,
        )
        if allocate is None:
            report, columns = _with_best_values(judge, plan, ranges, sign)
        else:
            report, columns = _with_best_split(judge, plan, allocate, over, sign)
        write_study(path, report, columns)
    return report


def _ranges(scenario: Scenario, vary: Ranges) -> dict[str, tuple[float, float]]:
    limits.require(
        len(vary),
        limits.SEARCHED_KEYS,
        "keys to search",
        "Find those that matter with sensitivity.",
    )
    found = {}
    for key, given in vary.items():
        ends = given.split(":") if isinstance(given, str) else list(given)
        if len(ends) != 2:
            raise InputError(f"--vary needs a range to search, as in --vary {key}=0:0.5.")
        low, high = sorted(
            float(end) if isinstance(end, Real) else read_time(end, scenario.calendar)
            for end in ends
        )
        if not (math.isfinite(high - low) and low < high):
            raise InputError(f"The range of {key} must run between two different, finite numbers.")
        found[key] = low, high
    return found


def _check_chance(study: Study, ranges: Mapping[str, Any], asks_for_a_chance: bool) -> None:
    tables = study.scenario.spec.tables()
    drawn = {place_of(each.key, tables) for each in study.draws}
    if key := next((key for key in ranges if place_of(key, tables) in drawn), None):
        raise InputError(f"{key} is both searched and drawn. Keep one.")
    if asks_for_a_chance and not study.has_chance:
        raise InputError("A chance needs runs that differ. Add [individuals], or --draw a value.")


def _with_best_values(
    judge: Judge, plan: Plan, ranges: Mapping[str, tuple[float, float]], sign: int
) -> tuple[Report, dict[str, Any]]:
    def values_at(point: Point) -> dict[str, float]:
        return {
            key: tidy(low + share * (high - low), 12)
            for share, (key, (low, high)) in zip(point, ranges.items(), strict=True)
        }

    has_chance = judge.trials.study.has_chance
    search = BoxSearch(
        lambda points: judge(list(map(values_at, points))), len(ranges), sign, has_chance
    )
    point = search.best()
    values, found = values_at(point), search.seen[point]
    if not found.is_known:
        judge.refuse_unknown()
    if not found.is_allowed:
        where = ", ".join(f"{key} = {show(value)}" for key, value in values.items())
        missed = "; ".join(
            f"{c.text} has {show(float(side))}"
            for c, side, e in zip(judge.conditions, found.sides, found.excesses, strict=True)
            if e > 0
        )
        raise InputError(
            f"No values that were tried meet the conditions. The nearest are {where}, where "
            f"{missed}. Widen the ranges, or loosen a condition."
        )
    (checked,) = judge([values], judge.trials.seed + 1)
    notes = [
        f"The best {key} lies at the {'upper' if share > 0.5 else 'lower'} end of its range. A "
        "wider range may hold a better one."
        for key, share in zip(ranges, point, strict=True)
        if min(share, 1 - share) < _ON_A_BOUND
    ]
    if unknown := sum(not each.is_known for each in search.seen.values()):
        notes.append(
            f"At {unknown:,} of the {len(search.seen):,} candidates a run failed or a figure had "
            "no value, so those were ruled out."
        )
    if len({each.value for each in search.seen.values() if each.is_known}) == 1:
        notes.append(f"{judge.aim.text} is the same wherever the search looked.")
    table = _table(judge, sign, checked)
    table.rows[:0] = [
        [key, with_unit(show(value), judge.scenario.date_of(key, value) or "")]
        for key, value in values.items()
    ]
    tried = {key: np.array([values_at(each)[key] for each in search.seen]) for key in ranges}
    scores, allowed = (
        np.array(each)
        for each in zip(*((v.value, v.is_allowed) for v in search.seen.values()), strict=True)
    )
    subject = Searched(
        table.heading[0], judge.aim.text, tried, scores, allowed, list(search.seen).index(point)
    )
    figures = {"values": values, **_figures(judge, plan, checked, notes)}
    figures |= {"best_in_search": found.value} if has_chance else {}
    columns = {key: each.tolist() for key, each in tried.items()} | {
        f"aim: {judge.aim.text}": scores.tolist(),
        "allowed": (1 * allowed).tolist(),
    }
    return Report(figures, [table], subject), columns


def _with_best_split(
    judge: Judge, plan: Plan, entry: int, over: str | None, sign: int
) -> tuple[Report, dict[str, Any]]:
    change, checked, found = best_split(judge, plan, entry, over, sign)
    (allocation,), table = change.values(), _table(judge, sign, checked)
    table.add("with the doses shared pro rata", found.values["pro_rata"])
    table.add("with the largest filled first", found.values["largest_first"])
    notes = []
    if sign * (found.values["best"] - found.values["pro_rata"]) >= 0:
        notes.append("No split was found that does better than pro rata.")
    figures = {
        "values": change,
        "allocation": allocation,
        **found.values,
        **_figures(judge, plan, checked, notes),
    }
    columns = {
        found.over.removesuffix("s"): found.names,
        "hosts": found.hosts.tolist(),
        "doses": list(allocation.values()),
    }
    return Report(figures, [table, allocation_table(found)], found), columns


def _table(judge: Judge, sign: int, checked: Verdict) -> Table:
    trials, units = judge.trials, judge.scenario.spec.named_units
    table = Table(
        [f"{judge.scenario.title}: the {'lowest' if sign > 0 else 'highest'} {judge.aim.text}"]
    )
    value, label = show(checked.value), with_unit(judge.aim.text, units.of_figure(judge.aim.text))
    if trials.study.has_chance:
        ends = " to ".join(show(end, 4) for end in checked.interval or ())
        value, label = (
            with_unit(show(checked.value, 4), ends and f"95% interval {ends}"),
            f"{label}, on fresh seeds",
        )
    table.add(label, value)
    for condition, side, missed in zip(
        judge.conditions, checked.sides, checked.excesses, strict=True
    ):
        state = "kept" if missed <= 0 else "missed"
        table.add(
            condition.text,
            state if condition.formula.op in ("and", "or") else f"{show(float(side))}, {state}",
        )
    each = (
        f", {trials.study.runs:,} for each candidate, with seed {trials.seed}"
        if trials.study.has_chance
        else ""
    )
    table.add(
        "evaluations of the theory" if trials.like.by_theory else "runs", f"{trials.done:,}{each}"
    )
    return table


def _figures(judge: Judge, plan: Plan, checked: Verdict, notes: list[str]) -> dict[str, Any]:
    trials = judge.trials
    missed = [
        each.text
        for each, by in zip(judge.conditions, checked.excesses, strict=True)
        if not by <= 0
    ]
    if missed:
        notes = [
            *notes,
            f"On fresh seeds, the answer misses {' and '.join(missed)}: the search chose values "
            "that suited its own random seeds. Use more --runs, or a stricter condition.",
        ]
    if not math.isfinite(checked.value):
        notes = [
            *notes,
            f"On fresh seeds, {judge.aim.text} has no value in some runs. Choose a figure that "
            "every run has.",
        ]
    figures: dict[str, Any] = {"best": checked.value, "runs": trials.done}
    figures |= (
        {"interval": checked.interval, "seed": trials.seed} if trials.study.has_chance else {}
    )
    if judge.conditions:
        figures["conditions"] = {each.text: each.text not in missed for each in judge.conditions}
    return figures | {
        "warnings": list(
            dict.fromkeys(
                [*notes, _NO_PROOF, *judge.latest.warnings(), *trials.study.notes, *plan.notes]
            )
        )
    }
