"""Panels of the outputs, the groups and the regions."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, PercentFormatter

from sirwave.analysis import breakdown
from sirwave.analysis.figures import GroupFigures
from sirwave.analysis.outputs.named import output_curve, output_scale, unit_of
from sirwave.analysis.run import Run
from sirwave.base.numbers import Array
from sirwave.plots import curves, style
from sirwave.problem.outputs import REPRODUCTION, Reproduction
from sirwave.problem.problem import Problem
from sirwave.problem.units import with_unit

_MOST_NAMED, _IN_A_COLUMN = 32, 16


def output_label(problem: Problem, name: str) -> str:
    unit = unit_of(problem, name, shown=True)
    return style.literal(with_unit("R(t)" if name == REPRODUCTION else name, unit))


def _finish(axes: Axes, run: Run, label: str) -> None:
    curves.shade_interventions(axes, run)
    style.label_time(axes.xaxis, run.problem.units)
    axes.set_ylabel(label)
    axes.margins(x=0)
    axes.set_ylim(bottom=min(axes.dataLim.y0, 0))
    if axes.get_ylim()[1] >= 1e5:
        axes.yaxis.set_major_formatter(EngFormatter(sep=""))


def draw_output(axes: Axes, runs: Sequence[Run], name: str) -> None:
    for run, label, colour in curves.labelled(runs):
        curve = output_curve(run, name)
        values = output_scale(run.problem, name) * curve.values
        axes.plot(curve.time, values, color=colour, label=label if len(runs) > 1 else None)
    if isinstance(runs[0].problem.outputs[name], Reproduction):
        axes.axhline(1, color=style.THEORY, lw=0.8, ls="--")
    _finish(axes, runs[0], output_label(runs[0].problem, name))
    if axes.get_legend_handles_labels()[1]:
        curves.legend_above(axes)


def figures_of(run: Run, kind: str) -> Mapping[str, GroupFigures]:
    return breakdown.group_figures(run) if kind == "groups" else breakdown.region_figures(run)[0]


def draw_parts(axes: Axes, run: Run, kind: str, *, legend: bool = True) -> None:
    """Draw the epidemic curve of each group, or of each region."""
    problem, model = run.problem, run.problem.model
    parts: dict[str, Array] = {}
    if kind == "groups":
        times, label = run.step_times, curves.totals_label(run, style.infected_name(problem))
        for group, name in enumerate(model.groups):
            size = problem.space.shown_scale()
            parts[name] = size * run.step_total(model.of_group(model.roles.reported, group))
    else:
        unit = (
            problem.units.heads
            or (problem.units.mean if problem.space.named else "")
            or "mean over the region"
        )
        times, label = run.time, with_unit(style.infected_name(problem), unit)
        sizes = breakdown.region_sizes(problem)
        for name, own in breakdown.region_curves(run).items():
            times, parts[name] = own.time, own.values * problem.space.shown_scale(sizes[name])
    for (name, curve), colour in zip(parts.items(), style.series_colours(len(parts)), strict=True):
        axes.plot(
            times, curve, color=colour, lw=1.4, label=style.literal(name, 30) if legend else None
        )
    _finish(axes, run, label)
    if axes.get_legend_handles_labels()[1] and len(parts) <= _MOST_NAMED:
        axes.legend(ncols=math.ceil(len(parts) / _IN_A_COLUMN * 2), loc="upper right")


def draw_attack_bars(axes: Axes, figures: Mapping[str, GroupFigures]) -> None:
    """Draw each part's attack rate in its colour, which makes this the legend of its curve too."""
    attacks = [np.nan if each.attack is None else each.attack for each in figures.values()]
    places = range(len(figures))
    axes.barh(places, attacks, color=style.series_colours(len(figures)))
    every = math.ceil(len(figures) / _MOST_NAMED)
    axes.set_yticks(places[::every], [style.literal(name, 30) for name in figures][::every])
    axes.set(xlabel="attack rate", ylim=(len(figures) - 0.4, -0.6))
    axes.set_xlim(0, max(np.nanmax(attacks), 1))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
