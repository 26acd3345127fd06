"""A finished or interrupted run, as measurements and figures see it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from sirwave.base.numbers import Array
from sirwave.problem.problem import Problem
from sirwave.solver.frame import Counted


class Store(Protocol):
    def read(self, name: str, *where: Any) -> Array:
        """Read a dataset, or the part of it that `where` indexes."""


@dataclass(frozen=True, eq=False)
class Run:
    problem: Problem
    store: Store
    time: Array
    """That of each frame."""
    ending: str | None
    """Why it ended; None if it broke off."""
    name: str = ""
    """What tells it from other runs with the same title."""
    counted: Counted | None = None
    """What a run of individuals has counted."""

    @property
    def complete(self) -> bool:
        return self.ending is not None

    def read(self, name: str, *where: Any) -> Array:
        """Read a compartment, whose axes are the frames and the grid's."""
        return self.store.read(name, *where)

    def total(self, names: Sequence[str], *where: Any) -> Array:
        return sum((self.read(name, *where) for name in names[1:]), self.read(names[0], *where))

    def state(self, frame: int) -> list[Array]:
        frame = range(len(self.time))[frame]
        return [self.read(name, frame) for name in self.problem.model.compartments]

    @property
    def arrival(self) -> Array:
        return self.read("arrival_time")

    @cached_property
    def step_times(self) -> Array:
        return self.read("history/time")

    @cached_property
    def step_means(self) -> Array:
        """The domain means, with axes (step, compartment)."""
        return self.read("history/means")

    @cached_property
    def means(self) -> dict[str, Array]:
        """Each compartment's mean over the domain, at every frame."""
        names = self.problem.model.compartments
        if not self.problem.grid.axes:
            return {name: self.read(name) for name in names}
        at_frames = self.step_means[np.searchsorted(self.step_times, self.time, "right") - 1]
        return dict(zip(names, at_frames.T, strict=True))
