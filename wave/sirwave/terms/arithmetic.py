"""What lets one formula for a flux run both in NumPy and as compiled code."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sirwave.compiler.assembly import choose, least, most

Real: TypeAlias = Any
"""In a formula: a vector of compiled code, or an array with one number for each face."""
FluxFormula: TypeAlias = Callable[..., Any]
"""Takes a list of the cells around a face, in order, then the face's strength and detail. Returns
what flows back, from the cell after the face into the one before."""


class Arithmetic(NamedTuple):
    """What a formula may use besides operators and abs."""

    least: Callable[..., Any]
    most: Callable[..., Any]
    choose: Callable[..., Any]


def _is_less(one: Real, other: Real) -> Any:
    return np.atleast_1d(one)[0] < np.atleast_1d(other)[0]


NUMPY, VECTORS = Arithmetic(np.minimum, np.maximum, np.where), Arithmetic(least, most, choose)
WEIGHTS = Arithmetic(
    lambda a, b: np.where(_is_less(b, a), b, a),
    lambda a, b: np.where(_is_less(a, b), b, a),
    np.where,
)
"""For arrays whose first row is a value, and whose other rows are its slopes by the cells."""
