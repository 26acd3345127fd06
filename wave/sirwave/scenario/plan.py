"""A scenario with every choice made, beside the problem that it stands for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sirwave.problem.problem import Problem
from sirwave.scenario.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Plan:
    scenario: Scenario
    """With the choices written out."""
    problem: Problem
    chosen: Mapping[str, Any]
    """The values that the scenario left out, by key."""
    notes: Sequence[str]

    @property
    def frame_type(self) -> str:
        """The type of the numbers in its stored fields, as NumPy names it."""
        is_single = self.scenario.spec.time.save_precision == "single"
        return "<f4" if is_single and self.problem.space.spatial else "<f8"
