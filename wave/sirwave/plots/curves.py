"""Panels of the epidemic in time."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from sirwave.analysis.epidemic_curve import epidemic_curve, peak
from sirwave.analysis.run import Run
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.base.report import show
from sirwave.model.evaluate import constant
from sirwave.plots import style
from sirwave.problem.problem import Problem
from sirwave.problem.units import with_unit
from sirwave.theory.immunity import herd_immunity

_MOST_POINTS = 4000


def totals(run: Run) -> tuple[Array, Array]:
    """Return the solver's steps, and the compartments as written; on a map, as head counts."""
    times, space = run.step_times, run.problem.space
    means = np.column_stack([run.step_total([name]) for name in run.final])
    keep = np.unique(np.linspace(0, len(times) - 1, _MOST_POINTS).round().astype(int))
    return times[keep], means[keep] * space.shown_scale()


def totals_label(run: style.Spanning, name: str = "") -> str:
    unit = run.problem.units.shown
    return with_unit(name, unit) if name else unit or "population"


def draw_totals(axes: Axes, run: Run) -> None:
    problem = run.problem
    times, means = totals(run)
    for (name, colour), curve in zip(style.colours(problem.model).items(), means.T, strict=True):
        axes.plot(times, curve, color=colour, label=name)
    shade_interventions(axes, run)
    if means.max() >= 1e5:
        axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    style.label_time(axes.xaxis, problem.units)
    axes.set_ylabel(totals_label(run))
    axes.margins(x=0)
    axes.set_ylim(bottom=0)
    legend_above(axes)


def legend_above(axes: Axes, side: str = "right") -> None:
    """Put the legend where it can hide no curve."""
    place: dict[str, Any] = {"loc": f"lower {side}", "bbox_to_anchor": (side == "right", 1)}
    axes.legend(
        ncols=6, borderaxespad=0.1, borderpad=0.1, columnspacing=1, handlelength=1.4, **place
    )


def shade_interventions(axes: Axes, run: style.Spanning) -> None:
    schedule, end = run.problem.schedule, run.time[-1]
    periods = sorted({(c.start, min(c.end, end)) for c in schedule.changes if c.start < end})
    # What holds throughout is not shaded, unless a condition switched it on at the start.
    throughout = None if any(switch.time == 0 for switch in schedule.switches) else (0, end)
    for index, period in enumerate(period for period in periods if period != throughout):
        axes.axvspan(
            *period, color=style.FAINT, alpha=0.15, lw=0, label=None if index else "intervention"
        )
    for time in schedule.jump_times:
        if 0 < time < end:
            axes.axvline(time, color=style.FAINT, lw=0.8, ls=":")


def _numbers(problem: Problem) -> dict[str, object]:
    """Return the parameters, with those that are the same everywhere and always as numbers."""
    coefficients = problem.coefficients
    given = coefficients.parameters.items()
    return {name: "varying" if each.names else constant(each) for name, each in given}


def _names(runs: Sequence[Run]) -> list[str]:
    """Tell results apart by their titles, else by the parameters that differ, else by file."""
    parameters = [_numbers(run.problem) for run in runs]
    differing = [
        key for key in parameters[0] if len({str(each.get(key)) for each in parameters}) > 1
    ]
    options = (
        [run.problem.labels.title for run in runs],
        [
            ", ".join(f"{key} = {show(each.get(key), 4)}" for key in differing)
            for each in parameters
        ],
        [run.name for run in runs],
        [f"run {number}" for number in range(1, len(runs) + 1)],
    )
    return [
        style.literal(name)
        for name in next(o for o in options if all(o) and len(set(o)) == len(runs))
    ]


def labelled(runs: Sequence[Run]) -> Iterator[tuple[Run, str, str]]:
    colours = itertools.cycle(style.PALETTE if len(runs) > 1 else [style.MEASURED])
    return zip(runs, _names(runs), colours, strict=False)


def draw_overlay(axes: Axes, runs: Sequence[Run]) -> None:
    """Draw the epidemic curves of several runs, each with its peak."""
    last = 0.0
    for run, name, colour in labelled(runs):
        space = run.problem.space
        size = space.shown_scale()
        times, curve = epidemic_curve(run)
        top = peak(run)
        axes.plot(times, curve * size, color=colour, label=name)
        if top.time is not None:
            axes.plot(top.time, size * curve.max(), "o", color=colour, ms=4)
        last = max(last, times[np.flatnonzero(curve >= 2e-3 * curve.max())[-1]])
    first = runs[0]
    # Runs with different start dates share their times, but not their dates.
    is_shared = len({run.problem.units.calendar for run in runs}) == 1
    units = first.problem.units
    style.label_time(axes.xaxis, units if is_shared else replace(units, calendar=None))
    axes.set(
        ylabel=totals_label(first, style.infected_name(first.problem)),
    )
    axes.set_xlim(0, last or None)
    axes.set_ylim(bottom=0)
    axes.legend()


def _threshold(problem: Problem) -> float | None:
    """Return the susceptibles below which the infection cannot grow, if one number says that."""
    model, invasion = problem.model, problem.typical.ahead
    if len(model.roles.susceptible) > 1 or problem.dynamics(None).timed:
        return None
    immune = herd_immunity(invasion, model.roles.susceptible)
    return float(invasion.state[model.susceptible_rows[0]] * (1 - immune)) if immune else None


def draw_phase(axes: Axes, runs: Sequence[Run]) -> None:
    """Draw I against S, with the S below which the infection cannot grow."""
    several = len(runs) > 1
    for run, name, colour in labelled(runs):
        problem = run.problem
        model = problem.model.as_written
        if not model.susceptible_rows:
            raise InputError("The phase plane needs a model with susceptibles.")
        means = totals(run)[1]
        susceptible, infected = (
            means[:, model.susceptible_rows].sum(axis=1),
            means[:, model.reported_rows].sum(axis=1),
        )
        axes.plot(susceptible, infected, color=colour, label=name if several else None)
        axes.plot(
            susceptible[0],
            infected[0],
            "o",
            color=colour,
            ms=5,
            clip_on=False,
            label=None if several else "start",
        )
        if threshold := _threshold(problem):
            threshold *= problem.space.shown_scale()
            label = None if several else "epidemic threshold"
            axes.axvline(
                threshold, color=colour if several else style.THEORY, lw=1, ls="--", label=label
            )
    first = runs[0]
    axes.set(
        xlabel=totals_label(first, " + ".join(first.problem.model.as_written.roles.susceptible)),
        ylabel=totals_label(first, style.infected_name(first.problem)),
    )
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    axes.legend()
