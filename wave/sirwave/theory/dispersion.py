"""What a process adds to the growth of a leading edge. Every spreading speed follows from it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from sirwave.base.numbers import Array


@dataclass(frozen=True, eq=False)
class Dispersion:
    """The movement of one compartment in a uniform medium. Vectors are in the grid's axis order."""

    row: int
    growth: Callable[[Array], float]
    """The rate at which it makes exp(-k . x) grow, as a function of the vector k."""
    on_grid: Callable[[Array, float, int], float]
    """The same as the solver computes it, given k, the spacing and the order."""
    diffusivity: float
    """The diffusivity that it resembles over long distances."""
    velocity: Array
