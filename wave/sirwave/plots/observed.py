"""The figures of observations, beside what was fitted to them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from sirwave.fitting.losses import Counts
from sirwave.fitting.to_arrivals import ArrivalsFit
from sirwave.fitting.to_series import SeriesFit
from sirwave.fitting.uncertainty import Estimate
from sirwave.observed.arrivals import ObservedFront
from sirwave.observed.series import Series
from sirwave.plots import fields, style
from sirwave.plots.counts import draw_fit_by_parts
from sirwave.plots.fields import colour_bar
from sirwave.plots.surface import has_surface, surface_of
from sirwave.problem.units import with_unit
from sirwave.space.grid import as_grid


def _values(estimate: Estimate) -> str:
    known = ((key, value) for key, value in estimate.values.items() if value is not None)
    return style.literal(", ".join(f"{key} = {value:.4g}" for key, value in known), 90)


def draw_fit(fit: SeriesFit, size: style.Size | None) -> style.Sheet:
    if fit.trials.observation.by:
        return draw_fit_by_parts(fit, size)
    series, counted = fit.trials.series.values(), isinstance(fit.loss, Counts)
    figure = style.new_figure(fit.trials.scenario.title, size or (6.8, 1 + 4.2 * len(series)))
    panels = figure.subplots(2 * len(series), sharex=True, height_ratios=[3, 1] * len(series))
    draw_fit_panels(list(panels[::2]), fit)
    panels[-1].set_xlabel(panels[-2].get_xlabel())
    panels[-2].set_xlabel("")
    for axes, each, residuals in zip(
        panels[1::2], series, fit.by_series(fit.estimate.residuals), strict=True
    ):
        axes.axhline(0, color=style.THEORY, lw=0.8)
        axes.plot(each.times, residuals, "o", ms=3.5, color=style.THEORY)
        axes.set_ylabel("residual (sd)" if counted else "residual")
        if counted:
            axes.axhspan(-2, 2, color=style.FAINT, alpha=0.15, lw=0)
    return figure


def _finely(series: Series) -> Series:
    """Return a series with times in between, and periods as long as those around them."""
    times = np.linspace(series.times[0], series.times[-1], 300)
    if series.starts is None:
        return replace(series, times=times)
    return replace(
        series,
        times=times,
        starts=times - np.interp(times, series.times, series.times - series.starts),
    )


def draw_fit_panels(panels: list[Axes], fit: SeriesFit) -> None:
    scenario, series = fit.trials.scenario, fit.trials.series
    fine = {name: _finely(each) for name, each in series.items()}
    for axes, (name, each), curve in zip(
        panels, series.items(), fit.trials.curves(fit.values, fine), strict=True
    ):
        label = name if each.starts is None else f"{name.replace('->', ' → ')} per period"
        colour = style.colours(scenario.model).get(name, style.MEASURED)
        axes.plot(fine[name].times, curve, color=colour, label=style.literal(f"fitted {label}"))
        axes.plot(each.times, each.values, "o", ms=4.5, color=style.THEORY, label="observed")
        axes.set_ylabel(style.literal(each.column))
        axes.set_ylim(bottom=min(0, axes.dataLim.y0))
        axes.legend()
    panels[0].set_title(_values(fit.estimate))
    style.label_time(panels[-1].xaxis, replace(scenario.spec.named_units, calendar=fit.calendar))


def draw_spatial_fit(fit: ArrivalsFit, size: style.Size | None) -> style.Sheet:
    problem, seen, late = fit.problem, fit.seen, fit.estimate.residuals
    is_plane = has_surface(problem)
    tall = float(np.clip(6.4 * surface_of(problem).shape_ratio, 3.2, 6.5)) if is_plane else 3.6
    figure = style.new_figure(
        f"{problem.labels.title}: {_values(fit.estimate)}", size or (13, tall + 1.6)
    )
    chart, against = figure.subplots(1, 2, width_ratios=[1.9, 1])
    fields.draw_map(chart, fit, "arrival", fit.arrival_map())
    chart.set_title("Fitted arrival time")
    east, north = seen.places.given
    if is_plane:
        if problem.grid.on_earth:
            east = east - 360 * np.round((east - np.mean(chart.get_xlim())) / 360)
        look = {
            "s": 14 if problem.space.named else 42,
            "edgecolors": "black",
            "linewidths": 0.6,
            "zorder": 4,
        }
        points = chart.scatter(east, north, c=late, cmap="RdBu_r", norm=CenteredNorm(), **look)
        label = style.time_label(problem, "observed less fitted")
        figure.colorbar(points, ax=chart, location="bottom", shrink=0.5, aspect=30, label=label)
        if not fit.reached.all():
            chart.plot(
                east[~fit.reached],
                north[~fit.reached],
                "x",
                color="black",
                label="not reached, in the table or in the fit",
            )
            chart.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0.1)
    else:
        along = next(iter(as_grid(problem.grid).place_of(east, north).values()))
        chart.plot(along, seen.times, "o", ms=4, color=style.THEORY)
    _draw_against(against, fit)
    return figure


def _draw_against(axes: Axes, fit: ArrivalsFit) -> None:
    """Set the model's residuals beside those of a straight front."""
    seen, problem = fit.seen.only(fit.reached), fit.problem
    straight = seen.times - fit.straight.time_at(*seen.places.given)
    axes.axhline(0, color=style.THEORY, lw=0.8)
    for residuals, name, marker, colour in (
        (straight, "straight front", "+", style.FAINT),
        (fit.estimate.residuals[fit.reached], "this model", "o", style.MEASURED),
    )[problem.space.named :]:
        label = f"{name}, RMS {math.sqrt(np.mean(residuals**2)):.3g}"
        axes.plot(seen.times, residuals, marker, ms=4.5, color=colour, label=label)
    axes.set(
        xlabel=style.time_label(problem, "observed arrival"),
        ylabel=style.time_label(problem, "observed less fitted"),
        title="Residuals",
    )
    axes.margins(y=0.2)
    axes.legend(loc="upper left")


def draw_arrivals(fit: ObservedFront, size: style.Size | None) -> style.Sheet:
    # Times that count backwards are shown as the table has them.
    front, sign, figures = fit.front, -1 if fit.backwards else 1, fit.figures
    times, label = sign * fit.times, style.literal(fit.time_label)
    x, y = front.places.given
    centre = front.places.centre
    speed = f"{figures.speed:.4g}" if figures.speed else "none"
    figure = style.new_figure(
        f"First cases, and the fitted front: speed {speed}, R² = {figures.r_squared:.2f}",
        size or (11, 4.4),
    )
    chart, line = figure.subplots(1, 2, width_ratios=[1.25, 1])
    points = chart.scatter(
        x, y, c=times, s=30, cmap="viridis", edgecolors="white", linewidths=0.4, zorder=3
    )
    pad = 0.05 * max(np.ptp(x), np.ptp(y))
    mesh = np.meshgrid(*(np.linspace(v.min() - pad, v.max() + pad, 100) for v in (x, y)))
    if front.slowness:
        lines = chart.contour(
            *mesh, sign * front.time_at(*mesh), 7, colors=style.FAINT, linewidths=0.8
        )
        chart.clabel(lines, fmt="%g", fontsize=8)
    if front.source is not None:
        chart.plot(
            *front.source, "*", ms=13, color=style.MEASURED, zorder=4, scalex=False, scaley=False
        )
    chart.set_aspect(1 / math.cos(math.radians(centre[1])) if centre else 1)
    chart.set(xlabel="longitude (°E)" if centre else "x", ylabel="latitude (°N)" if centre else "y")
    colour_bar(chart, points, label)
    distance = front.travelled(x, y)
    shift = distance.min() if front.source is None else 0
    line.plot(
        distance - shift, times, "o", ms=3.5, mfc="none", color=style.MEASURED, label="observed"
    )
    ends = np.array([distance.min(), distance.max()])
    line.plot(
        ends - shift,
        sign * (front.start + front.slowness * ends),
        color=style.THEORY,
        lw=1.2,
        label="fitted",
    )
    along = (
        "distance from the source"
        if figures.bearing is None
        else f"distance along bearing {figures.bearing:.0f}°"
    )
    line.set(xlabel=with_unit(along, "km" if centre else ""), ylabel=label)
    line.legend()
    return figure
