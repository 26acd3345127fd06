"""The compiled step among places: all of its stages and the products between them, in one call."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import cast

import numpy as np

from sirwave.base.numbers import Array
from sirwave.compiler.cache import kernel_address
from sirwave.compiler.memory import address_of
from sirwave.solver.active_region import Box
from sirwave.solver.kernel import layout
from sirwave.solver.kernel.linked_loop import (
    CHAINS,
    MOST_ARGUMENTS,
    PRODUCT,
    product_loop,
    sequence_loop,
)
from sirwave.solver.kernel.staged import StagedStep
from sirwave.space.places.places import Links
from sirwave.terms.among_places import PlaceContact, Travel
from sirwave.terms.contact import Contact
from sirwave.terms.dynamics import Dynamics
from sirwave.terms.term import Movement

_MOST_WEIGHTS = 5_000_000
"""With more sparse weights than this, a copy of them costs more than calls from Python do."""


class LinkedStep(StagedStep):
    @staticmethod
    def suits(dynamics: Dynamics, movements: Sequence[Movement]) -> bool:
        """Whether its links stay as they are, and each near(X) is of a weighted sum of hosts."""
        reaction = dynamics.reaction
        if any(term.timed for term in dynamics.terms if term is not reaction):
            return False
        contacts = cast(Iterable[PlaceContact], {*reaction.contacts.values()})
        matrices = (m for each in contacts for product in each.coupling.products for m in product)
        return (
            sum(getattr(each, "nnz", 0) for each in matrices) <= _MOST_WEIGHTS
            and reaction.averages_are_sums
        )

    def use_terms(self, movements: Sequence[Movement], contact: Contact | None) -> None:
        super().use_terms(movements, contact)
        self._travels = cast(Sequence[Travel], movements)

    def use_box(self, box: Box) -> None:
        super().use_box(box)
        self._kept: list[object] = []
        """All that the table of calls points to."""
        self._packed: dict[int, list[int]] = {}
        averaged = list(self._reaction.averaged)
        changing = [slot for slot in averaged if slot not in self._steady]
        before = [list(self._products(state, changing)) for state in self._work]
        self._stages = np.repeat(self._jobs, layout.STAGES + 1)
        self._stages["first_stage"] = np.arange(layout.STAGES + 1)
        self._stages["last_stage"] = self._stages["first_stage"] + 1
        calls: list[list[int]] = []
        for stage in range(layout.STAGES + 1):
            if stage:
                calls += (
                    before[(stage - 1) % 2]
                    if stage > 1
                    else self._products(self._work[0], averaged)
                )
            calls.append(
                [self._kernel, address_of(self._stages[stage:]), 0, 0, *self._pointers[0][1:]]
            )
        self._calls = np.array(
            [call + [0] * (1 + MOST_ARGUMENTS - len(call)) for call in [*calls, []]], np.int64
        )
        self._of_stages = np.flatnonzero(self._calls[:, 0] == self._kernel)
        self._sequence = kernel_address(sequence_loop), [[address_of(self._calls)]]

    def _products(self, state: Array, slots: list[str]) -> Iterator[list[int]]:
        """Yield the calls that prepare a stage which starts from a state."""
        cells, reaction = self._columns, self._reaction
        for travel, loop in zip(self._travels, self._loops, strict=True):
            yield self._product(travel.arriving, state[travel.row], loop.data[-cells:])
        for index, slot in enumerate(reaction.averaged, len(reaction.fields)):
            if slot not in slots:
                continue
            yield self._product(self._summing(slot), state, hosts := np.zeros(cells))
            for number, (*first, last) in enumerate(
                cast(PlaceContact, reaction.contacts[slot]).coupling.products
            ):
                source = hosts
                for matrix in first:
                    yield self._product(matrix, source, source := np.zeros(matrix.shape[0]))
                yield self._product(last, source, self._fields[index], adds=number > 0)

    def _summing(self, slot: str) -> Links:
        """Return the matrix that makes the X of a near(X) from a whole state."""
        from scipy import sparse

        by_row, cells = self._reaction.weights_in(slot), np.arange(self._columns)
        rows, weights = list(by_row), np.array([each + 0.0 * cells for each in by_row.values()]).T
        columns = cells[:, None] + self._columns * np.array(rows)
        starts = len(rows) * np.arange(self._columns + 1)
        return sparse.csr_array(
            (weights.ravel(), columns.ravel(), starts), (self._columns, self._work[0].size)
        )

    def _product(
        self, matrix: Links, source: Array, target: Array, *, adds: bool = False
    ) -> list[int]:
        if id(matrix) not in self._packed:
            parts = (
                [matrix.T if matrix.flags.f_contiguous else matrix]
                if isinstance(matrix, np.ndarray)
                else _in_chains(matrix)
            )
            self._packed[id(matrix)] = [0, 0, *map(address_of, parts)][-3:]
            self._kept += [matrix, parts]
        places = address_of(source), address_of(target)
        job = np.array([(matrix.shape[0], *self._packed[id(matrix)], *places, adds)], PRODUCT)
        self._kept += [job, source, target]
        return [kernel_address(product_loop), address_of(job)]

    def _run(self, old: int, new: int, stage_length: float) -> float:
        self._calls[self._of_stages, 2:4] = old, new
        return self._pool.largest(*self._sequence)


def _in_chains(matrix: Links) -> list[Array]:
    """Return a sparse matrix by rows, each filled up with zeros to whole chains."""
    matrix = matrix.tocsr()
    counts = np.diff(matrix.indptr)
    starts = np.append(0, np.cumsum(-(-counts // CHAINS) * CHAINS)).astype(np.int64)
    places = np.arange(matrix.nnz) + np.repeat(starts[:-1] - matrix.indptr[:-1], counts)
    columns, weights = np.zeros(starts[-1], np.int64), np.zeros(starts[-1])
    columns[places], weights[places] = matrix.indices, matrix.data
    return [starts, columns[::2] | columns[1::2] << 32, weights]
