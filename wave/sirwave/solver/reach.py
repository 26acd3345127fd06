"""Which part of the grid the infection has reached, and which values are too small to count.

The state ahead of a front is unstable, so a value may be dropped only if it would stay
negligible even after growing at the highest possible rate until the end of the run.
"""

from __future__ import annotations

import math

import numpy as np

from sirwave.base.numbers import Array
from sirwave.scenario.regime import Regime
from sirwave.scenario.setup import Setup
from sirwave.solver.growth_bound import highest_growth
from sirwave.solver.kernel.step import Box
from sirwave.space.grid import FEWEST_CELLS

TINY = 1e-250
"""Values below this share of the population are always dropped, to keep denormals away."""
_NEGLIGIBLE = 1e-14
_WORTH_SKIPPING = 10_000
_MARGIN = 4
_GROWTH = 8


def depends_on_end(setup: Setup) -> bool:
    """Whether a run drops values that a later end time would have made it keep."""
    compiled = setup.spec.solver.method == "auto" and setup.spec.time.end is not None
    return compiled and len(setup.grid.axes) == 2 and setup.grid.cells >= _WORTH_SKIPPING


class Floor:
    """The value below which the infected are dropped, as time goes on."""

    def __init__(self, setup: Setup) -> None:
        self.lowest = max(TINY * setup.size, 1e-280)
        self._end = setup.last_time
        self._growth, balance = highest_growth(setup) if depends_on_end(setup) else (math.inf, 1)
        cases = [setup.terms.constant(outbreak.cases) for outbreak in setup.spec.outbreaks]
        seeds = [count / np.max(setup.grid.volume) for count in cases] + [setup.seed]
        self._final = _NEGLIGIBLE * balance * min([seed for seed in seeds if seed > 0], default=0)

    def __call__(self, time: float) -> float:
        if self._growth == math.inf:
            return self.lowest
        return max(self._final * math.exp(-self._growth * (self._end - time)), self.lowest)


def restless_rows(regime: Regime) -> list[int] | None:
    """List the compartments whose absence leaves a cell at rest; None if no cell ever is."""
    model = regime.model
    restless = {*model.infected, *(model.compartments[row] for row in regime.diffusivity)}
    for flow in model.flows:
        if not any(flow.rate.vanishes_with(compartment) for compartment in restless):
            if flow.source is None or not flow.rate.vanishes_with(flow.source):
                return None
            restless.add(flow.source)
    return [row for row, compartment in enumerate(model.compartments) if compartment in restless]


def box_around(state: Array, rows: list[int] | None, periodic: list[bool]) -> Box:
    """Return a box that holds, with a margin, every cell that is not at rest."""
    _, height, width = state.shape
    if rows is None:
        return 0, height, 0, width
    alive = np.any([state[row] != 0 for row in rows], axis=0)
    up, across = (np.flatnonzero(alive.any(axis=axis)) for axis in (1, 0))
    box = (up[0], up[-1] + 1, across[0], across[-1] + 1) if len(up) else (0, 1, 0, 1)
    return widened(state, box, [True] * 4, periodic)


def crowded_sides(
    state: Array, box: Box, rows: list[int] | None, depth: int = _MARGIN
) -> list[bool]:
    """Say for each side of the box whether something has come within `depth` cells of it."""
    bottom, top, left, right = box
    _, height, width = state.shape
    strips = (
        (bottom > 0, np.s_[bottom : bottom + depth, left:right]),
        (top < height, np.s_[top - depth : top, left:right]),
        (left > 0, np.s_[bottom:top, left : left + depth]),
        (right < width, np.s_[bottom:top, right - depth : right]),
    )
    return [inner and any(state[row][strip].any() for row in rows or ()) for inner, strip in strips]


def widened(state: Array, box: Box, sides: list[bool], periodic: list[bool]) -> Box:
    """Move the given sides outwards. Columns move in whole vectors, and further on a line."""
    _, height, width = state.shape
    limits = []
    for axis, cells in enumerate((height, width)):
        growth = _GROWTH * (16 if height == 1 else 1)
        low = max(int(box[2 * axis]) - growth * sides[2 * axis], 0)
        high = int(box[2 * axis + 1]) + growth * sides[2 * axis + 1]
        if axis == 1:
            low, high = low // 8 * 8, -(-high // 8) * 8
        wrapping = periodic[axis] and (low == 0 or high >= cells)
        whole = wrapping or min(high, cells) - low < FEWEST_CELLS
        limits += [0, cells] if whole else [low, min(high, cells)]
    return limits[0], limits[1], limits[2], limits[3]
