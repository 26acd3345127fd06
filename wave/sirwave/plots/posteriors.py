"""The figures of a posterior, and of a fit to the events of single hosts."""

from __future__ import annotations

import itertools

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.ticker import MaxNLocator

from sirwave.fitting.report import SampledFit
from sirwave.fitting.to_events import EventsFit
from sirwave.plots import style
from sirwave.plots.fields import colour_bar
from sirwave.plots.place_surface import PlaceSurface

_MOST_KEYS, _POINTS, _WIDE = 8, 3000, 20


def draw_pairs(fit: SampledFit, size: style.Size | None) -> style.Sheet:
    """Each key's draws lie on the diagonal, and those of each pair below it."""
    draws, some = fit.posterior.draws, fit.posterior.thinned(_POINTS)
    names = list(draws)[:_MOST_KEYS]
    side = max(2.1 * len(names) + 0.8, 5)
    figure = style.new_figure(f"{fit.title}: the posterior", size or (side, side))
    panels = figure.subplots(len(names), len(names), squeeze=False, sharex="col")
    spans = {name: np.quantile(draws[name], [0.0005, 0.9995]) for name in names}
    scales = {
        name: "log" if 0 < _WIDE * low < high else "linear" for name, (low, high) in spans.items()
    }
    for (row, above), (column, below) in itertools.product(enumerate(names), repeat=2):
        axes = panels[row, column]
        if column > row:
            axes.set_visible(False)
            continue
        axes.set(xscale=scales[below], xlim=spans[below])
        if column == row:
            low, high = spans[below]
            edges = (np.geomspace if scales[below] == "log" else np.linspace)(low, high, 36)
            axes.hist(draws[below], edges, color=style.MEASURED, alpha=0.7)
            for value in np.quantile(draws[below], [0.025, 0.975]):
                axes.axvline(value, color=style.THEORY, ls="--", lw=0.8)
            axes.set_yticks([])
            axes.set_title(
                f"{style.literal(below, 20)} = {np.median(draws[below]):.4g}", fontsize=10
            )
        else:
            axes.plot(some[below], some[above], ".", ms=2, alpha=0.25, color=style.MEASURED)
            axes.set(yscale=scales[above], ylim=spans[above])
            axes.tick_params(labelleft=column == 0)
        if scales[below] == "linear":
            axes.xaxis.set_major_locator(MaxNLocator(3))
        axes.set_xlabel(style.literal(below, 20) if row == len(names) - 1 else "")
        axes.set_ylabel(style.literal(above, 20) if column == 0 < row else "")
    return figure


def draw_events(fit: EventsFit, size: style.Size | None) -> style.Sheet:
    trials, expected = fit.trials, fit.estimate.expected
    problem, edges = trials.problem, trials.hazards.history.edges
    figure = style.new_figure(problem.labels.title, size or (12, 5))
    curve, chart = figure.subplots(1, 2)
    intervals = trials.alike(np.arange(len(edges) - 1)[:, None])
    for values, label, colour in (
        (trials.data, "observed", style.THEORY),
        (expected, "expected, given the history so far", style.MEASURED),
    ):
        totals = np.cumsum(np.bincount(intervals, values, len(edges) - 1))
        curve.plot(edges, np.append(0, totals), color=colour, label=label)
    style.label_time(curve.xaxis, problem.units)
    curve.set(ylabel="events so far", title="Events")
    curve.legend()
    places, surface = trials.alike(np.arange(problem.space.cells)), PlaceSurface(problem)
    risk = 1 - np.exp(-np.bincount(places, expected, problem.space.cells))
    colour_bar(
        chart,
        surface.draw(chart, risk, "viridis_r", PowerNorm(0.5, 0, 1)),
        "chance of an event while at risk",
    )
    surface.enclose(
        chart, np.bincount(places, trials.data, problem.space.cells) > 0, style.MEASURED
    )
    chart.set_title("The fitted risk. Rings mark the events")
    return figure
