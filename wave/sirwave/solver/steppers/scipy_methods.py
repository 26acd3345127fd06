"""SciPy's adaptive methods: the default when well mixed, and the check on the compiled path."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import RunError
from sirwave.base.numbers import Array, first_true
from sirwave.problem.problem import Problem
from sirwave.solver.frame import StepMemory
from sirwave.solver.negligible import TINY
from sirwave.solver.steppers.jacobian import jacobian, jacobian_pattern
from sirwave.solver.steppers.places import PlaceStepper
from sirwave.solver.steppers.stepper import Segment, Stepper
from sirwave.terms.dynamics import fastest_loss

SCIPY_METHODS = ("RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA")
_SPEED_PER_TOLERANCE = 300
"""The most that these methods were seen to move a front's speed, in units of their tolerance."""
_RESCALE = 1e-3
"""Tolerances are set anew when the infected have fallen to this share of what they were."""
_STALLED_STEPS = 500
_PATIENCE = 1500
_STABLE = {"RK23": 1.0, "RK45": 1.4, "DOP853": 2.8}
"""The explicit methods' longest steps, times a cell's fastest loss. Left to find that limit by
trial, they would fill the empty cells ahead of a front with noise, which then ignites."""


class ScipyStepper(Stepper):
    interpolates = True
    copies = 25

    @classmethod
    def describe(cls, problem: Problem) -> str:
        return problem.method.name if problem.method.name in SCIPY_METHODS else "LSODA"

    @classmethod
    def step_error(cls, problem: Problem, e_foldings: float) -> float:
        return _SPEED_PER_TOLERANCE * problem.method.accuracy.tolerance

    def __init__(self, problem: Problem, time: float, state: Array, threads: int) -> None:
        super().__init__(problem, time, state, threads)
        self._method = self.describe(problem)
        self._drain = self.stepping(problem).drain
        self._mixed = not problem.space.spatial
        self._rtol = problem.method.accuracy.tolerance * (1e-4 if self._mixed else 1)
        self._infected = problem.model.infected_rows
        self._stalled = 0

    def start(self, segment: Segment, memory: StepMemory | None = None) -> None:
        self.segment = segment
        self._solver: Any = None
        self._patience = _PATIENCE

    def _flat(self, state: Array) -> Array:
        return state if self._mixed else np.moveaxis(state, 0, -1).ravel()

    def _shaped(self, flat: Array) -> Array:
        return (
            flat if self._mixed else np.moveaxis(flat.reshape(*self.problem.space.shape, -1), -1, 0)
        )

    def _derivative(self, elapsed: float, flat: Array) -> Array:
        # LSODA's difference quotients overflow on values that are nearly denormal.
        state = self._shaped(flat * (np.abs(flat) > TINY * self.problem.magnitudes.size))
        return self._flat(self.segment.derivative(self._origin + elapsed, state))

    def _launch(self, target: float) -> None:
        """Start a solver. Its clock starts at zero, so that its first steps can be tiny."""
        # Imported only here: SciPy takes longer to load than a compiled run takes.
        import scipy.integrate

        self._origin, self._target = self.time, target
        self._level = float(self.state[self._infected].max())
        if not np.isfinite(slope := self.segment.derivative(self.time, self.state)).all():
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
        problem, rough = self.problem, self.segment.dynamics.reaction.rough_rows
        level = (
            max(self._level, 1e-200 * problem.magnitudes.size)
            if self._level
            else 1e-6 * problem.magnitudes.size
        )
        small = np.full(
            len(self.state),
            (1e-2 if rough else 1e-19 if self._mixed else 1e-10) * problem.magnitudes.size,
        )
        # The infected need relative accuracy: in a trough, and in the leading edge of a front.
        small[self._infected] = level * (_RESCALE if self._mixed else 1e-8)
        if self._method == "LSODA" and not self._mixed and problem.pace.growth:
            # Its Adams steps are unstable wherever they are not watched, and such noise would
            # ignite the state ahead of the front.
            small[self._infected] *= math.exp(
                -min(problem.pace.growth * problem.horizon.expected, 400)
            )
        small[rough] = 1e-2 * problem.magnitudes.size
        return np.tile(np.maximum(small, 1e-240 * problem.magnitudes.size), problem.space.cells)

    def _longest_step(self) -> float:
        longest = self.problem.method.dt or math.inf
        if self.problem.space.named:
            # Peaks and arrivals are interpolated between the steps.
            longest = min(longest, PlaceStepper.longest_step(self.problem))
        if self.segment.dynamics.timed:
            longest = min(longest, self.problem.horizon.last / 200)
        loss = fastest_loss(self.segment.dynamics.movements_during(self.segment.inside(self.time)))
        return min(longest, _STABLE.get(self._method, math.inf) / loss) if loss else longest

    def _sparsity(self) -> dict[str, Any]:
        """Tell the implicit methods the shape of a grid's Jacobian."""
        if self._mixed or self._method in _STABLE:
            return {}
        if self._method == "LSODA":
            cells = max(term.reach for term in self.segment.dynamics.terms)
            reach = cells * math.prod(self.problem.space.shape[1:])
            band = min(len(self.state) * (reach + 1), self.state.size) - 1
            limits.require(3 * band * self.state.size, limits.CELLS, "matrix entries", 'Use "BDF".')
            return {"lband": band, "uband": band}
        dynamics, inside = self.segment.dynamics, self.segment.inside
        known = all(movement.jacobian() is not None for movement in dynamics.movements)
        if dynamics.reaction.rough_rows or dynamics.reaction.slides or not known:
            return {"jac_sparsity": jacobian_pattern(dynamics)}
        return {"jac": lambda t, y: jacobian(dynamics, inside(self._origin + t), self._shaped(y))}

    def step(self, target: float) -> None:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            faded = self._solver and self.state[self._infected].max() < _RESCALE * self._level
            relative = self._mixed and {*self._infected}.isdisjoint(
                self.segment.dynamics.reaction.rough_rows
            )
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
        crawling = self._method == "LSODA" and (self._solver.step_size or 0) < 3 * self._drain
        reaction = self.segment.dynamics.reaction
        self._patience -= bool(crawling and (reaction.rough_rows or reaction.slides))
        if self._patience == 0 and self._method == "LSODA":
            self._method, self._target = "Radau", math.nan

    def _settled(self, state: Array) -> Array:
        """Copy a state. An undershoot within the tolerance is repaid from the same cell."""
        state = np.array(state, order="C")
        if state.min() < 0:
            if state.min() < -1e3 * self._rtol * max(state.max(), self.problem.magnitudes.size):
                name = self.problem.model.compartments[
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
        change = self.segment.derivative(time, state)[self.problem.model.reported_rows]
        return self.problem.space.mean(change.sum(axis=0))

    def summit(self) -> float | None:
        was_rising, self._rising = self._rising, self._slope(self.time, self.state) > 0
        if not was_rising or self._rising:
            return None
        falling = lambda time: self._slope(time, self.state_at(time)) <= 0  # noqa: E731
        return first_true(falling, self._began, self.time, 1e-12 * self.time)
