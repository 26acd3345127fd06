"""A run that is only to be measured, and so needs no file."""

from __future__ import annotations

from typing import Any

import numpy as np

from sirwave.analysis.run import Run
from sirwave.analysis.wave.ragged import profile_times
from sirwave.base.numbers import Array
from sirwave.problem.problem import Problem
from sirwave.solver.driver import simulate


class _Arrays(dict[str, Array]):
    def read(self, name: str, *where: Any) -> Array:
        return np.array(self[name][where])


def run_in_memory(problem: Problem, threads: int) -> Run:
    """Of individuals, only the frames that a summary reads are kept. The run is the same."""
    wanted = []
    if problem.individuals:
        wanted = [*(profile_times(problem) if problem.grid.axes else ()), problem.last_time]
    times, states, histories = [], [], []
    arrival = np.full(problem.grid.cells, np.nan)
    for frame in simulate(problem, threads, times=wanted):
        times.append(frame.time)
        states.append(frame.state.copy())
        histories.append(frame.history)
        arrival[frame.arrivals[0].astype(int)] = frame.arrivals[1]
    history = np.concatenate(histories)
    arrays = _Arrays(zip(problem.model.compartments, np.stack(states, axis=1), strict=True))
    arrays["history/time"], arrays["history/means"] = history[:, 0], history[:, 1:]
    arrays["arrival_time"] = arrival.reshape(problem.grid.shape)
    counted = frame.checkpoint.counted if frame.checkpoint else None
    return Run(problem, arrays, np.array(times), frame.ending, counted=counted)
