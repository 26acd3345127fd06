"""The figures of a comparison, a profile, a fit, and observed arrivals."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sirwave.analysis.epidemic_curve import still_going
from sirwave.analysis.wave.measure import measure_wave
from sirwave.plots import curves, style, wave
from sirwave.plots.fields import colour_bar
from sirwave.problem.units import with_unit
from sirwave.studies.arrivals import ArrivalFit
from sirwave.studies.compare import Comparison
from sirwave.studies.fitting.fit import Fit
from sirwave.studies.profile import WaveOfScenario


def draw_comparison(comparison: Comparison, size: style.Size | None) -> style.Sheet:
    own, courses = comparison.individuals or comparison.pde, comparison.courses
    assert own is not None
    problem = own.problem
    lines: Any = (
        (comparison.ode, "well mixed (ODE)", {"ls": "--"}),
        (comparison.pde, "in space (PDE)", {}),
        (comparison.individuals, "individuals", {"color": style.THEORY, "lw": 0.9}),
    )
    end = max(run.time[-1] for run in (own, comparison.pde or comparison.ode))
    model, colours = problem.model.as_written, style.colours(problem.model)
    figure = style.new_figure(problem.labels.title, size or (12 if comparison.pde else 9, 4))
    first, second, *local = figure.subplots(1, 3 if comparison.pde else 2)
    for axes, names in (
        (first, model.roles.susceptible or model.roles.reported),
        (second, model.roles.reported),
    ):
        for run, label, look in lines:
            if run is None:
                continue
            times, curve = run.step_times, run.step_total(names)
            if run.step_times[-1] < end and not still_going(run):
                # This epidemic was over long before; it stays as it ended.
                times, curve = np.append(times, end), np.append(curve, curve[-1])
            scale = problem.grid.size if problem.grid.chart else 1
            options: dict[str, Any] = {"color": colours[names[0]], "lw": 1.5, **look}
            axes.plot(times, scale * curve, label=label, **options)
        axes.set(
            xlabel=style.time_label(problem),
            ylabel=curves.totals_label(
                own,
                style.infected_name(problem)
                if names == model.roles.reported
                else " + ".join(names),
            ),
        )
        axes.set_xlim(left=0)
        axes.set_ylim(bottom=0)
        axes.legend()
    first.set_title("The whole domain: final size" if local else "Final size")
    second.set_title("The whole domain: peak" if local else "Peak")
    if courses.local and None not in (courses.ode.peak.time, courses.local.peak.time):
        _draw_local(local[0], comparison)
    elif local:
        local[0].set_visible(False)
    return figure


def _draw_local(axes: Axes, comparison: Comparison) -> None:
    """Draw what one place sees, with its peak moved onto the ODE's."""
    assert comparison.pde is not None
    problem, local, ode = comparison.pde.problem, comparison.courses.local, comparison.ode
    assert local is not None
    centre = comparison.courses.ode.peak.time or 0.0
    times = comparison.pde.time - (local.peak.time or 0.0)
    roles = problem.model.as_written.roles
    for name in (*roles.susceptible, *roles.reported):
        colour = style.colours(problem.model)[name]
        axes.plot(
            ode.time - centre,
            ode.read(name),
            "--",
            color=colour,
            lw=1.5,
            label=f"{name}, well mixed",
        )
        axes.plot(
            times,
            comparison.local[name],
            "o",
            ms=3.5,
            mfc="none",
            color=colour,
            label=f"{name}, in space",
        )
    span = comparison.courses.ode.duration or ode.time[-1] or 1.0
    place = ", ".join(f"{key} = {value:.4g}" for key, value in local.place.items())
    axes.set(
        xlim=(-0.7 * span, span),
        xlabel=style.time_label(problem, "time from the peak"),
        ylabel=style.density_label(problem),
        title=f"One place, {place}",
    )
    axes.set_ylim(bottom=0)
    axes.legend()


def draw_profile(profile: WaveOfScenario, size: style.Size | None) -> style.Sheet:
    figure = style.new_figure(profile.simulated.problem.labels.title, size or style.PANEL)
    draw_profile_panel(figure.subplots(), profile)
    return figure


def draw_profile_panel(axes: Axes, profile: WaveOfScenario) -> None:
    run = profile.simulated
    measured = None if run.problem.grid.chart else measure_wave(run)
    wave.draw_profile(axes, run.problem, measured, profile.wave)
    axes.set_title(f"Profile of the wave; the lines are for c = {profile.wave.speed:.6g}")


def draw_fit(fit: Fit, size: style.Size | None) -> style.Sheet:
    count = len(fit.objective.observed.series)
    figure = style.new_figure(fit.objective.scenario.title, size or (6.4, 1 + 3.2 * count))
    draw_fit_panels(list(figure.subplots(count, squeeze=False, sharex=True)[:, 0]), fit)
    return figure


def draw_fit_panels(panels: list[Axes], fit: Fit) -> None:
    observed, scenario = fit.objective.observed, fit.objective.scenario
    times = np.linspace(
        min(observed.times[0], max(observed.period_starts[0], 0)), observed.times[-1], 300
    )
    periods = np.interp(times, observed.times, observed.times - observed.period_starts)
    curves = fit.objective.curves(fit.values, times - periods, times)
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
            ", ".join(f"{key} = {value:.4g}" for key, value in fit.parameters.items()), 80
        )
    )
    panels[-1].set_xlabel(style.literal(with_unit("time", scenario.spec.units.time)))


def draw_arrivals(fit: ArrivalFit, size: style.Size | None) -> style.Sheet:
    front, times, label = fit.front, fit.times, style.literal(fit.time_label)
    x, y = front.places.given
    centre = front.places.centre
    speed = f"{fit.speed:.4g}" if fit.speed else "none"
    figure = style.new_figure(
        f"First cases, and the fitted front: speed {speed}, R² = {fit.r_squared:.2f}",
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
        if fit.bearing is None
        else f"distance along bearing {fit.bearing:.0f}°"
    )
    line.set(xlabel=with_unit(along, "km" if centre else ""), ylabel=label)
    line.legend()
    return figure
