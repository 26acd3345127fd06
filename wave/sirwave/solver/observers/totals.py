"""The domain means at every step."""

from __future__ import annotations

import numpy as np

from sirwave.base.numbers import Array
from sirwave.solver.frame import Frame
from sirwave.solver.observers.observer import Moment, Observer


class Totals(Observer):
    def __init__(self) -> None:
        self._rows: list[Array] = []

    def note(self, time: float, means: Array) -> None:
        self._rows.append(np.array([[time, *means.tolist()]]))

    def note_all(self, rows: Array) -> None:
        self._rows.append(rows)

    def see(self, moment: Moment) -> None:
        self.note(moment.time, moment.means)

    def add_to(self, frame: Frame) -> None:
        rows = np.concatenate([np.empty((0, len(frame.state) + 1)), *self._rows])
        due = int(np.searchsorted(rows[:, 0], frame.time, "right"))
        frame.history, self._rows = rows[:due], [rows[due:]]
