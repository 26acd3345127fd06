"""How the compiled step calls a movement."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from sirwave.base.numbers import Array
from sirwave.compiler.assembly import POINTER, REAL, WHOLE, Code
from sirwave.compiler.thread_pool import ThreadPool


@dataclass(frozen=True)
class RowLoop:
    """A movement's compiled right-hand side, which adds to one row of the grid at a time."""

    address: int
    data: Array
    scratch_size: int
    before_stage: Callable[[Array, ThreadPool], float] | None = None
    """Brings `data` up to date with a whole state. Returns what that adds to `fastest_loss`."""


class RowCode:
    """The start of such a loop's code, and its arguments.

    It adds `length` times the change of the field at `work[source:]` to row `j` of the field at
    `work[target:]`. Unless `fresh`, the call before was for row j - 1, with the same `scratch`.
    """

    def __init__(self) -> None:
        self.code = Code([*[POINTER] * 3, *[WHOLE] * 6, REAL], fused=True)
        self.data, self.work, self.scratch, self.source, self.target = self.code.arguments[:5]
        self.j, self.left, self.right, self.fresh, self.length = self.code.arguments[5:]
