"""Central stencils for diffusion, written as fluxes through the faces between cells.

The flux is the second-order one plus a correction. The two cells beside the face bound that
correction, so a cell never gives away more than it holds, and nothing passes between empty cells.
"""

from __future__ import annotations

import functools
import math

USUAL_ORDER, SMOOTH_ORDER = 8, 12
"""The default order, and the default where all is smooth."""
BY_SMALLER, BY_SUM = 1.5, 0.5
"""The bound on the correction, as a multiple of the smaller neighbour or of the two together.

Up to the usual order the smaller neighbour sets the bound, so a sharp seed falls back to second
order. Higher orders are used on cells so coarse that this bound would clip the front itself.
"""


def outflow_bound(order: int, dimensions: int) -> float:
    """Return the most that a face takes from a cell, as a multiple of its second-order rate.

    Either bound on the correction gives 1.5. Above the usual order, the stencil's shortest wave
    would then lie outside the stability region of the Runge-Kutta method. On a line, steps are
    cheap, and the shorter step from a generous bound halves the error of a front's speed.
    """
    if order == 2:
        return 1.0
    if dimensions == 1:
        return 2.5
    return 1.5 if order <= USUAL_ORDER else 1.75


def reach_of(order: int) -> int:
    """Count the cells on either side of a face that a flux may read. A drift's limiter needs 4."""
    return max(order // 2, 4)


def _interior_weights(derivative: int, order: int) -> list[float]:
    # Only interior weights: findiff's boundary rows are one-sided and would lose mass.
    import findiff

    # Solving for the weights numerically would lose five digits at order 16.
    weights = findiff.coefficients(derivative, order, analytic_inv=True)["center"]["coefficients"]
    return [float(weight) for weight in weights[order // 2 + 1 :]]


def _telescope(weights: list[float]) -> list[float]:
    return [math.fsum(weights[start:]) for start in range(len(weights))]


@functools.cache
def correction_weights(order: int) -> tuple[float, ...]:
    """Weights of (right - left) for the pairs of cells around a face, nearest pair first."""
    weights = _telescope(_interior_weights(2, order))
    weights[0] -= 1
    return tuple(weights)


@functools.cache
def curvature_weights(order: int) -> tuple[float, ...]:
    """Weights of (right + left) * dr / r, which complete the correction on a radial grid.

    They come from r du/dr = d(r u)/dr - u, with each term at full order.
    """
    slopes = _telescope(_interior_weights(2, order))
    values = _telescope(_interior_weights(1, order))
    pairs = enumerate(zip(slopes, values, strict=True))
    return tuple(slope * (pair + 0.5) - value for pair, (slope, value) in pairs)


def symbol(order: int, steepness: float) -> float:
    """Return what the stencil makes of (k dx)^2 for the profile exp(-k x); `steepness` is k dx."""
    second = 4 * math.sinh(min(steepness, 30) / 2) ** 2
    return sum(
        2 * (-1) ** (m - 1) * math.factorial(m - 1) ** 2 / math.factorial(2 * m) * second**m
        for m in range(1, order // 2 + 1)
    )
