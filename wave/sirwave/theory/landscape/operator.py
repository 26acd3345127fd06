"""A linear operator on the infected of all places."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, cast

import numpy as np

from sirwave.base.coupling import Coupling
from sirwave.base.numbers import Array, Value

Sparse: TypeAlias = Any
_WIDEST_SCALE = 300
"""The logarithm of the largest factor that a coupling's values are scaled by."""


@dataclass(frozen=True, eq=False)
class Distant:
    """What passes through a coupling. Both weights have the axes (compartment, cell)."""

    sending: Array
    coupling: Coupling
    receiving: Array
    inside: Array
    """Which of the coupling's members those cells are. It has their shape."""
    backwards: bool = False

    def __call__(self, vector: Array) -> Array:
        sent = np.zeros(self.inside.shape)
        sent[self.inside] = (self.sending * vector.reshape(self.sending.shape)).sum(axis=0)
        if not sent.any():
            return np.zeros(len(vector))
        return (self.receiving * self.coupling(sent, backwards=self.backwards)[self.inside]).ravel()


@dataclass(frozen=True, eq=False)
class Operator:
    """A sparse matrix, plus couplings that are too wide to be written out as one.

    A vector holds all cells of the first compartment, then those of the second, and so on.
    """

    matrix: Sparse
    distant: tuple[Distant, ...] = ()

    def __matmul__(self, vector: Array) -> Array:
        return np.asarray(sum((part(vector) for part in self.distant), self.matrix @ vector))

    def __add__(self, other: Operator) -> Operator:
        return Operator(self.matrix + other.matrix, (*self.distant, *other.distant))

    @classmethod
    def diagonal(cls, values: Array) -> Operator:
        from scipy import sparse

        return cls(sparse.diags_array(values, format="csr"))

    def times(self, factors: Value) -> Operator:
        """Multiply it by one number, or each of its rows by a number of its own."""
        rows = np.broadcast_to(factors, self.matrix.shape[0])
        parts = (
            replace(part, receiving=part.receiving * rows.reshape(part.receiving.shape))
            for part in self.distant
        )
        matrix = (
            self.diagonal(rows).matrix @ self.matrix if np.ndim(factors) else factors * self.matrix
        )
        return Operator(matrix, tuple(parts))

    def transposed(self) -> Operator:
        parts = (
            replace(p, sending=p.receiving, receiving=p.sending, backwards=not p.backwards)
            for p in self.distant
        )
        return Operator(self.matrix.T, tuple(parts))

    def solver(self) -> Callable[[Array], Array]:
        """Return the function that applies its inverse."""
        from scipy.sparse.linalg import LinearOperator, gmres, splu

        solve, shape = splu(self.matrix.tocsc(), "MMD_AT_PLUS_A").solve, self.matrix.shape
        if not self.distant:
            return cast(Callable[[Array], Array], solve)
        whole, rough = (
            LinearOperator(shape, each, dtype=float) for each in (self.__matmul__, solve)
        )
        return lambda wanted: gmres(whole, wanted, rtol=1e-8, restart=100, maxiter=5, M=rough)[0]

    def in_units(self, logs: Array) -> Operator:
        """Measure each unknown in its own unit, exp(logs). That keeps the eigenvalues."""
        if not logs.any():
            return self
        matrix = self.matrix.tocoo(copy=True)
        matrix.data *= np.exp(np.minimum(logs[matrix.col] - logs[matrix.row], 2 * _WIDEST_SCALE))
        centred = logs - (logs.max() + logs.min()) / 2
        if self.distant and centred.max() > _WIDEST_SCALE:
            raise OverflowError

        def scaled(part: Distant) -> Distant:
            units = np.exp(centred).reshape(part.sending.shape)
            return replace(part, sending=part.sending * units, receiving=part.receiving / units)

        return Operator(matrix.tocsr(), tuple(map(scaled, self.distant)))


def factorised(matrix: Sparse) -> Any:
    """Return SuperLU's factors of a matrix whose diagonal dominates; None if it is singular."""
    from scipy.sparse.linalg import splu

    try:
        # With no pivoting, an M-matrix keeps the signs and the precision of tiny values.
        return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
