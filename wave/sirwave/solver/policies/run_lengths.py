"""Whole numbers for each cell, made short for a checkpoint. Neighbours mostly have the same."""

from __future__ import annotations

import numpy as np

from sirwave.base.numbers import Array


def packed(values: Array) -> list[list[int]]:
    """Return the value of each run, and its length."""
    numbers = values.astype(np.int64)
    firsts = np.append(0, np.flatnonzero(np.diff(numbers)) + 1)
    return [numbers[firsts].tolist(), np.diff(firsts, append=len(numbers)).tolist()]


def unpacked(runs: list[list[int]]) -> Array:
    return np.repeat(np.array(runs[0], np.int64), runs[1])
