"""The figures of one run, or of several overlaid."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.axes import Axes

from sirwave.analysis.landscape import LANDSCAPES, attack_rate
from sirwave.analysis.run import Run
from sirwave.analysis.wave.measure import measure_wave
from sirwave.base.errors import InputError, suggest
from sirwave.plots import curves, fields, style, wave
from sirwave.plots.surface import Surface

_IN_TIME = ("overview", "totals", "phase")
_IN_SPACE = ("snapshots", "spacetime", "speed", "profile", *LANDSCAPES)


def title_of(run: Run) -> str:
    return run.problem.labels.title + ("" if run.complete else " (incomplete)")


def draw_results(runs: Sequence[Run], kind: str, size: style.Size | None) -> style.Sheet:
    _check_kind(runs, kind)
    run, plane = runs[0], len(runs[0].problem.grid.axes) == 2
    if kind == "overview" and len(runs) == 1 and run.problem.grid.axes:
        return _overview(run, size)
    if kind == "snapshots" and plane:
        natural = (9, 1.2 + 7 * Surface(run.problem).shape_ratio)
        figure = style.new_figure(title_of(run), size or natural)
        panels = figure.subplots(2, 2, sharex=True, sharey=True)
        fields.draw_plane_snapshots(figure, list(panels.flat), run)
        return figure
    if plane and kind in LANDSCAPES:
        size = size or (6.4, 1.2 + 4.6 * Surface(run.problem).shape_ratio)
    titles = {title_of(each) for each in runs}
    figure = style.new_figure(titles.pop() if len(titles) == 1 else "", size or style.PANEL)
    draw_panel(figure.subplots(), runs, kind)
    return figure


def _check_kind(runs: Sequence[Run], kind: str) -> None:
    kinds = _IN_TIME if len(runs) > 1 or not runs[0].problem.grid.axes else _IN_TIME + _IN_SPACE
    if kind not in kinds:
        reason = (
            "needs one result with a domain" if kind in _IN_SPACE else "is not a kind of figure"
        )
        raise InputError(f'"{kind}" {reason}. {suggest(kind, kinds)}')


def draw_panel(axes: Axes, runs: Sequence[Run], kind: str) -> None:
    _check_kind(runs, kind)
    run, dimensions = runs[0], len(runs[0].problem.grid.axes)
    if kind == "phase":
        curves.draw_phase(axes, runs)
    elif len(runs) > 1:
        curves.draw_overlay(axes, runs)
    elif (kind == "overview" and dimensions) or (kind == "snapshots" and dimensions == 2):
        raise InputError(
            f'"{kind}" has several panels here, and ax holds one. Choose a kind such as "totals", '
            '"spacetime" or "arrival", or leave ax out.'
        )
    elif kind in ("overview", "totals"):
        curves.draw_totals(axes, run)
    elif kind == "snapshots":
        fields.draw_line_snapshots(axes, run)
    elif kind == "spacetime":
        fields.draw_spacetime(axes, run)
    elif kind in LANDSCAPES:
        fields.draw_landscape(axes, run, kind)
    else:
        wave.require_wave(run.problem, measured := measure_wave(run))
        if kind == "speed":
            wave.draw_speed(axes, measured)
        else:
            wave.draw_profile(axes, run.problem, measured)


def _overview(run: Run, size: style.Size | None) -> style.Sheet:
    plane = len(run.problem.grid.axes) == 2
    upper = max(4 * Surface(run.problem).shape_ratio, 1.5) if plane else 3.0
    measured = None if run.problem.grid.chart else measure_wave(run)
    has_wave = measured is not None and len(measured.frames) > 0
    attack = plane and not has_wave and attack_rate(run) is not None
    lower = upper if plane and not has_wave else 3.0
    figure = style.new_figure(title_of(run), size or (11, upper + lower + 1.8))
    (first, second), (third, fourth) = figure.subplots(2, 2, height_ratios=[upper, lower])
    if plane:
        fields.draw_plane_snapshots(figure, [first], run)
        fields.draw_landscape(second, run, "arrival")
    else:
        fields.draw_line_snapshots(first, run)
        if (
            measured
            and measured.track is None
            and not any(run.means[c].any() for c in run.problem.model.infected)
        ):
            second.set_visible(False)
        else:
            fields.draw_spacetime(second, run)
    curves.draw_totals(third, run)
    if measured and has_wave:
        wave.draw_speed(fourth, measured)
    elif plane:
        fields.draw_landscape(fourth, run, "attack" if attack else "local-speed")
    else:
        curves.draw_overlay(fourth, [run])
        fourth.get_legend().remove()
    return figure
