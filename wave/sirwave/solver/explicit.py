"""The default method: the compiled SSPRK(10,4) step under error control."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from sirwave.base.numbers import Array
from sirwave.scenario.accuracy import ACCURACY
from sirwave.scenario.prepare import split_step
from sirwave.scenario.setup import Setup
from sirwave.solver import reach
from sirwave.solver.kernel import layout
from sirwave.solver.kernel.step import Box, CompiledStep
from sirwave.solver.kernel.team import Team
from sirwave.solver.stepper import Segment, Stepper
from sirwave.space.diffusion import Diffusion

_ESTIMATE = 5e-3
"""The error estimate of a step over z e-foldings is below this times z^4."""
_GIVEN_STEP = 2.0
"""A step that the user gave is shortened only if it spans more e-foldings than this."""
_GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)


def longest_step(setup: Setup) -> float:
    """Return the step that the accuracy allows for the leading edge of a front."""
    solver, scales = setup.spec.solver, setup.scales
    if solver.dt or not scales.rate:
        return solver.dt or math.inf
    if solver.method == "split":
        return split_step(setup) / scales.rate
    # Error control alone must do where nothing small grows, or at no one rate, as on a real map.
    if not setup.invasion.grows or (setup.grid.chart and not setup.uniform):
        return math.inf
    growth = scales.rate if scales.pulled else setup.invasion.growth_rate or 0.0
    # At a fixed place the leading edge rises at twice the growth rate.
    return ACCURACY[solver.accuracy].step[len(setup.grid.axes) - 1] / (2 * growth)


def stable_step(diffusions: Iterable[Diffusion]) -> float:
    """Return the longest step whose stages cannot overdraw a cell."""
    loss = max((diffusion.fastest_loss for diffusion in diffusions), default=0)
    return 0.98 / layout.STAGE_SHARE / loss if loss else math.inf


class ExplicitStepper(Stepper):
    def __init__(self, setup: Setup, time: float, state: Array, threads: int) -> None:
        super().__init__(setup, time, state)
        # A line is a single band, so it need not load the helpers' kernel.
        self.team = Team(threads if len(setup.grid.axes) == 2 else 1)
        self.previous = np.empty_like(state)
        self._shape = (len(state), *(1, *setup.grid.shape)[-2:])
        self._periodic = [False, *map(setup.grid.wraps, range(len(setup.grid.axes)))][-2:]
        self._floor = reach.Floor(setup)
        self._longest = longest_step(setup)
        e_foldings = ACCURACY[setup.spec.solver.accuracy].step[len(setup.grid.axes) - 1]
        if setup.spec.solver.dt:
            e_foldings = _GIVEN_STEP
        elif setup.frontless and setup.grid.cells <= 100_000:
            # With no front the grid has no error, so a cheap run may as well have none either.
            e_foldings = ACCURACY[setup.spec.solver.accuracy].step[0] / 7
            self._longest /= 3.5
        elif setup.grid.chart and not setup.uniform:
            # Towns one cell wide set the step, and no grid resolves their fronts anyway.
            e_foldings *= 1.7
        self._tolerance = _ESTIMATE * e_foldings**4

    def start(self, segment: Segment, memory: dict[str, Any] | None = None) -> None:
        self.segment = segment
        self._diffusions = self._operators(0.0)
        self._kernel = self._build_kernel()
        self._kernel.table[:, layout.FLOOR] = self._floor.lowest
        self._restless = self._restless_rows()
        np.copyto(self.previous, self.state)
        state = self.state.reshape(self._shape)
        self._length = memory["length"] if memory else math.inf
        self._use_box(
            tuple(memory["box"])
            if memory
            else reach.box_around(state, self._restless, self._periodic)
        )
        self._set_scales(memory["largest"] if memory else state.max(axis=(1, 2)).tolist())
        self._means = self.setup.grid.means(self.state)

    def memory(self) -> dict[str, Any]:
        return {"length": self._length, "box": self._box, "largest": self._largest}

    def means(self) -> Array:
        return self._means

    def close(self) -> None:
        self.team.close()

    def _operators(self, length: float) -> dict[int, Diffusion]:
        times = self.segment.inside(self.time + length * _GAUSS_POINTS)
        regime = self.segment.regime
        return regime.diffusions(self.setup.spec.solver.order, *times[: 1 + regime.timed_diffusion])

    def _build_kernel(self) -> CompiledStep:
        return CompiledStep(self.segment.regime, self._diffusions, self.team)

    def _restless_rows(self) -> list[int] | None:
        return reach.restless_rows(self.segment.regime)

    def _stable_step(self) -> float:
        return stable_step(self._diffusions.values())

    def _use_box(self, box: Box) -> None:
        self._box = box
        self._kernel.use_box(box)
        bottom, top, left, right = box
        self.region = (slice(bottom, top), slice(left, right))[-len(self.setup.grid.axes) :]
        self._whole = (top - bottom, right - left) == self._shape[1:]
        state = self.state.reshape(self._shape)
        volume = np.broadcast_to(self.setup.grid.volume, self._shape[1:])
        across = slice(bottom, top)
        strips = (
            np.s_[:bottom, :],
            np.s_[top:, :],
            (across, slice(left)),
            (across, slice(right, None)),
        )
        self._outside = sum(np.einsum("cji,ji->c", state[:, j, i], volume[j, i]) for j, i in strips)

    def _set_scales(self, largest: list[float]) -> None:
        """Tell the kernel what counts as small in each compartment."""
        self._largest = largest
        size, rows = self.setup.size, self.setup.model.infected_rows
        infected = max(largest[row] for row in rows) or 1e-6 * size
        for row, value in enumerate(largest):
            scale = infected if row in rows else max(value, 1e-3 * size)
            if row in self.segment.regime.rough_rows:
                scale = max(scale, size)
            self._kernel.table[row, layout.CELL_TOLERANCE] = layout.SMALL_SHARE * scale

    def _attempt(self, old: Array, new: Array, start: float, length: float) -> float:
        """Step `old` into `new`, and return the error as a multiple of the tolerance."""
        clock = lambda offsets: self.segment.inside(start + offsets)  # noqa: E731
        return self._kernel(old, new, length, clock) / self._tolerance

    def step(self, target: float) -> None:
        old, new = self.state, self.previous
        while True:
            remaining = target - self.time
            longest = min(self._length, self._longest)
            if self.segment.regime.timed_diffusion:
                self._diffusions = self._operators(min(longest, remaining))
            longest = min(longest, self._stable_step())
            count = max(math.ceil(remaining / longest - 1e-9), 1)
            length = remaining / count
            if self.segment.regime.timed_diffusion and not self._follow_diffusivity(length):
                self._length = length / 2
                continue
            for row in self.setup.model.infected_rows:
                self._kernel.table[row, layout.FLOOR] = self._floor(self.time + length)
            error = self._attempt(old, new, self.time, length)
            if not error <= 1:
                self._length = length * (max(0.8 * error**-0.25, 0.1) if error < math.inf else 0.1)
                if self._length < 1e-14 * (self.time or 1e-30 * target):
                    self.blow_up(old if np.isfinite(new).all() else new)
            elif self._whole or not self._outgrew_box(new):
                break
        if length > 0.5 * min(self._length, longest) or count > 1:
            self._length = length * min(0.9 * max(error, 1e-12) ** -0.25, 4)
        self._began, self.time = self.time, target if count == 1 else self.time + length
        self.state, self.previous = new, old
        self._take_stock()

    def _follow_diffusivity(self, length: float) -> bool:
        """Use D as averaged over the coming step; False if that makes the step too long."""
        self._diffusions = self._operators(length)
        if length > self._stable_step() * 1.01:
            return False
        self._use_diffusions()
        return True

    def _use_diffusions(self) -> None:
        self._kernel.use_diffusions(self._diffusions)

    def _outgrew_box(self, new: Array) -> bool:
        """Widen the box if the step reached its edge; that step must then be taken again."""
        state = new.reshape(self._shape)
        self._crowded = reach.crowded_sides(state, self._box, self._restless)
        if not any(self._crowded) or not any(
            reach.crowded_sides(state, self._box, self._restless, 1)
        ):
            return False
        self._use_box(reach.widened(state, self._box, self._crowded, self._periodic))
        return True

    def _take_stock(self) -> None:
        sums, largest = self._totals()
        self._means = (sums + self._outside) / self.setup.grid.size
        if max(largest) > self.ceiling:
            self.blow_up(self.state)
        self._set_scales(largest)
        if not self._whole and any(self._crowded):
            self._use_box(
                reach.widened(
                    self.state.reshape(self._shape), self._box, self._crowded, self._periodic
                )
            )

    def _totals(self) -> tuple[Array, list[float]]:
        rows = self._kernel.totals[:, :, self._box[0] : self._box[1]]
        if rows.shape[2] == 1:
            return rows[:, 0, 0], rows[:, 1, 0].tolist()
        return rows[:, 0].sum(axis=1), rows[:, 1].max(axis=1).tolist()

    def state_at(self, time: float) -> Array:
        state = self.previous.copy()
        self._attempt(self.previous, state, self._began, time - self._began)
        return state
