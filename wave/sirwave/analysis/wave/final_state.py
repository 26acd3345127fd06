"""What a wave leaves behind: S_end, read only where the infection has burnt out."""

from __future__ import annotations

import numpy as np

from sirwave.analysis.wave.frame_range import FrameRange
from sirwave.analysis.wave.front import Track

_SETTLED = 3e-5
_FROM_SEED_AND_WALL = 14
"""Decay lengths over which a seed or a wall still marks the final size."""


def escaped_fraction(
    track: Track, period: FrameRange, part: slice, steepness: float
) -> float | None:
    """Return S at a period's end over S at its start, where the front passed the transect."""
    transect, first, last = track.transect, period.first, period.last
    model = transect.run.problem.model
    if not model.roles.susceptible or last - first < 2 or not steepness > 0:
        return None
    earlier = last - max((last - first) // 20, 1)
    start, before, now = (
        transect.read(model.roles.susceptible, frame) for frame in (first, earlier, last)
    )
    seed, was_infected, infected = (
        transect.read(model.infected, frame) for frame in (first, earlier, last)
    )
    margin = round(_FROM_SEED_AND_WALL / steepness)
    cells = np.arange(len(now))
    seeded = cells[seed > 1e-3 * seed.max()].max(initial=0)
    passed = cells < np.nanmax(track.distance, initial=0) / transect.spacing
    low, high, _ = part.indices(len(cells))
    away = passed & (cells > max(seeded, low) + margin) & (cells < high - margin)
    away &= (start > 0) & (now > 0)
    with np.errstate(all="ignore"):
        # The infected fade by this factor per interval, so ln(S) has a geometric series to go.
        fading = np.where(was_infected > 0, infected / was_infected, 0.0)
        change = np.abs(np.log(now / before))
        to_come = np.where(now > before * (1 + 1e-12), np.inf, change * fading / (1 - fading))
        settled = away & (fading < 0.99) & (to_come < _SETTLED)
        if not settled.any():
            return None
        # The seed's mark fades outwards while the remainder grows, so the middle is cleanest.
        best = settled & (to_come <= max(np.median(to_come[settled]), _SETTLED / 30))
        return float(np.median((now / start)[best]))
