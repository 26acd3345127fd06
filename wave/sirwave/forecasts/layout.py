"""The counts as a filter takes them: by period, channel and block."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.fitting.observation import Observation
from sirwave.problem.problem import Problem


@dataclass(frozen=True)
class Layout:
    starts: Array
    ends: Array
    counts: Array
    """With the axes (period, channel, block); NaN where there is none."""
    blocks: Array
    """The block of each place. Those that are in no region have one of their own, at the end."""

    @classmethod
    def of(cls, observation: Observation, problem: Problem) -> Layout:
        parts, series = observation.parts(problem), observation.series
        blocks = np.full(problem.space.cells, len(parts))
        for number, cells in enumerate(parts):
            if (blocks[cells] < len(parts)).any():
                raise InputError("A forecast by regions needs regions that do not overlap.")
            blocks[cells] = number
        ends = np.unique(np.concatenate([each.times for each in series.values()]))
        starts = np.append(2 * ends[0] - ends[1], ends[:-1])
        counts = np.full((len(ends), len(observation.channels), len(parts)), np.nan)

        spans = [(each.times, each.starts) for each in series.values() if each.starts is not None]
        for times, own_starts in spans:
            starts[np.searchsorted(ends, times)] = own_starts
        if (starts[1:] < ends[:-1] - 1e-6 * (ends - starts)[1:]).any():
            raise InputError(
                "The periods of these counts overlap, so a forecast would use each case twice. "
                "Keep one row for each period, or leave --period out."
            )
        for key, each in series.items():
            rows, source = np.searchsorted(ends, each.times), observation.sources[key]
            # A running total that skips a row covers two periods, which is no count of either.
            fits = slice(None) if each.starts is None else np.isclose(starts[rows], each.starts)
            counts[rows[fits], source.channel, source.part] = each.values[fits]
        return cls(starts, ends, counts, blocks)

    def count_in(self, start: float, end: float) -> Array:
        """Return the counts of a period, by channel and part; NaN if the table has no such one."""
        rows = np.flatnonzero(np.isclose(self.ends, end) & np.isclose(self.starts, start))
        return self.counts[rows[0]] if len(rows) else np.full(self.counts.shape[1:], np.nan)
