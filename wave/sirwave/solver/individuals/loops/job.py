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

LOG_FIELDS = 4
"""An entry of the log has a time, a cell, a flow and a count. `watched` has two rows: the shortest
delay of a policy after each flow, or -1; and each flow's events as the log last saw them."""
PRODUCT_FIELDS = ("rows", "columns", "starts", "indices", "weights", "source", "target", "clears")
AVERAGE_FIELDS = ("field", "weights", "heads", "change", "near", "first", "last")
"""A near(X) among places: its field, each compartment's weight in X, X, the change in X and near(X)
as they last were, and its rows in `products`. A product is a matrix by columns, dense if it has no
`starts`."""

WEST, EAST, SOUTH, NORTH, JUMP, WAYS = range(6)
BELOW, ABOVE, OFFSET, FIRST, LAST, BRANCH_FIELDS = range(6)
"""A branch of a kernel's tree: the chance up to it and with it, its cells, and its own branches."""
MIRRORS, WRAPS, LOSES = range(3)
"""What a wall does to a jump."""

GOES_ON, CONDITION_CHANGED, OVER, BAD_RATE, TOO_MANY, HALTED = range(6)
"""The outcomes of a call."""

_ARRAYS = """
    counts totals events arrival awake is_awake scratch survey
    contacts mixing sizes fields ends traits roles stages edges slots history
    movers paces ways walkers walking walls land area branches roots stack
    courses reported watched log averages products
"""
_INTEGERS = """
    address event_loop survey_loop move_loop
    seed compartments flows rows columns cells slot_count mover_count reported_count ends_when_over
    step last_step first_stage last_stage cell awake_count next_count conditions outcome
    stage_count logged log_room average_count frame
"""
_FLOATS = (
    "leap time reached total_rate last_event still_since level peak peak_time halt every growth"
)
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
