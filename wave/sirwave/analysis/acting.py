"""Where the local policies of a run acted, at each of its frames."""

from __future__ import annotations

import numpy as np

from sirwave.analysis.run import Run
from sirwave.base.numbers import Array
from sirwave.problem.policy import acting_key
from sirwave.problem.problem import Problem
from sirwave.solver.frame import IN_FORCE, LIFTED, TOUCHED

ACTIONS = "history/actions"
"""The dataset with a row (frame's time, entry, cell, kind) for each change."""


def _rows_until(run: Run, time: float) -> Array:
    if ACTIONS not in run.worked_out:
        run.worked_out[ACTIONS] = run.read(ACTIONS) if ACTIONS in run.store else np.empty((0, 4))
    rows: Array = run.worked_out[ACTIONS]
    return rows[: np.searchsorted(rows[:, 0], time, "right")]


def _count(run: Run, rows: Array, weights: Array | None = None) -> Array:
    space = run.problem.space
    return np.bincount(rows[:, 2].astype(np.int64), weights, space.cells).reshape(space.shape)


def in_force(run: Run, time: float, entry: int | None = None) -> Array:
    """Return the cells in which a policy, or any, is on at a frame's time."""
    rows = _rows_until(run, time)
    rows = rows if entry is None else rows[rows[:, 1] == entry]
    return _count(run, rows, 1.0 * (rows[:, 3] == IN_FORCE) - (rows[:, 3] == LIFTED)) > 0


def acted_on(run: Run, time: float) -> Array:
    """Return the cells that are under a policy at a frame's time, or whose hosts one has moved."""
    moving = [each.entry for each in run.problem.schedule.policies if not each.changes]
    rows = _rows_until(run, time)
    moved = rows[(rows[:, 3] == TOUCHED) & np.isin(rows[:, 1], moving)]
    return np.asarray(in_force(run, time) | (_count(run, moved) > 0))


def ever_acted_on(run: Run) -> Array:
    return _count(run, _rows_until(run, np.inf)) > 0


def as_it_stood(run: Run, time: float) -> Problem:
    """Return the problem with the local policies acting where they did at a frame's time."""
    problem = run.problem
    changing = [each.entry for each in problem.schedule.policies if each.is_local and each.changes]
    acting = {acting_key(entry): 1.0 * in_force(run, time, entry) for entry in changing}
    if not any(each.any() for each in acting.values()):
        return problem
    return problem.on(problem.space, {**problem.coefficients.inputs, **acting})
