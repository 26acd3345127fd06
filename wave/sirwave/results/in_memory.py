"""A run that is only to be measured, and so needs no file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sirwave.analysis.attack import SPARED
from sirwave.analysis.breakdown import REGION_CURVES, REGION_TIMES
from sirwave.analysis.outputs.flows import EVENTS
from sirwave.analysis.run import Run
from sirwave.analysis.wave.ragged import profile_times
from sirwave.base.numbers import Array
from sirwave.problem.problem import Problem
from sirwave.solver.driver import simulate
from sirwave.solver.frame import Checkpoint
from sirwave.solver.observers.observer import Observer


class _Arrays(dict[str, Array]):
    def read(self, name: str, *where: Any) -> Array:
        return np.array(self[name][where])


def run_in_memory(
    problem: Problem, threads: int, times: Sequence[float] = (), observers: Sequence[Observer] = ()
) -> Run:
    """Keep the frames at some `times`; by default all that a summary reads. The run is the same."""
    reports_curves = problem.reporting.outputs or problem.reporting.regions
    if problem.individuals and not (times or reports_curves):
        times = [*(profile_times(problem) if problem.grid.axes else ()), problem.last_time]
    saved, states, histories, events, regions, arrays = [], [], [], [], [], _Arrays()
    arrival = np.full(problem.grid.cells, np.nan)
    for frame in simulate(problem, threads, None, observers, times):
        saved.append(frame.time)
        states.append(frame.state.copy())
        histories.append(frame.history)
        arrival[frame.arrivals[0].astype(int)] = frame.arrivals[1]
        if frame.regions is not None:
            regions.append(frame.regions)
        if frame.spared is not None:
            arrays[SPARED] = frame.spared
        last = frame.checkpoint or Checkpoint()
        events.append(last.counted.events if last.counted else [])
    model, history, fields = problem.model, np.concatenate(histories), np.stack(states, axis=1)
    arrays.update(zip(model.compartments, fields, strict=True))
    arrays.update(zip(model.sums, model.summed(fields, model.sums), strict=True))
    arrays["history/time"], arrays["history/means"] = history[:, 0], history[:, 1:]
    arrays["arrival_time"], arrays[EVENTS] = arrival.reshape(problem.grid.shape), np.array(events)
    if regions:
        rows = np.concatenate(regions)
        arrays[REGION_TIMES], arrays[REGION_CURVES] = rows[:, 0], rows[:, 1:]
    problem = problem.after(last.switches)
    return Run(
        problem, arrays, np.array(saved), frame.ending, counted=last.counted, moved=last.moved
    )
