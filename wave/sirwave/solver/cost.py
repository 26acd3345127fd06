"""What a run will cost, and whether that is past the limits."""

from __future__ import annotations

import math

from sirwave.base import limits
from sirwave.base.machine import physical_memory
from sirwave.problem.problem import Problem
from sirwave.solver.kernel.fused import FusedStep
from sirwave.solver.steppers.explicit import ExplicitStepper
from sirwave.solver.steppers.methods import stepper_for


def expected_steps(problem: Problem) -> float:
    """Count the steps that accuracy and stability call for at the start."""
    stepper, stable = stepper_for(problem), math.inf
    if issubclass(stepper, ExplicitStepper):
        stable = stepper.stable_step(problem.dynamics(0.0, stepper.stepping(problem)).movements)
    return problem.horizon.expected / min(stepper.longest_step(problem), stable)


def check_cost(problem: Problem) -> None:
    """Refuse a run that would take too many steps, or more memory than there is."""
    way_out = "Use a larger dx, or a smaller domain."
    limits.require(memory_needed(problem), physical_memory(), "bytes of memory", way_out)
    way_out = "End sooner, or use a longer step or slower rates."
    limits.require(expected_steps(problem), limits.STEPS, "time steps", way_out)


def memory_needed(problem: Problem) -> int:
    """Estimate a run's memory: copies of the state, and a few single fields."""
    copies, dynamics = stepper_for(problem).copies, problem.dynamics(None)
    fields = 7 if problem.magnitudes.uniform and problem.space.plain else 16
    if not FusedStep.suits(dynamics, dynamics.movements):
        copies, fields = copies + 2, fields + 9 * (len(dynamics.terms) - 1)
    return copies * problem.frame_bytes + fields * 8 * problem.space.cells
