"""What the loops of individuals need among places."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import numpy as np

from sirwave.base.numbers import Array
from sirwave.compiler.cache import kernel_address
from sirwave.compiler.memory import address_of
from sirwave.solver.individuals.hops import moving_rows
from sirwave.solver.individuals.kernels import journeys_loop
from sirwave.space.places.places import Links
from sirwave.terms.among_places import PlaceContact, Travel
from sirwave.terms.dynamics import Dynamics
from sirwave.terms.term import Movement


def leaving_rate(movements: Sequence[Movement]) -> float:
    """Return the highest rate at which any host leaves its place."""
    travels = cast(Sequence[Travel], movements)
    rates = (sum(t.leaving for t in travels if t.row == row) for row in moving_rows(movements))
    return max(float(np.max(each)) for each in rates)


def packed_journeys(movements: Sequence[Movement]) -> dict[str, Array | float]:
    rows, travels = moving_rows(movements), cast(Sequence[Travel], movements)
    firsts, destinations, sums, count = [], [], list[Array](), 0
    for row in rows:
        own = [each.rates for each in travels if each.row == row]
        rates = sum(own[1:], own[0].copy())
        rates.eliminate_zeros()
        rates.sort_indices()
        firsts.append(count + rates.indptr.astype(np.int64))
        destinations.append(rates.indices.astype(np.int64))
        sums += map(np.cumsum, np.split(rates.data, rates.indptr[1:-1]))
        count += rates.nnz
    return {
        "move_loop": kernel_address(journeys_loop),
        "movers": np.array(rows, np.int64),
        "mover_count": len(rows),
        "roots": np.array(firsts),
        "walls": np.concatenate(destinations),
        "ways": np.concatenate(sums),
    }


class RunningAverages:
    """The tables with which the loops keep each near(X) up to date that their events change."""

    def __init__(self, dynamics: Dynamics, fields: Array) -> None:
        reaction, cells = dynamics.reaction, dynamics.space.cells
        self._kept: list[Array] = []
        averages, products = [], list[list[int]]()
        for index, (slot, contact) in enumerate(reaction.contacts.items(), len(reaction.fields)):
            if slot in dynamics.steady_averages:
                continue
            weights = np.zeros(len(reaction.model.compartments), np.int64)
            for row, own in reaction.weights_in(slot).items():
                weights[row] = self._address(own + np.zeros(cells))
            heads, change, near = (self._address(np.zeros(cells)) for _ in range(3))
            first = len(products)
            for *inner, last in cast(PlaceContact, contact).coupling.products:
                source = change
                for matrix in inner:
                    target = self._address(np.zeros(matrix.shape[0]))
                    products.append([*self._matrix(matrix), source, target, 1])
                    source = target
                products.append([*self._matrix(last), source, near, 0])
            own_rows = first, len(products)
            averages.append(
                [address_of(fields[index]), self._address(weights), heads, change, near, *own_rows]
            )
        self.packed: dict[str, Array | float] = {
            "averages": np.array(averages, np.int64),
            "products": np.array(products, np.int64),
            "average_count": len(averages),
            "frame": -1,
        }

    def _address(self, array: Array) -> int:
        self._kept.append(array)
        return address_of(array)

    def _matrix(self, matrix: Links) -> list[int]:
        if isinstance(matrix, np.ndarray):
            return [
                *matrix.shape,
                0,
                0,
                address_of(matrix.T if matrix.flags.f_contiguous else matrix),
            ]
        parts = (np.asarray(each, np.int32) for each in (matrix.indptr, matrix.indices))
        return [*matrix.shape, *map(self._address, parts), address_of(matrix.data)]
