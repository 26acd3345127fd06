"""Handing calls to helper threads without putting them to sleep in between.

A step takes about a millisecond. Waking a sleeping core can take as long, above all in a virtual
machine, so a helper keeps looking for its next call for a while. It yields between looks, and a
call that it has not begun in time is made by the leader, so a busy machine is no worse off.
"""

from __future__ import annotations

from sirwave.compiler.assembly import POINTER, TRUTH, WHOLE, Code, Register, Variable, choose
from sirwave.compiler.board import ARGUMENTS, AWAKE, KERNEL, RESULT, SLOT, STATE

_IDLE, _POSTED, _TAKEN = range(3)
_LOOKS = 4_000
"""How often a helper looks for a call before it goes to sleep: a few milliseconds."""


def _swap_if(place: Register, expected: int, wanted: int) -> Register:
    """Replace an integer if it has the expected value, in one step as other threads see it."""
    pair = place.code.put(
        f"cmpxchg {place}, i64 {expected}, i64 {wanted} seq_cst seq_cst", "{i64, i1}"
    )
    return place.code.put(f"extractvalue {pair}, 1", TRUTH)


def _take(code: Code, slot: Register) -> Register:
    """Make the call in a slot, unless there is none or another thread has it."""
    with code.when(taken := _swap_if(slot + STATE, _POSTED, _TAKEN)):
        # In C, a kernel with fewer arguments ignores the rest.
        arguments = ((slot + n).load(WHOLE) for n in range(ARGUMENTS, SLOT))
        (slot + RESULT).store(code.call_at((slot + KERNEL).load(WHOLE), *arguments))
        _swap_if(slot + STATE, _TAKEN, _IDLE)
    return taken


def _help(code: Code, slot: Register, give_way: Register) -> None:
    """Make the calls that appear in one slot, until none has come for a while."""
    looks = Variable(code.constant(0))
    with code.as_long_as(lambda: (looks.get() < _LOOKS) & _swap_if(slot + AWAKE, 1, 1)):
        looks.set(choose(_take(code, slot), 0, looks.get() + 1))
        code.call_at(give_way)
    _swap_if(slot + AWAKE, 1, 0)


def _lead(code: Code, board: Register, calls: Register, give_way: Register) -> None:
    """Post the calls in the first slots, make those that no helper takes, and wait for the rest."""
    with code.loop(0, calls * SLOT, SLOT) as slot:
        _swap_if(board + slot + STATE, _IDLE, _POSTED)
    with code.loop(0, calls * SLOT, SLOT) as slot:
        _take(code, board + slot)
    with (
        code.loop(0, calls * SLOT, SLOT) as slot,
        code.as_long_as(lambda: _swap_if(board + slot + STATE, _IDLE, _IDLE).equals(0)),
    ):
        code.call_at(give_way)


def handoff_loop() -> str:
    """Serve both roles from one entry point, so that there is one kernel to compile and load."""
    code = Code([POINTER, WHOLE, WHOLE])
    board, calls, give_way = code.arguments
    with code.when(calls > 0):
        _lead(code, board, calls, give_way)
    with code.when(calls.equals(0)):
        _help(code, board, give_way)
    return code.finished()
