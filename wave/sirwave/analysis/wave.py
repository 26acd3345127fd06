"""The travelling wave of a result: measured from the field, with theory set beside it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sirwave.analysis import discretisation
from sirwave.analysis.error_budget import relative_error
from sirwave.analysis.front import Track, shape_of, track_front
from sirwave.analysis.period import Period, last_clear_of_sides, quiet_period, theory_ahead
from sirwave.analysis.speed import FEWEST_FRAMES, FIRST_SHARE, fit_speed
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
    setup = result._setup
    track = track_front(result)
    if track is None:
        return Wave(warnings=["There is no wave: no one is infected."])
    period = quiet_period(track)
    invasion = theory_ahead(track, period)
    if cause := _why_no_wave(track, period, invasion):
        return Wave(warnings=[f"There is no wave: {cause}."])

    wave = Wave(dict.fromkeys(_KEYS), [], track, invasion=invasion)
    assert wave.figures is not None
    if invasion:
        wave.figures["speed_theory"] = invasion.spreading and invasion.spreading.speed
        wave.figures["s_end_theory"] = wave_final_fraction(invasion)
    if obstacle := _measure(wave, track, period):
        wave.warnings += [
            f"The wave is not measured: {obstacle}",
            *discretisation.expected_resolution_warning(setup),
        ]
    return wave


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


def _measure(wave: Wave, track: Track, period: Period) -> str | None:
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
        elapsed[frames], track.distance[frames], lengths / 2, uneven=not wave.invasion
    )
    if not speed.error < _LARGEST_ERROR * abs(speed.value) or (
        lengths < _FEWEST_LENGTHS and speed.error > _STEADY * abs(speed.value)
    ):
        return short if wave.invasion else "its speed does not settle in this varied medium."

    wave.frames = frames
    reported = (
        shape
        if setup.model.roles.reported == setup.model.infected
        else shape_of(track.ray.read(setup.model.roles.reported, last))
    )
    figures.update(speed=speed.value, peak=reported.peak, width=reported.width * dx)
    relative, coarse = relative_error(track, frames, wave.invasion, speed.value, shape.steepness)
    figures["speed_error"] = speed.error + relative * abs(speed.value)
    figures["s_end"] = escaped_fraction(track, period.first, period.last, shape.steepness)
    wave.warnings += [*coarse, *_remarks(wave, period)]
    return None


def _remarks(wave: Wave, period: Period) -> list[str]:
    assert wave.figures is not None
    assert wave.track is not None
    figures, result = wave.figures, wave.track.ray.result
    setup = result._setup
    remarks = []
    measured = result.time[wave.frames[[0, -1]]]
    if period.start > 0 or period.last < len(result.time) - 2:
        remarks.append(
            f"The wave is measured from t = {measured[0]:g} to {measured[1]:g}, "
            "where nothing is switched."
        )
    elif wave.track.met_wall and setup.spec.time.end is not None:
        remarks.append(
            f"The front nears the wall after t = {measured[1]:g}; the wave is measured before that."
        )
    if wave.invasion is None:
        remarks.append(
            "The medium varies: the speed is the mean along one line from the seed, "
            "and no theory applies."
        )
    elif setup.spec.model.extinction_density:
        remarks.append("The extinction density slows the front; the theory is that without it.")
    elif figures["speed_theory"] is None:
        remarks.append(
            "A few infected do not spread by themselves, so linear theory gives no speed: "
            "the front is pushed."
        )
    elif (
        figures["speed"] - figures["speed_theory"]
        > 2 * figures["speed_error"] + 1e-5 * figures["speed"]
    ):
        excess = figures["speed"] / figures["speed_theory"] - 1
        cause = (
            "the seed's long tail leads it"
            if scales_of(wave.invasion).pulled
            else "it is pushed from behind"
        )
        remarks.append(f"The front outruns the linear prediction by {excess:.2%}: {cause}.")
    if figures["s_end"] is None and setup.model.roles.susceptible:
        remarks.append(
            "S_end is not measured: "
            "nowhere behind the front has the infection burnt out and S come to rest."
        )
    return remarks
