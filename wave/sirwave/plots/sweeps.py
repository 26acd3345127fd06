"""The figure of a sweep: theory as lines, measurements as points."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes

from sirwave.base.numbers import Array
from sirwave.base.report import show
from sirwave.plots import style
from sirwave.problem.units import Units, is_a_moment, with_unit
from sirwave.results.sweep_table import SweepTable
from sirwave.space.space import HEAD_COUNT
from sirwave.studies.theory_curves import theory_curves

_MARKERS = "os^DvP"
_DASHES: list[Any] = ["-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)), (0, (10, 2))]


@dataclass(frozen=True)
class _Group:
    """The points that share their values of the keys after the first, and how they look."""

    name: str
    members: list[int]
    colour: Any
    marker: str
    dashes: Any


@dataclass(frozen=True)
class _Panel:
    label: str
    keys: list[str]
    """The figures whose sum it shows."""
    theory: str = ""


def draw_sweep(sweep: SweepTable, size: style.Size | None) -> style.Sheet:
    key, groups = sweep.varied[0], _groups(sweep)
    if sweep.has_ensembles:
        return _draw_bands(sweep, groups, size)
    if sweep.shows_waves:
        panels = _wave_panels(sweep)
        figure = style.new_figure(sweep.scenario.title, size or (4 + 3 * len(panels), 4))
        places = list(figure.subplots(1, len(panels)))
    else:
        panels = _epidemic_panels(sweep)
        figure = style.new_figure(sweep.scenario.title, size or (10, 7))
        family, *places = figure.subplots(2, 2).flat
        _draw_family(family, sweep, groups)
    for group in groups:
        _draw_group(list(zip(panels, places, strict=True)), sweep, group)
    for axes, panel in zip(places, panels, strict=True):
        axes.set(xlabel=_axis_name(sweep), ylabel=panel.label)
        if sweep.scenario.date_of(key, sweep.points[0]["parameters"][key]):
            style.label_time(axes.xaxis, _units(sweep), key)
        if is_a_moment(panel.keys[0]):
            style.label_time(axes.yaxis, _units(sweep), "time of the peak")
        low, high = axes.get_ylim()
        axes.set_ylim(min(-0.03 * high, low), high + 0.04 * abs(high))
        if _is_r0(sweep, key) and axes.get_xlim()[0] < 1 < axes.get_xlim()[1]:
            axes.axvline(1, color=style.FAINT, lw=0.8, ls=":")
    max(places, key=lambda axes: len(axes.get_legend_handles_labels()[1])).legend()
    return figure


def _draw_bands(sweep: SweepTable, groups: list[_Group], size: style.Size | None) -> style.Sheet:
    """Draw each figure's mean and its band over the runs, and each chance with its interval."""
    units, key = sweep.scenario.spec.named_units, sweep.varied[0]
    figure, panels = style.new_panels(
        sweep.scenario.title, len(sweep.banded) + len(sweep.chances), size
    )
    x: Any = sweep.column(key)
    if np.isnan(x).any():
        x = np.array([style.literal(show(point["parameters"][key])) for point in sweep.points])
    for group, (axes, name) in itertools.product(groups, zip(panels, sweep.banded, strict=False)):
        mean, low, high = (
            sweep.column(f"figures.{name}.{each}")[group.members] for each in ("mean", "q05", "q95")
        )
        axes.fill_between(
            x[group.members],
            low,
            high,
            color=group.colour,
            alpha=0.2,
            lw=0,
            label=None if group.name else "5% to 95% of runs",
        )
        axes.plot(
            x[group.members],
            mean,
            marker=group.marker,
            ms=4,
            color=group.colour,
            label=group.name or "mean",
        )
        axes.set_ylabel(style.literal(with_unit(name, units.of_figure(name))))
    for group, (axes, (text, start)) in itertools.product(
        groups, zip(panels[len(sweep.banded) :], sweep.chances.items(), strict=True)
    ):
        chance = sweep.column(f"{start}.probability")[group.members]
        ends = np.array(
            [sweep.columns[f"{start}.interval"][n] or [np.nan] * 2 for n in group.members]
        ).T
        axes.errorbar(
            x[group.members],
            chance,
            np.abs(ends - chance),
            marker=group.marker,
            ms=4,
            capsize=2,
            color=group.colour,
        )
        axes.set(title=style.literal(text), ylabel="chance, with its 95% interval", ylim=(0, 1.03))
    for axes in panels:
        axes.set(xlabel=_axis_name(sweep), ylim=(min(axes.dataLim.y0, 0), None))
        if sweep.scenario.date_of(key, sweep.points[0]["parameters"][key]):
            style.label_time(axes.xaxis, units, key)
    panels[0].legend()
    return figure


def _units(sweep: SweepTable) -> Units:
    """Points with different start dates share their times, but not their dates."""
    starts = {point["dates"]["start"] for point in sweep.points if point.get("dates")}
    units = sweep.scenario.spec.named_units
    return units if len(starts) == 1 else replace(units, calendar=None)


def _panel(sweep: SweepTable, name: str, *keys: str, theory: str = "") -> _Panel:
    unit = sweep.unit(keys[0])
    return _Panel(style.literal(with_unit(name, unit)), list(keys), theory)


def _wave_panels(sweep: SweepTable) -> list[_Panel]:
    left = _Panel(r"$S_\mathrm{end}\,/\,S_0$", ["wave.s_end"], "wave.s_end")
    if not np.isfinite(sweep.column("wave.s_end")).any():
        left = _panel(sweep, "peak of the wave", "wave.peak")
    panels = [left, _panel(sweep, "wave speed", "wave.speed", theory="wave.speed")]
    if sweep.drifts:
        key = "wave.speed_upstream"
        panels[1] = _panel(sweep, "speed downstream", "wave.speed", theory="wave.speed")
        panels.append(_panel(sweep, "speed upstream", key, theory=key))
    if not sweep.is_stopped_somewhere:
        return panels
    reached = _panel(sweep, "distance reached", "spread.distance")
    if np.isfinite(sweep.column("wave.speed")).any():
        return [reached, *panels]
    return [reached, _panel(sweep, "share of the domain reached", "spread.share")]


def _epidemic_panels(sweep: SweepTable) -> list[_Panel]:
    roles, on_map = sweep.scenario.model.roles, sweep.has_maps
    last = roles.susceptible or roles.reported
    finals = (f"{'map.' if on_map else ''}final.{name}" for name in last)
    peak = "map.peak" if on_map else "peak.value"
    return [
        _panel(sweep, f"peak {' + '.join(roles.reported)}", peak, theory="peak.value"),
        _panel(sweep, "time of the peak", "peak.time"),
        _panel(sweep, f"final {' + '.join(last)}", *finals, theory="final_susceptible"),
    ]


def _is_r0(sweep: SweepTable, key: str) -> bool:
    return key == "R0" or (key == "r0" and key not in sweep.scenario.spec.parameters)


def _axis_name(sweep: SweepTable) -> str:
    key = sweep.varied[0]
    unit = sweep.unit(key)
    return "$R_0$" if _is_r0(sweep, key) else style.literal(with_unit(key, unit))


def _groups(sweep: SweepTable) -> list[_Group]:
    groups: dict[str, list[int]] = {}
    for index, point in enumerate(sweep.points):
        name = ", ".join(f"{key} = {show(point['parameters'][key])}" for key in sweep.varied[1:])
        groups.setdefault(name, []).append(index)
    colours: Any = [style.MEASURED] if len(groups) == 1 else style.PALETTE
    if len(groups) > len(_MARKERS):
        colours = map(tuple, mpl.colormaps["viridis"](np.linspace(0, 0.9, len(groups))))
    looks = zip(colours, itertools.cycle(_MARKERS), itertools.cycle(_DASHES))
    return [
        _Group(style.literal(name), members, *look)
        for (name, members), look in zip(groups.items(), looks, strict=False)
    ]


def _draw_group(panels: list[tuple[_Panel, Axes]], sweep: SweepTable, group: _Group) -> None:
    key, members = sweep.varied[0], group.members
    x = sweep.column(key)[members]
    theory: dict[str, Array] = {}
    if np.isnan(x).any():
        x = np.array(
            [style.literal(show(sweep.points[index]["parameters"][key])) for index in members]
        )
    else:
        theory = theory_curves(sweep.scenario, sweep.points[members[0]]["parameters"], key, x)
    no_wave = np.array(
        ["error" not in sweep.points[i] and not sweep.points[i]["wave"] for i in members]
    )
    for panel, axes in panels:
        if np.isfinite(line := theory.get(panel.theory, np.nan)).any():
            colour, label = (group.colour, None) if group.name else (style.THEORY, "theory")
            axes.plot(theory[key], line, color=colour, ls=group.dashes, lw=1.2, label=label)
        values = np.sum([sweep.column(each)[members] for each in panel.keys], axis=0)
        errors = None
        if panel.keys[0].startswith("wave.speed"):
            errors = sweep.column(f"{panel.keys[0]}_error")[members]
        look = {"fmt": group.marker, "ms": 4.5, "capsize": 2, "color": group.colour}
        axes.errorbar(x, values, errors, label=group.name or "measured", **look)
        if panel.keys[0].startswith("wave.") and no_wave.any():
            level = np.full(no_wave.sum(), 1.0 * (panel.keys == ["wave.s_end"]))
            label = None if group.name else "no wave"
            axes.plot(x[no_wave], level, "x", color=style.FAINT, label=label)


def _draw_family(axes: Axes, sweep: SweepTable, groups: list[_Group]) -> None:
    """Draw every epidemic curve: the first key sets its colour, and the others its dashes."""
    key, units = sweep.varied[0], sweep.scenario.spec.named_units
    values = sweep.column(key)
    numeric = np.isfinite(values).all()
    texts = [show(point["parameters"][key]) for point in sweep.points]
    if not numeric:
        values = np.array(list(map(texts.index, texts)))
    shades = mpl.cm.ScalarMappable(mpl.colors.Normalize(values.min(), values.max()), "viridis")
    colours = np.array(shades.to_rgba(values))
    on_map = sweep.has_maps
    sizes = sweep.column("map.area") if on_map else np.ones(len(sweep.points))
    last = 0.0
    # More groups than there are dashes could not be told apart.
    for group in groups[: len(_DASHES)]:
        for index in group.members:
            times, curve = sweep.curves[index]
            axes.plot(times, curve * sizes[index], color=colours[index], ls=group.dashes, lw=1.3)
            last = max(last, times[curve > 0.02 * np.nanmax(sweep.curves[:, 1])].max(initial=0))
        if group.name:
            axes.plot([], [], color=style.THEORY, ls=group.dashes, lw=1.3, label=group.name)
    if numeric:
        axes.figure.colorbar(shades, ax=axes, label=_axis_name(sweep))
    for text in () if numeric else dict.fromkeys(texts):
        axes.plot([], [], color=colours[texts.index(text)], label=style.literal(text))
    if len(groups) > 1 or not numeric:
        axes.legend(title=f"the first {len(_DASHES)} only" if len(groups) > len(_DASHES) else None)
    name = f"infected, {' + '.join(sweep.scenario.model.roles.reported)}"
    style.label_time(axes.xaxis, _units(sweep))
    axes.set(
        ylabel=with_unit(name, HEAD_COUNT if on_map else units.mean),
    )
    axes.set_xlim(0, 1.15 * last or None)
    axes.set_ylim(bottom=0)
