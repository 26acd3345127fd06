"""The figure of a sweep: theory as lines, measurements as points."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes

from sirwave.base.numbers import Array
from sirwave.base.report import show
from sirwave.plots import style
from sirwave.results.sweeps import Sweep
from sirwave.scenario.units import with_unit
from sirwave.studies.theory_curves import theory_curves


def draw_sweep(sweep: Sweep, size: style.Size | None) -> style.Sheet:
    key = sweep._varied[0]
    spec = sweep.scenario.spec
    waves = np.isfinite(sweep.column("wave.speed")).any()
    figure = style.new_figure(sweep.scenario.title, size or ((10, 4) if waves else (10, 7)))
    infected, susceptible = (
        " + ".join(sweep.scenario.model.roles.reported),
        next(iter(sweep.scenario.model.roles.susceptible), None),
    )
    if waves:
        unit = (
            f"{spec.units.length or 'length'}/{spec.units.time or 'time'}"
            if spec.units.length or spec.units.time
            else ""
        )
        left = (
            {"wave.s_end": r"$S_\mathrm{end}\,/\,S_0$"}
            if np.isfinite(sweep.column("wave.s_end")).any()
            else {"wave.peak": "peak of the wave"}
        )
        labels = left | {"wave.speed": style.literal(with_unit("wave speed", unit))}
        panels = list(figure.subplots(1, 2))
    else:
        last = susceptible or sweep.scenario.model.roles.reported[0]
        labels = {
            "peak.value": f"peak {infected}",
            "peak.time": style.literal(with_unit("time of the peak", spec.units.time)),
            f"final.{last}": f"final {last}",
        }
        family, *panels = figure.subplots(2, 2).flat
        _draw_family(family, sweep, infected)
    for name, members, colour in _groups(sweep):
        _draw_group(dict(zip(labels, panels, strict=True)), sweep, members, name, colour)
    for axes, label in zip(panels, labels.values(), strict=True):
        axes.set(xlabel=_axis_name(key), ylabel=label)
        low, high = axes.get_ylim()
        axes.set_ylim(min(-0.03 * high, low), high + 0.04 * abs(high))
        if key.lower() == "r0" and axes.get_xlim()[0] < 1 < axes.get_xlim()[1]:
            axes.axvline(1, color=style.FAINT, lw=0.8, ls=":")
    panels[0].legend()
    return figure


def _axis_name(key: str) -> str:
    return "$R_0$" if key.lower() == "r0" else style.literal(key)


def _groups(sweep: Sweep) -> Iterator[tuple[str, list[int], str]]:
    """Yield one line of points for each combination of the keys after the first."""
    groups: dict[str, list[int]] = {}
    for index, point in enumerate(sweep):
        name = ", ".join(
            f"{key} = {show(point['parameters'][key], 4)}" for key in sweep._varied[1:]
        )
        groups.setdefault(name, []).append(index)
    shades = mpl.colormaps["viridis"](np.linspace(0, 0.9, len(groups)))
    palette: Any = (
        [style.MEASURED]
        if len(groups) == 1
        else style.PALETTE
        if len(groups) <= 6
        else map(tuple, shades)
    )
    for (name, members), colour in zip(groups.items(), itertools.cycle(palette)):
        yield style.literal(name), members, colour


def _draw_group(
    panels: dict[str, Axes], sweep: Sweep, members: list[int], name: str, colour: str
) -> None:
    key = sweep._varied[0]
    x = sweep.column(key)[members]
    theory: dict[str, Array] = {}
    if np.isnan(x).any():
        x = np.array([style.literal(show(sweep[index]["parameters"][key])) for index in members])
    else:
        theory = theory_curves(sweep.scenario, sweep[members[0]]["parameters"], key, x)
    no_wave = np.array(
        ["error" not in sweep[index] and not sweep[index]["wave"] for index in members]
    )
    for figure_key, axes in panels.items():
        if np.isfinite(line := theory.get(figure_key, np.nan)).any():
            axes.plot(
                theory[key],
                line,
                color=colour if name else style.THEORY,
                lw=1.2,
                label=None if name else "theory",
            )
        errors = sweep.column("wave.speed_error")[members] if figure_key == "wave.speed" else None
        axes.errorbar(
            x,
            sweep.column(figure_key)[members],
            errors,
            fmt="o",
            ms=4.5,
            capsize=2,
            color=colour,
            label=name or "measured",
        )
        if figure_key.startswith("wave.") and no_wave.any():
            level = np.full(no_wave.sum(), 1.0 * (figure_key == "wave.s_end"))
            axes.plot(x[no_wave], level, "x", color=style.FAINT, label=None if name else "no wave")


def _draw_family(axes: Axes, sweep: Sweep, infected: str) -> None:
    values = sweep.column(sweep._varied[0])
    numeric = np.isfinite(values).all()
    values = values if numeric else np.linspace(0, 1, len(sweep))
    shades = mpl.cm.ScalarMappable(mpl.colors.Normalize(values.min(), values.max()), "viridis")
    last = 0.0
    for colour, (times, curve) in zip(np.array(shades.to_rgba(values)), sweep._curves, strict=True):
        axes.plot(times, curve, color=colour, lw=1.3)
        visible = times[curve > 0.02 * np.nanmax(sweep._curves[:, 1])]
        last = max(last, visible.max(initial=0))
    if numeric:
        axes.figure.colorbar(shades, ax=axes, label=_axis_name(sweep._varied[0]))
    else:
        axes.legend(
            [style.literal(", ".join(map(show, point["parameters"].values()))) for point in sweep]
        )
    axes.set(
        xlabel=style.literal(with_unit("time", sweep.scenario.spec.units.time)),
        ylabel=f"infected, {infected}",
    )
    axes.set_xlim(0, 1.15 * last or None)
    axes.set_ylim(bottom=0)
