"""The figures of many series: a fit with its residuals on a map, and a forecast's fans."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from sirwave.base.numbers import Array
from sirwave.fitting.losses import Counts
from sirwave.fitting.observation import Observation
from sirwave.fitting.request import GROUPS
from sirwave.fitting.single_runs import problem_at
from sirwave.fitting.to_series import SeriesFit
from sirwave.forecasts.outlooks import Forecasts
from sirwave.forecasts.scores import interval, quantile
from sirwave.plots import style
from sirwave.plots.fields import colour_bar
from sirwave.plots.surface import has_surface, surface_of
from sirwave.problem.units import Units

_MOST_SERIES, _PANEL = 12, (3.1, 2.1)


def _shown(observation: Observation) -> list[int]:
    """Pick the series with the most cases."""
    sizes = [-each.values.sum() for each in observation.series.values()]
    return np.argsort(sizes, kind="stable")[:_MOST_SERIES].tolist()


def _layout(count: int) -> tuple[int, int]:
    columns = count if count < 4 else 2 if count == 4 else 3 if count < 10 else 4
    return math.ceil(count / columns), columns


def _size(count: int) -> style.Size:
    rows, columns = _layout(count)
    return (8.0, 4.6) if count == 1 else (_PANEL[0] * columns + 1, _PANEL[1] * rows + 1.4)


def _small_multiples(
    figure: Figure | SubFigure, observation: Observation, units: Units
) -> dict[int, Axes]:
    """Draw the counts of some series, each in its own panel."""
    shown, series = _shown(observation), list(observation.series.values())
    rows, columns = _layout(len(shown))
    panels: dict[int, Axes] = {}
    for turn, number in enumerate(shown):
        axes = figure.add_subplot(rows, columns, turn + 1, sharex=panels.get(shown[0]))
        axes.plot(
            series[number].times,
            series[number].values,
            "o",
            ms=2.8,
            color=style.THEORY,
            label="observed",
            zorder=3,
        )
        axes.set_title(style.literal(observation.labels[number], 30), fontsize=10)
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=bool(series[number].values.max() >= 1)))
        axes.tick_params(labelbottom=turn + columns >= len(shown), labelsize=8)
        panels[number] = axes
    style.label_time(axes.xaxis, units)
    axes.xaxis.set_major_locator(MaxNLocator(4 if len(shown) > 1 else 7, steps=[1, 2, 5, 10]))
    figure.supxlabel(axes.get_xlabel(), fontsize=10)
    axes.set_xlabel("")
    figure.supylabel("count per period" if series[0].starts is not None else "count", fontsize=10)
    return panels


def _title(title: str, observation: Observation) -> str:
    more = len(observation.series) > _MOST_SERIES
    return title + (
        f": the {_MOST_SERIES} largest of {len(observation.series):,} series" if more else ""
    )


def draw_fit_by_parts(fit: SeriesFit, size: style.Size | None) -> style.Sheet:
    observation, scenario = fit.trials.observation, fit.trials.scenario
    width, height = _size(len(_shown(observation)))
    figure = style.new_figure(
        _title(scenario.title, observation), size or (width + 5, max(height, 4))
    )
    left, right = map(figure.add_subfigure, figure.add_gridspec(1, 2, width_ratios=[width, 5]))  # type: ignore[call-overload]
    panels = _small_multiples(
        left, observation, replace(scenario.spec.named_units, calendar=fit.calendar)
    )
    series, expected = list(observation.series.values()), fit.by_series(fit.estimate.expected)
    for number, axes in panels.items():
        axes.plot(series[number].times, expected[number], color=style.MEASURED, label="fitted")
        axes.set_ylim(bottom=min(0, axes.dataLim.y0))
    next(iter(panels.values())).legend(fontsize=8)
    misses = (fit.trials.data - fit.estimate.expected).astype(float)
    spread = np.sqrt(
        [each.sum() for each in fit.by_series(fit.loss.variance(fit.estimate.expected))]
    )
    _draw_residuals(
        right.subplots(), fit, np.array([e.sum() for e in fit.by_series(misses)]) / spread
    )
    return figure


def _draw_residuals(axes: Axes, fit: SeriesFit, residuals: Array) -> None:
    observation, problem = fit.trials.observation, problem_at(fit.trials.scenario, fit.values)
    label = "total observed minus fitted" + (" (in sd)" if isinstance(fit.loss, Counts) else "")
    axes.set_title("Residuals")
    if observation.by == GROUPS or not has_surface(problem):
        axes.barh(range(len(residuals)), residuals, color=style.MEASURED)
        axes.set_yticks(range(len(residuals)), [style.literal(e, 20) for e in observation.labels])
        axes.invert_yaxis()
        axes.set_xlabel(label)
        return
    field, parts = np.full(problem.space.cells, np.nan), observation.parts(problem)
    for source, residual in reversed(
        list(zip(observation.sources.values(), residuals, strict=True))
    ):
        field[parts[source.part]] = residual
    surface = surface_of(problem)
    image = surface.draw(
        axes,
        surface.thinned(field.reshape(problem.space.shape)),
        "coolwarm",
        CenteredNorm(0, np.abs(residuals).max() or 1),
    )
    colour_bar(axes, image, label)


def draw_forecasts(found: Forecasts, size: style.Size | None) -> style.Sheet:
    counts, observation = found.counts, found.counts.observation
    title = _title(counts.scenario.title, observation)
    figure = style.new_figure(title, size or _size(len(_shown(observation))))
    units = replace(counts.scenario.spec.named_units, calendar=counts.calendar)
    panels = _small_multiples(figure, observation, units)
    for outlook in found.outlooks:
        quantiles, times = found.of_series(outlook.quantiles), np.array(outlook.periods)[:, 1]
        if len(times) == 1:
            # One period has no line, so it is drawn as a bar.
            quantiles = np.repeat(quantiles, 2, axis=0)
            times = times + (times - outlook.time) * np.array([-0.4, 0.4])
        for number, axes in panels.items():
            for share, alpha in ((0.9, 0.2), (0.5, 0.35)):
                low, high = interval(quantiles[:, number], share)
                axes.fill_between(
                    times,
                    low,
                    high,
                    color=style.MEASURED,
                    alpha=alpha,
                    lw=0,
                    label=f"{share:.0%} interval",
                )
            axes.plot(
                times, quantile(quantiles[:, number], 0.5), color=style.MEASURED, label="median"
            )
    for axes in panels.values():
        axes.set_ylim(bottom=-0.03 * axes.get_ylim()[1])
    handles, labels = axes.get_legend_handles_labels()
    next(iter(panels.values())).legend(handles[:4], labels[:4], fontsize=8)
    return figure
