"""The figures of strategies, of a search, of an allocation and of a sensitivity analysis."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.ticker import PercentFormatter

from sirwave.analysis.statistics import paired_difference
from sirwave.base.numbers import Array
from sirwave.base.report import show
from sirwave.decisions.allocation import Allocated
from sirwave.decisions.optimize import Searched
from sirwave.decisions.sensitivity import Indices
from sirwave.decisions.strategies import StrategyRuns
from sirwave.plots import fields, style
from sirwave.plots.place_surface import PlaceSurface
from sirwave.problem.units import with_unit
from sirwave.scenario.building.doses import PLACES

_MOST_DOTS, _MOST_NAMED, _FEW_PLACES = 300, 30, 8


def _name_rows(axes: Axes, names: list[str]) -> None:
    every = math.ceil(len(names) / _MOST_NAMED)
    axes.set_yticks(
        range(len(names))[::every], [style.literal(name, 30) for name in names[::every]]
    )
    axes.set_ylim(len(names) - 0.4, -0.6)


def draw_strategies(runs: StrategyRuns, size: style.Size | None) -> style.Sheet:
    """Each figure has a row: its values in the runs, and its differences from the baseline."""
    names = list(next(iter(runs.values.values())))
    height = 0.5 + len(runs.values) * (1.1 + 0.42 * len(names))
    figure = style.new_figure(runs.title, size or (10, min(height, 30)))
    rows = figure.subplots(len(runs.values), 2, squeeze=False, sharey=True, width_ratios=[3, 2])
    for (own, apart), (key, values) in zip(rows, runs.values.items(), strict=True):
        _draw_runs(own, values)
        own.set_xlabel(style.literal(with_unit(key, runs.units.of_figure(key))))
        _draw_differences(apart, values)
        _name_rows(own, names)
        apart.locator_params("x", nbins=4)
    has_chance = len(values[names[0]]) > 1
    rows[0, 0].set_title("Single runs, their mean, and 5% to 95%" if has_chance else "")
    rows[0, 1].set_title("Paired difference, with its 95% interval" if has_chance else "")
    return figure


def _draw_runs(axes: Axes, values: Mapping[str, Array]) -> None:
    for row, (own, colour) in enumerate(
        zip(values.values(), style.series_colours(len(values)), strict=True)
    ):
        if len(own) == 1:
            axes.barh(row, own[0], 0.6, color=colour)
        elif len(known := own[np.isfinite(own)]):
            spread = np.random.default_rng(0).uniform(-0.3, 0.3, len(known[:_MOST_DOTS]))
            axes.plot(known[:_MOST_DOTS], row + spread, "o", ms=2.5, mew=0, alpha=0.4, color=colour)
            axes.plot(np.quantile(known, [0.05, 0.95]), [row, row], color=style.THEORY, lw=1.2)
            axes.plot(known.mean(), row, "D", ms=6, color=colour, mec=style.THEORY)


def _draw_differences(axes: Axes, values: Mapping[str, Array]) -> None:
    (name, baseline), colours = next(iter(values.items())), style.series_colours(len(values))
    axes.axvline(0, color=style.FAINT, lw=0.8)
    for row, own in list(enumerate(values.values()))[1:]:
        if difference := paired_difference(own, baseline):
            reach = difference.interval and difference.interval[1] - difference.mean
            axes.errorbar(difference.mean, row, xerr=reach, fmt="o", capsize=3, color=colours[row])
    axes.set_xlabel(style.literal(f'difference from "{name}"'))


def draw_search(found: Searched, size: style.Size | None) -> style.Sheet:
    figure, panels = style.new_panels(found.title, len(found.tried), size)
    for axes, (key, tried) in zip(panels, found.tried.items(), strict=True):
        axes.plot(
            tried[found.allowed],
            found.values[found.allowed],
            "o",
            ms=3.5,
            color=style.PALETTE[0],
            label="tried",
        )
        if not found.allowed.all():
            axes.plot(
                tried[~found.allowed],
                found.values[~found.allowed],
                "x",
                ms=4,
                color=style.FAINT,
                label="misses a condition",
            )
        axes.plot(
            tried[found.best],
            found.values[found.best],
            "*",
            ms=13,
            color=style.MEASURED,
            label="best",
        )
        axes.set(xlabel=style.literal(key), ylabel=style.literal(found.aim))
    panels[0].legend()
    return figure


def draw_allocation(found: Allocated, size: style.Size | None) -> style.Sheet:
    problem, even = found.problem, found.doses.sum() / found.hosts.sum()
    coverage = found.doses / np.where(found.hosts > 0, found.hosts, np.nan)
    as_map = found.over == PLACES and len(found.names) > _FEW_PLACES
    height = 1.4 + (
        6 * PlaceSurface(problem).shape_ratio if as_map else min(0.22 * len(coverage), 6)
    )
    figure = style.new_figure(problem.labels.title, size or (11, max(height, 3.6)))
    split, outcome = figure.subplots(1, 2, width_ratios=[2.2, 1])
    label = "share of the hosts that gets a dose"
    if as_map:
        image = PlaceSurface(problem).draw(
            split, coverage, "viridis_r", Normalize(0, max(np.nanmax(coverage), even))
        )
        fields.colour_bar(split, image, label, format=PercentFormatter(1))
        image.colorbar.ax.axhline(even, color="white", lw=2)
        split.set_title(f"The best split. Pro rata gives {even:.1%} everywhere")
    else:
        split.barh(range(len(coverage)), coverage, color=style.MEASURED, label="best")
        split.axvline(even, color=style.THEORY, ls="--", lw=1, label="pro rata")
        split.xaxis.set_major_formatter(PercentFormatter(1))
        split.set_xlabel(label)
        _name_rows(split, found.names)
        split.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.1)
    names = [key.replace("_", "\n") for key in found.values]
    bars = outcome.bar(
        names, list(found.values.values()), color=[style.MEASURED, style.FAINT, style.FAINT]
    )
    outcome.bar_label(bars, [show(value, 4) for value in found.values.values()], fontsize=9)
    outcome.set_ylabel(style.literal(with_unit(found.aim, problem.units.of_figure(found.aim))))
    return figure


def draw_indices(found: Indices, size: style.Size | None) -> style.Sheet:
    keys = len(next(iter(found.by_figure.values())))
    figure, panels = style.new_panels(found.title, len(found.by_figure), size, 1.6 + 0.5 * keys)
    for axes, (name, own) in zip(panels, found.by_figure.items(), strict=True):
        ranked = dict(sorted(own.items(), key=lambda each: -each[1].total))
        for shift, kind, label, colour in (
            (-0.2, "first", "alone (first order)", style.PALETTE[0]),
            (0.2, "total", "with others (total)", style.PALETTE[3]),
        ):
            values = np.array([getattr(index, kind) for index in ranked.values()])
            ends = np.array([getattr(index, f"{kind}_interval") for index in ranked.values()]).T
            axes.barh(
                np.arange(keys) + shift,
                values,
                0.38,
                xerr=np.abs(ends - values),
                color=colour,
                label=label,
                error_kw={"lw": 1},
            )
        axes.set_xlabel(style.literal(f"share of the variance of {name}"))
        _name_rows(axes, list(ranked))
    panels[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.1)
    return figure
