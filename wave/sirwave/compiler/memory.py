"""Arrays as the compiled loops see them: by their address alone."""

from __future__ import annotations

import numpy as np

from sirwave.base.numbers import Array


def address_of(array: Array) -> int:
    """NumPy may lay out the result of a broadcast by columns, which a loop would misread."""
    if not array.flags.c_contiguous:
        raise ValueError("A compiled loop needs an array that is laid out row by row.")
    return array.ctypes.data


def aligned(size: int) -> Array:
    """Return zeros that start on a cache line."""
    memory = np.zeros(size + 8)
    return memory[(-address_of(memory) % 64) // 8 :][:size]
