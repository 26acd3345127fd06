"""The terms of a problem, linearised in a state that has no infected."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sirwave.base.coupling import Coupling
from sirwave.base.numbers import Array, Value
from sirwave.model.averages import Averages
from sirwave.model.kinetics import Kinetics
from sirwave.space.kernels.along_a_line import TiltedRing
from sirwave.terms.among_places import Travel
from sirwave.terms.contact import Contact
from sirwave.terms.dynamics import Dynamics
from sirwave.terms.flux_matrices import balancing_logs, hop_matrix, hop_rates
from sirwave.terms.jumps import Jumps
from sirwave.terms.term import Movement
from sirwave.theory.landscape.operator import Distant, Operator, Sparse
from sirwave.theory.landscape.system import LinearSystem


@dataclass(frozen=True, eq=False)
class Linearised:
    """Its unknowns are some compartments, in the cells that the mask leaves."""

    dynamics: Dynamics
    kinetics: Kinetics
    state: Array
    rows: Sequence[int]
    order: int
    decay: float = 0.0
    """On a line that wraps, the unknowns may be those of u(x) exp(decay x)."""

    @cached_property
    def inside(self) -> Array:
        space = self.dynamics.space
        return np.broadcast_to(space.inside(True, False), space.shape)

    def system(self) -> LinearSystem:
        model = self.kinetics.model
        new = np.array([model.infects(flow) for flow in model.flows])
        gains, others = self.slopes_of(new, ~new)
        # Where a rate of new infections is negative, as r u is in hostile land, it is a loss.
        losses = Operator.diagonal(np.minimum(gains.matrix.diagonal(), 0))
        volumes = np.tile(self._of_cells(self.dynamics.space.volume), len(self.rows))
        logs = [balancing_logs(self.dynamics.grid, rates) for rates in self._hop_rates.values()]
        # Compartments that feed one another need the same units, so the gentlest are taken.
        gentlest = min(logs, key=np.ptp, default=0.0)
        return LinearSystem(
            gains + losses.times(-1),
            others + losses + self.movement,
            volumes,
            np.tile(self._of_cells(gentlest), len(self.rows)),
            self._correction if self._hop_rates else None,
        )

    def _of_cells(self, field: Value) -> Array:
        return np.broadcast_to(field, self.inside.shape)[self.inside]

    @property
    def _land(self) -> Array:
        """A cell on a coast sends through a kernel only what its share of land holds."""
        return self._of_cells(self.dynamics.grid.land)

    def _coupling(self, term: Contact | Jumps) -> Coupling:
        if self.decay:
            return TiltedRing(term.dispersal.kernel, self.dynamics.grid.axes[0], self.decay)
        return term.coupling if isinstance(term, Contact) else term.dispersal.averaging

    @cached_property
    def _averages(self) -> Averages:
        return Averages(self.kinetics, contact=self.dynamics.contact is not None)

    @cached_property
    def _inputs(self) -> Array:
        pairs = zip(self._contacts, self._averages.densities(self.state), strict=True)
        return np.array([*self.state, *(contact.near(density) for contact, density in pairs)])

    @property
    def _contacts(self) -> list[Contact]:
        return list(filter(None, self.dynamics.reaction.reaches.values()))

    def change_by(self, flows: Array) -> Array:
        """Return the unknowns' rate of change by some of the flows, and by movement."""
        change = self._balance(flows, self._averages.rates(self._inputs))
        for movement in self.dynamics.movements:
            if movement.row in self.rows:
                change[self.rows.index(movement.row)] += movement.change(self.state)[self.inside]
        return change.ravel()

    def _balance(self, flows: Array, rates: Array) -> Array:
        signs = self.kinetics.model.stoichiometry[self.rows][:, flows]
        return np.asarray(signs @ np.nan_to_num(rates[flows][:, self.inside]))

    def slopes_of(self, *kinds: Array) -> list[Operator]:
        """Return the slopes of the change that each kind of flows makes."""
        from scipy import sparse

        cells = int(self.inside.sum())

        def block_column(slopes: Array) -> Sparse:
            (places,) = np.nonzero(values := slopes.ravel())
            return sparse.csc_array(
                (values[places], (places, places % cells)), (len(values), cells)
            )

        columns = [list(map(block_column, self._slopes_by(row, kinds))) for row in self.rows]
        matrices = (sparse.hstack(own, format="csr") for own in zip(*columns, strict=True))
        return list(map(Operator, matrices, self._by_contact(kinds)))

    def _slopes_by(self, row: int, kinds: Sequence[Array]) -> list[Array]:
        slopes = self._averages.rate_slopes(self._inputs, row)
        return [self._balance(flows, slopes) for flows in kinds]

    def _by_contact(self, kinds: Sequence[Array]) -> list[tuple[Distant, ...]]:
        found: list[tuple[Distant, ...]] = [() for _ in kinds]
        if not (self.dynamics.contact and self._averages.count):
            return found
        sent = np.array([self._averages.density_slopes(self.state, row) for row in self.rows])
        for index, coupling in enumerate(map(self._coupling, self._contacts)):
            sending = np.nan_to_num(sent[:, index][:, self.inside]) * self._land
            if not sending.any():
                continue
            for kind, receiving in enumerate(self._slopes_by(len(self.state) + index, kinds)):
                if receiving.any():
                    found[kind] += (Distant(sending, coupling, receiving, self.inside),)
        return found

    @cached_property
    def _hopping(self) -> dict[int, list[Movement]]:
        """By row, the movements between neighbouring cells."""
        found: dict[int, list[Movement]] = {}
        for movement in self.dynamics.movements:
            if movement.row in self.rows and not isinstance(movement, Jumps | Travel):
                found.setdefault(movement.row, []).append(replace(movement, order=self.order))
        return found

    @cached_property
    def _hop_rates(self) -> dict[int, list[tuple[Array, Array]]]:
        return {
            row: hop_rates(self.dynamics.grid, [each.crossings(self.state) for each in movements])
            for row, movements in self._hopping.items()
        }

    @cached_property
    def _hops(self) -> Sparse:
        grid = self.dynamics.grid
        matrices = {row: hop_matrix(grid, own) for row, own in self._hop_rates.items()}
        for travel in self.dynamics.movements:
            if isinstance(travel, Travel):
                matrices[travel.row] = matrices.get(travel.row, 0) + travel.jacobian()
        return self._blocks(matrices)

    @cached_property
    def movement(self) -> Operator:
        """At second order."""
        leaving, parts = np.zeros((len(self.rows), int(self.inside.sum()))), []
        for jumps in self.dynamics.kernel_terms:
            if isinstance(jumps, Jumps) and jumps.row in self.rows:
                own = np.equal(self.rows, jumps.row)[:, None] * np.ones(leaving.shape)
                leaving += own * self._of_cells(jumps.leaving)
                coupling = self._coupling(jumps)
                sending = own * self._of_cells(jumps.rate) * self._land
                parts.append(Distant(sending, coupling, own, self.inside))
        return Operator(self._hops, tuple(parts)) + Operator.diagonal(-leaving.ravel())

    def _correction(self, logs: Array) -> Sparse:
        fields = np.full((len(self.rows), *self.inside.shape), logs.min())
        fields[:, self.inside] = logs.reshape(len(self.rows), -1)
        own = {
            row: sum(
                m.matrix_at(self.state, fields[self.rows.index(row)], self.decay) for m in each
            )
            for row, each in self._hopping.items()
        }
        return self._blocks(own) - self._hops

    def _blocks(self, matrices: dict[int, Sparse]) -> Sparse:
        """Join the matrices of single compartments, each over all cells of the grid."""
        from scipy import sparse

        cells = np.flatnonzero(self.inside)

        def block(row: int) -> Sparse:
            if row not in matrices:
                return sparse.csr_array((len(cells), len(cells)))
            matrix = matrices[row].tocoo()
            if self.decay:
                (axis,) = self.dynamics.space.axes
                half = math.floor(axis.cells / 2)
                steps = (matrix.row - matrix.col + half) % axis.cells - half
                matrix.data = matrix.data * np.exp(self.decay * axis.spacing * steps)
            return matrix.tocsr()[cells][:, cells]

        return sparse.block_diag(list(map(block, self.rows)), format="csr")
