"""The figures of a fit, and how they are laid out for reading."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sirwave.analysis.immune import notes_on_r0
from sirwave.analysis.predictions import reported_r0
from sirwave.base.numbers import Array
from sirwave.base.report import ONLY_IF_ANY, Report, Table, show
from sirwave.fitting.free_keys import LAG, SCALE
from sirwave.fitting.losses import LEAST_SQUARES, NEGATIVE_BINOMIAL, Counts
from sirwave.fitting.to_arrivals import ArrivalsFit
from sirwave.fitting.to_series import SeriesFit
from sirwave.fitting.uncertainty import Estimate
from sirwave.observed.reading import Reading
from sirwave.observed.series import ObservedSeries
from sirwave.problem.problem import Problem
from sirwave.problem.units import with_unit
from sirwave.scenario.choosing.planning import sketch
from sirwave.scenario.plan import Plan


@dataclass(frozen=True)
class JointLaw:
    """The fitted values' t distribution, in the order of `parameters`. `ensemble` draws from it."""

    logarithmic: list[bool]
    covariance: Array
    """Of the values, or of their logarithms."""
    freedom: float
    bounds: list[tuple[float, float]]
    reporting: list[str]
    """Those that are no keys of the scenario."""


@dataclass(frozen=True)
class StraightFront:
    rms: float
    speed: float | None


@dataclass(frozen=True)
class FitFigures:
    parameters: dict[str, float | None]
    intervals: dict[str, list[float | None]]
    rms: float
    r0: float | None
    growth_rate: float | None
    loss: str
    converged: bool
    runs: int
    start: str
    """The table's time at t = 0."""
    read: Reading
    joint: JointLaw
    warnings: list[str]
    dispersion: float | None = field(default=None, metadata=ONLY_IF_ANY)
    lag: float | None = field(default=None, metadata=ONLY_IF_ANY)
    places: int | None = field(default=None, metadata=ONLY_IF_ANY)
    straight_front: StraightFront | None = field(default=None, metadata=ONLY_IF_ANY)
    chosen: Mapping[str, Any] | None = field(default=None, metadata=ONLY_IF_ANY)


def report_series(found: SeriesFit, loss: str, seen: ObservedSeries, notes: list[str]) -> Report:
    values = {key: value for key, value in found.values.items() if key not in (SCALE, LAG)}
    # With the data's end, the scenario's notes speak of the time that was fitted.
    last = max(float(each.times[-1]) for each in found.trials.series.values())
    ending = {"time.end": max(last - found.values[LAG], 0.0), "time.save_every": None}
    plan = sketch(found.trials.scenario.with_values(values | ending))
    problem = plan.problem
    figures = _figures(
        found.estimate, found.trials.data, problem, found.trials.runs, seen.reading, seen.start
    )
    dispersion = (
        found.loss.dispersion
        if loss == NEGATIVE_BINOMIAL and isinstance(found.loss, Counts)
        else None
    )
    figures = replace(
        figures,
        loss=loss,
        dispersion=dispersion,
        warnings=[*figures.warnings, *notes, *found.notes, *plan.notes, *notes_on_r0(problem)],
    )
    table = _table(plan, figures, f"{len(found.trials.data)} observations")
    if dispersion:
        table.add("dispersion k", show(dispersion, 3) if dispersion < 1e5 else "as Poisson")
    table.add("RMS misfit", show(figures.rms, 4))
    return Report(figures, [seen.reading.table(problem.units.time), table], found)


def report_arrivals(
    found: ArrivalsFit, reading: Reading, start: str, chosen: Mapping[str, Any], notes: list[str]
) -> Report:
    problem, line, places = found.problem, found.straight, int(found.reached.sum())
    figures = _figures(found.estimate, found.seen.times, problem, found.runs, reading, start)
    straight = StraightFront(
        math.sqrt(line.residual / places), 1 / line.slowness if line.slowness else None
    )
    warnings = [*figures.warnings, *notes, *found.notes, *notes_on_r0(problem)]
    figures = replace(
        figures,
        lag=found.values[LAG],
        places=places,
        straight_front=straight if problem.space.axes else None,
        chosen=chosen,
        warnings=warnings,
    )
    table = _table(found.plan, figures, f"{places} first arrivals")
    table.add(with_unit("RMS misfit", problem.units.time), show(figures.rms, 4))
    if problem.space.axes:
        table.add(with_unit("that of a straight front", problem.units.time), show(straight.rms, 4))
    setting = Table(
        [f"On {problem.space.describe()}, in {found.runs} runs. t = 0 is {start} in the table."]
    )
    setting.rows += [
        [f"{key} = {show(value)}, chosen to hold the places"] for key, value in chosen.items()
    ]
    return Report(figures, [reading.table(), table, setting], found)


def _figures(
    estimate: Estimate, data: Array, problem: Problem, runs: int, reading: Reading, start: str
) -> FitFigures:
    keys, typical = estimate.keys, problem.typical
    units = np.array([key.unit or 1.0 for key in keys])
    return FitFigures(
        parameters=estimate.values,
        intervals=estimate.intervals,
        rms=math.sqrt(np.nanmean((estimate.expected - data) ** 2)),
        r0=reported_r0(problem),
        growth_rate=typical.invasion.growth_rate,
        loss=LEAST_SQUARES,
        converged=estimate.converged,
        runs=runs,
        start=start,
        read=reading,
        joint=JointLaw(
            [not key.unit for key in keys],
            estimate.covariance * np.outer(units, units),
            estimate.freedom,
            [(key.low, key.high) for key in keys],
            [key.name for key in keys if key.key in (SCALE, LAG)],
        ),
        warnings=estimate.notes,
    )


def _table(plan: Plan, figures: FitFigures, data: str) -> Table:
    problem = plan.problem
    table = Table([f"{problem.labels.title}: fit to {data}", "", "95% interval"])
    for name, value in figures.parameters.items():
        interval = figures.intervals[name]
        shown = with_unit(show(value, 5), plan.scenario.date_of(name, value) or "")
        table.add(name, shown, "not determined" if None in interval else show(interval, 4))
    if "R0" not in figures.parameters:
        table.add("R0", show(figures.r0, 4))
    table.add(
        with_unit("growth rate at the start", problem.units.rate), show(figures.growth_rate, 4)
    )
    return table
