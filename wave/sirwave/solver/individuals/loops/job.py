"""What Python and the loops share: one record of numbers and of the addresses of arrays.

Counts are floats that hold whole numbers. Arrays by compartment have one more entry, which stands
for the world outside.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sirwave.base.numbers import Array
from sirwave.compiler.memory import address_of

MOST_INDIVIDUALS = 1e15
"""Floats count exactly up to nine times this."""

LOCAL, CONTACT, MOVE, RECORD = range(4)
"""The kinds of stage in a step: flows within a cell, flows that use near(), movement, totals."""
KIND, FROM, TO, STAGE_FIELDS = range(4)
"""A stage has its kind, and the shares of the step between which it acts."""

LEVEL, DELAY, NEEDS_INFECTED, CHANGES = range(CONTACT + 1, CONTACT + 5)
"""The rows of `traits`, after those that mark the LOCAL and the CONTACT flows. Per flow: what it
adds to the epidemic curve; 0 if it infects a host, and else infinity; whether it needs any
infected; and from CHANGES on, what it adds to each compartment."""
INFECTED, MOVES, LINGERS = range(3)
"""The rows of `roles`, which mark compartments. A run is over once none that lingers is left."""

WEST, EAST, SOUTH, NORTH, JUMP, WAYS = range(6)
BELOW, ABOVE, OFFSET, FIRST, LAST, BRANCH_FIELDS = range(6)
"""A branch of a kernel's tree: the chance up to it and with it, its cells, and its own branches."""
MIRRORS, WRAPS, LOSES = range(3)
"""What a wall does to a jump."""

GOES_ON, CONDITION_CHANGED, OVER, BAD_RATE, TOO_MANY = range(5)
"""The outcomes of a call."""

_ARRAYS = """
    counts totals events arrival awake is_awake scratch survey
    contacts mixing sizes fields ends traits roles stages edges slots history
    movers paces ways walkers walking walls land area branches roots stack
    courses reported
"""
_INTEGERS = """
    address event_loop survey_loop move_loop
    seed compartments flows rows columns cells slot_count mover_count reported_count ends_when_over
    step last_step first_stage last_stage cell awake_count next_count conditions outcome
"""
_FLOATS = "leap time reached total_rate last_event still_since level peak peak_time"
JOB = np.dtype(
    [(name, np.int64) for name in (_ARRAYS + _INTEGERS).split()]
    + [(name, np.float64) for name in _FLOATS.split()]
    + [("key", np.uint64), ("stream", np.uint64)]
)


class Job:
    """Python's side of the record. It keeps alive the arrays whose addresses it holds."""

    def __init__(self) -> None:
        self._memory = np.zeros(1, JOB)
        self._record = self._memory[0]
        self._arrays: dict[str, Array] = {}
        self.address = self._record["address"] = address_of(self._memory)

    def put(self, **values: Array | float) -> None:
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                self._arrays[name] = value
                value = address_of(value)
            self._record[name] = value

    def __getitem__(self, name: str) -> Any:
        return self._arrays[name] if name in self._arrays else self._record[name].item()
