"""How far the grid moves a front's speed, by theory. This enters the error, never the value."""

from __future__ import annotations

import math

from sirwave.base.numbers import Array, round_number, tidy
from sirwave.problem.accuracy import ACCURACY, ORDER_SHARE
from sirwave.problem.problem import Problem
from sirwave.solver.steppers.methods import stepper_for
from sirwave.space.stencil import symbol
from sirwave.theory.r0_and_speed import Invasion

_BOUNDED = 1.8
"""From this k dx on, the bound on the stencil's correction acts and the order drops."""
WORTH_A_WARNING = 1e-3


def pulled_grid_error(invasion: Invasion, direction: Array, order: int, dx: float) -> float:
    """Return the change of the linear spreading speed on the grid, as a share of that speed."""
    exact = invasion.spreading_towards(direction)
    if exact is None or not exact.speed:
        return 0.0

    def error(order: int) -> float:
        on_grid = invasion.spreading_towards(direction, (dx, order))
        change = abs(on_grid.speed / exact.speed - 1) if on_grid else 1.0
        lost = invasion.drifts and change >= 1
        return min(shape_grid_error(2, exact.decay * dx), 1.0) if lost else change

    # Far from resolved, a high order's symbol has no least speed; the bound then keeps it in check.
    return error(2) if order == 2 or exact.decay * dx >= _BOUNDED else min(error(order), error(2))


def shape_grid_error(order: int, steepness: float) -> float:
    """Guess the relative error of any front from its k dx alone."""
    if order == 2 or steepness >= _BOUNDED:
        # The second-order stencil is off by (k dx)^2 / 12, and a speed goes as its square root.
        return steepness**2 / 24
    return abs(symbol(order, steepness) / steepness**2 - 1) if steepness else 0.0


def resolution_warning(problem: Problem, error: float, steepness: float) -> list[str]:
    """Warn of a grid that costs over 0.1% of the speed, or 1% where no more is expected."""
    grid, method = problem.grid, problem.method
    smooth = problem.magnitudes.uniform and not problem.equations.extinction_density
    smooth = smooth and not problem.typical.scales.sharp
    if error <= WORTH_A_WARNING * (1 if smooth and method.accuracy.name != "draft" else 10):
        return []
    helps = not problem.typical.scales.sharp and not problem.equations.has_kernels
    wanted = ACCURACY["normal"].steepness[len(grid.axes) - 1] * ORDER_SHARE[method.order]
    share = min(wanted / steepness, 0.9 if smooth and helps else math.sqrt(WORTH_A_WARNING / error))
    higher = (
        ", or a higher order" if helps and method.order < stepper_for(problem).highest_order else ""
    )
    return [
        f"The grid is too coarse for the front: dx = {grid.spacing:.3g} may shift its speed by "
        f"{tidy(100 * error, 2):g}%. Use dx = {round_number(grid.spacing * share):g}{higher}."
    ]


def expected_resolution_warning(problem: Problem) -> list[str]:
    """Give the same warning from the problem alone, where no front has been measured."""
    typical = problem.typical
    if not problem.grid.spatial or not typical.scales.speed or typical.magnitudes.frontless:
        return []
    if problem.individuals and not problem.dynamics(None).contact:
        # The cells are part of that model.
        return []
    order, dx = problem.method.order, problem.grid.spacing
    error = shape_grid_error(order, typical.scales.steepness * dx)
    if typical.scales.pulled:
        error = pulled_grid_error(typical.fastest, typical.fastest.downstream, order, dx)
    return resolution_warning(problem, error, typical.scales.steepness * dx)
