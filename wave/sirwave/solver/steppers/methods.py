"""The stepper that a method's name stands for."""

from __future__ import annotations

from sirwave.problem.problem import Problem
from sirwave.solver.steppers.euler import EulerStepper
from sirwave.solver.steppers.explicit import ExplicitStepper
from sirwave.solver.steppers.places import PlaceStepper
from sirwave.solver.steppers.scipy_methods import SCIPY_METHODS, ScipyStepper
from sirwave.solver.steppers.split import SplitStepper
from sirwave.solver.steppers.stepper import Stepper

AUTOMATIC, STIFF = "auto", "split"
METHODS: dict[str, type[Stepper]] = {
    AUTOMATIC: ExplicitStepper,
    STIFF: SplitStepper,
    "euler": EulerStepper,
    **dict.fromkeys(SCIPY_METHODS, ScipyStepper),
}


def stepper_for(problem: Problem) -> type[Stepper]:
    """The compiled methods are for grids. Well mixed, SciPy does better and compiles nothing."""
    if problem.individuals:
        # Imported here, so that a run of densities need not wait for it.
        from sirwave.solver.steppers.individuals import IndividualStepper, MixedIndividualStepper

        return IndividualStepper if problem.space.spatial else MixedIndividualStepper
    named = METHODS[problem.method.name]
    if named.compiled and problem.space.named:
        return PlaceStepper
    return ScipyStepper if named.compiled and not problem.space.spatial else named
