"""The figures of a run among places: its maps, its curves, and its wave in effective distance."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.ticker import PercentFormatter

from sirwave.analysis.places import (
    BY_PLACE,
    effective_distances,
    in_order_of_arrival,
    on_the_line,
    wave_among_places,
)
from sirwave.analysis.run import Run
from sirwave.analysis.wave.transect import seed_cell
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.plots import curves, fields, interventions, style
from sirwave.plots.place_surface import PlaceSurface
from sirwave.problem.units import with_unit
from sirwave.space.places.places import as_places

KINDS = (BY_PLACE, "effective-distance")
_COLOURS = "magma_r"
_AS_LINES, _MOST_ROWS, _MOST_NAMED = 8, 600, 20


def _prevalence(run: Run, *frames: Any) -> Array:
    """Return the infected as a share of each place's hosts at the start."""
    problem = run.problem
    hosts = np.broadcast_to(problem.start.total(problem.model.roles.counted), problem.space.shape)
    infected = run.total(problem.model.roles.reported, *frames)
    hosts = hosts if problem.model.roles.infectable else as_places(problem.space).population
    return np.asarray(infected / np.where(hosts > 0, hosts, np.nan))


def _label(run: Run) -> str:
    return f"{run.problem.model.curve_label}, as a share of the place's hosts"


class PlaceMap:
    """A panel of the infected in each place. Those that have had none so far are grey."""

    def __init__(self, axes: Axes, run: Run, frames: Array, *, labelled: bool = True) -> None:
        self._run, self._surface, self._arrival = run, PlaceSurface(run.problem), run.arrival
        highest = max(np.nanmax(_prevalence(run, frame), initial=0) for frame in frames)
        self._norm = Normalize(0, highest or 1)
        self.image = self._surface.draw(axes, self._values(frames[0]), _COLOURS, self._norm)
        self._axes, self._labelled, self._marks = axes, labelled, list[Any]()

    def _values(self, frame: int) -> Array:
        values = _prevalence(self._run, frame)
        reached = (self._arrival <= self._run.time[frame]) | (
            values > 0.01 * (self._norm.vmax or 1)
        )
        return np.where(reached, values, np.nan)

    def show(self, frame: int) -> list[Any]:
        self.image.set_array(self._surface.shown(self._values(frame)))
        for mark in self._marks:
            mark.remove()
        time = self._run.time[frame]
        self._marks = interventions.mark_on(
            self._axes, self._run, self._surface, labelled=self._labelled, time=time
        )
        return [self.image, *self._marks]

    def add_colour_bar(self) -> None:
        fields.colour_bar(self._axes, self.image, _label(self._run), format=PercentFormatter(1))


def draw_snapshots(panels: list[Axes], run: Run) -> None:
    busiest = np.argmax(sum(run.means[name] for name in run.problem.model.roles.reported))
    frames = fields.snapshot_frames(run) if len(panels) > 1 else np.array([busiest])
    for axes, frame in zip(panels, frames, strict=False):
        panel = PlaceMap(axes, run, frames, labelled=axes is panels[0])
        panel.show(frame)
        axes.set_title(style.moment(run.problem, run.time[frame]))
        if len(panels) > 1:
            axes.label_outer()
    for axes in panels[len(frames) :]:
        axes.set_visible(False)
    if len(panels) > 1:
        panels[0].figure.colorbar(
            panel.image, ax=panels, label=_label(run), shrink=0.7, format=PercentFormatter(1)
        )
    else:
        panel.add_colour_bar()


def draw_curves(axes: Axes, run: Run) -> None:
    """Draw each place's epidemic curve, in the order of arrival."""
    names, order, arrival = (
        as_places(run.problem.space).names,
        in_order_of_arrival(run),
        run.arrival,
    )
    style.label_time(axes.xaxis, run.problem.units)
    if len(names) <= _AS_LINES:
        for place, colour in zip(order, style.series_colours(len(order)), strict=True):
            axes.plot(
                run.time,
                _prevalence(run)[:, place],
                color=colour,
                label=style.literal(names[place], 20),
            )
        curves.shade_interventions(axes, run)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.set(ylabel=_label(run), ylim=(0, None), title="Places, in order of arrival")
        axes.margins(x=0)
        axes.legend()
        return
    order = order[: max(int(np.isfinite(arrival).sum()), 1)]
    every = math.ceil(len(order) / _MOST_ROWS)
    rows, frames = order[::every], np.arange(len(run.time))[:: math.ceil(len(run.time) / 500)]
    values, ranks = (
        np.array([_prevalence(run, frame)[rows] for frame in frames]).T,
        1 + every * np.arange(len(rows)),
    )
    image = axes.pcolormesh(
        run.time[frames], ranks, values, cmap=_COLOURS, vmin=0, shading="nearest", rasterized=True
    )
    axes.plot(arrival[rows], ranks, color=style.PALETTE[0], lw=1.2, label="arrival")
    if len(rows) <= _MOST_NAMED:
        axes.set_yticks(ranks, [style.literal(names[place], 20) for place in rows], fontsize=8)
    else:
        axes.set_ylabel("place, in order of arrival")
    axes.set(title="The places that were reached", xlim=(0, run.time[-1] or 1))
    axes.invert_yaxis()
    curves.legend_above(axes)
    fields.colour_bar(axes, image, _label(run), format=PercentFormatter(1))


def draw_against_distance(axes: Axes, run: Run) -> None:
    """Draw arrival against effective distance; with no links to give that, against the true one."""
    problem, distances, seed = run.problem, effective_distances(run), seed_cell(run)
    label = "effective distance from the seed"
    if distances is None:
        if seed is None or as_places(problem.space).where is None:
            raise InputError(
                "This result has no distances from a seed: it needs cases, and links or "
                "coordinates."
            )
        distances = problem.space.distance(problem.space.place(seed))
        label = with_unit("distance from the seed", problem.units.length)
    picked = on_the_line(run, distances)
    far, late = distances[picked], run.arrival[picked]
    size = float(np.clip(60 / math.sqrt(len(far) or 1), 1, 5))
    axes.plot(
        far,
        late,
        "o",
        ms=size,
        mew=0,
        color=style.MEASURED,
        label="places",
        rasterized=len(far) > 5000,
    )
    if (line := wave_among_places(run)) and line.speed:
        ends = np.array([far.min(), far.max()])
        speed = f"{line.speed:.3g} {problem.units.rate}".rstrip()
        text = style.literal(f"speed {speed}, R² = {line.r_squared:.3f}")
        axes.plot(
            ends,
            late.mean() + (ends - far.mean()) / line.speed,
            color=style.THEORY,
            lw=1,
            label=text,
        )
        axes.legend(loc="upper left")
    style.label_time(axes.yaxis, problem.units, "arrival")
    axes.set(xlabel=style.literal(label), title="The wave among the places")
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)


def draw_overview(title: str, run: Run, size: style.Size | None) -> style.Sheet:
    upper = 4 * PlaceSurface(run.problem).shape_ratio
    figure = style.new_figure(title, size or (11.5, upper + 4.9))
    (first, second), (third, fourth) = figure.subplots(2, 2, height_ratios=[upper, 3.1])
    has_arrivals = np.sum(run.arrival > 0) > 2
    fields.draw_landscape(
        first,
        run,
        "arrival" if has_arrivals or not run.problem.model.roles.susceptible else "attack",
    )
    try:
        draw_against_distance(second, run)
    except InputError:
        draw_snapshots([second], run)
    curves.draw_totals(third, run)
    draw_curves(fourth, run)
    return figure
