"""The compiled step among places. They are one row of cells, all of which it takes."""

from __future__ import annotations

import math

from sirwave.problem.problem import Problem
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

    def _restless_rows(self) -> None:
        """A link may reach any place."""
