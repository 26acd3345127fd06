"""All that a run's frames add up to, apart from their fields."""

from __future__ import annotations

import numpy as np

from sirwave.base.numbers import Array
from sirwave.solver.frame import Checkpoint, Frame


class Accumulator:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self.times: list[float] = []
        self.arrival = np.full(shape, np.nan)
        self.events: list[list[float]] = []
        """For individuals, how often each flow had happened by each frame."""
        self.spared: Array | None = None
        self.courses: Array | None = None
        self.checkpoint = Checkpoint()
        self.ending: str | None = None
        # As bytes, since a run may have millions of frames with one row each.
        self._history, self._regions = bytearray(), bytearray()
        self._acting = bytearray()

    def add(self, frame: Frame) -> None:
        self.times.append(frame.time)
        self.checkpoint, self.ending = frame.checkpoint or Checkpoint(), frame.ending
        flat, cells = self.arrival.reshape(-1), frame.arrivals[0].astype(np.int64)
        flat[cells] = np.fmin(flat[cells], frame.arrivals[1])
        self._history += np.asarray(frame.history, float).tobytes()
        if frame.regions is not None:
            self._regions += np.asarray(frame.regions, float).tobytes()
        if frame.acting is not None:
            self._acting += np.asarray(frame.acting, float).tobytes()
        if frame.courses is not None:
            self.courses = frame.courses.reshape(3, -1)
        if frame.spared is not None:
            self.spared = frame.spared
        if self.checkpoint.counted:
            self.events.append(self.checkpoint.counted.events)

    @property
    def acting(self) -> Array:
        """The rows that say where local policies acted."""
        return np.frombuffer(self._acting).reshape(-1, 4)

    def history(self, compartments: int) -> tuple[Array, Array]:
        """Return the times of all steps, and a row of the domain means for each."""
        return _columns(self._history, compartments)

    def region_curves(self, regions: int) -> tuple[Array, Array]:
        """Return the times of all steps, and a row of the regions' epidemic curves for each."""
        return _columns(self._regions, regions)


def _columns(content: bytearray, count: int) -> tuple[Array, Array]:
    rows = np.frombuffer(content).reshape(-1, count + 1)
    return rows[:, 0], rows[:, 1:]
