"""What a process adds to the growth of a leading edge. Every spreading speed follows from it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from sirwave.base.numbers import Array


@dataclass(frozen=True, eq=False)
class Dispersion:
    """One process in a uniform medium. Vectors are in the grid's axis order."""

    row: int | None
    """None for a contact, whose growth is a share of whatever the rates owe to near()."""
    growth: Callable[[Array], float]
    """The rate at which it makes exp(-k . x) grow, as a function of the vector k."""
    on_grid: Callable[[Array, float, int], float]
    """The same as the solver computes it, given k, the spacing and the order."""
    diffusivity: float
    """The diffusivity that it resembles over long distances."""
    velocity: Array
    length: float = 0.0
    """How far its kernel typically reaches; 0 if it has none."""
    steepest: float = math.inf
    """The k from which on `growth` is infinite. It is 0 for a fat tail."""
    at: Callable[[Array], Dispersion] | None = None
    """Gives the same in another state, if it depends on that."""
