"""Difference equations: the forward Euler step, exactly as it is taught."""

from __future__ import annotations

import math

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array, tidy
from sirwave.problem.equations import Stepping
from sirwave.problem.problem import Problem
from sirwave.solver.frame import StepMemory
from sirwave.solver.negligible import TINY
from sirwave.solver.steppers.stepper import Segment, Stepper
from sirwave.space.space import cell_of


class EulerStepper(Stepper):
    discrete = True
    copies, default_order = 7, 2

    @classmethod
    def describe(cls, problem: Problem) -> str:
        return "difference equations"

    @classmethod
    def step_error(cls, problem: Problem, e_foldings: float) -> float:
        # A step multiplies by 1 + z, whose logarithm falls short of z by z^2 / 2.
        return e_foldings / 2

    @classmethod
    def stepping(cls, problem: Problem) -> Stepping:
        return Stepping(problem.method.order, cls.longest_step(problem), discrete=True)

    def start(self, segment: Segment, memory: StepMemory | None = None) -> None:
        self.segment, self._dt = segment, self.longest_step(self.problem)

    def step(self, target: float) -> None:
        # A switch between two steps cuts that step in two; the later ones keep their times.
        following = tidy(self._dt * (math.floor(self.time / self._dt + 1e-6) + 1))
        end = following if following < target - 1e-6 * self._dt else target
        with np.errstate(all="ignore"):
            change = (end - self.time) * self.segment.derivative(self.time, self.state)
            new = self.state + change
        if not np.abs(new).max() < self.ceiling:
            self.blow_up(new)
        new[np.abs(new) < TINY * self.problem.magnitudes.size] = 0
        if new.min() < 0:
            # Emptying a compartment exactly leaves a rounding error of either sign.
            new[(new < 0) & (new > -1e-14 * self.state.max(axis=0))] = 0
            if new.min() < 0:
                self._refuse(new, end - self.time)
        self.previous, self.state, self.time = self.state, new, end

    def _refuse(self, new: Array, length: float) -> None:
        index = cell_of(new.argmin(), new.shape)
        before, after = self.state[index], new[index]
        place = f" at {self.problem.space.describe_place(index[1:])}" if index[1:] else ""
        raise InputError(
            f"The step dt = {self._dt:g} is too long: at t = {self.time:g} it would take "
            f"{self.problem.model.compartments[index[0]]}{place} from {before:.4g} to {after:.4g}, "
            f"which is negative. Use a dt below {length * before / (before - after):.3g}, "
            'or method = "auto".'
        )

    def state_at(self, time: float) -> Array:
        return self.state
