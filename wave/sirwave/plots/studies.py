"""The figures of a comparison and of a profile."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sirwave.analysis.epidemic_curve import still_going
from sirwave.analysis.wave.measure import measure_wave
from sirwave.plots import curves, style, wave
from sirwave.space.space import described
from sirwave.studies.compare import Comparison
from sirwave.studies.profile import WaveOfScenario


def draw_comparison(comparison: Comparison, size: style.Size | None) -> style.Sheet:
    own, courses = comparison.individuals or comparison.pde, comparison.courses
    assert own is not None
    problem = own.problem
    lines: Any = (
        (comparison.ode, "well mixed (ODE)", {"ls": "--"}),
        (comparison.pde, "among places" if problem.space.named else "in space (PDE)", {}),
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
            scale = problem.space.shown_scale()
            options: dict[str, Any] = {"color": colours[names[0]], "lw": 1.5, **look}
            axes.plot(times, scale * curve, label=label, **options)
        style.label_time(axes.xaxis, problem.units)
        axes.set(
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
    roles, share = problem.model.as_written.roles, 1.0
    if problem.space.named:
        # The ODE counts the hosts of all places.
        own, everyone = (
            sum(each[name][0] for name in roles.counted) for each in (comparison.local, ode.means)
        )
        share = own / everyone
    for name in (*roles.susceptible, *roles.reported):
        colour = style.colours(problem.model)[name]
        axes.plot(
            ode.time - centre,
            share * ode.read(name),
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
    place = style.literal(described(local.place, 4).removeprefix("place = "))
    axes.set(
        xlim=(-0.7 * span, span),
        xlabel=style.time_label(problem, "time from the peak"),
        ylabel=style.density_label(problem, "hosts" if problem.space.named else "density"),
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
    measured = measure_wave(run) if run.problem.space.has_wave else None
    wave.draw_profile(axes, run.problem, measured, profile.wave)
    axes.set_title(f"Profile of the wave; the lines are for c = {profile.wave.speed:.6g}")
