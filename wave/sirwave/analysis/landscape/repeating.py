"""A medium that repeats along a line, and the linear spreading speed in it.

The leading edge is u(x) exp(-k (x - c t)), where u repeats too. So c k is the principal eigenvalue
on one period joined into a ring, and the speed is the least c over k.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from sirwave.analysis.landscape.invasion import LandscapeInvasion, at_the_start, with_interventions
from sirwave.analysis.landscape.settling import settled
from sirwave.base.numbers import Array, Value, tidy
from sirwave.problem.problem import Problem
from sirwave.space.axis import Axis
from sirwave.theory.landscape.principal import NotFoundError
from sirwave.theory.r0_and_speed import Spreading

_SAMPLES = 2**17
_FEWEST_PERIODS, _MOST_PERIODS = 4, 20
_ALIKE = 1e-3
"""Two stretches are alike if they differ by less than this share of the medium's range."""
_RING_CELLS, _CELLS_PER_KERNEL, _PARTS = 1024, 200, 64
_FEWEST_CELLS, _HIGHEST_ORDER = 16, 8


@dataclass(frozen=True, eq=False)
class RepeatingMedium:
    problem: Problem
    time: float | None
    """The interventions up to this time count. With None, none do."""
    period: float

    def spreading(self, sign: int) -> Spreading | None:
        """Return the linear front towards rising or falling x; None if there is none."""
        return self.problem.memo.recent(("repeating", self.time, sign), lambda: self._slowest(sign))

    def grid_error(self, sign: int, start: float, dx: float) -> float:
        """Return the share by which a grid changes the linear speed; NaN if that is not known."""
        if not (front := self.spreading(sign)):
            return math.nan
        # The ring holds as many periods as come closest to a whole number of cells.
        counts = np.arange(1, _FEWEST_CELLS + _MOST_PERIODS) * self.period / dx
        counts = counts[counts >= min(_FEWEST_CELLS, counts.max())]
        counts = counts[: max(int(self.problem.space.size / self.period) - 1, 1)]
        cells = float(counts[np.round(np.abs(counts - counts.round()), 2).argmin()])
        try:
            ring = self._settled(self._ring(start, cells * dx, max(round(cells), _FEWEST_CELLS)))
            return abs(_growth(ring, sign * front.decay) / front.decay / front.speed - 1)
        except NotFoundError:
            return math.nan

    def _ring(self, start: float, length: float, cells: int) -> LandscapeInvasion:
        return _ahead(_resampled(self.problem, start, length, cells), self.time)

    def _smooth_ring(self) -> LandscapeInvasion:
        """Return one period. Each cell has the medium's mean, wherever in it a jump lies."""
        start, cells = self.problem.space.axes[0].start, _RING_CELLS
        if length := self.problem.typical.ahead.kernel_length:
            cells = min(cells, max(round(_CELLS_PER_KERNEL * self.period / length), 256))
        ring, fine = (self._ring(start, self.period, cells * parts) for parts in (1, _PARTS))

        def mean(field: Value) -> Array:
            return np.reshape(field, (*np.shape(field)[:-1], cells, _PARTS)).mean(axis=-1)

        fields = {key: mean(each) for key, each in fine.kinetics.values.items() if np.ndim(each)}
        kinetics = ring.kinetics.with_values(fields)
        return self._settled(
            replace(ring, kinetics=kinetics, state=mean(fine.state), order=_HIGHEST_ORDER)
        )

    def _settled(self, ring: LandscapeInvasion) -> LandscapeInvasion:
        moves_on = self.problem.typical.disease_free is not None
        state = settled(ring.dynamics, ring.state, ring.order) if moves_on else None
        return ring if state is None else replace(ring, state=state)

    def _slowest(self, sign: int) -> Spreading | None:
        from scipy.optimize import minimize_scalar

        ring = self._smooth_ring()
        typical = ring.dynamics.invasion(self.problem.typical.ahead.state, 1.0, 0.0)
        diffusivity = typical.diffusivity[self.problem.model.infected_rows].max()
        try:
            if not (diffusivity and typical.steepest and (growth := _growth(ring, 0.0)) > 0):
                return None
            highest = min(30 * math.sqrt(growth / diffusivity), typical.steepest * (1 - 1e-6))
            highest = min(highest, 5 / typical.kernel_length) if typical.kernel_length else highest
            found = minimize_scalar(
                lambda log: _growth(ring, sign * highest * math.exp(log)) / highest / math.exp(log),
                bounds=(-7, 0),
                options={"xatol": 1e-3},
            )
        except NotFoundError:
            return None
        decay = highest * math.exp(found.x)
        inside = -6.99 < found.x < -2e-3
        return Spreading(float(found.fun), decay, abs(found.fun) * decay / 2) if inside else None


def _growth(ring: LandscapeInvasion, decay: float) -> float:
    return -ring.linearised(decay).system().growth.value


def _ahead(problem: Problem, time: float | None) -> LandscapeInvasion:
    return (None if time is None else with_interventions(problem, time)) or at_the_start(problem)


def _resampled(problem: Problem, start: float, length: float, cells: int) -> Problem:
    """Return the problem on a part of its line, joined into a ring."""
    (axis,) = problem.space.axes
    part = Axis(axis.name, start, start + length, cells)
    nearest = np.clip((part.centres - axis.start) // axis.spacing, 0, axis.cells - 1).astype(int)
    inputs = {name: field[nearest] for name, field in problem.coefficients.inputs.items()}
    return problem.on(replace(problem.grid, axes=(part,), boundary="periodic"), inputs)


def repeating_medium(problem: Problem, time: float | None = None) -> RepeatingMedium | None:
    space, dynamics = problem.space, problem.dynamics(time)
    is_a_line = len(space.axes) == 1 and space.can_wrap and space.mask is None
    varies = not problem.magnitudes.uniform or (time is not None and problem.schedule.places)
    if not (is_a_line and varies and dynamics.spreads and problem.typical.invasion.linear):
        return None
    if dynamics.timed or problem.magnitudes.frontless:
        return None
    (axis,) = space.axes
    cells = axis.cells if problem.coefficients.inputs else _SAMPLES
    fine = _ahead(_resampled(problem, axis.start, axis.length, cells), time)
    fields = [f for f in (*fine.dynamics.medium(0.0), *fine.state) if not space.is_uniform(f)]
    if not fields or (lag := _shortest_repeat(np.array(fields))) is None:
        return None
    period = lag * axis.length / cells
    is_round = abs(tidy(period, 3) - period) < 2 * period / cells
    return RepeatingMedium(problem, time, tidy(period, 3) if is_round else period)


def _shortest_repeat(fields: Array) -> float | None:
    """Return after how many samples all fields repeat; None if they do not."""
    fields = (fields - fields.mean(axis=1, keepdims=True)) / np.ptp(fields, axis=1, keepdims=True)
    count = fields.shape[1]
    spectra = np.fft.rfft(fields, 2 * count)
    products = np.fft.irfft(np.abs(spectra) ** 2).sum(axis=0)[:count]
    squares = np.cumsum(np.square(fields).sum(axis=0))
    heads, tails = squares[::-1], squares[-1] - np.append(0, squares[:-1])
    # The mean square of the difference from the same fields, so many samples further on.
    misfit = (heads + tails - 2 * products) / np.arange(count, 0, -1)
    near = misfit[: count // _FEWEST_PERIODS + 2]
    dips = np.flatnonzero((near[1:-1] < near[:-2]) & (near[1:-1] <= near[2:])) + 1
    for first in dips[near[dips] < 0.3 * np.maximum.accumulate(near)[dips]][:50].tolist():
        lag, periods = first, 1
        # Ever more periods fix the length of one ever better.
        while (more := min(2 * periods, int(0.7 * count * periods / lag))) > periods:
            if not _repeats(fields, lag):
                break
            around = round(lag * more / periods) + np.arange(-2, 3)
            lag, periods = int(around[misfit[around].argmin()]), more
        if _repeats(fields, lag):
            return lag / periods
    return None


def _repeats(fields: Array, lag: int) -> bool:
    """Whether each value lies between those around the place that is `lag` samples earlier."""
    around = np.lib.stride_tricks.sliding_window_view(fields[:, : 1 - lag or None], 3, axis=1)
    later = fields[:, lag + 1 :]
    around = around[:, : later.shape[1]]
    return bool(np.all(np.abs(later - later.clip(around.min(axis=2), around.max(axis=2))) < _ALIKE))
