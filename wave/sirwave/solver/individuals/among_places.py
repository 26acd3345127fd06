"""What the loops of individuals need among places."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import numpy as np

from sirwave.base.coupling import Coupling
from sirwave.base.numbers import Array
from sirwave.compiler.cache import kernel_address
from sirwave.solver.individuals.hops import moving_rows
from sirwave.solver.individuals.kernels import journeys_loop
from sirwave.terms.among_places import Travel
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


class RunningNear:
    """One near(X), kept up to date: a change in X updates only the places that it can reach."""

    def __init__(self, coupling: Coupling, cells: int) -> None:
        self.coupling, self._heads, self._near = coupling, np.zeros(cells), np.zeros(cells)

    def __call__(self, heads: Array) -> Array:
        if (change := heads - self._heads).any():
            self._near += self.coupling.of_few(change)
            self._heads = heads
        return self._near.copy()
