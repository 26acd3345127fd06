"""The figures of an ensemble."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter

from sirwave.analysis.outputs.named import output_scale
from sirwave.base.errors import InputError, suggest
from sirwave.base.numbers import Array
from sirwave.plots import curves, fields, style
from sirwave.plots.reported import output_label
from sirwave.plots.surface import has_surface, surface_of
from sirwave.problem.units import with_unit
from sirwave.results.ensemble_runs import MAPS, EnsembleRuns
from sirwave.space.space import HEAD_COUNT

_BANDS = (("q05", "q95", 0.18), ("q25", "q75", 0.25))
_BINS, _EXAMPLES = 40, 12


def _panels(runs: EnsembleRuns) -> list[str]:
    maps = MAPS if runs.maps else ()
    return ["totals", "infected", "sizes", *maps, *runs.problem.reporting.asked]


def draw_ensemble(runs: EnsembleRuns, kind: str, size: style.Size | None) -> style.Sheet:
    title = f"{runs.problem.labels.title}: {runs.finished.sum():,} runs"
    plane = bool(runs.maps) and has_surface(runs.problem)
    tall = max(4.4 * surface_of(runs.problem).shape_ratio, 1.5) if plane else 3.0
    if kind != "overview":
        figure = style.new_figure(title, size or (6.4, 1.2 + tall if kind in MAPS else 4.4))
        draw_ensemble_panel(figure.subplots(), runs, kind)
        return figure
    figure = style.new_figure(title, size or (14, 4.4 + (0.8 * tall + 0.6 if runs.maps else 0)))
    layout = [_panels(runs)[:3], *([list(MAPS)] if runs.maps else [])]
    panels = figure.subplot_mosaic(layout, height_ratios=[3.2, tall][: len(layout)])  # type: ignore[arg-type]
    for name, axes in panels.items():
        draw_ensemble_panel(axes, runs, name)
    return figure


def draw_ensemble_panel(axes: Axes, runs: EnsembleRuns, kind: str) -> None:
    if kind not in _panels(runs):
        cause = "has several panels here" if kind == "overview" else "is no figure of this ensemble"
        raise InputError(f'"{kind}" {cause}. {suggest(kind, _panels(runs))}')
    if kind in MAPS:
        fields.draw_map(axes, runs, kind, runs.map(kind))
        if kind == "arrival":
            axes.set_title("Mean time of arrival, where it arrives")
    elif kind == "sizes":
        _draw_sizes(axes, runs)
    elif kind == "totals":
        _draw_totals(axes, runs)
    elif kind == "infected":
        _draw_spread(axes, runs, runs.problem.model.as_written.roles.reported)
        axes.set_title("The epidemic curve")
        axes.set_ylabel(curves.totals_label(runs, style.infected_name(runs.problem)))
    else:
        _draw_spread(axes, runs, [kind])
        axes.set_ylabel(output_label(runs.problem, kind))


def _heads(runs: EnsembleRuns, name: str = "") -> float:
    if name in runs.problem.reporting.asked:
        return output_scale(runs.problem, name)
    return runs.problem.space.shown_scale()


def _baseline_label(runs: EnsembleRuns) -> str:
    return "deterministic" if runs.problem.individuals else "at the medians"


def _draw_band(
    axes: Axes, runs: EnsembleRuns, names: Sequence[str], colour: str, label: str
) -> None:
    heads = _heads(runs, names[0])
    bands = {key: heads * band for key, band in runs.bands_of(names).items()}
    for low, high, alpha in _BANDS:
        axes.fill_between(runs.time, bands[low], bands[high], color=colour, alpha=alpha, lw=0)
    axes.plot(runs.time, bands["q50"], color=colour, label=label)
    if runs.baseline:
        axes.plot(runs.time, heads * runs.baseline_of(names), "--", color=style.THEORY, lw=1)


def _finish(axes: Axes, runs: EnsembleRuns) -> None:
    curves.shade_interventions(axes, runs)
    style.label_time(axes.xaxis, runs.problem.units)
    axes.set_ylabel(curves.totals_label(runs))
    ends = runs.curves.ends[runs.banded]
    axes.set_xlim(0, np.quantile(ends, 0.95) or None)
    axes.set_ylim(bottom=0)
    if axes.get_ylim()[1] >= 1e5:
        axes.yaxis.set_major_formatter(EngFormatter(sep=""))


def _draw_totals(axes: Axes, runs: EnsembleRuns) -> None:
    for name, colour in style.colours(runs.problem.model).items():
        _draw_band(axes, runs, [name], colour, name)
    _finish(axes, runs)
    curves.legend_above(axes)
    if runs.died_out.any() and runs.took_off.any():
        axes.set_title(f"The {runs.took_off.sum():,} that took off")


def _draw_spread(axes: Axes, runs: EnsembleRuns, names: Sequence[str]) -> None:
    """Draw a sum of curves, with the first few runs, whether or not they took off."""
    rows, kept = runs.rows(names), runs.curves
    for end, means in zip(kept.ends[:_EXAMPLES], kept.means, strict=False):
        curve = _heads(runs, names[0]) * means[rows].sum(axis=0)
        axes.plot(np.linspace(0, end, len(curve)), curve, color=style.FAINT, lw=0.4, alpha=0.7)
    _draw_band(axes, runs, names, style.MEASURED, "")
    _finish(axes, runs)
    axes.set_ylim(top=1.3 * axes.get_ylim()[1])
    handles = [
        Line2D([], [], color=style.MEASURED, label="median"),
        Patch(color=style.MEASURED, alpha=0.3, lw=0, label="50% and 90% of runs"),
        Line2D([], [], color=style.FAINT, lw=0.6, label="single runs"),
        Line2D([], [], ls="--", color=style.THEORY, lw=1, label=_baseline_label(runs)),
    ]
    axes.legend(handles=handles[: 3 + bool(runs.baseline)], loc="best", fontsize="small")


def _sizes(runs: EnsembleRuns) -> tuple[Array, float | None, str]:
    """Return how large each epidemic was, the same without chance, and what that measures."""
    problem, figures, baseline = runs.problem, runs.figures, runs.baseline_figures
    roles = problem.model.as_written.roles
    classes = roles.susceptible or roles.reported
    keys = [f"final.{name}" for name in classes]
    finals = _heads(runs) * sum(figures[key] for key in keys)
    expected = _heads(runs) * sum(baseline[key] for key in keys) if baseline else None
    if not problem.individuals:
        return (
            np.asarray(finals),
            expected,
            curves.totals_label(runs, f"final {' + '.join(classes)}"),
        )
    cases, moved = figures["individuals.cases"], problem.headcount(1 / _heads(runs))
    # Where every case takes one from the susceptibles, the deterministic run tells its cases too.
    started = (cases + finals * moved)[runs.finished]
    is_closed = expected is not None and np.ptp(started) < 2
    known = float(started.mean() - (expected or 0) * moved) if is_closed else None
    return cases, known, with_unit("new cases", HEAD_COUNT)


def _draw_sizes(axes: Axes, runs: EnsembleRuns) -> None:
    sizes, expected, label = _sizes(runs)
    low, high = np.nanmin(sizes), np.nanmax(sizes)
    edges = np.histogram_bin_edges([low, high], _BINS)
    if runs.problem.individuals:
        width = np.ceil((high - low + 1) / _BINS)
        edges = np.arange(low, high + width + 1, width) - 0.5
    groups = [
        ("died out early", runs.died_out, style.FAINT),
        ("took off", runs.took_off, style.MEASURED),
    ]
    groups = [group for group in groups if group[1].any()]
    axes.hist(
        [sizes[chosen] for _, chosen, _ in groups],
        edges.tolist(),
        stacked=True,
        color=[colour for *_, colour in groups],
        label=[
            f"{name}: {chosen.sum():,}" if runs.problem.individuals else ""
            for name, chosen, _ in groups
        ],
    )
    if expected is not None:
        axes.axvline(
            expected, ymax=0.75, ls="--", color=style.THEORY, lw=1, label=_baseline_label(runs)
        )
    still_going = int(np.nansum(runs.figures["ongoing"]))
    title = f"Sizes so far: {still_going:,} are still going" if still_going else "Final sizes"
    axes.set(xlabel=label, ylabel="runs", title=title)
    axes.set_ylim(top=1.35 * axes.get_ylim()[1])
    axes.locator_params("y", integer=True)
    axes.locator_params("x", nbins=4)
    if axes.get_legend_handles_labels()[1]:
        axes.legend(loc="upper center")
