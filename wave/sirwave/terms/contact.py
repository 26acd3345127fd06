"""Contact: hosts stay where they are, and near(X) in a rate is X averaged with a kernel."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sirwave.base.coupling import Coupling
from sirwave.base.numbers import Array, Value
from sirwave.compiler.thread_pool import ThreadPool
from sirwave.model.expression import Expr
from sirwave.terms.coefficients import Coefficients
from sirwave.terms.convolution import Convolution
from sirwave.terms.dispersal import Dispersal
from sirwave.terms.term import Term
from sirwave.theory.dispersion import Dispersion


@dataclass(frozen=True, eq=False)
class Contact(Term):
    """It changes nothing by itself: the reaction asks it for the averages."""

    table = "contact"
    local = False

    coefficients: Coefficients
    decay: float = 0.0
    times: tuple[float, ...] = (0.0,)

    @cached_property
    def dispersal(self) -> Dispersal:
        return Dispersal(self.table, self.coefficients, self.times, self.decay)

    @property
    def values(self) -> list[Expr]:
        return self.dispersal.values

    def during(self, *times: float) -> Contact:
        return replace(self, times=times) if self.timed else self

    def equation(self, compartment: str) -> list[str]:
        return []

    def add_change(self, time: float, state: Array, change: Array) -> None:
        return

    @property
    def has_kernel(self) -> bool:
        return f"{self.table}.kernel" in self.coefficients.definitions

    @property
    def coupling(self) -> Coupling:
        return self.dispersal.averaging

    def near(self, density: Value) -> Array:
        """Masked cells hold no one, so less is near at a coast."""
        grid = self.coefficients.grid
        return self.coupling(np.broadcast_to(density * grid.land, grid.shape))

    def compiled(self) -> Callable[[Value, ThreadPool], Array]:
        """Return a faster `near`. Its next call may use the returned array again."""
        convolution, land = Convolution(self.dispersal.averaging), self.coefficients.grid.land
        return lambda density, pool: convolution(density, land, pool)

    def dispersion(self) -> Dispersion:
        return self.dispersal.dispersion(None, 1.0)

    @property
    def gain(self) -> float:
        """What near(X) is in the typical place, as a multiple of X."""
        return 1.0

    @property
    def local_gain(self) -> Value:
        """The `gain` of each place."""
        return 1.0
