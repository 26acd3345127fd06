"""A run's frames, made small enough to be kept and sent to a browser."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sirwave.analysis.run import Run
from sirwave.base.numbers import Array
from sirwave.problem.problem import Problem
from sirwave.solver.frame import Frame

_MOST_CELLS = (1, 1500, 480)
"""Along an axis, by the number of axes."""
_MOST_BYTES, _MOST_PICTURES, _MOST_POINTS = 400e6, 2000, 1500


@dataclass(frozen=True)
class Picture:
    time: float
    means: Array
    fields: Array
    """By compartment, as the scenario writes them. They are NaN outside the domain."""


class Film:
    """One thread adds to it while another reads."""

    def __init__(self, problem: Problem) -> None:
        self.problem, space = problem, problem.space
        self.names = problem.model.as_written.compartments
        self.stride = math.ceil(max(space.shape, default=1) / _MOST_CELLS[len(space.axes)])
        self.pictures: list[Picture] = []
        self.highest = np.zeros(len(self.names))
        self._seen, self._every = 0, 1

    def add(self, frame: Frame) -> None:
        self._seen += 1
        if (self._seen - 1) % self._every and not frame.ending:
            return
        space, model = self.problem.space, self.problem.model
        cells = (slice(self.stride // 2, None, self.stride),) * len(space.axes)
        fields = model.summed(frame.state[:, *cells], self.names).astype(np.float32)
        self.highest = np.fmax(self.highest, fields.reshape(len(fields), -1).max(axis=1))
        if space.mask is not None:
            fields[:, ~space.mask[cells]] = np.nan
        means = model.summed(space.means(frame.state), self.names)
        self.pictures.append(Picture(frame.time, means, fields))
        is_full = len(self.pictures) > min(_MOST_BYTES / fields.nbytes, _MOST_PICTURES)
        if is_full and not frame.ending:
            self.pictures, self._every = self.pictures[::2], 2 * self._every

    def at(self, time: float) -> Picture:
        return min(self.pictures, key=lambda picture: abs(picture.time - time))

    def curves(self) -> dict[str, Array]:
        """Return the times, under "", and each compartment's means so far."""
        pictures = self.pictures[:]
        means = np.transpose([each.means for each in pictures])
        return {"": np.array([each.time for each in pictures])} | dict(
            zip(self.names, means, strict=True)
        )


def curves_of(run: Run) -> dict[str, Array]:
    """Return `Film.curves` for a finished run, at its steps and at the frames' times."""
    steps = run.step_times[:: math.ceil(len(run.step_times) / _MOST_POINTS)]
    times = np.union1d(steps, [*run.time[:: math.ceil(len(run.time) / _MOST_POINTS)], run.time[-1]])
    names = run.problem.model.as_written.compartments
    return {"": times} | {n: np.interp(times, run.step_times, run.step_total([n])) for n in names}
