"""Counting those whom interventions move, at the moment that they are moved."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from sirwave.problem.moves import Moved
from sirwave.problem.problem import Problem
from sirwave.solver.frame import Frame
from sirwave.solver.observers.observer import Observer


class MoveCounts(Observer):
    def __init__(self, problem: Problem, earlier: Frame | None) -> None:
        """`earlier` is the frame from which a run goes on."""
        self._space, self._classes = problem.space, problem.model.roles.susceptible
        self._moved: dict[int, float] | None = {}
        self._spared, self._has_changed = earlier.spared if earlier else None, False
        if earlier and earlier.checkpoint and problem.schedule.may_have_moved(earlier.time):
            self._moved = (
                None if earlier.checkpoint.moved is None else dict(earlier.checkpoint.moved)
            )

    def count(self, moved: Iterable[Moved]) -> None:
        if self._moved is None:
            return
        for move, density in moved:
            self._moved[move.entry] = self._moved.get(move.entry, 0.0) + self._space.mean(density)
            leaves = move.source in self._classes and move.target not in self._classes
            # The first frame already shows what happened at t = 0.
            if leaves and move.time > 0 and self._space.spatial:
                self._spared = np.add(density, 0.0 if self._spared is None else self._spared)
                self._has_changed = True

    def add_to(self, frame: Frame) -> None:
        if frame.checkpoint and self._moved is not None:
            frame.checkpoint.moved = dict(self._moved)
        frame.spared, self._has_changed = self._spared if self._has_changed else None, False
