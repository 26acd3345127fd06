"""How much is enough: the value of a key at which a summary figure meets a target."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

from sirwave.base.errors import InputError
from sirwave.base.report import Report, Table, flattened, show
from sirwave.base.text import plain_math, shorten
from sirwave.ensembles.chance_target import find_chance
from sirwave.ensembles.fitted_draws import FitLike
from sirwave.ensembles.study import Draws, Study
from sirwave.parallel.evaluator import Evaluator
from sirwave.problem.units import is_a_moment, with_unit
from sirwave.runs.context import SILENT, Context
from sirwave.runs.figure_keys import figure_key, reporting_on
from sirwave.runs.theory_figures import needs_no_run
from sirwave.scenario.scenario import ScenarioLike, load
from sirwave.scenario.values import read_time
from sirwave.studies.search import Search
from sirwave.studies.theory_search import TheorySearch

_RUNS = 400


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
        a chance, such as "P(spread.distance>200)<=0.05". A figure that `check` knows, such as
        "landscape.r0" or "wave.speed_theory", needs no run.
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
    by_theory = needs_no_run(scenario.with_values({key: high}), parts[1])
    by_chance = scenario.spec.individuals and not by_theory
    if by_chance or draw or any(x is not None for x in (runs, seed, draw_from)):
        raise InputError(
            f"With individuals, --runs, --seed or --draw, {parts[1]} differs from run to run, so "
            f'the target must be a chance, such as "P({parts[1]}>{goal:g})<=0.05".'
        )
    scenario = reporting_on(scenario, [parts[1]])
    with Evaluator(jobs, scheduler, context) as evaluator:
        search = (TheorySearch if by_theory else Search)(
            scenario, key, parts[1], goal, side, evaluator
        )
        value, other = search.between(low, high)
    return _report(search, target, value, search.notes(value, other, low, high))


def _report(search: Search, target: str, value: float, notes: list[str]) -> Report:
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
