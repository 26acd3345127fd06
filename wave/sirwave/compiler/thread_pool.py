"""Running a kernel on several threads, each with its own band of rows."""

from __future__ import annotations

import ctypes
import itertools
import struct
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from sirwave.base.numbers import Array
from sirwave.compiler.board import ARGUMENTS, AWAKE, KERNEL, RESULT, SLOT
from sirwave.compiler.cache import callable_at, kernel_address
from sirwave.compiler.handoff import handoff_loop
from sirwave.compiler.memory import address_of, aligned

_FEWEST_CELLS = 4_000
_FEWEST_ROWS = 32
"""A thread is worth its while only for a band of at least this size."""


def _give_way() -> Any:
    """Return the system's C function with which a thread yields its core."""
    if sys.platform == "win32":
        return ctypes.windll.kernel32.SwitchToThread
    return ctypes.CDLL(None).sched_yield


class ThreadPool:
    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(max(threads - 1, 1), "sirwave")
        self._board = aligned(threads * SLOT).view(np.int64).reshape(threads, SLOT)
        self._slots = [address_of(slot) for slot in self._board]
        if threads > 1:
            self._handoff, self._give_way = (
                callable_at(kernel_address(handoff_loop), 3),
                _give_way(),
            )

    def bands(self, first: int, last: int, width: int) -> list[tuple[int, int]]:
        rows = last - first
        count = max(min(self.threads, rows // _FEWEST_ROWS, rows * width // _FEWEST_CELLS), 1)
        return list(itertools.pairwise(first + rows * n // count for n in range(count + 1)))

    def shares(self, cells: Array) -> list[tuple[int, int]]:
        """Divide some pieces of work, by the cells in each, into runs of about the same size."""
        done = np.cumsum(cells)
        count = max(min(self.threads, len(cells), int(done[-1]) // _FEWEST_CELLS), 1)
        cuts = np.searchsorted(done - cells / 2, done[-1] * np.arange(1, count) / count)
        return list(itertools.pairwise([0, *cuts.tolist(), len(cells)]))

    def largest(self, kernel: int, calls: Sequence[Sequence[int]]) -> float:
        """Call the kernel at an address side by side, and return the largest result.

        Each call returns the bits of a non-negative float.
        """
        count, pointers = len(calls), len(calls[0])
        if count == 1:
            worst = callable_at(kernel, pointers)(*calls[0])
        else:
            board = self._board
            board[:count, KERNEL], board[:count, ARGUMENTS : ARGUMENTS + pointers] = kernel, calls
            for helper in range(1, count):
                if not board[helper, AWAKE]:
                    board[helper, AWAKE] = 1
                    self._pool.submit(self._help, helper)
            self._handoff(self._slots[0], count, self._give_way)
            worst = max(board[:count, RESULT].tolist())
        return float(struct.unpack("d", struct.pack("q", worst))[0])

    def _help(self, helper: int) -> None:
        self._handoff(self._slots[helper], 0, self._give_way)

    def close(self) -> None:
        self._board[:, AWAKE] = 0
        self._pool.shutdown()
