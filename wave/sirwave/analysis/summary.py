"""The summary of a run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sirwave.analysis import (
    attack,
    breakdown,
    epidemic_curve,
    headcounts,
    maps,
    predictions,
    triggers,
)
from sirwave.analysis.figures import (
    MapSummary,
    PlacesSummary,
    SpatialSummary,
    Summary,
    WellMixedSummary,
)
from sirwave.analysis.no_epidemic import why_no_epidemic
from sirwave.analysis.outputs.named import notes_on_outputs, output_figures
from sirwave.analysis.places import IN_A_STUDY, place_figures, wave_among_places
from sirwave.analysis.run import Run
from sirwave.analysis.wave.discretisation import expected_resolution_warning
from sirwave.analysis.wave.measure import measure_wave
from sirwave.analysis.wave.notes import ACCELERATES
from sirwave.base.calendar import written
from sirwave.base.report import Figures, plain
from sirwave.problem.units import Units


def summarise(
    run: Run, *, end_was_chosen: bool, wanted: Sequence[str] | None = None, lean: bool = False
) -> Summary:
    """A study names the figures that it wants, so that thousands of places can be left out.

    If it is `lean`, so are a few places and the theory of the landscape, unless they are wanted.
    """
    no_landscape = lean and not any(key.lower().startswith("landscape") for key in wanted or ())
    problem, counts = run.problem, headcounts.headcounts(run)
    # Remembered, because the runs of an ensemble share their problem.
    thresholds, notes = problem.memo.recent(
        ("thresholds", no_landscape),
        lambda: predictions.thresholds(problem, with_a_run=True, typical_only=no_landscape),
    )
    regions, rough_in_regions = breakdown.region_figures(run)
    with_peaks = not lean or any(".peak" in key.lower() for key in wanted or ())
    outputs, rough_outputs = output_figures(run, with_peaks)
    switched, model = triggers.trigger_figures(run), problem.model
    ongoing = epidemic_curve.still_going(run)
    overall = attack.attack_of(
        run, model.roles.susceptible if model.groups or problem.space.named else ()
    )
    warnings = [*headcounts.notes(counts, ongoing), *notes, *triggers.notes(run, switched)]
    warnings += [] if no_landscape else why_no_epidemic(run, thresholds)
    warnings += [*attack.notes(run), *notes_on_outputs(run, outputs)]
    warnings += on_frames([*rough_outputs, *(rough_in_regions if with_peaks else ())])
    summary = Summary(
        **vars(thresholds),
        peak=epidemic_curve.peak(run),
        final=run.final,
        stop_time=run.time[-1] if run.ending == "stop_when" else None,
        wave=None,
        duration=epidemic_curve.duration(*epidemic_curve.epidemic_curve(run), whole=bool(counts)),
        end_time=run.time[-1],
        ongoing=ongoing,
        complete=run.complete,
        individuals=counts,
        attack=overall.rate,
        infections=overall.infections,
        moved=attack.moved_figures(run),
        groups=breakdown.group_figures(run) or None,
        regions=regions or None,
        outputs=outputs or None,
        switches=[each.time for each in problem.schedule.switches] if switched else None,
        triggers=switched or None,
        warnings=[],
    )
    if not problem.space.spatial:
        theory = problem.memo.recent("closed forms", lambda: predictions.closed_forms(problem))
        steady = problem.memo.recent("equilibrium", lambda: predictions.equilibrium(problem))
        summary = WellMixedSummary(**vars(summary), theory=theory, equilibrium=steady)
    else:
        summary = SpatialSummary(**vars(summary), spread=maps.spread(run))
    warnings += maps.pile_ups(run)
    if problem.space.has_wave:
        wave = measure_wave(run)
        summary = replace(summary, wave=wave.figures)
        if wave.figures and not summary.has_peaked:
            # The mean of a travelling wave need never have a peak.
            summary = replace(summary, peak=replace(summary.peak, time=None))
        warnings += wave.warnings
    elif problem.space.named:
        listed, on_places = place_figures(run, wanted, 0 if lean else IN_A_STUDY)
        summary = PlacesSummary(
            **vars(summary), effective_distance=wave_among_places(run), places=listed or None
        )
        warnings += on_places
    elif problem.space.spatial:
        summary = MapSummary(**vars(summary), map=maps.map_figures(run, summary.peak.value))
        warnings += expected_resolution_warning(problem)
        warnings += [ACCELERATES] if predictions.accelerates(problem) else []
    # A wave that was given room to travel is meant to be under way at the end.
    by_design = summary.wave is not None and end_was_chosen
    return replace(summary, warnings=[*_ending_warnings(run, summary, by_design), *warnings])


def with_dates(summary: Summary, units: Units) -> Figures:
    """Return the figures as JSON has them. With a start date, `dates` gives each time's date."""
    figures: Figures = plain(summary)
    if units.calendar:
        figures["dates"] = plain({"start": written(units.calendar.start)} | units.dates_of(figures))
        figures["warnings"] = figures.pop("warnings")
    return figures


def on_frames(rough: list[str]) -> list[str]:
    listed = ", ".join(rough[:3]) + (f" and {len(rough) - 3} more" if len(rough) > 3 else "")
    note = (
        f"The frames are too far apart to give these within 1%: {listed}. Set a smaller [time] "
        "save_every, which is the time between two frames."
    )
    return [note] if rough else []


def is_endemic(run: Run, summary: Summary) -> bool:
    """Whether the infection is still there, and has settled."""
    steady = summary.equilibrium if isinstance(summary, WellMixedSummary) else None
    at_equilibrium = steady is not None and all(
        abs(run.means[key][-1] - value) <= 1e-4 * value for key, value in steady.state.items()
    )
    return summary.ongoing and (at_equilibrium or run.ending == "rest" or _stands_still(run))


def _stands_still(run: Run) -> bool:
    """Whether no cell has changed in the later half of the run, not even one with a mere trace."""
    last = len(run.time) - 1
    if last < 4 or not run.problem.space.spatial:
        return False
    return all(
        np.allclose(run.read(name, frame), run.read(name, last), 1e-6, 0, equal_nan=True)
        for frame in (last // 2, last - 1)
        for name in run.problem.model.infected
    )


def _ending_warnings(run: Run, summary: Summary, by_design: bool) -> list[str]:
    end = run.time[-1]
    if not run.complete:
        return [
            f"The result is incomplete: the run stopped at t = {end:g}. Finish it with --resume."
        ]
    warnings = []
    if run.problem.timing.stop_when is not None and run.ending != "stop_when":
        warnings.append("stop_when never turned from false to true.")
    if not summary.ongoing or by_design:
        return warnings
    name = run.problem.model.curve_label
    level = epidemic_curve.epidemic_curve(run)[1][-1]
    if is_endemic(run, summary):
        return [*warnings, f"The infection has become endemic: {name} has settled at {level:.4g}."]
    return [
        *warnings,
        f"The epidemic is still going at the end (t = {end:g}, {name} = {level:.3g}), "
        f"so the last values are not its final size{'' if summary.has_peaked else ' or its peak'}.",
    ]
