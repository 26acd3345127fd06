"""The compiled step among places. They are one row of cells, all of which it takes."""

from __future__ import annotations

import math

from sirwave.problem.problem import Problem
from sirwave.solver.kernel.linked import LinkedStep
from sirwave.solver.kernel.staged import StagedStep
from sirwave.solver.kernel.step import CompiledStep
from sirwave.solver.steppers.explicit import ExplicitStepper


class PlaceStepper(ExplicitStepper):
    @classmethod
    def longest_step(cls, problem: Problem) -> float:
        """Error control sees only the large places. This keeps the others' first cases exact."""
        rise = problem.pace.edge_rise
        return problem.method.dt or (cls.e_foldings(problem) / rise if rise else math.inf)

    @classmethod
    def e_foldings(cls, problem: Problem) -> float:
        return problem.method.accuracy.step[0]

    def _usual_e_foldings(self) -> float:
        # With no grid to add an error of its own, the steps may as well add hardly any.
        return self.e_foldings(self.problem) / 1.5

    def _build_kernel(self) -> CompiledStep:
        dynamics = self.segment.dynamics
        kind = LinkedStep if LinkedStep.suits(dynamics, self._movements) else StagedStep
        return kind(dynamics, self._movements, self.pool)

    def _restless_rows(self) -> None:
        """A link may reach any place."""
