"""Panels of the fields themselves: snapshots, the space-time diagram, and maps."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from sirwave.analysis.acting import acted_on
from sirwave.analysis.maps import landscape
from sirwave.analysis.run import Run
from sirwave.analysis.wave.front import track_front
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.plots import interventions, style
from sirwave.plots.surface import Surface, surface_of
from sirwave.problem.units import ATTACK_RATE, with_unit

INFECTED_MAP = "magma"
_SNAPSHOTS = 4


def snapshot_frames(run: Run) -> Array:
    """Pick frames evenly over the time in which something happens."""
    infected = sum(run.means[name] for name in run.problem.model.infected)
    last = np.flatnonzero(infected >= 0.05 * np.max(infected))[-1]
    return np.unique(np.ceil(np.linspace(0, last, _SNAPSHOTS + 1)[1:]).astype(int))


def draw_line_snapshots(axes: Axes, run: Run) -> None:
    problem = run.problem
    (axis,) = problem.space.axes
    frames = snapshot_frames(run)
    model = problem.model.as_written
    shown = [n for n in model.compartments if n in (*model.roles.susceptible, *model.infected)]
    for order, frame in enumerate(frames, start=1):
        for name in shown:
            label = name if order == len(frames) else None
            values = problem.space.inside(run.read(name, frame), np.nan)
            axes.plot(
                axis.centres,
                values,
                color=style.colours(problem.model)[name],
                alpha=0.2 + 0.8 * (order / len(frames)) ** 1.5,
                label=label,
            )
    interventions.mark_along(axes, run)
    times = ", ".join(f"{time:g}" for time in run.time[frames])
    axes.set(
        title=style.literal(
            f"At t = {times} {problem.units.time}".rstrip() + " (light to dark)", 80
        ),
        xlabel=style.length_label(problem, axis.name),
        ylabel="density",
    )
    axes.margins(x=0)
    axes.set_ylim(0, 1.18 * axes.get_ylim()[1])
    axes.legend(ncols=len(shown) + 1, loc="upper left", borderaxespad=0.1)


def draw_plane_snapshots(figure: Figure, panels: list[Axes], run: Run) -> None:
    problem, surface = run.problem, Surface(run.problem)
    busiest = np.argmax(sum(run.means[name] for name in problem.model.roles.reported))
    frames = snapshot_frames(run) if len(panels) > 1 else np.array([busiest])
    fields = [
        run.total(problem.model.roles.reported, frame, surface.stride, surface.stride)
        for frame in frames
    ]
    norm = surface.density_norm(max(field.max() for field in fields))
    for axes, frame, field in zip(panels, frames, fields, strict=False):
        image = surface.draw(axes, field, INFECTED_MAP, norm)
        interventions.mark_on(axes, run, surface, labelled=axes is panels[0], time=run.time[frame])
        axes.set_title(style.moment(problem, run.time[frame]))
        if len(panels) > 1:
            axes.label_outer()
    for axes in panels[len(frames) :]:
        axes.set_visible(False)
    label = style.density_label(problem, style.infected_name(problem))
    if len(panels) > 1:
        figure.colorbar(image, ax=panels, label=label, shrink=0.7)
    else:
        colour_bar(panels[0], image, label)


def colour_bar(axes: Axes, image: object, label: str, **options: object) -> None:
    """Add a colour bar that is exactly as tall as its panel."""
    axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=label, **options)  # type: ignore[arg-type]


def draw_spacetime(axes: Axes, run: Run) -> None:
    problem, track = run.problem, track_front(run)
    if track is None:
        raise InputError("No one is infected in this result, so there is no front to draw.")
    axis = track.transect.axis
    frames = slice(None, None, math.ceil(len(run.time) / 1000))
    cells = slice(None, None, math.ceil(axis.cells / 1500))
    line = track.transect.line
    field = run.total(problem.model.roles.reported, frames, *line(cells))
    image = axes.pcolormesh(
        axis.centres[cells],
        run.time[frames],
        field,
        cmap=INFECTED_MAP,
        vmin=0,
        shading="nearest",
        rasterized=True,
    )
    if np.isfinite(track.distance).any() and problem.typical.scales.speed:
        front = track.transect.coordinate(track.distance)
        front[1:][np.abs(np.diff(front)) > axis.length / 2] = np.nan
        axes.plot(
            front,
            track.time,
            color="white",
            lw=1,
            ls="--",
            label="front",
        )
    interventions.mark_along(
        axes,
        run,
        track.transect.dimension,
        lambda f: f[line(slice(None))],
        "white",
        with_policies=False,
    )
    if run.problem.schedule.acts_locally:
        acting = np.array([acted_on(run, time)[line(cells)] for time in run.time[frames]])
        if acting.any() and not acting.all():
            axes.contour(
                axis.centres[cells],
                run.time[frames],
                1.0 * acting,
                [0.5],
                colors=style.MARK,
                linewidths=1,
            )
            axes.plot([], [], color=style.MARK, lw=1, label="policy in force")
    if axes.get_legend_handles_labels()[1]:
        axes.legend(labelcolor="white", loc="lower right")
    style.label_time(axes.yaxis, problem.units)
    axes.set(xlabel=style.length_label(problem, axis.name), title="Space and time")
    axes.set(xlim=(axis.start, axis.stop), ylim=(0, run.time[-1] or 1))
    colour_bar(axes, image, style.density_label(problem, style.infected_name(problem)))


def draw_landscape(axes: Axes, run: Run, kind: str) -> None:
    draw_map(axes, run, kind, landscape(run, kind))


def draw_map(axes: Axes, run: style.Spanning, kind: str, values: Array) -> None:
    problem = run.problem
    title, unit, colour_map = {
        "arrival": ("arrival time", problem.units.time, "viridis"),
        "local-speed": ("local speed", problem.units.speed, "plasma"),
        "attack": ("attack rate", ATTACK_RATE, "cividis"),
        "arrival-sd": ("sd of the arrival time", problem.units.time, "plasma"),
        "chance": ("chance of arrival", "", "cividis"),
    }[kind]
    label = style.literal(with_unit(title, unit))
    axes.set_title(title.capitalize())
    if len(problem.space.axes) == 1:
        (axis,) = problem.space.axes
        axes.plot(axis.centres, values, color=style.MEASURED)
        axes.set(
            xlabel=style.length_label(problem, axis.name),
            ylabel=label,
            xlim=(axis.start, axis.stop),
        )
        if kind == "arrival":
            style.label_time(axes.yaxis, problem.units, title)
        scale = _colour_scale(values, kind)
        low, high = (scale.vmin or 0) if kind == "arrival" else 0, scale.vmax or 1
        axes.set_ylim(low, high + 0.2 * (high - low))
        interventions.mark_along(axes, run)
        if axes.get_legend_handles_labels()[1]:
            axes.legend()
        return
    surface = surface_of(problem)
    values = surface.thinned(values)
    norm = _colour_scale(values, kind)
    image = surface.draw(axes, values, colour_map, norm)
    interventions.mark_on(axes, run, surface)
    if kind != "arrival" or len(np.unique(values[np.isfinite(values)])) <= 2:
        colour_bar(axes, image, label, extend="both" if kind == "local-speed" else "neither")
        return
    first, latest = norm.vmin or 0, float(np.nanmax(values))
    steps = MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(first, latest)
    ticks = [each for each in steps if first <= each <= latest]
    colour_bar(axes, image, label, ticks=ticks)
    if problem.units.calendar and image.colorbar:
        style.label_time(image.colorbar.long_axis, problem.units, title)
        image.colorbar.long_axis.set_ticks(ticks)
    if not isinstance(surface, Surface):
        return
    lines = surface.contour(
        axes, values, [t for t in ticks if t > first], colors="white", linewidths=0.6
    )
    for text in axes.clabel(lines, fmt="%g", fontsize=8):
        text.set_path_effects([withStroke(linewidth=1.5, foreground=style.THEORY)])


def _colour_scale(values: Array, kind: str) -> Normalize:
    known = np.isfinite(values)
    if kind in ("attack", "chance") or not known.any():
        return Normalize(0, 1)
    if kind == "arrival-sd":
        return Normalize(0, values[known].max() or 1)
    if kind == "arrival":
        # On a table's clock, the times may be years, or lie before 0.
        first, last = values[known].min(), values[known].max()
        return Normalize(0 if 0 <= first < last / 2 else first, last)
    # Where a front meets a wall or another front, or is just forming, it seems many times too
    # fast. Such cells are few, so the middle half sets the scale, as for a box plot's whiskers.
    logs = np.log(values[known])
    first, third = np.percentile(logs, [25, 75])
    usual = logs[np.abs(logs - np.clip(logs, first, third)) <= 1.5 * (third - first)]
    low, high = np.exp(np.percentile(usual, [2, 98]))
    return LogNorm(low, high) if high > 10 * low else Normalize(0.9 * low, 1.1 * high)
