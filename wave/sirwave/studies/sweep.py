"""Many runs over a grid of values."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from sirwave.analysis.epidemic_curve import epidemic_curve
from sirwave.analysis.headcounts import ONE_OF_MANY, ONE_OUTCOME
from sirwave.base import limits
from sirwave.base.calendar import ISO_DATE, Calendar, with_times
from sirwave.base.errors import InputError
from sirwave.base.files import PathLike, output_path, replacing
from sirwave.base.numbers import tidy
from sirwave.base.report import plain
from sirwave.base.tables.cells import as_cell
from sirwave.base.text import shorten
from sirwave.ensembles.fitted_draws import FitLike
from sirwave.ensembles.study import Draws, Study
from sirwave.parallel.evaluator import Evaluator
from sirwave.parallel.ledger import Keeping, earlier_seed
from sirwave.parallel.tasks import Outcome, Task, error_of
from sirwave.results.sweep_file import write_sweep
from sirwave.results.sweeps import CURVE_POINTS, Sweep
from sirwave.runs.analyze import summary_figures
from sirwave.runs.context import SILENT, Context
from sirwave.runs.export import write_sweep_csv
from sirwave.runs.run import run_to_measure
from sirwave.scenario.choosing.individuals import seeded
from sirwave.scenario.reading.overrides import place_of, read_value
from sirwave.scenario.scenario import Scenario, ScenarioLike, load
from sirwave.scenario.values import is_a_date, read_number, read_time
from sirwave.studies.sweep_of_ensembles import ensembles_at

Vary = Mapping[str, str | Sequence[Any]]
_WAY_OUT = "Use fewer values."
_BY_LUCK = (
    "Each point is one outcome of chance, so their order may be luck. For means, bands and "
    "probabilities, add --runs 200."
)
_SIZES_OF_BETA = {"r0", "basic_r0", "beta"}


def sweep(
    scenario: ScenarioLike,
    vary: Vary,
    output: PathLike | None = None,
    *,
    runs: int | None = None,
    events: Sequence[str] = (),
    seed: int | None = None,
    draw: Draws | None = None,
    draw_from: FitLike | None = None,
    force: bool = False,
    jobs: int | None = None,
    scheduler: Any = None,
    context: Context = SILENT,
) -> Sweep:
    """Run a scenario for every combination of values, each run sized for its own.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
    vary : dict
        For each key a list, or text as on the command line: ``{"R0": "1.1:10:20"}``.
    output : str or path, optional
        An .h5 or .csv file. With one, an interrupted sweep goes on when it is called again.
    runs : int, optional
        Make an ensemble of so many runs at each point. All points get the same draws and seeds.
    events, seed, draw, draw_from
        With `runs`, as for `ensemble`.
    force : bool
        Replace an existing file.
    jobs : int, optional
        The most local cores to use; by default all.
    scheduler : str, Client or cluster, optional
        A Dask scheduler to run on instead.
    context : optional
        How the command line follows the progress. It is no part of the public interface.

    Returns
    -------
    Sweep

    Examples
    --------
    >>> points = sirwave.sweep("sir-wave", {"R0": [1.5, 3]}, jobs=1)
    >>> points.column("wave.speed").round(3)
    array([1., 2.])
    """
    scenario = load(scenario)
    points, labels = _points(scenario, vary)
    endings = (".h5", ".hdf5", ".csv")
    if runs is None and (events or draw or seed is not None or draw_from is not None):
        raise InputError(
            "--event, --seed and --draw are for many runs at each point. Add --runs 200."
        )
    study = None if runs is None else Study.of(scenario, runs, seed, draw or {}, events, draw_from)
    with Evaluator(jobs, scheduler, context) as evaluator:
        path = None if output is None else output_path(output, endings, replace=force)
        if study:
            result = ensembles_at(study, points, labels, evaluator, path)
        else:
            result = _single_runs(scenario, points, labels, evaluator, path)
        if path:
            with replacing(path) as draft:
                (write_sweep_csv if path.suffix.lower() == ".csv" else write_sweep)(result, draft)
    return result


def _single_runs(
    scenario: Scenario,
    points: list[dict[str, Any]],
    labels: list[dict[str, Any]],
    evaluator: Evaluator,
    path: Path | None,
) -> Sweep:
    scenario = seeded(scenario, earlier_seed(path))
    seed = scenario.spec.individuals.seed if scenario.spec.individuals else None
    keeping = Keeping(path, seed, "points") if path else None
    outcomes: dict[int, Outcome] = {}
    finished = evaluator.at_points(scenario, points, measure_point, keeping)
    evaluator.context.done(0, len(points))
    for index, outcome in finished:
        outcomes[index] = outcome
        evaluator.context.done(len(outcomes), len(points))
    return _collect(scenario, labels, outcomes)


def read_values(scenario: Scenario, key: str, values: str | Sequence[Any]) -> list[Any]:
    """Read `low:high:count` or `a,b,c`. A date becomes a time, unless it is the start itself."""
    is_the_start = place_of(key, scenario.spec.tables()) == ("time", "start")
    if isinstance(values, str) and ":" in values and is_the_start:
        days = Calendar(datetime(2000, 1, 1))
        return [days.date_at(round(day)) for day in _read_values(key, with_times(values, days))]
    if isinstance(values, str) and not is_the_start:
        return _read_values(key, with_times(values, scenario.calendar))
    found = [as_cell(v) if is_a_date(v) else v for v in _read_values(key, values)]
    return found if is_the_start else [_as_time(scenario, value) for value in found]


def _as_time(scenario: Scenario, value: Any) -> Any:
    is_dated = isinstance(value, str) and ISO_DATE.fullmatch(value)
    return read_time(value, scenario.calendar) if is_dated else value


def _read_values(key: str, values: str | Sequence[Any]) -> list[Any]:
    if not isinstance(values, str):
        listed = list(values) if isinstance(values, Iterable) else [values]
        return [value if _is_field(value) or is_a_date(value) else plain(value) for value in listed]
    if ":" not in values:
        return [read_value(item) for item in re.split(r",(?![^\[(]*[\])])", values) if item.strip()]
    try:
        low, high, count = map(read_number, values.split(":"))
    except ValueError as error:
        raise InputError(
            f'{key}: "{shorten(values)}" must be low:high:count, or values such as 1,2,5.'
        ) from error
    limits.require(count, limits.SWEEP_POINTS, "sweep points", _WAY_OUT)
    if count < 1 or count % 1:
        raise InputError(f"{key}: the count is {count:g}; it must be a whole number, 1 or more.")
    return [tidy(value) for value in np.linspace(low, high, int(count))]


def _is_field(value: Any) -> bool:
    return callable(value) or (hasattr(value, "__array__") and np.size(value) > 2)


def _label(values: list[Any], value: Any) -> Any:
    """Name an array or a function by its place among a key's values."""
    if not _is_field(value):
        return value
    position = next(index for index, other in enumerate(values) if other is value)
    return f"{'function' if callable(value) else 'array'} {position}"


def _points(scenario: Scenario, vary: Vary) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Return every combination of the values, and what each is called."""
    values = {key: read_values(scenario, key, given) for key, given in vary.items()}
    if not values or not all(values.values()):
        raise InputError("A sweep needs a key with at least one value, as in R0=1.1:10:20.")
    limits.require(
        math.prod(map(len, values.values())), limits.SWEEP_POINTS, "sweep points", _WAY_OUT
    )
    if len(_SIZES_OF_BETA & {key.lower().removeprefix("parameters.") for key in values}) > 1:
        _refuse_if_one_replaces_the_other(scenario, values)
    points = [dict(zip(values, each, strict=True)) for each in itertools.product(*values.values())]
    return points, [{key: _label(values[key], point[key]) for key in point} for point in points]


def _refuse_if_one_replaces_the_other(scenario: Scenario, values: Mapping[str, list[Any]]) -> None:
    first = scenario.with_values({key: each[0] for key, each in values.items()})
    varied = _SIZES_OF_BETA & {key.lower().removeprefix("parameters.") for key in values}
    if not varied <= {key.lower() for key in first.spec.parameters}:
        both = " and ".join(sorted(key.replace("r0", "R0") for key in varied))
        raise InputError(f"{both} say the same thing, so only one of them can be varied.")


def measure_point(task: Task, threads: int) -> Outcome:
    with run_to_measure(plan := task.plan(), threads) as run:
        times, infected = epidemic_curve(run)
        samples = np.linspace(0, times[-1], CURVE_POINTS)
        curve = [samples, np.interp(samples, times, infected)]
        return {"summary": summary_figures(plan, run, wanted=()), "curve": plain(curve)}


def _collect(
    scenario: Scenario, points: list[dict[str, Any]], outcomes: dict[int, Outcome]
) -> Sweep:
    if all("error" in outcome for outcome in outcomes.values()):
        raise error_of(outcomes[0])
    blank = dict.fromkeys(next(each["summary"] for each in outcomes.values() if "summary" in each))
    summaries, curves = [], np.full((len(points), 2, CURVE_POINTS), np.nan)
    for index, point in enumerate(points):
        outcome = outcomes[index]
        if "error" in outcome:
            failure = {
                "error": outcome["error"],
                "warnings": [f"This point failed: {outcome['error']}"],
            }
            summaries.append({"parameters": point} | blank | failure)
        else:
            summary = outcome["summary"]
            if scenario.spec.individuals:
                own = [note.replace(ONE_OF_MANY, "").strip() for note in summary["warnings"]]
                summary["warnings"] = [_BY_LUCK, *(note for note in own if note != ONE_OUTCOME)]
            summaries.append(
                {"parameters": point}
                | summary
                | {"warnings": list(dict.fromkeys(outcome["notes"] + summary["warnings"]))}
            )
            curves[index] = outcome["curve"]
    return Sweep(scenario, summaries, curves)
