"""A compiled Runge-Kutta step as seen from Python: it owns the buffers that its loop reads."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.compiler.cache import kernel_address, written_already
from sirwave.compiler.memory import address_of
from sirwave.compiler.thread_pool import ThreadPool
from sirwave.compiler.vector_code import packed_matrix
from sirwave.model.evaluate import evaluate
from sirwave.solver.active_region import Box
from sirwave.solver.kernel import layout
from sirwave.terms.contact import Contact
from sirwave.terms.dynamics import Dynamics
from sirwave.terms.reaction_loop import reaction_source
from sirwave.terms.term import Movement


class CompiledStep(ABC):
    """States have the shape (compartments, rows, columns); a line is one row."""

    def __init__(self, dynamics: Dynamics, moved_rows: Collection[int], pool: ThreadPool) -> None:
        grid, reaction = dynamics.grid, dynamics.reaction
        self._grid, self._pool = grid, pool
        self._rows, self._columns = (1, *grid.shape)[-2:]
        self._count = len(reaction.model.compartments)
        self._react = kernel_address(written_already, reaction_source(reaction, moved_rows))
        self._table = np.zeros((layout.CONSTANTS, self._count))
        self.small, self.floor = self._table[layout.SMALL], self._table[layout.FLOOR]
        """Per compartment: below `small` errors are absolute; below `floor` values are dropped."""
        self.totals = np.zeros((self._count, 2, self._rows))
        """After a step: per compartment and row, the volume-weighted sum and the largest value."""
        matrix, shape = (
            packed_matrix(reaction.model.contacts),
            (layout.STAGES, 2 + len(reaction.scalars)),
        )
        self._scalars = np.append(matrix, np.zeros(shape))[len(matrix) :].reshape(shape)
        self._scalars[:, 1] = grid.cells
        self._scalars[:, 2:] = [evaluate(expr, {"t": 0.0}) for expr in reaction.values]
        self._timed = [(column, e) for column, e in enumerate(reaction.values, 2) if e.names]
        fields: list[Value] = [*reaction.fields.values(), *[0.0] * len(reaction.averaged)]
        self._fields = np.array([np.broadcast_to(field, grid.shape) for field in fields], float)
        self.crowded_loss = 0.0
        """After a step: what movements that depend on the state added to the fastest loss."""
        self._stage_times = np.zeros(layout.STAGES)
        self._weighted = np.ndim(grid.volume) > 0
        cells = grid.shape if self._weighted else self._columns
        self._volume = np.array(np.broadcast_to(grid.volume, cells), float, order="C")

    @abstractmethod
    def use_terms(self, movements: Sequence[Movement], contact: Contact | None) -> None:
        """Take new coefficients for the same terms."""

    @abstractmethod
    def use_box(self, box: Box) -> None:
        """Work on part of the grid from now on."""

    @abstractmethod
    def _run(self, old: int, new: int, stage_length: float) -> float:
        """Step between the states at two addresses."""

    def __call__(
        self, old: Array, new: Array, length: float, clock: Callable[[Array], Array]
    ) -> float:
        """Step `old` into `new` and return the relative error. `clock` maps offsets to times."""
        self._scalars[:, 0] = stage_length = length * layout.STAGE_SHARE
        if self._timed:
            self._stage_times = clock(length * layout.STAGE_TIMES)
        for column, expr in self._timed:
            self._scalars[:, column] = evaluate(expr, {"t": self._stage_times})
        states = address_of(old), address_of(new)
        return self._run(*states, stage_length)
