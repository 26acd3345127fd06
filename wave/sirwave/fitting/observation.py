"""From a run to the value that is expected for each row of the data.

A run gives *tallies*: for each channel and each part of the population, the running total of a
flow, or the level of a compartment. An `Observation` says at which times it needs them, and turns
them into the count of each period. The losses then turn those into a likelihood.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sirwave.base.errors import InputError, suggest
from sirwave.base.numbers import Array, Value
from sirwave.base.text import match_name, plain_math, shorten
from sirwave.fitting.request import PLACES, REGIONS
from sirwave.model.expression import Expr, number
from sirwave.observed.series import Series
from sirwave.problem.delay import Delay
from sirwave.problem.outputs import FlowRate, Output, Reported
from sirwave.problem.problem import Problem
from sirwave.scenario.values import flow_ends

_POINTS_PER_PERIOD = 16


def matched_output(problem: Problem, given: str) -> tuple[str, Output | None]:
    """Find what a column is to show: an output, a flow, or (None) a compartment."""
    model, text = problem.model, plain_math(given).replace(" ", "")
    if name := match_name(text, [*model.named, *model.compartments, *problem.outputs]):
        return name, problem.outputs.get(name)
    flows = [f"{flow.source or ''}->{flow.target or ''}" for flow in model.as_written.flows]
    written = flow_ends(re.sub("-?>|:", "->", text)) or ()
    ends = [end and (match_name(end, model.named) or end) for end in written]
    if ends and (found := model.flows_between(*ends)):
        return "->".join(end or "" for end in ends), FlowRate(found)
    choices = [*model.as_written.compartments, *flows, *problem.outputs]
    raise InputError(
        f"{shorten(given)} is neither a compartment nor a flow, nor an output. "
        f"{suggest(text, choices)}"
    )


class Channel(NamedTuple):
    """What is matched, in everyone or in one group."""

    name: str
    group: int | None = None

    def output(self, problem: Problem) -> Output | None:
        """None stands for a compartment."""
        output, model = matched_output(problem, self.name)[1], problem.model
        if self.group is None or not isinstance(output, FlowRate):
            return output
        hosts = [model.flows[n].source or model.flows[n].target or "" for n in output.flows]
        own = [n for n, each in enumerate(hosts) if model.of_group([each], self.group)]
        output_of_group = replace(output, flows=tuple(output.flows[n] for n in own))
        if isinstance(output_of_group, Reported):
            return replace(output_of_group, shares=tuple(output_of_group.shares[n] for n in own))
        return output_of_group

    def compartments(self, problem: Problem) -> list[str]:
        if self.output(problem) is not None:
            return []
        parts = problem.model.parts([self.name])
        return parts if self.group is None else problem.model.of_group(parts, self.group)

    def shares(self, problem: Problem) -> dict[int, Expr]:
        """Return the flows that it counts, each with the share that is reported."""
        if isinstance(output := self.output(problem), Reported):
            return dict(zip(output.flows, output.shares, strict=True))
        return dict.fromkeys(output.flows, number(1)) if isinstance(output, FlowRate) else {}

    def delay(self, problem: Problem) -> tuple[float, float]:
        output = self.output(problem)
        return output.delay if isinstance(output, Reported) else (0.0, 0.0)


class Source(NamedTuple):
    """Where the values of one series come from."""

    channel: int
    part: int
    label: str | None
    """The name of its place, region or group."""


@dataclass(frozen=True, eq=False)
class Observation:
    channels: Sequence[Channel]
    by: str | None
    """What the series are of: "places", "regions", "groups", or None for everyone."""
    series: Mapping[str, Series]
    sources: Mapping[str, Source]

    @cached_property
    def data(self) -> Array:
        return np.concatenate([each.values for each in self.series.values()])

    @cached_property
    def series_of_rows(self) -> Array:
        return np.repeat(range(len(self.series)), [len(s.times) for s in self.series.values()])

    @property
    def labels(self) -> list[str]:
        """What to call each series. With one thing matched, that need not be said."""
        several = len({each.name for each in self.channels}) > 1
        return [key if several else self.sources[key].label or key for key in self.series]

    def by_series(self, joined: Array) -> list[Array]:
        return np.split(joined, np.flatnonzero(np.diff(self.series_of_rows)) + 1)

    @cached_property
    def edges(self) -> Array:
        """Every time at which a period starts or ends."""
        both = ([*s.times, *(() if s.starts is None else s.starts)] for s in self.series.values())
        return np.unique(np.concatenate(list(both)))

    @cached_property
    def period(self) -> float:
        return float(min(np.median(np.diff(s.times, prepend=0)) for s in self.series.values()))

    def parts(self, problem: Problem) -> list[Array]:
        """Return the flat indices of each part's cells."""
        cells = np.arange(problem.space.cells)
        if self.by == REGIONS:
            return list(problem.region_cells.values())
        return list(cells[:, None]) if self.by == PLACES else [cells]

    def pooling(self, problem: Problem) -> Any:
        """Return the sparse matrix that sums a field over each part."""
        from scipy import sparse

        parts, space = self.parts(problem), problem.space
        rows, cells = np.repeat(range(len(parts)), list(map(len, parts))), np.concatenate(parts)
        volumes = np.broadcast_to(space.volume, space.shape).ravel()[cells]
        return sparse.csr_array((volumes, (rows, cells)), (len(parts), space.cells))

    def times(self, lag: Value, delays: Sequence[Delay]) -> Array:
        """Return the times, from 0 on, at which it needs the tallies."""
        if self._is_direct(lag, delays):
            return np.unique(np.append(0.0, np.maximum(self.edges - lag, 0)))
        end = max(float(self.edges[-1] - np.min(lag)), self.period)
        return np.linspace(0, end, math.ceil(end / self.period * _POINTS_PER_PERIOD - 1e-9) + 1)

    def _is_direct(self, lag: Value, delays: Sequence[Delay]) -> bool:
        return np.ndim(lag) == 0 and all(each.is_none for each in delays)

    def expected(self, tallies: Array, lag: Value, delays: Sequence[Delay]) -> Array:
        """Return a row for each run. `tallies` has the axes (run, channel, part, time).

        The lag and the delays may differ by run, in the shape (run, 1, 1).
        """
        times = self.times(lag, delays)
        if self._is_direct(lag, delays):
            known = tallies[..., np.searchsorted(times, np.maximum(self.edges - lag, 0))]
        else:
            starts, ends, known = times[:-1, None], times[1:, None], tallies[..., :1]
            rises = (
                np.diff(tallies[:, n]) @ delay.reported_by(self.edges - lag, starts, ends)
                for n, delay in enumerate(delays)
            )
            known = known + np.stack(list(rises), axis=1)
        channel, part, start, end, counted = self._rows
        return known[:, channel, part, end] - counted * known[:, channel, part, start]

    @cached_property
    def _rows(self) -> Array:
        """For each row: its channel and part, the edges of its period, and whether it has one."""
        found = []
        for name, each in self.series.items():
            starts = each.times if each.starts is None else each.starts
            edges = np.searchsorted(self.edges, [starts, each.times])
            source = self.sources[name][:2]
            found.append(np.broadcast_arrays(*source, *edges, int(each.starts is not None)))
        return np.concatenate(found, axis=1)
