"""The figures of one run, or of several overlaid."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.axes import Axes

from sirwave.analysis.attack import attack_rate
from sirwave.analysis.maps import LANDSCAPES, SOURCES
from sirwave.analysis.places import BY_PLACE
from sirwave.analysis.run import Run
from sirwave.analysis.wave.measure import measure_wave
from sirwave.base.errors import InputError, suggest
from sirwave.plots import curves, fields, places, reported, style, wave
from sirwave.plots.sources import draw_sources
from sirwave.plots.surface import Surface, has_surface, surface_of

_IN_TIME = ("overview", "totals", "phase")
_IN_SPACE = ("snapshots", "spacetime", "speed", "profile", *LANDSCAPES, SOURCES)
_AMONG_PLACES = ("snapshots", "arrival", "attack", SOURCES, *places.KINDS)


def title_of(run: Run) -> str:
    return run.problem.labels.title + ("" if run.complete else " (incomplete)")


def draw_results(runs: Sequence[Run], kind: str, size: style.Size | None) -> style.Sheet:
    _check_kind(runs, kind)
    run, plane = runs[0], has_surface(runs[0].problem)
    if kind == "overview" and len(runs) == 1 and run.problem.space.named:
        return places.draw_overview(title_of(run), run, size)
    if kind == "overview" and len(runs) == 1 and run.problem.space.spatial:
        return _overview(run, size)
    if kind in ("groups", "regions"):
        return _parts(run, kind, size)
    if kind == "outputs" or (
        kind == "overview" and len(runs) == 1 and run.problem.reporting.outputs
    ):
        return _outputs(runs, kind, size)
    if kind == "snapshots" and plane:
        natural = (9, 1.2 + 7 * surface_of(run.problem).shape_ratio)
        figure = style.new_figure(title_of(run), size or natural)
        panels = figure.subplots(2, 2, sharex=True, sharey=True)
        if run.problem.space.named:
            places.draw_snapshots(list(panels.flat), run)
        else:
            fields.draw_plane_snapshots(figure, list(panels.flat), run)
        return figure
    if plane and kind in (*LANDSCAPES, SOURCES):
        size = size or (6.4, 1.2 + 4.6 * surface_of(run.problem).shape_ratio)
    titles = {title_of(each) for each in runs}
    figure = style.new_figure(titles.pop() if len(titles) == 1 else "", size or style.PANEL)
    draw_panel(figure.subplots(), runs, kind)
    return figure


def _check_kind(runs: Sequence[Run], kind: str) -> None:
    problem = runs[0].problem
    outputs = [name for name in problem.outputs if all(name in r.problem.outputs for r in runs)]
    kinds = [*_IN_TIME, "outputs", *outputs]
    if len(runs) == 1:
        kinds += _IN_SPACE if problem.space.axes else _AMONG_PLACES if problem.space.named else ()
        kinds += ["groups"] if problem.model.groups else []
        kinds += ["regions"] if problem.reporting.regions else []
    if kind not in kinds:
        needs = dict.fromkeys(_IN_SPACE, "a grid" if problem.space.named else "a domain")
        needs |= dict.fromkeys(places.KINDS, "places") | {
            "groups": "[groups]",
            "regions": "[regions]",
        }
        reason = (
            f"needs one result with {needs[kind]}" if kind in needs else "is not a kind of figure"
        )
        raise InputError(f'"{kind}" {reason}. {suggest(kind, kinds)}')


def draw_panel(axes: Axes, runs: Sequence[Run], kind: str) -> None:
    _check_kind(runs, kind)
    run = runs[0]
    if kind == "phase":
        curves.draw_phase(axes, runs)
    elif kind in places.KINDS and kind not in run.problem.outputs:
        (places.draw_curves if kind == BY_PLACE else places.draw_against_distance)(axes, run)
    elif kind not in (*_IN_TIME, *_IN_SPACE, "outputs", "groups", "regions"):
        reported.draw_output(axes, runs, kind)
    elif len(runs) > 1 and kind != "outputs":
        curves.draw_overlay(axes, runs)
    elif kind in ("groups", "regions"):
        reported.draw_parts(axes, run, kind)
    elif (
        kind == "outputs"
        or (kind == "overview" and run.problem.space.spatial)
        or (kind == "snapshots" and has_surface(run.problem))
    ):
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
    elif kind == SOURCES:
        draw_sources(axes, run)
    elif kind in LANDSCAPES:
        fields.draw_landscape(axes, run, kind)
    else:
        wave.require_wave(run.problem, measured := measure_wave(run))
        if kind == "speed":
            wave.draw_speed(axes, measured)
        else:
            wave.draw_profile(axes, run.problem, measured)


def _parts(run: Run, kind: str, size: style.Size | None) -> style.Sheet:
    figures = reported.figures_of(run, kind)
    has_bars = any(each.attack is not None for each in figures.values())
    height = min(max(4.2, 1.2 + 0.2 * len(figures)), 7.6)
    figure = style.new_figure(title_of(run), size or (10 if has_bars else 7, height))
    panels = figure.subplots(1, 1 + has_bars, squeeze=False, width_ratios=[2, 1][: 1 + has_bars])[0]
    reported.draw_parts(panels[0], run, kind, legend=not has_bars)
    if has_bars:
        reported.draw_attack_bars(panels[1], figures)
    return figure


def _outputs(runs: Sequence[Run], kind: str, size: style.Size | None) -> style.Sheet:
    """The overview has the totals and what was asked for. "outputs" has all that there are."""
    problem, with_totals = runs[0].problem, kind == "overview"
    names = list(problem.reporting.outputs if with_totals else problem.outputs)
    names = [name for name in names if all(name in run.problem.outputs for run in runs)]
    figure, panels = style.new_panels(title_of(runs[0]), len(names) + with_totals, size)
    if with_totals:
        curves.draw_totals(panels.pop(0), runs[0])
    for axes, name in zip(panels, names, strict=True):
        reported.draw_output(axes, runs, name)
    return figure


def _overview(run: Run, size: style.Size | None) -> style.Sheet:
    plane = len(run.problem.space.axes) == 2
    upper = max(4 * Surface(run.problem).shape_ratio, 1.5) if plane else 3.0
    measured = measure_wave(run) if run.problem.space.has_wave else None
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
