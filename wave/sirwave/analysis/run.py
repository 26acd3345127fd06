"""A finished or interrupted run, as measurements and figures see it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from sirwave.base.numbers import Array
from sirwave.problem.problem import Problem
from sirwave.solver.frame import Counted


class Store(Protocol):
    def read(self, name: str, *where: Any) -> Array:
        """Read a dataset, or the part of it that `where` indexes."""

    def __contains__(self, name: object) -> bool: ...


@dataclass(frozen=True, eq=False)
class Run:
    problem: Problem
    store: Store
    time: Array
    """The time of each frame."""
    ending: str | None
    """Why it ended; None if it broke off."""
    name: str = ""
    """What tells it from other runs with the same title."""
    counted: Counted | None = None
    """What a run of individuals has counted."""
    moved: Mapping[int, float] | None = None
    """What each intervention has moved, as a domain mean; None if that was not counted."""
    policies: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)
    """What each policy remembered at the end."""

    @cached_property
    def worked_out(self) -> dict[str, Any]:
        """The curves that have been derived from it, by name."""
        return {}

    @property
    def complete(self) -> bool:
        return self.ending is not None

    def read(self, name: str, *where: Any) -> Array:
        """Read a compartment, whose axes are the frames and the grid's."""
        return self.store.read(name, *where)

    def total(self, names: Sequence[str], *where: Any) -> Array:
        names = self.problem.model.grouped(names)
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
        """The mean over the domain of each compartment and each sum of them, at every frame."""
        model = self.problem.model
        names = [*model.sums, *model.compartments]
        if self.problem.space.spatial:
            means = self.step_means[np.searchsorted(self.step_times, self.time, "right") - 1].T
        else:
            means = np.array([self.read(name) for name in model.compartments])
        return dict(zip(names, model.summed(means, names), strict=True))

    @property
    def final(self) -> dict[str, float]:
        """The last means of the compartments as they are written."""
        return {name: self.means[name][-1] for name in self.problem.model.as_written.compartments}

    def step_total(self, names: Iterable[str]) -> Array:
        """Return the domain mean of a sum of compartments, at every step."""
        return self.step_means[:, self.problem.model.rows(names)].sum(axis=1)
