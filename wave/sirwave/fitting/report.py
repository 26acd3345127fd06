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
from sirwave.fitting.free_keys import LAG, SCALE, FreeKey, of_the_scenario
from sirwave.fitting.losses import LEAST_SQUARES, NEGATIVE_BINOMIAL, Counts
from sirwave.fitting.posterior import Posterior
from sirwave.fitting.sampling import ENOUGH_DRAWS
from sirwave.fitting.to_arrivals import ArrivalsFit
from sirwave.fitting.to_events import EventsFit
from sirwave.fitting.to_series import SeriesFit
from sirwave.fitting.uncertainty import Estimate
from sirwave.observed.events import Events
from sirwave.observed.reading import Reading
from sirwave.observed.series import ObservedSeries
from sirwave.problem.problem import Problem
from sirwave.problem.units import with_unit
from sirwave.scenario.choosing.planning import sketch
from sirwave.scenario.plan import Plan
from sirwave.scenario.scenario import Scenario


@dataclass(frozen=True)
class JointLaw:
    """The fitted values' t distribution, in the order of `parameters`. `ensemble` draws from it."""

    logarithmic: list[bool]
    covariance: Array
    """Of the values, or of their logarithms."""
    freedom: float
    bounds: list[tuple[float, float]]
    reporting: list[str]
    """The free values of reporting, such as the scale. They are not keys of the scenario."""


@dataclass(frozen=True)
class StraightFront:
    rms: float
    speed: float | None


@dataclass(frozen=True)
class PosteriorFigures:
    rhat: float
    effective_draws: float
    seed: int
    draws: dict[str, Array]
    """Some of them, for `ensemble` to draw from."""


@dataclass(frozen=True)
class SampledFit:
    """What the figure of a posterior is drawn from."""

    title: str
    posterior: Posterior


@dataclass(frozen=True)
class FitFigures:
    parameters: dict[str, float | None]
    intervals: dict[str, list[float | None]]
    rms: float | None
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
    scales: dict[str, float] | None = field(default=None, metadata=ONLY_IF_ANY)
    """Each series' own reported share."""
    log_likelihood: float | None = field(default=None, metadata=ONLY_IF_ANY)
    events: int | None = field(default=None, metadata=ONLY_IF_ANY)
    r0_interval: list[float] | None = field(default=None, metadata=ONLY_IF_ANY)
    posterior: PosteriorFigures | None = field(default=None, metadata=ONLY_IF_ANY)


def report_series(
    found: SeriesFit, loss: str, seen: ObservedSeries, notes: list[str], posterior: Posterior | None
) -> Report:
    values = of_the_scenario(found.values)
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
    if found.factors is not None:
        own = zip(found.trials.observation.labels, found.factors, strict=True)
        figures = replace(figures, scales={name: found.values[SCALE] * each for name, each in own})
    figures = _with_posterior(figures, posterior, found.trials.scenario)
    table = _table(plan, figures, f"{len(found.trials.data):,} observations")
    if figures.scales:
        ends = (pick(figures.scales.items(), key=lambda each: each[1]) for pick in (min, max))
        table.add("scale of each series", "", " to ".join(f"{v:.3g} ({k})" for k, v in ends))
    if dispersion and "dispersion" not in figures.parameters:
        table.add("dispersion k", show(dispersion, 3) if dispersion < 1e5 else "as Poisson")
    table.add("RMS misfit", show(figures.rms, 4))
    return _report(figures, [seen.reading.table(problem.units.time), table], found, plan, posterior)


def report_events(
    found: EventsFit, events: Events, notes: list[str], posterior: Posterior | None
) -> Report:
    trials = found.trials
    plan = sketch(trials.scenario.with_values(posterior.medians if posterior else found.values))
    figures = _figures(
        found.estimate, trials.data, plan.problem, trials.runs, events.reading, events.start
    )
    figures = replace(
        figures,
        loss="events",
        rms=None,
        log_likelihood=found.log_likelihood,
        events=int(trials.data.sum()),
        warnings=[*figures.warnings * (not posterior), *notes, *found.notes],
    )
    figures = _with_posterior(figures, posterior, trials.scenario)
    table = _table(
        plan, figures, f"{figures.events:,} events among {plan.problem.space.cells:,} hosts"
    )
    table.add("log-likelihood of the best fit", f"{found.log_likelihood:.3f}")
    table.add("record", f"t = {show(trials.hazards.history.edges[0])} to {show(events.end)}")
    return _report(figures, [events.reading.table(), table], found, plan, posterior)


def _with_posterior(
    figures: FitFigures, posterior: Posterior | None, scenario: Scenario
) -> FitFigures:
    if posterior is None:
        return figures
    draws, chains, r0 = posterior.draws, posterior.chains, posterior.r0_quantiles(scenario)
    keys = [prior.key for prior in posterior.priors]
    return replace(
        figures,
        parameters={name: float(np.median(each)) for name, each in draws.items()},
        intervals={name: np.quantile(e, [0.025, 0.975]).tolist() for name, e in draws.items()},
        r0=r0 and r0[1],  # type: ignore[arg-type]
        r0_interval=r0 and r0[::2],
        converged=chains.have_mixed,
        runs=figures.runs + posterior.runs,
        joint=_joint(keys, np.atleast_2d(np.cov(chains.draws.T)), math.inf),
        posterior=PosteriorFigures(
            chains.rhat.max(),
            chains.effective.min().round(),
            posterior.seed,
            posterior.thinned(ENOUGH_DRAWS),
        ),
        warnings=[*posterior.notes, *figures.warnings],
    )


def _report(
    figures: FitFigures, tables: list[Table], found: object, plan: Plan, posterior: Posterior | None
) -> Report:
    if not (posterior and (sampled := figures.posterior)):
        return Report(figures, tables, found)
    line = (
        f"Medians of the posterior, from {sampled.effective_draws:,.0f} effective draws. R-hat is "
        f"{sampled.rhat:.3f}. Seed {sampled.seed}"
    )
    return Report(
        figures, [*tables, Table([line])], SampledFit(plan.problem.labels.title, posterior)
    )


def report_arrivals(
    found: ArrivalsFit,
    reading: Reading,
    start: str,
    chosen: Mapping[str, Any],
    notes: list[str],
    posterior: Posterior | None,
) -> Report:
    problem, line, places = found.problem, found.straight, int(found.reached.sum())
    figures = _figures(found.estimate, found.seen.times, problem, found.runs, reading, start)
    straight = StraightFront(
        math.sqrt(line.residual / places), 1 / line.slowness if line.slowness else None
    )
    warnings = [*figures.warnings * (not posterior), *notes, *found.notes, *notes_on_r0(problem)]
    figures = replace(
        figures,
        lag=found.values[LAG],
        places=places,
        straight_front=straight if problem.space.axes else None,
        chosen=chosen,
        warnings=warnings,
    )
    figures = _with_posterior(figures, posterior, found.plan.scenario)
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
    return _report(figures, [reading.table(), table, setting], found, found.plan, posterior)


def _joint(keys: list[FreeKey], covariance: Array, freedom: float) -> JointLaw:
    """`covariance` is that of the keys' variables."""
    units = np.array([key.unit or 1.0 for key in keys])
    return JointLaw(
        [not key.unit for key in keys],
        covariance * np.outer(units, units),
        freedom,
        [(key.low, key.high) for key in keys],
        [key.name for key in keys if not key.is_of_the_scenario],
    )


def _figures(
    estimate: Estimate, data: Array, problem: Problem, runs: int, reading: Reading, start: str
) -> FitFigures:

    return FitFigures(
        parameters=estimate.values,
        intervals=estimate.intervals,
        rms=math.sqrt(np.nanmean((estimate.expected - data) ** 2)),
        r0=reported_r0(problem),
        growth_rate=problem.typical.invasion.growth_rate,
        loss=LEAST_SQUARES,
        converged=estimate.converged,
        runs=runs,
        start=start,
        read=reading,
        joint=_joint(estimate.keys, estimate.covariance, estimate.freedom),
        warnings=estimate.notes,
    )


def _table(plan: Plan, figures: FitFigures, data: str) -> Table:
    problem = plan.problem
    kind = "95% credible interval" if figures.posterior else "95% interval"
    table = Table([f"{problem.labels.title}: fit to {data}", "", kind])
    for name, value in figures.parameters.items():
        interval = figures.intervals[name]
        shown = with_unit(show(value, 5), plan.scenario.date_of(name, value) or "")
        table.add(name, shown, "not determined" if None in interval else show(interval, 4))
    if "R0" not in figures.parameters:
        label = "R0 of the typical place" if problem.space.named else "R0"
        table.add(
            label,
            show(figures.r0, 4),
            *([show(figures.r0_interval, 4)] if figures.r0_interval else ()),
        )
    table.add(
        with_unit("growth rate at the start", problem.units.rate), show(figures.growth_rate, 4)
    )
    return table
