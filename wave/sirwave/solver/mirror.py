"""Solving only one side of a mirror plane.

A seed in the middle of a symmetric plane, the usual first scenario, evolves alike in all four
quadrants. One of them, with closed walls on the mirror planes, is the same problem.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sirwave.base.numbers import Array
from sirwave.model.parity import is_even
from sirwave.problem.problem import Problem
from sirwave.space.axis import Axis
from sirwave.space.grid import FEWEST_CELLS


class Mirror:
    """`part` is the problem to solve; the methods translate between it and the whole grid."""

    def __init__(self, problem: Problem, wanted: bool, state: Array | None = None) -> None:
        space = problem.space
        self._shape = space.shape
        eligible = wanted and space.can_mirror and not problem.schedule.outbreaks
        eligible = eligible and not (problem.coefficients.inputs or problem.schedule.policies)
        self._axes = [
            axis for axis in range(len(space.axes)) if eligible and _mirrors(problem, axis)
        ]
        if state is not None:
            self._axes = [n for n in self._axes if np.array_equal(state, np.flip(state, 1 + n))]
        self._kept: tuple[Any, ...] = tuple(
            slice((cells // 2 if n in self._axes else 0), None)
            for n, cells in enumerate(space.shape)
        )
        self._whole: Array | None = None
        self.part = problem
        if self._axes:
            axes = tuple(
                Axis(axis.name, 0.0, axis.stop, axis.cells // 2) if n in self._axes else axis
                for n, axis in enumerate(space.axes)
            )
            mask = None if space.mask is None else self.fold(space.mask)
            self.part = problem.on(replace(space, axes=axes, mask=mask), {})

    def fold(self, array: Array) -> Array:
        return np.ascontiguousarray(array[..., *self._kept]) if self._axes else array

    def unfold(self, state: Array) -> Array:
        """Return the whole state, in an array that the next call uses again."""
        if not self._axes:
            return state
        if self._whole is None:
            self._whole = np.empty((len(state), *self._shape))
        for flips in self._reflections():
            target = np.flip(self._whole, tuple(1 + axis for axis in flips))
            target[:, *self._kept] = state
        return self._whole

    @cached_property
    def _sources(self) -> Array:
        """For each cell of the whole grid, the flat index of the cell that is solved for it."""
        sources = np.arange(self.part.space.cells).reshape(self.part.space.shape)
        for axis in self._axes:
            sources = np.concatenate([np.flip(sources, axis), sources], axis)
        return sources

    def fold_cells(self, cells: Array) -> Array:
        return self._sources.ravel()[cells]

    def unfold_field(self, field: Array) -> Array:
        return field.ravel()[self._sources]

    def unfold_arrivals(self, arrivals: Array) -> Array:
        """Repeat (flat indices, times) in every mirror image."""
        if not self._axes:
            return arrivals
        local = np.unravel_index(arrivals[0].astype(int), self.part.space.shape)
        cells = [index + kept.start for index, kept in zip(local, self._kept, strict=True)]
        images = []
        for flips in self._reflections():
            image = [
                self._shape[n] - 1 - index if n in flips else index for n, index in enumerate(cells)
            ]
            images.append([np.ravel_multi_index(image, self._shape), arrivals[1]])
        return np.concatenate(images, axis=1)

    def _reflections(self) -> list[tuple[int, ...]]:
        return [flips for flips in ((), (0,), (1,), (0, 1)) if {*flips} <= {*self._axes}]


def _mirrors(problem: Problem, index: int) -> bool:
    axis = problem.space.axes[index]
    centred = axis.start == -axis.stop and axis.cells % 2 == 0 and axis.cells >= 2 * FEWEST_CELLS
    if not centred or problem.space.walls[index] != ("no-flux", "no-flux"):
        return False
    mask = problem.space.mask
    if mask is not None and not np.array_equal(mask, np.flip(mask, index)):
        return False
    periods = map(problem.dynamics, problem.periods)
    return all(is_even(expr, axis.name) for expr in problem.expressions) and all(
        term.mirrors(index) for dynamics in periods for term in dynamics.terms
    )
