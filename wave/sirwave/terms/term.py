"""What every process tells the rest of sirwave about itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array, Value
from sirwave.model.evaluate import constant
from sirwave.model.expression import Expr, number
from sirwave.space.grid import Grid
from sirwave.space.space import Space
from sirwave.terms.coefficients import Coefficients
from sirwave.terms.row_loop import RowLoop
from sirwave.theory.dispersion import Dispersion
from sirwave.theory.landscape.operator import Sparse

Pick: TypeAlias = Callable[[Value], float]
"""Takes one value from a field: the typical one, or that of one cell."""


class Term(ABC):
    """One process in the equations, between two switches of the schedule."""

    local: ClassVar[bool] = True
    """Whether it can be computed on a part of the grid alone."""

    @property
    def reach(self) -> int:
        """How many cells away a value can change another in one evaluation."""
        return 0

    @abstractmethod
    def equation(self, compartment: str) -> list[str]:
        """Write its parts of d(compartment)/dt, each with its sign in front."""

    @abstractmethod
    def add_change(self, time: float, state: Array, change: Array) -> None:
        """Add its right-hand side, in plain NumPy."""

    @property
    @abstractmethod
    def values(self) -> list[Expr]:
        """Its coefficients, with the parameters written out."""

    @cached_property
    def timed(self) -> bool:
        return any("t" in expr.names for expr in self.values)

    def mirrors(self, axis: int) -> bool:
        """Whether it treats both directions along an axis alike, given coefficients that do."""
        return True


class Crossing(NamedTuple):
    """What passes the faces across one axis per unit time and density. That axis comes first."""

    mixed: Value
    """Both ways alike."""
    carried: Value
    """Forwards, or backwards if it is negative."""


@dataclass(frozen=True, eq=False)
class Movement(Term):
    """A process that moves one compartment. Its table has one entry per compartment."""

    table: ClassVar[str]
    symbol: ClassVar[str]
    """How the equations name its coefficient: "D" for D_I."""
    unit: ClassVar[str]
    """That coefficient's unit, with {length} and {time} to fill in."""
    vector: ClassVar[bool] = False
    """Whether its coefficient has a component of either sign for each axis."""
    gathers: ClassVar[bool] = False
    """Whether it can raise a density above the highest that there was."""

    compartment: str
    row: int
    coefficients: Coefficients
    order: int
    times: tuple[float, ...] = (0.0,)
    """The numerical methods use its coefficients as averaged over these times."""
    compartments: tuple[str, ...] = ()
    decay: float = 0.0
    """The k of the front that it is to carry."""

    @classmethod
    def mistake(cls, entry: Any, space: type[Space]) -> str | None:
        """Say what is wrong with an entry of its table, in words that follow the entry's name."""
        return None

    @classmethod
    def keys(cls, compartment: str, dimensions: int) -> list[str]:
        """Name a compartment's coefficients, as --set and interventions do."""
        key = f"{cls.table}.{compartment}"
        return [f"{key}.{n}" for n in range(dimensions)] if cls.vector and dimensions > 1 else [key]

    @property
    def grid(self) -> Grid:
        return self.coefficients.grid

    @property
    def label(self) -> str:
        return f"{self.symbol}_{self.compartment}"

    @cached_property
    def values(self) -> list[Expr]:
        keys = self.keys(self.compartment, len(self.grid.axes))
        return [self.coefficients.meanings.get(key, number(0)) for key in keys]

    @property
    def depends_on_state(self) -> bool:
        return any(not expr.names.isdisjoint(self.compartments) for expr in self.values)

    @property
    def acts(self) -> bool:
        """Whether the coefficients call for it."""
        return not self.depends_on_state and any(e.names or constant(e) for e in self.values)

    def medium(self) -> list[Value]:
        """List what may make it differ from place to place."""
        return [self.sample(expr) for expr in self.values]

    def during(self, *times: float) -> Self:
        return replace(self, times=times) if self.timed else self

    def sample(self, expr: Expr, axis: int = 0, share: float = 0.0) -> Value:
        """Evaluate a coefficient at the cell centres, moved by a share of a cell along an axis."""
        values = [self.coefficients.value(expr, time, (axis, share)) for time in self.times]
        return sum(values[1:], values[0]) / len(values)

    def add_change(self, time: float, state: Array, change: Array) -> None:
        change[self.row] += self.during(time).change(state)

    @abstractmethod
    def change(self, state: Array) -> Array:
        """Return the rate of change of its compartment, in plain NumPy."""

    @abstractmethod
    def compiled(self) -> RowLoop: ...

    @property
    @abstractmethod
    def fastest_loss(self) -> float:
        """The largest share of its content that a cell can lose per unit time. It sets the step."""

    @abstractmethod
    def dispersion(self, pick: Pick) -> Dispersion: ...

    def crossings(self, state: Array) -> list[Crossing]:
        """Say, for each axis, how it makes individuals hop between neighbouring cells."""
        raise InputError(f"[{self.table}] cannot move individuals. Remove it, or [individuals].")

    def matrix_at(self, state: Array, logs: Array, decay: float = 0.0) -> Sparse:
        """Return `change` as a sparse matrix, for a trace exp(logs - decay x) added to a state.

        Only a movement that has `crossings` is asked for it.
        """
        raise InputError(f"The theory of a landscape does not know [{self.table}].")

    def jacobian(self) -> Any:
        """Return `change` as a sparse matrix; None leaves that to finite differences."""
        return None
