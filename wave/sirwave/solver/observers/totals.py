"""What is noted at every step: the domain means, and the epidemic curve of each region."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from sirwave.base.numbers import Array
from sirwave.problem.problem import Problem
from sirwave.solver.frame import Frame
from sirwave.solver.observers.observer import Moment, Observer


class _Rows:
    """Rows that begin with their time, kept until a frame takes them."""

    def __init__(self, values: int) -> None:
        self._rows: list[Array] = [np.empty((0, values + 1))]

    def add(self, rows: Array) -> None:
        self._rows.append(rows)

    def until(self, time: float) -> Array:
        rows = np.concatenate(self._rows)
        due = int(np.searchsorted(rows[:, 0], time, "right"))
        self._rows = [rows[due:]]
        return rows[:due]


class Totals(Observer):
    def __init__(self, compartments: int) -> None:
        self._rows = _Rows(compartments)

    def note(self, time: float, means: Array) -> None:
        self._rows.add(np.array([[time, *means.tolist()]]))

    def note_all(self, rows: Array) -> None:
        self._rows.add(rows)

    def see(self, moment: Moment) -> None:
        self.note(moment.time, moment.means)

    def add_to(self, frame: Frame) -> None:
        frame.history = self._rows.until(frame.time)


class RegionCurves(Observer):
    """A wave may pass through a small region between two frames."""

    def __init__(self, problem: Problem, regions: Sequence[Array]) -> None:
        """`regions` has the flat indices of each one's cells, which may repeat."""
        self._reported, self._rows = problem.model.reported_rows, _Rows(len(regions))
        self._regions = []
        for each in regions:
            cells, which = np.unique(each, return_inverse=True)
            self._regions.append(
                (cells, np.bincount(which, problem.space.weights(each), len(cells)))
            )

    def see(self, moment: Moment) -> None:
        fields = (moment.state[row].reshape(-1) for row in self._reported)
        infected = functools.reduce(np.add, fields)
        means = [np.einsum("i,i", infected[cells], weights) for cells, weights in self._regions]
        self._rows.add(np.array([[moment.time, *means]]))

    def add_to(self, frame: Frame) -> None:
        frame.regions = self._rows.until(frame.time)
