"""Handing calls to helper threads without putting them to sleep in between.

A step takes about a millisecond. Waking a sleeping core can take as long, above all in a virtual
machine, so a helper keeps looking for its next call for a while. It yields between looks, and a
call that it has not begun in time is made by the leader, so a busy machine is no worse off.
"""

from __future__ import annotations

from typing import Any

from numba import types

from sirwave.compiler.board import ARGUMENTS, AWAKE, KERNEL, RESULT, SLOT, STATE
from sirwave.compiler.primitives import Pointer, call_at, entry_point, inline, swap_if

_IDLE, _POSTED, _TAKEN = range(3)
_LOOKS = 4_000
"""How often a helper looks for a call before it goes to sleep: a few milliseconds."""


@inline
def _take(board: Pointer, slot: int) -> bool:
    """Make the call in a slot, unless there is none or another thread has it."""
    if not swap_if(board, slot + STATE, _POSTED, _TAKEN):
        return False
    # In C, a kernel with fewer arguments ignores the rest.
    a = slot + ARGUMENTS
    board[slot + RESULT] = call_at(
        board[slot + KERNEL],
        (
            board[a], board[a + 1], board[a + 2], board[a + 3], board[a + 4],
            board[a + 5], board[a + 6], board[a + 7], board[a + 8], board[a + 9],
        ),
    )  # fmt: skip
    return swap_if(board, slot + STATE, _TAKEN, _IDLE)


@inline
def _help(slot: Pointer, give_way: int) -> None:
    """Make the calls that appear in one slot, until none has come for a while."""
    looks = 0
    while looks < _LOOKS and swap_if(slot, AWAKE, 1, 1):
        looks = 0 if _take(slot, 0) else looks + 1
        call_at(give_way, ())
    swap_if(slot, AWAKE, 1, 0)


@inline
def _lead(board: Pointer, calls: int, give_way: int) -> None:
    """Post the calls in the first slots, make those that no helper takes, and wait for the rest."""
    for slot in range(0, calls * SLOT, SLOT):
        swap_if(board, slot + STATE, _IDLE, _POSTED)
    for slot in range(0, calls * SLOT, SLOT):
        _take(board, slot)
    for slot in range(0, calls * SLOT, SLOT):
        while not swap_if(board, slot + STATE, _IDLE, _IDLE):
            call_at(give_way, ())


def _handoff(board: Pointer, calls: int, give_way: int) -> int:
    """Serve both roles from one entry point, so that there is one kernel to compile and load."""
    if calls:
        _lead(board, calls, give_way)
    else:
        _help(board, give_way)
    return 0


def build() -> Any:
    return entry_point(types.int64(types.CPointer(types.int64), types.intp, types.intp), _handoff)
