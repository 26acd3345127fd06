"""The travelling wave of a run: measured from the field, with theory set beside it."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sirwave.analysis.figures import DriftingWaveFigures, WaveFigures
from sirwave.analysis.front_speed import predicted_front
from sirwave.analysis.landscape.repeating import RepeatingMedium, repeating_medium
from sirwave.analysis.predictions import accelerates
from sirwave.analysis.run import Run
from sirwave.analysis.wave import discretisation, notes
from sirwave.analysis.wave.error_budget import error_in_repeating_medium, relative_error
from sirwave.analysis.wave.final_state import escaped_fraction
from sirwave.analysis.wave.frame_range import (
    FrameRange,
    last_clear_of_sides,
    quiet_period,
    theory_ahead,
    uniform_stretch,
)
from sirwave.analysis.wave.front import Track, Wave, shape_of, track_front
from sirwave.analysis.wave.individuals import measure_ragged_wave
from sirwave.analysis.wave.over_periods import mean_decay, speed_over_periods
from sirwave.analysis.wave.speed import FEWEST_FRAMES, FIRST_SHARE, Speed, fit_speed
from sirwave.analysis.wave.transect import downstream
from sirwave.base.numbers import Array
from sirwave.theory.final_size import wave_final_fraction
from sirwave.theory.r0_and_speed import Invasion
from sirwave.theory.scales import scales_of

_FEWEST_LENGTHS = 30
"""Decay lengths that a pulled front must travel; a third will do for one that is steady."""
_STEADY = 1e-3
_LARGEST_ERROR = 0.03
_MOST_LAG = 5
"""In decay lengths per e-folding of time: twice the 5/2 of a pulled ring."""


class _Obstacle(Exception):
    """What stands in the way of a measurement."""


def measure_wave(run: Run) -> Wave:
    if accelerates(run.problem):
        return Wave(warnings=[notes.ACCELERATES])
    if run.problem.individuals:
        return measure_ragged_wave(run)
    direction = downstream(run)
    track = track_front(run, direction)
    if direction is None or track is None:
        return _along(track)
    other = track_front(run, -direction)
    assert other is not None
    # Both fronts are judged in one period, and named by the drift that acts in it.
    period = quiet_period(track if len(track.distance) else other)
    typical, inside = run.problem.typical, (period.start + run.time[period.last]) / 2
    then = run.problem.dynamics(period.start).invasion(typical.state, typical.size, inside)
    if then.drifts and then.downstream @ direction < 0:
        track, other = other, track
    wave, back = _along(track, period), _along(other, period)
    if wave.figures is None:
        if back.figures is None:
            return wave
        note = f"Downstream, {wave.warnings[0][0].lower()}{wave.warnings[0][1:]}"
        wave = Wave(WaveFigures(), [note, *(back.warnings if back.figures.speed else [])])
    found = back.figures or WaveFigures()
    theory = found.speed_theory if (found.speed_theory or 0) > 0 else None
    figures = DriftingWaveFigures(**vars(wave.figures), speed_upstream_theory=theory)
    if (found.speed or 0) > 0:
        figures = replace(
            figures, speed_upstream=found.speed, speed_upstream_error=found.speed_error
        )
        return replace(wave, figures=figures, upstream=back)
    note = (
        "No front advances upstream: the drift carries the infection away faster than it spreads."
    )
    if found.speed is None and (theory or found.speed_theory is None):
        note = f"Upstream, {back.warnings[0][0].lower()}{back.warnings[0][1:]}"
    return replace(wave, figures=figures, warnings=[*wave.warnings, note])


def _along(track: Track | None, period: FrameRange | None = None) -> Wave:
    if track is None:
        return Wave(warnings=["There is no wave: no one is infected."])
    period = period or quiet_period(track)
    invasion = theory_ahead(track, period)
    if cause := _why_no_wave(track, period, invasion):
        return Wave(warnings=[f"There is no wave: {cause}."])
    medium = None if invasion else repeating_medium(track.transect.run.problem, period.start)
    if medium and (wave := _in_repeating_medium(track, period, medium)):
        return wave
    if invasion is None and (stretch := uniform_stretch(track, period)):
        wave = _within(track, period, stretch, theory_ahead(track, stretch))
        if len(wave.frames):
            return wave
    wave = _within(track, period, period, invasion)
    if not (len(wave.frames) or invasion or medium) and _grows_only_in_spots(track, period):
        return Wave(warnings=[notes.ONLY_IN_SPOTS], track=track)
    if medium and wave.figures and (front := medium.spreading(track.transect.sign)):
        notes_left = [note.replace(notes.NO_THEORY, "") for note in wave.warnings]
        return replace(
            wave, figures=replace(wave.figures, speed_theory=front.speed), warnings=notes_left
        )
    return wave


def _grows_only_in_spots(track: Track, period: FrameRange) -> bool:
    """Whether the typical place has no wave, and the other places leave too little room for one."""
    problem = track.transect.run.problem
    scales, dynamics = problem.typical.scales, problem.dynamics(period.start)
    if scales.speed or dynamics.timed or not scales.diffusivity:
        return False
    growth = track.transect.of(dynamics.growth_field(problem.start.fields, period.start))
    lengths = np.sqrt(np.maximum(growth, 0) / scales.diffusivity).sum() * track.transect.spacing
    return bool(lengths < _FEWEST_LENGTHS / 3)


def _in_repeating_medium(track: Track, period: FrameRange, medium: RepeatingMedium) -> Wave | None:
    """Measure the wave over whole periods of the medium; None if it crossed too few of them."""
    transect, problem = track.transect, track.transect.run.problem
    track = track_front(transect.run, transect.direction, pulsing=True) or track
    try:
        frames, _ = _usable_frames(track, period)
    except _Obstacle:
        return None
    infected = transect.read(problem.model.infected, int(frames[-1]))
    decay = mean_decay(infected, medium.period / transect.spacing) / transect.spacing
    speed = speed_over_periods(track, frames, period.start, medium, decay)
    if speed is None or not speed.error < _LARGEST_ERROR * abs(speed.value):
        return None
    relative, coarse = error_in_repeating_medium(track, frames, medium, speed) or relative_error(
        track, frames, None, speed, decay * transect.spacing
    )
    if not math.isfinite(relative):
        return None
    front = medium.spreading(transect.sign)
    figures = WaveFigures(speed_theory=front.speed if front else None)
    figures = _measured(figures, track, frames, speed, relative)
    figures = replace(
        figures, s_end=escaped_fraction(track, period, period.cells, decay * transect.spacing)
    )
    warnings = [
        *coarse,
        *notes.where_measured(track, frames, period, period, uniform=True),
        notes.on_repeating(problem, medium.period),
        *notes.against_theory(
            problem, figures, "pulled" if problem.typical.scales.pulled else "unknown"
        ),
    ]
    return Wave(figures, warnings, track, frames)


def _measured(
    theory: WaveFigures, track: Track, frames: Array, speed: Speed, relative: float
) -> WaveFigures:
    transect, model = track.transect, track.transect.run.problem.model
    shape = shape_of(transect.read(model.roles.reported, int(frames[-1])))
    return replace(
        theory,
        speed=speed.value,
        speed_error=speed.error + relative * abs(speed.value),
        peak=shape.peak,
        width=shape.width * transect.spacing,
    )


def _why_no_wave(track: Track, period: FrameRange, invasion: Invasion | None) -> str | None:
    run, problem = track.transect.run, track.transect.run.problem
    expected = problem.typical.scales.speed
    if not problem.dynamics(period.start).spreads:
        return "the infected do not diffuse"
    if invasion and invasion.carriers == [] and not invasion.is_crowded:
        return "the infected stay where they are, and infect no one elsewhere"
    throughout = period.start == 0 and period.last >= len(run.time) - 2
    beyond_theory = invasion and invasion.grows and (invasion.is_crowded or invasion.kernel_length)
    unmoving = invasion and not scales_of(invasion).speed and not beyond_theory
    if invasion and unmoving and (throughout or not expected):
        r0, cause = invasion.r0, "it does not grow"
        if r0 is not None and r0 <= 1:
            cause = f"R0 = {r0:.6g} is not above 1"
        elif invasion.drifts and not invasion.diffusivity[problem.model.infected_rows].any():
            cause = "the infected do not diffuse, and are only carried along by the drift"
        return f"with the interventions, {cause}" if expected else cause
    if not len(track.distance) or problem.magnitudes.frontless:
        return "the infection reaches the wall from the start"
    return None


def _within(track: Track, quiet: FrameRange, period: FrameRange, invasion: Invasion | None) -> Wave:
    """Measure the wave in a period, which is the quiet one or a part of it."""
    transect, problem = track.transect, track.transect.run.problem
    front = predicted_front(invasion, transect.direction) if invasion else None
    figures = WaveFigures(
        speed_theory=front.speed if front else None,
        s_end_theory=wave_final_fraction(invasion) if invasion else None,
    )
    try:
        frames, speed, steepness = _fitted(track, period, invasion)
        relative, coarse = relative_error(track, frames, invasion, speed, steepness)
        if not math.isfinite(relative):
            raise _Obstacle("it does not survive a finer grid. Use a smaller dx.")
    except _Obstacle as obstacle:
        coarse = discretisation.expected_resolution_warning(problem)
        return Wave(
            figures, [f"The wave is not measured: {obstacle}", *coarse], track, invasion=invasion
        )
    figures = _measured(figures, track, frames, speed, relative)
    figures = replace(figures, s_end=escaped_fraction(track, quiet, period.cells, steepness))
    if invasion and front and front.kind == "pulled" and notes.excess_over_theory(figures) > 0:
        front = predicted_front(invasion, transect.direction, may_be_pushed=True)
        figures = replace(figures, speed_theory=front.speed if front else None)
    warnings = [
        *coarse,
        *notes.where_measured(track, frames, quiet, period, uniform=bool(invasion)),
        *(
            notes.against_theory(problem, figures, front.kind if front else None)
            if invasion
            else ()
        ),
        *notes.on_s_end(problem, figures),
    ]
    return Wave(figures, warnings, track, frames, invasion)


def _usable_frames(track: Track, period: FrameRange) -> tuple[Array, str]:
    """Return the late frames in which the front is formed and undisturbed, and why no more are."""
    run = track.transect.run
    if run.problem.dynamics(period.start).varies_in(period.start, float(run.time[period.last])):
        raise _Obstacle("its parameters change in time, so it has no single speed.")
    last = min(period.last, len(track.distance) - 1, last_clear_of_sides(track, period))
    elapsed = run.time[: last + 1] - period.start
    frames = np.flatnonzero((elapsed > (FIRST_SHARE - 1e-9) * elapsed[-1]) & (elapsed > 0))
    formed = np.isfinite(track.distance[frames])
    short = "the run is too short. Raise [time] end."
    if last < period.last:
        short = "the wall disturbs the front too soon. Use a larger domain."
    elif period.start > 0 or period.last < len(run.time) - 2:
        short = "the front travels too little between two switches."
    if not len(frames) or not formed[-1]:
        faded = np.isfinite(track.distance[1 : last + 1]).any()
        raise _Obstacle("the front has died out." if faded else short)
    return frames[len(frames) - int(np.argmin(np.append(formed[::-1], False))) :], short


def _fitted(
    track: Track, period: FrameRange, invasion: Invasion | None
) -> tuple[Array, Speed, float]:
    """Return the frames used, the speed, and the k dx of the leading edge."""
    transect, problem = track.transect, track.transect.run.problem
    frames, short = _usable_frames(track, period)
    steepness = shape_of(transect.read(problem.model.infected, int(frames[-1]))).steepness
    if problem.typical.scales.sharp:
        # Its edge falls to nothing within a cell, so only its body has a length.
        steepness = min(steepness, problem.typical.scales.steepness * transect.spacing)
    decay = steepness / transect.spacing
    elapsed, distance = track.time[frames] - period.start, track.distance[frames]
    way, duration = distance[-1] - distance[0], elapsed[-1] - elapsed[0]
    # Against a drift, a front works its way through more of the medium than it gains.
    lengths = max(abs(way), problem.typical.scales.drift * duration if invasion else 0)
    lengths *= decay / (1 - FIRST_SHARE)
    if lengths < _FEWEST_LENGTHS / 3:
        walled = frames[-1] < period.last
        raise _Obstacle(short if invasion or walled else f"the front has stalled, or {short}")
    if len(frames) < FEWEST_FRAMES:
        raise _Obstacle(
            f"only {len(frames)} frames show the settled front, and {FEWEST_FRAMES} are needed. "
            "Lower save_every."
        )
    speed = fit_speed(elapsed, distance, decay, uneven=not invasion)
    # A coarse grid makes the front jerk, and then no length of run gives a better fit.
    allowed = max(_LARGEST_ERROR, discretisation.shape_grid_error(2, steepness))
    settled = speed.error < (allowed if lengths >= _FEWEST_LENGTHS else _STEADY) * abs(speed.value)
    if not invasion:
        # Where the medium has a trend, the laws of approach would extrapolate it to no real speed.
        lag = _MOST_LAG * math.log(elapsed[-1] / elapsed[0]) / decay
        if not settled or abs(speed.value * duration - way) > speed.error * duration + lag:
            raise _Obstacle("its speed does not settle in this varied medium.")
    if not settled:
        raise _Obstacle(short)
    return frames, speed, steepness
