"""Panels of the wave: its speed converging, and its profile."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from matplotlib.axes import Axes

from sirwave.analysis.wave.front import Wave, shape_of
from sirwave.base.errors import InputError
from sirwave.base.report import show_measured
from sirwave.plots import style
from sirwave.problem.problem import Problem
from sirwave.problem.units import with_unit
from sirwave.theory.profile import WaveProfile, wave_profile

_POINTS = 50


def require_wave(problem: Problem, wave: Wave) -> None:
    if len(wave.frames):
        return
    if problem.space.spatial and not problem.space.has_wave:
        raise InputError(
            "This figure needs a measured wave, and a front on a map has no one speed or profile. "
            "Use --kind local-speed, or --kind arrival."
        )
    raise InputError(f"This figure needs a measured wave. {' '.join(wave.warnings[:1])}")


def draw_speed(axes: Axes, wave: Wave) -> None:
    """Show how slowly the front reaches its speed, and where the extrapolation ends."""
    assert wave.track is not None
    assert wave.figures is not None
    problem, figures = wave.track.transect.run.problem, wave.figures
    assert figures.speed is not None
    assert figures.speed_error is not None
    every = max(len(wave.track.time) // (_POINTS // 4 if problem.individuals else _POINTS), 1)
    time, distance = wave.track.time[::every], wave.track.distance[::every]
    speeds = np.diff(distance) / np.diff(time)
    if figures.speed_theory:
        axes.axhline(
            figures.speed_theory,
            color=style.THEORY,
            lw=1.2,
            label=f"linear theory, {figures.speed_theory:.6g}",
        )
    axes.plot(
        (time[1:] + time[:-1]) / 2,
        speeds,
        "o",
        ms=3,
        mfc="none",
        color=style.MEASURED,
        label="between frames",
    )
    label = "mean, " if problem.individuals else "extrapolated, "
    label += " ± ".join(show_measured(figures.speed, figures.speed_error))
    axes.errorbar(
        1.04 * time[-1],
        figures.speed,
        figures.speed_error,
        fmt="D",
        ms=5,
        capsize=3,
        color=style.MEASURED,
        label=label,
    )
    seen = [*speeds[len(speeds) // 8 :], figures.speed, figures.speed_theory or np.nan]
    low, high = np.nanmin(seen), np.nanmax(seen)
    margin = max(high - low, 0.01 * abs(figures.speed))
    axes.set(
        xlim=(0, 1.08 * time[-1]),
        ylim=(low - 0.7 * margin, high + 0.15 * margin),
        title="Speed of the front" + (", downstream" if wave.upstream else ""),
    )
    style.label_time(axes.xaxis, problem.units)
    axes.set_ylabel(style.literal(with_unit("speed", problem.units.speed)))
    axes.legend(loc="lower right")


def draw_profile(
    axes: Axes, problem: Problem, wave: Wave | None, theory: WaveProfile | None = None
) -> None:
    """Draw the simulated wave as points, and the solution of the wave's own ODE as lines."""
    model, colours = problem.model.as_written, style.colours(problem.model)
    if theory is None and wave and wave.invasion:
        with suppress(InputError):
            theory = wave_profile(wave.invasion)
    width = theory.width if theory else 0.0
    if wave and wave.track and len(wave.frames):
        transect, frame = wave.track.transect, int(wave.frames[-1])
        shape = shape_of(transect.read(model.roles.reported, frame))
        y = (np.arange(transect.count) - shape.at) * transect.spacing
        width = max(width, np.nan_to_num(shape.width, nan=20) * transect.spacing)
        near = np.flatnonzero((y > -3 * width) & (y < 2 * width))
        near = near[:: max(len(near) // _POINTS, 1)]
        for name in (*model.roles.susceptible, *model.infected):
            axes.plot(
                y[near],
                transect.read([name], frame)[near],
                "o",
                ms=3.5,
                mfc="none",
                color=colours[name],
                label=f"{name}, simulated",
            )
    if theory:
        for name, curve in (
            (model.roles.susceptible[0], theory.susceptible),
            (model.infected[0], theory.infected),
        ):
            axes.plot(theory.y, curve, lw=1.2, color=colours[name], label=f"{name}, wave equation")
    axes.set(
        xlabel=style.length_label(problem, "x − c t"),
        ylabel=style.density_label(problem),
        xlim=(-3 * width, 2 * width),
        title="Profile of the wave",
    )
    axes.set_ylim(bottom=0)
    axes.legend()
