"""The summary of a result."""

from __future__ import annotations

from typing import Any

from sirwave.analysis import course, landscape, predictions
from sirwave.analysis.discretisation import expected_resolution_warning
from sirwave.analysis.summary_tables import summary_tables
from sirwave.analysis.wave import measure_wave
from sirwave.base.files import PathLike
from sirwave.base.report import Report, plain
from sirwave.results.opening import as_result
from sirwave.results.result import Result


def analyze(result: Result | PathLike) -> Report:
    """Measure a result, given as an object or a file, and set theory beside it."""
    result = as_result(result)
    setup, grid = result._setup, result._setup.grid
    figures, warnings = predictions.thresholds(setup)
    figures |= {
        "peak": course.peak(result),
        "final": {name: curve[-1] for name, curve in result.means.items()},
        "stop_time": result.time[-1] if result._ending == "stop_when" else None,
        "wave": None,
        "duration": course.duration(*course.epidemic_curve(result)),
        "end_time": result.time[-1],
        "ongoing": course.still_going(result),
        "complete": result.complete,
    }
    if not grid.axes:
        figures["theory"] = predictions.closed_forms(setup)
        figures["equilibrium"] = predictions.equilibrium(setup)
    else:
        figures["spread"] = landscape.spread(result)
    if grid.chart:
        figures["map"] = landscape.map_figures(result, figures["peak"]["value"])
        warnings += expected_resolution_warning(setup)
    elif grid.axes:
        wave = measure_wave(result)
        figures["wave"] = wave.figures
        warnings += wave.warnings
    figures["warnings"] = [*setup.notes, *_ending_warnings(result, figures), *warnings]
    return Report(figures, summary_tables(setup, plain(figures)))


def _ending_warnings(result: Result, figures: dict[str, Any]) -> list[str]:
    setup, end = result._setup, result.time[-1]
    if not result.complete:
        return [
            f"The result is incomplete: the run stopped at t = {end:g}. Finish it with --resume."
        ]
    warnings = []
    if setup.spec.time.stop_when is not None and result._ending != "stop_when":
        warnings.append("stop_when never turned from false to true.")
    # A wave that was given room to travel is meant to be under way at the end.
    by_design = figures["wave"] is not None and "time.end" in setup.chosen
    if not figures["ongoing"] or by_design:
        return warnings
    name = " + ".join(setup.model.roles.reported)
    level = course.epidemic_curve(result)[1][-1]
    steady = (figures.get("equilibrium") or {}).get("state", {})
    settled = steady and all(
        abs(figures["final"][key] - value) <= 1e-4 * value for key, value in steady.items()
    )
    if settled or result._ending == "rest":
        return [*warnings, f"The infection has become endemic: {name} has settled at {level:.4g}."]
    return [
        *warnings,
        f"The epidemic is still going at the end (t = {end:g}, {name} = {level:.3g}), "
        "so the last values are not its final size.",
    ]
