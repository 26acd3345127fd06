"""The pictures of an animation, drawn one at a time over a fixed background."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection

from sirwave.analysis.acting import acted_on
from sirwave.analysis.run import Run
from sirwave.analysis.wave.front import track_front
from sirwave.base.numbers import Array
from sirwave.plots import curves, interventions, style
from sirwave.plots.fields import INFECTED_MAP, colour_bar
from sirwave.plots.following import Follower
from sirwave.plots.places import PlaceMap
from sirwave.plots.results import title_of
from sirwave.plots.surface import Surface, has_surface, surface_of

Painter = Callable[[int], list[Artist]]
"""Brings the moving parts of a panel to a frame, and returns them."""
_FRONT = "#56B4E9"


class Scene:
    def __init__(
        self,
        run: Run,
        mixed: Run | None,
        frames: Array,
        size: style.Size | None,
        dpi: float,
        follower: Follower | None = None,
    ) -> None:
        self._result = run
        plane = has_surface(run.problem) and not follower
        wide = plane and surface_of(run.problem).shape_ratio < 0.55
        self._figure = figure = style.new_figure(
            title_of(run), size or ((7, 6) if wide else (9.6, 4.2 if plane else 3.6))
        )
        figure.set_dpi(dpi)
        field, totals = (
            figure.subplots(2, 1, height_ratios=[1.6, 1])
            if wide
            else figure.subplots(1, 2, width_ratios=[1.5, 1])
        )
        if follower:
            self._paint = follower.painter(field, frames)
        elif run.problem.space.named:
            self._paint = _place_painter(field, run, frames)
        else:
            self._paint = (_plane_painter if plane else _line_painter)(field, run, frames)
        curves.draw_totals(totals, run)
        if mixed:
            _add_mixed(totals, run, mixed)
        self._cursor = totals.axvline(0, color=style.THEORY, lw=1, animated=True)
        self._clock = field.set_title("t = 0", loc="right")
        self._canvas = FigureCanvasAgg(figure)
        style.settle_layout(figure)
        figure.set_layout_engine("none")
        self._clock.set_text("")
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)

    def picture(self, frame: int) -> Array:
        """Return the frame as RGBA pixels."""
        time = self._result.time[frame]
        self._canvas.restore_region(self._background)
        self._cursor.set_xdata([time, time])
        self._clock.set_text(style.moment(self._result.problem, time))
        for artist in (*self._paint(frame), self._cursor, self._clock):
            self._figure.draw_artist(artist)
        return np.array(self._canvas.buffer_rgba())


def _add_mixed(axes: Axes, run: Run, mixed: Run) -> None:
    space = run.problem.space
    times = mixed.step_times
    limits = axes.get_xlim()
    for name, colour in style.colours(run.problem.model).items():
        curve = mixed.step_total([name])
        axes.plot(
            [*times, max(times[-1], limits[1])],
            np.append(curve, curve[-1]) * space.shown_scale(),
            "--",
            color=colour,
            lw=1,
        )
    axes.plot([], [], "--", color=style.THEORY, lw=1, label="well mixed")
    axes.set_xlim(limits)
    curves.legend_above(axes)


def _line_painter(axes: Axes, run: Run, frames: Array) -> Painter:
    problem = run.problem
    (axis,) = problem.space.axes
    lines = {
        name: axes.plot(axis.centres, axis.centres * np.nan, color=colour, animated=True)[0]
        for name, colour in style.colours(problem.model).items()
    }
    highest = max(run.read(name, frame).max() for frame in frames for name in lines)
    axes.set(
        xlim=(axis.start, axis.stop),
        ylim=(0, 1.05 * highest or 1),
        xlabel=style.length_label(problem, axis.name),
        ylabel="density",
    )
    interventions.mark_along(axes, run, with_policies=False)
    policy = axes.plot([], [], color=style.MARK, lw=6, solid_capstyle="butt", animated=True)[0]
    _name_the_policies(axes, run)
    track = track_front(run) if problem.typical.scales.speed else None
    marker = axes.axvline(axis.start, color=style.FAINT, lw=1, ls=":", animated=True)
    if track:
        axes.plot([], [], color=style.FAINT, lw=1, ls=":", label="front")
        curves.legend_above(axes, "left")

    def paint(frame: int) -> list[Artist]:
        for name, line in lines.items():
            line.set_ydata(problem.space.inside(run.read(name, frame), np.nan))
        if problem.schedule.acts_locally:
            policy.set_data(
                axis.centres, np.where(acted_on(run, run.time[frame]), 1.03 * highest, np.nan)
            )
        if track is None or frame >= len(track.distance):
            return [policy, *lines.values()]
        marker.set_xdata(track.transect.coordinate(track.distance[[frame, frame]]))
        return [policy, marker, *lines.values()]

    return paint


def _name_the_policies(axes: Axes, run: Run) -> None:
    if run.problem.schedule.acts_locally:
        axes.plot([], [], "--", color=style.MARK, label="intervention")
        curves.legend_above(axes, "left")


def _place_painter(axes: Axes, run: Run, frames: Array) -> Painter:
    panel = PlaceMap(axes, run, frames, labelled=False)
    panel.image.set_animated(True)
    panel.add_colour_bar()
    axes.set_autoscale_on(False)
    _name_the_policies(axes, run)
    return panel.show


def _plane_painter(axes: Axes, run: Run, frames: Array) -> Painter:
    problem, surface = run.problem, Surface(run.problem)

    def field(frame: int) -> Array:
        return run.total(problem.model.roles.reported, frame, surface.stride, surface.stride)

    norm = surface.density_norm(max(field(frame).max() for frame in frames))
    image = surface.draw(axes, field(0), INFECTED_MAP, norm)
    image.set_animated(True)
    changing = problem.schedule.acts_locally
    outlines = [] if changing else interventions.mark_on(axes, run, surface)
    _name_the_policies(axes, run)
    colour_bar(axes, image, style.density_label(problem, style.infected_name(problem)))
    axes.plot([], [], color=_FRONT, lw=1, label="front")
    curves.legend_above(axes, "left")
    axes.set_autoscale_on(False)
    arrival = np.nan_to_num(
        run.read("arrival_time", surface.stride, surface.stride),
        nan=1.02 * run.time[-1] + 1e-300,
    )
    front, front_at = (
        LineCollection([], colors=_FRONT, lw=0.8, animated=True),
        surface.tracer(arrival),
    )
    axes.add_collection(front, autolim=False)
    marks: list[Artist] = []

    def paint(frame: int) -> list[Artist]:
        image.set_array(np.ma.masked_invalid(surface.shown(field(frame))))
        while marks:
            marks.pop().remove()
        if changing:
            marks.extend(
                interventions.mark_on(axes, run, surface, labelled=False, time=run.time[frame])
            )
        front.set_segments(front_at(run.time[frame]))
        return [image, *outlines, *marks, front]

    return paint
