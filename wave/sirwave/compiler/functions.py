"""The functions that generated code may call. `model.evaluate` has the same for NumPy."""

from __future__ import annotations

import math

import numpy as np

from sirwave.compiler.primitives import Pointer, at_least, at_most, bits, inline
from sirwave.model.evaluate import SMALLEST_LOG_ARGUMENT


@inline
def _safe_divide(top: float, bottom: float) -> float:
    quotient = top / bottom
    return quotient if bottom != 0 else 0.0


@inline
def _safe_pow(base: float, exponent: float) -> float:
    return 0.0 if base == 0 and exponent < 0 else math.pow(base, exponent)


@inline
def _safe_log(value: float) -> float:
    return math.log(value + SMALLEST_LOG_ARGUMENT)


@inline
def _modulo(top: float, bottom: float) -> float:
    return float(top - bottom * np.floor(top / bottom))


@inline
def _blend(share: float, full: float, none: float) -> float:
    return full if share >= 1 else none if share <= 0 else none + share * (full - none)


@inline
def _mix(columns: Pointer, values: Pointer, results: Pointer, count: int) -> None:
    """Apply a matrix that is stored by columns. Most groups have no infected at first."""
    for row in range(count):
        results[row] = 0.0
    for column in range(count):
        value = values[column]
        if value != 0:
            for row in range(count):
                results[row] += columns[column * count + row] * value


GENERATED_CODE_NAMES = {
    "mix": _mix,
    "blend": _blend,
    "np": np,
    "modulo": _modulo,
    "at_most": at_most,
    "at_least": at_least,
    "bits": bits,
    "safe_divide": _safe_divide,
    "safe_pow": _safe_pow,
    "safe_log": _safe_log,
}
