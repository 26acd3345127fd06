"""The travelling wave of a result: measured from the field, with theory set beside it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sirwave.analysis import discretisation, wave_notes
from sirwave.analysis.error_budget import relative_error
from sirwave.analysis.front import Track, positions, shape_of, track_front
from sirwave.analysis.period import (
    Period,
    last_clear_of_sides,
    quiet_period,
    theory_ahead,
    uniform_stretch,
)
from sirwave.analysis.speed import FEWEST_FRAMES, FIRST_SHARE, Speed, fit_speed
from sirwave.analysis.wake import escaped_fraction
from sirwave.base.numbers import Array
from sirwave.results.result import Result
from sirwave.theory.final_size import wave_final_fraction
from sirwave.theory.linear import Invasion
from sirwave.theory.scales import scales_of

_KEYS = ("speed", "speed_error", "speed_theory", "s_end", "s_end_theory", "peak", "width")
_FEWEST_LENGTHS = 30
"""Decay lengths that a pulled front must travel; a third will do for one that is steady."""
_STEADY = 1e-3
_LARGEST_ERROR = 0.03
_MOST_LAG = 5
"""In decay lengths per e-folding of time: twice the 5/2 of a pulled ring."""


@dataclass
class Wave:
    figures: dict[str, Any] | None = None
    warnings: list[str] = field(default_factory=list)
    track: Track | None = None
    frames: Array = field(default_factory=lambda: np.empty(0, int))
    """The frames that the speed was fitted to."""
    invasion: Invasion | None = None
    """The theory that applies during those frames, if the medium is uniform."""


def measure_wave(result: Result) -> Wave:
    track = track_front(result)
    if track is None:
        return Wave(warnings=["There is no wave: no one is infected."])
    period = quiet_period(track)
    invasion = theory_ahead(track, period)
    if cause := _why_no_wave(track, period, invasion):
        return Wave(warnings=[f"There is no wave: {cause}."])

    if invasion is None and (stretch := uniform_stretch(track, period)):
        wave = _wave_in(track, period, stretch)
        if len(wave.frames):
            return wave
    return _wave_in(track, period, period)


def _wave_in(track: Track, quiet: Period, period: Period) -> Wave:
    """Measure the wave in a period, which is the quiet one or a part of it."""
    invasion = theory_ahead(track, period)
    wave = Wave(dict.fromkeys(_KEYS), [], track, invasion=invasion)
    assert wave.figures is not None
    if invasion:
        wave.figures["speed_theory"] = invasion.spreading and invasion.spreading.speed
        wave.figures["s_end_theory"] = wave_final_fraction(invasion)
    if obstacle := _measure(wave, track, quiet, period):
        wave.warnings += [
            f"The wave is not measured: {obstacle}",
            *discretisation.expected_resolution_warning(track.ray.result._setup),
        ]
    return wave


def doubt_in_speed(time: Array, infected: Array) -> float:
    """Return the share of the speed that profiles (frame, cell) leave open; 0 with no front."""
    if len(time) < FEWEST_FRAMES or not infected[-1].any():
        return 0.0
    shape = shape_of(infected[-1])
    cells = positions(infected, shape.peak)
    if not (np.isfinite(cells).all() and shape.steepness and np.ptp(cells)):
        return 0.0
    speed = fit_speed(time, cells, shape.steepness)
    return speed.error / abs(speed.value)


def _why_no_wave(track: Track, period: Period, invasion: Invasion | None) -> str | None:
    setup = track.ray.result._setup
    if not setup.schedule.regime(period.start).diffusivity.keys() & setup.model.infected_rows:
        return "the infected do not diffuse"
    throughout = period.start == 0 and period.last >= len(track.ray.result.time) - 2
    if invasion and not scales_of(invasion).speed and (throughout or not setup.scales.speed):
        r0 = invasion.r0
        cause = (
            f"R0 = {r0:.6g} is not above 1" if r0 is not None and r0 <= 1 else "it does not grow"
        )
        return f"with the interventions, {cause}" if setup.scales.speed else cause
    if not len(track.distance) or setup.frontless:
        return "the infection reaches the wall from the start"
    return None


def _measure(wave: Wave, track: Track, quiet: Period, period: Period) -> str | None:
    """Fill in the measured figures, or return what stands in the way."""
    result, dx = track.ray.result, track.ray.axis.spacing
    setup, figures = result._setup, wave.figures
    assert figures is not None
    regime = setup.schedule.regime(period.start)
    if regime.varies_in(period.start, float(result.time[period.last])):
        return "its parameters change in time, so it has no one speed."
    last = min(period.last, len(track.distance) - 1, last_clear_of_sides(track, period))
    walled = last < period.last
    elapsed = result.time[: last + 1] - period.start
    frames = np.flatnonzero((elapsed > (FIRST_SHARE - 1e-9) * elapsed[-1]) & (elapsed > 0))
    formed = np.isfinite(track.distance[frames])
    short = "the run is too short. Raise [time] end."
    if walled:
        short = "the wall disturbs the front too soon. Use a larger domain."
    elif period.start > 0 or period.last < len(result.time) - 2:
        short = "the front travels too little between two switches."
    if not len(frames) or not formed[-1]:
        faded = np.isfinite(track.distance[: last + 1][1:]).any()
        return "the front has died out." if faded else short
    frames = frames[len(frames) - int(np.argmin(np.append(formed[::-1], False))) :]
    profile = track.ray.read(setup.model.infected, last)
    shape = shape_of(profile)
    lengths = (
        abs(track.distance[last] - track.distance[frames[0]])
        / dx
        * shape.steepness
        / (1 - FIRST_SHARE)
    )
    if lengths < _FEWEST_LENGTHS / 3:
        return short if wave.invasion or walled else f"the front has stalled, or {short}"
    if len(frames) < FEWEST_FRAMES:
        return (
            f"only {len(frames)} frames show the settled front, and {FEWEST_FRAMES} are needed. "
            "Lower save_every."
        )
    speed = fit_speed(
        elapsed[frames], track.distance[frames], shape.steepness / dx, uneven=not wave.invasion
    )
    if not wave.invasion and not _is_a_mean(speed, track, frames, elapsed, shape.steepness / dx):
        return "its speed does not settle in this varied medium."
    # A coarse grid makes the front jerk, and then no length of run gives a better fit.
    allowed = max(_LARGEST_ERROR, discretisation.shape_grid_error(2, shape.steepness))
    if not speed.error < allowed * abs(speed.value) or (
        lengths < _FEWEST_LENGTHS and speed.error > _STEADY * abs(speed.value)
    ):
        return short if wave.invasion else "its speed does not settle in this varied medium."

    relative, coarse = relative_error(track, frames, wave.invasion, speed, shape.steepness)
    if not math.isfinite(relative):
        return "it does not survive a finer grid. Use a smaller dx."

    wave.frames = frames
    reported = (
        shape
        if setup.model.roles.reported == setup.model.infected
        else shape_of(track.ray.read(setup.model.roles.reported, last))
    )
    figures.update(speed=speed.value, peak=reported.peak, width=reported.width * dx)
    figures["speed_error"] = speed.error + relative * abs(speed.value)
    figures["s_end"] = escaped_fraction(track, quiet, period.cells, shape.steepness)
    wave.warnings += [
        *coarse,
        *wave_notes.where_measured(track, frames, quiet, period, uniform=bool(wave.invasion)),
        *wave_notes.against_theory(setup, figures, wave.invasion),
        *wave_notes.on_s_end(setup, figures),
    ]
    return None


def _mean_speed(track: Track, first: int, last: int) -> float:
    way, time = (values[last] - values[first] for values in (track.distance, track.time))
    return float(way / time)


def _is_a_mean(speed: Speed, track: Track, frames: Array, elapsed: Array, decay: float) -> bool:
    """Whether the fit is the window's mean speed, but for a pulled front's lag.

    Where the medium has a trend, the laws of approach would extrapolate it to no speed at all.
    """
    first, last = frames[[0, -1]]
    lag = _MOST_LAG * math.log(elapsed[last] / elapsed[first]) / decay
    gap = abs(speed.value - _mean_speed(track, first, last))
    return bool(gap <= speed.error + lag / (elapsed[last] - elapsed[first]))
