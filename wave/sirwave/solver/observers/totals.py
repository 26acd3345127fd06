"""The domain means at every step."""

from __future__ import annotations

import numpy as np

from sirwave.base.numbers import Array
from sirwave.solver.frame import Frame
from sirwave.solver.observers.observer import Moment, Observer


class Totals(Observer):
    def __init__(self) -> None:
        self._rows: list[list[float]] = []

    def note(self, time: float, means: Array) -> None:
        self._rows.append([time, *means.tolist()])

    def see(self, moment: Moment) -> None:
        self.note(moment.time, moment.means)

    def add_to(self, frame: Frame) -> None:
        frame.history, self._rows = np.reshape(self._rows, (-1, len(frame.state) + 1)), []
