"""The figures of a comparison, a profile, a fit, and observed arrivals."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes

from sirwave.analysis.arrivals import ArrivalFit
from sirwave.analysis.wave import measure_wave
from sirwave.plots import course, style, wave
from sirwave.plots.fields import colour_bar
from sirwave.scenario.units import with_unit
from sirwave.studies.compare import Comparison
from sirwave.studies.fit import Fit
from sirwave.studies.profile import Profile


def draw_comparison(comparison: Comparison, size: style.Size | None) -> style.Sheet:
    pde, setup = comparison._pde, comparison._pde._setup
    model, colours = setup.model, style.colours(setup.model)
    figure = style.new_figure(pde.scenario.title, size or (12, 4))
    first, second, local = figure.subplots(1, 3)
    for axes, names in (
        (first, model.roles.susceptible or model.roles.reported),
        (second, model.roles.reported),
    ):
        rows = [model.compartments.index(name) for name in names]
        for result, label, line in (
            (comparison._ode, "well mixed (ODE)", "--"),
            (pde, "in space (PDE)", "-"),
        ):
            times, means = result._history
            if not result._history[0][-1] >= pde.time[-1] and not comparison["warnings"]:
                # The well-mixed epidemic was over long before; it stays as it ended.
                times, means = np.append(times, pde.time[-1]), np.vstack([means, means[-1]])
            scale = setup.grid.size if setup.grid.chart else 1
            axes.plot(
                times,
                scale * means[:, rows].sum(axis=1),
                line,
                color=colours[names[0]],
                lw=1.5,
                label=label,
            )
        axes.set(
            xlabel=style.time_label(setup),
            ylabel=course.totals_label(
                pde,
                style.infected_name(setup) if names == model.roles.reported else " + ".join(names),
            ),
        )
        axes.set_xlim(left=0)
        axes.set_ylim(bottom=0)
        axes.legend()
    first.set_title("The whole domain: final size")
    second.set_title("The whole domain: peak")
    if comparison["local"] and None not in (
        comparison[k]["peak"]["time"] for k in ("ode", "local")
    ):
        _draw_local(local, comparison)
    else:
        local.set_visible(False)
    return figure


def _draw_local(axes: Axes, comparison: Comparison) -> None:
    """Draw what one place sees, with its peak moved onto the ODE's."""
    setup, local, ode = comparison._pde._setup, comparison["local"], comparison._ode
    centre = comparison["ode"]["peak"]["time"]
    times = comparison._pde.time - local["peak"]["time"]
    for name in (*setup.model.roles.susceptible, *setup.model.roles.reported):
        colour = style.colours(setup.model)[name]
        axes.plot(
            ode.time - centre, ode[name], "--", color=colour, lw=1.5, label=f"{name}, well mixed"
        )
        axes.plot(
            times,
            comparison._local[name],
            "o",
            ms=3.5,
            mfc="none",
            color=colour,
            label=f"{name}, in space",
        )
    span = comparison["ode"]["duration"] or ode.time[-1] or 1.0
    place = ", ".join(f"{key} = {value:.4g}" for key, value in local["place"].items())
    axes.set(
        xlim=(-0.7 * span, span),
        xlabel=style.time_label(setup, "time from the peak"),
        ylabel=style.density_label(setup),
        title=f"One place, {place}",
    )
    axes.set_ylim(bottom=0)
    axes.legend()


def draw_profile(profile: Profile, size: style.Size | None) -> style.Sheet:
    result = profile._simulated
    figure = style.new_figure(result.scenario.title, size or (6.4, 4.2))
    measured = None if result._setup.grid.chart else measure_wave(result)
    wave.draw_profile(axes := figure.subplots(), result._setup, measured, profile._wave)
    axes.set_title(f"Profile of the wave; the lines are for c = {profile['speed']:.6g}")
    return figure


def draw_fit(fit: Fit, size: style.Size | None) -> style.Sheet:
    problem = fit._problem
    observed, scenario = problem.observed, problem.scenario
    figure = style.new_figure(scenario.title, size or (6.4, 1 + 3.2 * len(observed.series)))
    times = np.linspace(
        min(observed.times[0], max(observed.period_starts[0], 0)), observed.times[-1], 300
    )
    periods = np.interp(times, observed.times, observed.times - observed.period_starts)
    curves = problem.curves(fit._values, times - periods, times)
    panels = figure.subplots(len(curves), squeeze=False, sharex=True)[:, 0]
    for axes, series, curve in zip(panels, observed.series, curves, strict=True):
        name = f"{series.output.replace('->', ' → ')} per period" if series.flows else series.output
        axes.plot(
            times,
            curve,
            color=style.colours(scenario.model).get(series.output, style.MEASURED),
            label=f"fitted {name}",
        )
        axes.plot(observed.times, series.values, "o", ms=4.5, color=style.THEORY, label="observed")
        axes.set_ylabel(style.literal(series.column))
        axes.set_ylim(bottom=min(0, np.nanmin(series.values)))
        axes.legend()
    panels[0].set_title(
        style.literal(
            ", ".join(f"{key} = {value:.4g}" for key, value in fit["parameters"].items()), 80
        )
    )
    panels[-1].set_xlabel(style.literal(with_unit("time", scenario.spec.units.time)))
    return figure


def draw_arrivals(fit: ArrivalFit, size: style.Size | None) -> style.Sheet:
    front, times, label = fit._front, fit._times, style.literal(fit._time_label)
    x, y = front.places.given
    centre = front.places.centre
    speed = f"{fit['speed']:.4g}" if fit["speed"] else "none"
    figure = style.new_figure(
        f"First cases, and the fitted front: speed {speed}, R² = {fit['r_squared']:.2f}",
        size or (11, 4.4),
    )
    chart, line = figure.subplots(1, 2, width_ratios=[1.25, 1])
    points = chart.scatter(
        x, y, c=times, s=30, cmap="viridis", edgecolors="white", linewidths=0.4, zorder=3
    )
    pad = 0.05 * max(np.ptp(x), np.ptp(y))
    mesh = np.meshgrid(*(np.linspace(v.min() - pad, v.max() + pad, 100) for v in (x, y)))
    if front.slowness:
        lines = chart.contour(*mesh, front.time_at(*mesh), 7, colors=style.FAINT, linewidths=0.8)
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
        front.start + front.slowness * ends,
        color=style.THEORY,
        lw=1.2,
        label="fitted",
    )
    along = (
        "distance from the source"
        if fit["bearing"] is None
        else f"distance along bearing {fit['bearing']:.0f}°"
    )
    line.set(xlabel=with_unit(along, "km" if centre else ""), ylabel=label)
    line.legend()
    return figure
