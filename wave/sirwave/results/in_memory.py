"""A run that is only to be measured, and so needs no file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sirwave.analysis.acting import ACTIONS
from sirwave.analysis.attack import SPARED
from sirwave.analysis.breakdown import REGION_CURVES, REGION_TIMES
from sirwave.analysis.outputs.flows import EVENTS
from sirwave.analysis.places import COURSES
from sirwave.analysis.run import Run
from sirwave.analysis.wave.ragged import profile_times
from sirwave.base.numbers import Array
from sirwave.problem.problem import Problem
from sirwave.results.accumulator import Accumulator
from sirwave.solver.driver import simulate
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
        times = [*(profile_times(problem) if problem.space.axes else ()), problem.horizon.last]
    model, gathered, states = problem.model, Accumulator(problem.space.shape), []
    for frame in simulate(problem, threads, None, observers, times):
        gathered.add(frame)
        states.append(frame.state.copy())
    fields, last = np.stack(states, axis=1), gathered.checkpoint
    arrays = _Arrays(zip(model.compartments, fields, strict=True))
    arrays.update(zip(model.sums, model.summed(fields, model.sums), strict=True))
    arrays["history/time"], arrays["history/means"] = gathered.history(len(fields))
    arrays["arrival_time"], arrays[EVENTS] = gathered.arrival, np.array(gathered.events)
    if regions := len(problem.reporting.regions):
        arrays[REGION_TIMES], arrays[REGION_CURVES] = gathered.region_curves(regions)
    if gathered.courses is not None:
        arrays.update(zip(COURSES, gathered.courses, strict=True))
    if len(gathered.acting):
        arrays[ACTIONS] = gathered.acting
    if gathered.spared is not None:
        arrays[SPARED] = gathered.spared
    problem, saved = problem.after(last.switches), np.array(gathered.times)
    return Run(problem, arrays, saved, gathered.ending, "", last.counted, last.moved, last.policies)
