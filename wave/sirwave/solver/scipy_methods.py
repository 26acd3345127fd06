"""SciPy's adaptive methods: the default when well mixed, and the check on the compiled path."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np
import scipy.integrate

from sirwave.base import limits
from sirwave.base.errors import RunError
from sirwave.base.numbers import Array, first_true
from sirwave.scenario.accuracy import ACCURACY
from sirwave.scenario.setup import Setup
from sirwave.solver.reach import TINY
from sirwave.solver.stepper import Segment, Stepper
from sirwave.solver.system import System

_RESCALE = 1e-3
"""Tolerances are set anew when the infected have fallen to this share of what they were."""
_STALLED_STEPS = 500
_PATIENCE = 1500
_STABLE = {"RK23": 1.0, "RK45": 1.4, "DOP853": 2.8}
"""The explicit methods' longest steps, times a cell's fastest loss. Left to find that limit by
trial, they would fill the empty cells ahead of a front with noise, which then ignites."""


class ScipyStepper(Stepper):
    interpolates = True

    def __init__(self, setup: Setup, time: float, state: Array, method: str) -> None:
        super().__init__(setup, time, state)
        solver = setup.spec.solver
        self._method = method
        self._mixed = not setup.grid.axes
        self._rtol = ACCURACY[solver.accuracy].tolerance * (1e-4 if self._mixed else 1)
        self._infected = setup.model.infected_rows
        self._stalled = 0

    def start(self, segment: Segment, memory: dict[str, Any] | None = None) -> None:
        self._segment = segment
        self._system = System(segment, self.setup.spec.solver.order or 2, self.setup.drain_time)
        self._solver: Any = None
        self._patience = _PATIENCE

    def _flat(self, state: Array) -> Array:
        return state if self._mixed else np.moveaxis(state, 0, -1).ravel()

    def _shaped(self, flat: Array) -> Array:
        return flat if self._mixed else np.moveaxis(flat.reshape(*self.setup.grid.shape, -1), -1, 0)

    def _derivative(self, elapsed: float, flat: Array) -> Array:
        # LSODA's difference quotients overflow on values that are nearly denormal.
        state = self._shaped(flat * (np.abs(flat) > TINY * self.setup.size))
        return self._flat(self._system.derivative(self._origin + elapsed, state))

    def _launch(self, target: float) -> None:
        """Start a solver. Its clock starts at zero, so that its first steps can be tiny."""
        self._origin, self._target = self.time, target
        self._level = float(self.state[self._infected].max())
        if not np.isfinite(slope := self._system.derivative(self.time, self.state)).all():
            self.blow_up(slope)
        options = {
            "rtol": self._rtol,
            "atol": self._rtol * self._small(),
            "max_step": self._longest_step(),
        }
        method, start = getattr(scipy.integrate, self._method), self._flat(self.state).copy()
        self._solver = method(
            self._derivative, 0.0, start, target - self.time, **options | self._sparsity()
        )
        self._rising = self._slope(self.time, self.state) > 0

    def _small(self) -> Array:
        """Return, per unknown, the value below which its error need no longer be relative."""
        setup, rough = self.setup, self._segment.regime.rough_rows
        level = max(self._level, 1e-200 * setup.size) if self._level else 1e-6 * setup.size
        small = np.full(
            len(self.state), (1e-2 if rough else 1e-19 if self._mixed else 1e-10) * setup.size
        )
        # The infected need relative accuracy: in a trough, and in the leading edge of a front.
        small[self._infected] = level * (_RESCALE if self._mixed else 1e-8)
        if self._method == "LSODA" and not self._mixed and setup.invasion.grows:
            # Its Adams steps are unstable wherever they are not watched, and such noise would
            # ignite the state ahead of the front.
            small[self._infected] *= math.exp(
                -min((setup.invasion.growth_rate or 0) * setup.span, 400)
            )
        small[rough] = 1e-2 * setup.size
        return np.tile(np.maximum(small, 1e-240 * setup.size), setup.grid.cells)

    def _longest_step(self) -> float:
        longest = self.setup.spec.solver.dt or math.inf
        if self._segment.regime.timed:
            longest = min(longest, self.setup.last_time / 200)
        loss = self._system.fastest_loss(self.time)
        return min(longest, _STABLE.get(self._method, math.inf) / loss) if loss else longest

    def _sparsity(self) -> dict[str, Any]:
        """Tell the implicit methods the shape of a grid's Jacobian."""
        if self._mixed or self._method in _STABLE:
            return {}
        if self._method == "LSODA":
            reach = self.setup.spec.solver.order // 2 * math.prod(self.setup.grid.shape[1:])
            band = min(len(self.state) * (reach + 1), self.state.size) - 1
            limits.require(3 * band * self.state.size, limits.CELLS, "matrix entries", 'Use "BDF".')
            return {"lband": band, "uband": band}
        if self._segment.regime.rough_rows or self._segment.regime.sliding.steps:
            return {"jac_sparsity": self._system.jacobian(self.time, self.state, pattern=True)}
        return {"jac": lambda t, y: self._system.jacobian(self._origin + t, self._shaped(y))}

    def step(self, target: float) -> None:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            faded = self._solver and self.state[self._infected].max() < _RESCALE * self._level
            relative = self._mixed and {*self._infected}.isdisjoint(self._segment.regime.rough_rows)
            if self._solver is None or target != self._target or (faded and relative):
                self._launch(target)
            self._solver.step()
        self._check_for_stiffness()
        solver, self._began = self._solver, self.time
        state = self._shaped(solver.y)
        self._stalled = self._stalled + 1 if (solver.step_size or 0) < 1e-13 * solver.t else 0
        if (
            solver.status == "failed"
            or not state.max() < self.ceiling
            or self._stalled > _STALLED_STEPS
        ):
            self.blow_up(state)
        self.time = target if solver.status == "finished" else min(self._origin + solver.t, target)
        self.previous, self.state = self.state, self._settled(state)
        self._curve: Any = None

    def _check_for_stiffness(self) -> None:
        """LSODA does not notice the stiffness of a state held at a bound; Radau takes over."""
        crawling = (
            self._method == "LSODA" and (self._solver.step_size or 0) < 3 * self.setup.drain_time
        )
        regime = self._segment.regime
        self._patience -= bool(crawling and (regime.rough_rows or regime.sliding.steps))
        if self._patience == 0 and self._method == "LSODA":
            self._method, self._target = "Radau", math.nan

    def _settled(self, state: Array) -> Array:
        """Copy a state. An undershoot within the tolerance is repaid from the same cell."""
        state = np.array(state, order="C")
        if state.min() < 0:
            if state.min() < -1e3 * self._rtol * max(state.max(), self.setup.size):
                name = self.setup.model.compartments[
                    state.reshape(len(state), -1).min(axis=1).argmin()
                ]
                raise RunError(
                    f"{name} became negative at t = {self.time:.6g}. Check the rates that drain it."
                )
            debt = np.minimum(state, 0).sum(axis=0)
            state = np.maximum(state, 0)
            total = state.sum(axis=0)
            state *= np.maximum(total + debt, 0) / (total + (total == 0))
        return state

    def state_at(self, time: float) -> Array:
        if self._curve is None:
            self._curve = self._solver.dense_output()
        return self._settled(self._shaped(self._curve(time - self._origin)))

    def _slope(self, time: float, state: Array) -> float:
        change = self._system.derivative(time, state)[self.setup.model.reported_rows]
        return self.setup.grid.mean(change.sum(axis=0))

    def summit(self) -> float | None:
        was_rising, self._rising = self._rising, self._slope(self.time, self.state) > 0
        if not was_rising or self._rising:
            return None
        falling = lambda time: self._slope(time, self.state_at(time)) <= 0  # noqa: E731
        return first_true(falling, self._began, self.time, 1e-12 * self.time)
