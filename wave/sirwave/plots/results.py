"""The figures of one result, or of several overlaid."""

from __future__ import annotations

from collections.abc import Sequence

from sirwave.analysis.landscape import LANDSCAPES, attack_rate
from sirwave.analysis.wave import measure_wave
from sirwave.base.errors import InputError, suggest
from sirwave.plots import course, fields, style, wave
from sirwave.plots.surface import Surface
from sirwave.results.result import Result

_PANEL = (6.4, 4.2)
_IN_TIME = ("overview", "totals", "phase")
_IN_SPACE = ("snapshots", "spacetime", "speed", "profile", *LANDSCAPES)


def title_of(result: Result) -> str:
    return result.scenario.title + ("" if result.complete else " (incomplete)")


def draw_results(results: Sequence[Result], kind: str, size: style.Size | None) -> style.Sheet:
    result, several = results[0], len(results) > 1
    kinds = _IN_TIME if several or not result.coordinates else _IN_TIME + _IN_SPACE
    if kind not in kinds:
        reason = (
            "needs one result with a domain" if kind in _IN_SPACE else "is not a kind of figure"
        )
        raise InputError(f'"{kind}" {reason}. {suggest(kind, kinds)}')
    plane = len(result.coordinates) == 2
    if several:
        titles = {title_of(each) for each in results}
        figure = style.new_figure(titles.pop() if len(titles) == 1 else "", size or _PANEL)
        (course.draw_phase if kind == "phase" else course.draw_overlay)(figure.subplots(), results)
        return figure
    if kind == "overview" and result.coordinates:
        return _overview(result, size)
    if kind == "snapshots" and plane:
        figure = style.new_figure(
            title_of(result), size or (9, 1.2 + 7 * Surface(result._setup).shape_ratio)
        )
        fields.draw_plane_snapshots(
            figure, list(figure.subplots(2, 2, sharex=True, sharey=True).flat), result
        )
        return figure
    natural = (
        (6.4, 1.2 + 4.6 * Surface(result._setup).shape_ratio)
        if plane and kind in LANDSCAPES
        else _PANEL
    )
    figure = style.new_figure(title_of(result), size or natural)
    axes = figure.subplots()
    if kind in ("overview", "totals"):
        course.draw_totals(axes, result)
    elif kind == "phase":
        course.draw_phase(axes, results)
    elif kind == "snapshots":
        fields.draw_line_snapshots(axes, result)
    elif kind == "spacetime":
        fields.draw_spacetime(axes, result)
    elif kind in LANDSCAPES:
        fields.draw_landscape(axes, result, kind)
    else:
        wave.require_wave(result._setup, measured := measure_wave(result))
        if kind == "speed":
            wave.draw_speed(axes, measured)
        else:
            wave.draw_profile(axes, result._setup, measured)
    return figure


def _overview(result: Result, size: style.Size | None) -> style.Sheet:
    plane = len(result.coordinates) == 2
    upper = max(4 * Surface(result._setup).shape_ratio, 1.5) if plane else 3.0
    measured = None if result._setup.grid.chart else measure_wave(result)
    has_wave = measured is not None and len(measured.frames) > 0
    attack = plane and not has_wave and attack_rate(result) is not None
    lower = upper if plane and not has_wave else 3.0
    figure = style.new_figure(title_of(result), size or (11, upper + lower + 1.8))
    (first, second), (third, fourth) = figure.subplots(2, 2, height_ratios=[upper, lower])
    if plane:
        fields.draw_plane_snapshots(figure, [first], result)
        fields.draw_landscape(second, result, "arrival")
    else:
        fields.draw_line_snapshots(first, result)
        if (
            measured
            and measured.track is None
            and not any(result.means[c].any() for c in result._setup.model.infected)
        ):
            second.set_visible(False)
        else:
            fields.draw_spacetime(second, result)
    course.draw_totals(third, result)
    if measured and has_wave:
        wave.draw_speed(fourth, measured)
    elif plane:
        fields.draw_landscape(fourth, result, "attack" if attack else "local-speed")
    else:
        course.draw_overlay(fourth, [result])
        fourth.get_legend().remove()
    return figure
