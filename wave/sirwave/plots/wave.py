"""Panels of the wave: its speed converging, and its profile."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sirwave.analysis.wave.front import Wave, shape_of
from sirwave.base.errors import InputError, SirwaveError
from sirwave.base.report import show_measured
from sirwave.plots import style
from sirwave.problem.problem import Problem
from sirwave.problem.units import with_unit
from sirwave.theory.profile.wave import WaveProfile, wave_profile

_POINTS = 50
POINTS: dict[str, Any] = {"ls": "", "marker": "o", "ms": 3.5, "mfc": "none"}
"""How a simulated wave is drawn."""


def require_wave(problem: Problem, wave: Wave) -> None:
    if len(wave.frames):
        return
    if problem.space.spatial and not problem.space.has_wave:
        raise InputError(
            "This figure needs a measured wave, and a front on a map has no single speed or "
            "profile. Use --kind local-speed, or --kind arrival."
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
            label=f"theory, {figures.speed_theory:.6g}",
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


def theory_of(wave: Wave | None) -> WaveProfile | None:
    """Solve the equations of a measured wave, if its medium is uniform and they can be solved."""
    if wave and wave.invasion and wave.track:
        with suppress(SirwaveError):
            return wave_profile(wave.invasion, direction=wave.track.transect.direction)
    return None


def shown_in_a_wave(problem: Problem) -> tuple[str, ...]:
    """Pick the hosts' susceptibles and infected. Vectors and spores have scales of their own."""
    roles = problem.model.as_written.roles
    return *roles.susceptible, *roles.infected_hosts


def draw_theory(axes: Axes, problem: Problem, theory: WaveProfile) -> None:
    colours = style.colours(problem.model)
    for name in shown_in_a_wave(problem):
        curve = theory.curves.total(problem.model.rows([name]))
        axes.plot(
            theory.curves.y, curve, lw=1.2, color=colours[name], label=f"{name}, wave equation"
        )


def view_of(problem: Problem, width: float, theory: WaveProfile | None) -> tuple[float, float]:
    """Return the range of y that shows a wave, with the next two peaks of a tail that has any."""
    if theory is None:
        return -3 * width, 2 * width
    y, curve = theory.curves.y, theory.curves.total(problem.model.reported_rows)
    dips = np.flatnonzero((curve[1:-1] < curve[:-2]) & (curve[1:-1] <= curve[2:]) & (y[1:-1] < 0))
    seen = [n for n in dips[::-1] if curve[:n].max(initial=0) - curve[n] > 0.005 * curve.max()]
    width = max(width, theory.width)
    back = min(-3 * width, y[dips[::-1][: min(len(seen), 2) + 1][-1]] if seen else 0)
    return back, max(2 * width, -back / 8)


def label_wave(axes: Axes, problem: Problem, view: tuple[float, float]) -> None:
    axes.set(
        xlabel=style.length_label(problem, "x − c t"),
        ylabel=style.density_label(problem),
        xlim=view,
    )


def draw_profile(
    axes: Axes, problem: Problem, wave: Wave | None, theory: WaveProfile | None = None
) -> None:
    """Draw the simulated wave as points, and the solution of its own equations as lines."""
    theory, colours = theory or theory_of(wave), style.colours(problem.model)
    view = view_of(problem, 0.0, theory)
    if wave and wave.track and len(wave.frames):
        transect, frame = wave.track.transect, int(wave.frames[-1])
        shape = shape_of(transect.read(problem.model.roles.reported, frame))
        y = (np.arange(transect.count) - shape.at) * transect.spacing
        view = view_of(problem, np.nan_to_num(shape.width, nan=20) * transect.spacing, theory)
        near = np.flatnonzero((y > view[0]) & (y < view[1]))
        near = near[:: max(len(near) // (_POINTS if view[0] > -2 * view[1] else 2 * _POINTS), 1)]
        for name in shown_in_a_wave(problem):
            points = transect.read([name], frame)[near]
            axes.plot(y[near], points, **POINTS, color=colours[name], label=f"{name}, simulated")
    if theory:
        draw_theory(axes, problem, theory)
    label_wave(axes, problem, view)
    axes.set_title("Profile of the wave")
    axes.set_ylim(bottom=0)
    axes.legend()
