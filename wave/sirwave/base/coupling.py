"""The linear operators behind near(X) and contacts(X).

Solvers, the theory and individuals all apply the same operator, so they cannot disagree on it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from sirwave.base.numbers import Array


class Coupling(ABC):
    @abstractmethod
    def __call__(self, values: Array, *, backwards: bool = False) -> Array:
        """Return what each member feels of the values of all. `backwards` applies the transpose."""


class MatrixCoupling(Coupling):
    """Row a of the matrix holds the weight of every member for the member a."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = np.array(matrix, float)
        self.matrix.flags.writeable = False
        self._content = self.matrix.tobytes()

    def __call__(self, values: Array, *, backwards: bool = False) -> Array:
        """The members lie along the first axis. Further axes, such as a grid's, are kept."""
        matrix = self.matrix.T if backwards else self.matrix
        return (matrix @ values.reshape(len(matrix), -1)).reshape(values.shape)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MatrixCoupling) and self._content == other._content

    def __hash__(self) -> int:
        return hash(self._content)
