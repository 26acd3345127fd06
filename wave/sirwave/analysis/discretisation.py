"""How far grid and time step move a front's speed. This enters the error, never the value."""

from __future__ import annotations

import math

from sirwave.base.numbers import round_number
from sirwave.scenario.accuracy import ACCURACY, ORDER_SHARE
from sirwave.scenario.setup import Setup
from sirwave.space.stencil import symbol
from sirwave.theory.linear import Invasion

_BOUNDED = 1.8
"""From this k dx on, the bound on the stencil's correction acts and the order drops."""
WORTH_A_WARNING = 1e-3
_STEP_ERRORS = {"auto": (1 / 2160, 4), "euler": (1 / 2, 1), "split": (1 / 200, 2)}
"""Each method's order, and the first term in which the logarithm of its amplification differs from
z. The split method errs only in diffusion, which is half of z, over half steps."""
_PER_TOLERANCE = 300
"""The most that SciPy's methods were seen to move the speed, in units of their tolerance."""


def pulled_grid_error(invasion: Invasion, order: int, dx: float) -> float:
    """Return the relative change of the linear spreading speed on the grid."""
    exact = invasion.spreading
    if exact is None:
        return 0.0

    def error(order: int) -> float:
        on_grid = invasion.spreading_with(lambda k: symbol(order, k * dx) / dx**2)
        return abs(on_grid.speed / exact.speed - 1) if on_grid else 1.0

    # Far from resolved, a high order's symbol has no least speed; the bound then keeps it in check.
    return error(2) if order == 2 or exact.decay * dx >= _BOUNDED else min(error(order), error(2))


def shape_grid_error(order: int, steepness: float) -> float:
    """Guess, before any run, the relative error of a pushed front whose k dx is `steepness`."""
    if order == 2 or steepness >= _BOUNDED:
        # The second-order stencil is off by (k dx)^2 / 12, and a speed goes as its square root.
        return steepness**2 / 24
    return abs(symbol(order, steepness) / steepness**2 - 1) if steepness else 0.0


def pulled_step_error(setup: Setup, e_foldings: float) -> float:
    """Return the relative error of a step over which the leading edge grows by `e_foldings`."""
    solver = setup.spec.solver
    if solver.method not in _STEP_ERRORS:
        return _PER_TOLERANCE * ACCURACY[solver.accuracy].tolerance
    constant, order = _STEP_ERRORS[solver.method]
    return constant * e_foldings**order


def resolution_warning(setup: Setup, error: float, steepness: float) -> list[str]:
    """Warn of a grid that costs over 0.1% of the speed, or 1% where no more is expected."""
    grid, solver = setup.grid, setup.spec.solver
    smooth = setup.uniform and not setup.spec.model.extinction_density
    if error <= WORTH_A_WARNING * (1 if smooth and solver.accuracy != "draft" else 10):
        return []
    wanted = ACCURACY["normal"].steepness[len(grid.axes) - 1] * ORDER_SHARE[solver.order]
    share = min(wanted / steepness, 0.9 if smooth else math.sqrt(WORTH_A_WARNING / error))
    higher = ", or a higher order" if solver.order < 8 and solver.method != "split" else ""
    return [
        f"The grid is too coarse for the front: dx = {grid.spacing:.3g} may shift its speed by "
        f"{100 * error:.2g}%. Use dx = {round_number(grid.spacing * share):g}{higher}."
    ]


def expected_resolution_warning(setup: Setup) -> list[str]:
    """Give the same warning from the scenario alone, where no front has been measured."""
    if not setup.grid.axes or not setup.scales.speed or setup.frontless:
        return []
    order, steepness = setup.spec.solver.order, setup.scales.steepness * setup.grid.spacing
    error = shape_grid_error(order, steepness)
    if setup.scales.pulled:
        error = pulled_grid_error(setup.invasion, order, setup.grid.spacing)
    return resolution_warning(setup, error, steepness)
