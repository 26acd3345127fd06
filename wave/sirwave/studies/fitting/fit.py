"""Parameters of a well-mixed scenario from a time series.

Positive parameters are fitted as logarithms. The 95% intervals are those of the linearised
problem, so they take the model as true and the errors as independent.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sirwave.analysis.predictions import basic_r0
from sirwave.base.errors import InputError, suggest
from sirwave.base.report import Report, Table, show
from sirwave.base.tables.table import Data
from sirwave.base.text import match_name
from sirwave.model.expression import name as named
from sirwave.scenario.choosing.individuals import without_chance
from sirwave.scenario.choosing.planning import sketch
from sirwave.scenario.reading.overrides import place_of
from sirwave.scenario.scenario import Scenario, ScenarioLike, load
from sirwave.scenario.schema import expression
from sirwave.studies.fitting.objective import Objective
from sirwave.studies.fitting.observations import read_observations

LOSSES = ("least-squares", "poisson")
_REPORTING = ("scale", "lag")


@dataclass(frozen=True)
class Fit:
    """What the figure of a fit is drawn from."""

    objective: Objective
    values: dict[str, float]
    parameters: dict[str, float]


def fit(
    scenario: ScenarioLike,
    data: Data,
    free: Sequence[str],
    match: Mapping[str, str],
    *,
    loss: str = "least-squares",
    scale: float | None = None,
    lag: float = 0.0,
    time: str | None = None,
    start: str | float | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> Report:
    """Fit keys of a well-mixed scenario to a time series.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        Its values are where the search starts.
    data : str, path, DataFrame or dict of columns
    free : list of str
        The keys to fit. "scale" and "lag" may be among them.
    match : dict
        Which column shows which compartment or flow: ``{"I": "in_bed", "S->I": "cases"}``.
        A flow is counted per reporting period.
    loss : {"least-squares", "poisson"}
    scale, lag : float
        The data are `scale` times the model's output, `lag` later.
    time : str, optional
        The column of times or dates, if that is not plain.
    start : str or float, optional
        The date or table time of t = 0.
    decimal, date_order : str, optional
        "." or ",", and "dmy", "mdy" or "ymd", where a file leaves them open.

    Returns
    -------
    Report
        With `parameters`, their 95% `intervals`, `rms` and `r0`. `plot` draws it.

    Examples
    --------
    >>> counts = sirwave.run(sirwave.load("sis", {"beta": 0.5, "time.end": 40}))
    >>> data = {"day": counts.time[::20], "ill": counts["I"][::20]}
    >>> round(sirwave.fit("sis", data, ["beta"], {"I": "ill"}).parameters.beta, 4)
    0.5
    """
    scenario = load(scenario)
    if scenario.spec.domain:
        raise InputError(
            f"{scenario.name} has a [domain]; a fit needs a well-mixed scenario. Remove that table."
        )
    if scenario.spec.individuals:
        # A fit compares the data with what is expected, and not with one outcome of chance.
        scenario = without_chance(sketch(scenario))
    if loss not in LOSSES:
        raise InputError(f"The loss is {' or '.join(LOSSES)}, not {loss}.")
    names = [
        name.strip()
        for name in (free.split(",") if isinstance(free, str) else free)
        if name.strip()
    ]
    if not names or not match or len(set(names)) < len(names):
        raise InputError(
            "A fit needs free keys, each named once, and a column to match, as in I=in_bed."
        )
    if not (math.isfinite(lag) and 0 < (1.0 if scale is None else scale) < math.inf):
        raise InputError("The scale must be a positive number, and the lag a finite one.")
    observed = read_observations(
        data, scenario, match, time, start, {"decimal": decimal, "date_order": date_order}
    )
    keys = [
        f"#{name}" if name in _REPORTING and name not in scenario.spec.parameters else name
        for name in names
    ]
    first = {"#scale": scale or 1.0, "#lag": lag} | {
        key: _first_value(scenario, key) for key in keys if key[0] != "#"
    }
    objective = Objective(scenario, observed, first, keys, loss == "poisson")
    data_points = objective.data[np.isfinite(objective.data)]
    if len(data_points) <= len(keys):
        raise InputError(
            f"{len(data_points)} observations are too few for {len(keys)} free values."
        )
    if objective.poisson and data_points.min() < 0:
        raise InputError("A Poisson fit needs counts, and the table holds a negative value.")
    guess = objective.expected(np.ones(len(keys)))
    if "#scale" in keys and scale is None and guess.max() > 0 < data_points.max():
        first["#scale"] = float(data_points.max() / guess.max())
    return _report(objective, names, _optimise(objective))


def _first_value(scenario: Scenario, key: str) -> float:
    plan = sketch(scenario)
    problem, tables = plan.problem, plan.scenario.spec.tables()
    place = place_of(key, tables)
    value: Any = tables
    try:
        if (
            place[0] == "parameters"
            and str(place[1]).lower() == "r0"
            and match_name(str(place[1]), problem.coefficients.definitions) is None
        ):
            value = problem.typical.invasion.r0
        elif place[0] == "parameters":
            word = match_name(str(place[1]), problem.coefficients.definitions) or ""
            value = problem.coefficients.constant(named(word))
        elif place[0] == "initial":
            value = problem.start.fields[problem.model.compartments.index(str(place[1]))]
        else:
            for part in place:
                value = value[part]
            value = problem.coefficients.constant(expression(value))
        return float(value)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        choices = [
            *problem.coefficients.definitions,
            *(f"initial.{c}" for c in problem.model.compartments),
            *_REPORTING,
        ]
        raise InputError(
            f"{key} cannot be fitted: it is not a constant of the scenario. {suggest(key, choices)}"
        ) from error


def _optimise(objective: Objective) -> Any:
    """Descend from the scenario's values, and from the best of a scatter around them."""
    from scipy.optimize import least_squares

    count = len(objective.free)
    # Reports trail the events: the lag does not go below zero, or below the value given.
    lowest = [
        1 - max(objective.start[key], 0) / objective.unit(key) - 1e-9 if key == "#lag" else -np.inf
        for key in objective.free
    ]
    scatter = np.maximum(
        1 + np.random.default_rng(0).uniform(-1.6, 1.6, (12 * count, count)), lowest
    )
    best_first = sorted(scatter, key=lambda point: float(np.sum(objective.residuals(point) ** 2)))
    descents = (
        least_squares(
            objective.residuals,
            point,
            bounds=(lowest, np.inf),
            diff_step=1e-6,
            xtol=1e-9,
            ftol=1e-11,
            gtol=None,
            max_nfev=80,
        )
        for point in (np.ones(count), *best_first[:2])
    )
    with np.errstate(all="ignore"):
        return min(descents, key=lambda descent: descent.cost)


def _report(objective: Objective, names: list[str], solution: Any) -> Report:
    from scipy.special import stdtrit

    data, expected = objective.data[np.isfinite(objective.data)], objective.expected(solution.x)
    freedom = len(data) - len(names)
    warnings = list(objective.observed.notes)
    variance = 2 * solution.cost / freedom
    if objective.poisson:
        if variance > 2:
            warnings.append(
                f"The counts scatter {variance:.3g} times more than Poisson; "
                "the intervals are widened to match."
            )
        variance = max(variance, 1.0)
    _, singular, directions = np.linalg.svd(objective.jacobian(solution.x), full_matrices=False)
    singular = np.maximum(singular, 1e-12 * singular.max() + 1e-100)
    margins = stdtrit(freedom, 0.975) * np.sqrt(
        variance * ((directions / singular[:, None]) ** 2).sum(axis=0)
    )
    flat = (
        np.abs(directions[singular < 1e-5 * singular.max() + 1e-50]).max(axis=0, initial=0) > 0.05
    )
    loose = flat | (margins > 20)
    values, low, high = (
        objective.values(solution.x + side * np.where(loose, 0, margins)) for side in (0, -1, 1)
    )
    if loose.any():
        warnings.append(
            f"The data do not determine {', '.join(np.array(names)[loose])}. "
            "Fix one of the free values."
        )
    if solution.active_mask.any():
        warnings.append(
            "The best lag is the least allowed. Free initial.I, or give an earlier --start."
        )
    if solution.status == 0:
        warnings.append(
            "The search had not settled when it was stopped. Start from other values with --set."
        )
    if np.sum((expected - data) ** 2) > 0.5 * np.sum((data - data.mean()) ** 2):
        warnings.append(
            "The model explains less than half of the data's variation. Check its units, "
            "or free the scale."
        )
    pairs = list(zip(names, objective.free, loose, strict=True))
    fitted = objective.scenario.with_values(
        {key: value for key, value in values.items() if key[0] != "#"}
    )
    figures: dict[str, Any] = {
        "parameters": {name: values[key] for name, key, _ in pairs},
        "intervals": {
            name: [None, None] if unknown else [low[key], high[key]] for name, key, unknown in pairs
        },
        "rms": math.sqrt(np.mean((expected - data) ** 2)),
        "r0": basic_r0(sketch(fitted).problem),
        "warnings": warnings,
    }
    table = Table([f"{fitted.title}: fit to {len(data)} observations", "", "95% interval"])
    for name in names:
        table.add(name, show(figures["parameters"][name], 5), show(figures["intervals"][name], 4))
    if "R0" not in names:
        table.add("R0", show(figures["r0"], 4))
    table.add("RMS misfit", show(figures["rms"], 4))
    return Report(figures, [table], Fit(objective, values, figures["parameters"]))
