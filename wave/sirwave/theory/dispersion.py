"""What a process adds to the growth of a leading edge. Every spreading speed follows from it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from sirwave.base.numbers import Array, Value
from sirwave.space.kernels.kernel import Kernel


@dataclass(frozen=True, eq=False)
class Dispersion:
    """One process in a uniform medium. Vectors are in the grid's axis order."""

    row: int | None
    """None for a contact, whose growth is a share of whatever the rates owe to near()."""
    growth: Callable[[Array], float]
    """The rate at which it makes exp(-k . x) grow, as a function of the vector k."""
    on_grid: Callable[[Array, float, int], float]
    """The growth as the solver computes it, given k, the spacing and the order."""
    diffusivity: float
    """The diffusivity that it resembles over long distances."""
    velocity: Array
    kernel: Kernel | None = None
    rate: float = 0.0
    """The rate of jumps by the kernel. It is 1 for a contact."""
    at: Callable[[Array], Dispersion] | None = None
    """Gives the same in another state, if it depends on that."""
    crowded: Callable[[Array], Value] | None = None
    """If so, gives its diffusivity in many states at once."""

    @property
    def length(self) -> float:
        """How far its kernel typically reaches; 0 if it has none."""
        return self.kernel.length if self.kernel else 0.0

    @property
    def steepest(self) -> float:
        """The k from which on `growth` is infinite. It is 0 for a fat tail."""
        return self.kernel.steepest if self.kernel else math.inf
