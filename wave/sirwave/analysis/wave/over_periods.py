"""The speed of a front in a medium that repeats, where it speeds up and slows down in turn."""

from __future__ import annotations

import math

import numpy as np

from sirwave.analysis.landscape.repeating import RepeatingMedium
from sirwave.analysis.wave.front import Track
from sirwave.analysis.wave.speed import COVER, FEWEST_FRAMES, Speed, fit_speed
from sirwave.base.numbers import Array

_FEWEST_PERIODS = 3


def speed_over_periods(
    track: Track, frames: Array, start: float, medium: RepeatingMedium, decay: float
) -> Speed | None:
    """Fit the arrival times, averaged over whole periods. None if the front crossed too few."""
    transect = track.transect
    arrival = transect.of(transect.run.arrival)
    first, last = transect.run.time[frames[[0, -1]]]
    reached = np.flatnonzero((arrival >= first) & (arrival <= last))
    period = medium.period / transect.spacing
    if not len(reached) or np.ptp(reached) < _FEWEST_PERIODS * period + FEWEST_FRAMES:
        return None
    cells = np.arange(reached[0], reached[-1] + 1)
    # In hostile stripes, the infected may stay too few to count as an arrival.
    times = np.interp(cells, reached, arrival[reached])
    offsets = np.arange(-math.ceil(period / 2), math.ceil(period / 2) + 1)
    window = np.clip(period / 2 + 0.5 - np.abs(offsets), 0, 1) / period
    # A second pass removes what the first leaves where a period is no whole number of cells.
    for _ in range(2):
        times, cells = (np.convolve(each, window, "valid") for each in (times, cells))
    if len(times) < FEWEST_FRAMES:
        return None
    times, places = times - start, cells * transect.spacing
    return min(
        fit_speed(times, places, decay), _through_beats(times, places, decay), key=lambda s: s.error
    )


def _through_beats(times: Array, places: Array, decay: float) -> Speed:
    """Fit a line, with a pulled front's usual lag taken out, and counted as an error.

    Where a period is no whole number of cells, the grid adds slow beats that mislead finer laws.
    """
    later = slice(len(times) // 2, None)
    ahead = places + 1.5 * np.log(times) / decay
    whole, late = (
        float(np.polyfit(times[part], ahead[part], 1)[0]) for part in (slice(None), later)
    )
    plain = float(np.polyfit(times, places, 1)[0])
    return Speed(whole, abs(whole - plain) + COVER * abs(whole - late))


def mean_decay(infected: Array, period: float) -> float:
    """Return by how much ln(infected) falls from cell to cell in the leading edge, on average."""
    edge = np.flatnonzero(infected > 1e-3 * infected.max())[-1]
    far = min(edge + max(round(period), 4), np.flatnonzero(infected)[-1])
    near = max(2 * edge - far, 0) if far == edge else edge
    return float(np.log(infected[near] / infected[far]) / max(far - near, 1)) or 1 / period
