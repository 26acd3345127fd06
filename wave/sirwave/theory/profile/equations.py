"""The equations of a wave: (D U')' + (c - v) U' + j (K * U - U) + f(U) = 0 for each compartment.

Ahead, the infected fall off as exp(-k y), and all others come to the state that the wave invades.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sirwave.base.numbers import Array, Value, first_true
from sirwave.model.averages import Averages
from sirwave.space.kernels.kernel import Kernel
from sirwave.theory.landscape.operator import Sparse
from sirwave.theory.profile.mesh import Mesh, widened
from sirwave.theory.r0_and_speed import Invasion

TRACE = 1e-14
"""Behind the front, the infected are not followed below this share of their peak."""
_SMALL = 1e-7
"""The other compartments have a relative accuracy down to this share of their peak."""
_STEP = 1e-40


class Edge(NamedTuple):
    """The leading edge: the infected are in proportion to mixture * exp(-decay y)."""

    speed: float
    decay: float
    mixture: Array


class Block(NamedTuple):
    """The slopes of one compartment's equations by one compartment's values."""

    equation: int
    unknown: int
    rows: Array
    columns: Array
    values: Array


class WaveEquations:
    """The unknowns are the compartments `rows`. All others stay as they are ahead, or are tallies
    that grow even there."""

    def __init__(self, invasion: Invasion, direction: Array) -> None:
        self.invasion, self.direction, model = invasion, direction, invasion.model
        self.restless = self._restless()
        changing = model.stoichiometry.any(axis=1) & ~self.restless
        self.rows = sorted({*model.infected_rows, *np.flatnonzero(changing).tolist()})
        self.infected = [self.rows.index(row) for row in model.infected_rows]
        self.ahead = invasion.state[self.rows]
        self.velocity = invasion.velocity[self.rows] @ direction
        contact = next((p for p in invasion.processes if p.row is None), None)
        self.contact = contact.kernel if contact else None
        self.averages = Averages(invasion.kinetics, contact=contact is not None)
        own = [(self.rows.index(p.row), p) for p in invasion.processes if p.row in self.rows]
        self.jumps = [(n, p.rate, p.kernel) for n, p in own if p.kernel and p.rate]
        self.crowded = {n: p.crowded for n, p in own if p.crowded}
        self.diffusivity = np.zeros(len(self.rows))
        for n, process in own:
            self.diffusivity[n] += 0 if process.kernel or process.crowded else process.diffusivity
        self.signs = model.stoichiometry[self.rows]
        self.averaging = functools.lru_cache(maxsize=4)(Mesh.averaging)

    def _restless(self) -> Array:
        """Per compartment, whether it changes even ahead of the wave."""
        kinetics, state = self.invasion.kinetics, self.invasion.state
        rates = np.nan_to_num(kinetics.rates(state))
        gross = np.abs(kinetics.model.stoichiometry) @ np.abs(rates)
        slopes = np.abs(np.nan_to_num(kinetics.jacobian(state))) @ state
        return np.asarray(np.abs(kinetics.balance(rates)) > 1e-8 * (gross + slopes))

    @property
    def kernel_length(self) -> float:
        kernels = [*filter(None, [self.contact]), *(kernel for _, _, kernel in self.jumps)]
        return max((kernel.length for kernel in kernels), default=0.0)

    def edge(self, decay: float) -> Edge:
        values, vectors = np.linalg.eig(self.invasion.edge_matrix(decay * self.direction))
        mixture = np.abs(vectors[:, best := values.real.argmax()])
        return Edge(float(values[best].real) / decay, decay, mixture / mixture.max())

    def edge_at(self, speed: float, low: float, high: float) -> Edge:
        """Return the edge that has a speed, between a decay that is too slow and one too fast."""
        decay = first_true(lambda k: self.edge(k).speed >= speed, low, high)
        return self.edge(decay)._replace(speed=speed)

    def state(self, values: Array) -> Array:
        """Add the compartments that are no unknowns."""
        state = np.multiply.outer(self.invasion.state, np.ones(values.shape[1:], values.dtype))
        state[self.rows] = values
        return state

    def envelope(self, values: Array) -> Array:
        """Return the infected as a share of their peak, whatever the units of each."""
        sizes = np.abs(values[self.infected])
        peaks = sizes.max(axis=1, keepdims=True)
        return np.asarray((sizes / np.maximum(peaks, 1e-12 * peaks.max())).max(axis=0))

    def scales(self, values: Array) -> Array:
        """Return for each value the size against which its error is judged."""
        peaks = np.abs(values).max(axis=1, keepdims=True)
        peaks = np.maximum(peaks, 1e-12 * peaks[self.infected].max())
        scales = widened(np.abs(values), 2) + _SMALL * peaks
        envelope = widened(self.envelope(values), 6)
        behind = np.maximum.accumulate(envelope[::-1])[::-1]
        scales[self.infected] = peaks[self.infected] * (envelope + TRACE * behind + 1e-250)
        return np.asarray(scales)

    def fading(self, speed: float) -> Array:
        """Per unknown, how steeply it would come to its value ahead if nothing infected it."""
        diffusivity = self.invasion.diffusivity[self.rows]
        own = np.nan_to_num(self.invasion.kinetics.jacobian(self.invasion.state).diagonal())
        flow, loss = speed - self.velocity, np.maximum(-own[self.rows], 0)
        with np.errstate(all="ignore"):
            decay = (flow + np.sqrt(flow**2 + 4 * diffusivity * loss)) / (2 * diffusivity)
        return np.where(decay > 0, decay, math.inf)


@dataclass(frozen=True, eq=False)
class Wave:
    """A wave on a mesh, or a guess at one."""

    equations: WaveEquations
    mesh: Mesh
    values: Array
    """Its axes are (unknown, point)."""
    edge: Edge
    height: float = 0.0
    """The height of the leading edge, at the last point that is solved for."""

    def tail(self, edge: Edge, at: Array) -> Array:
        """Return the infected of a leading edge of height 1."""
        return np.outer(
            edge.mixture, np.exp(-edge.decay * (at - self.mesh.y[self.mesh.solved - 1]))
        )

    def _averaging(self, kernel: Kernel) -> Sparse:
        # Only the reach depends on the decay, so nearly equal ones share their matrix.
        gap = min(kernel.steepest - self.edge.decay, self.edge.decay) / 4
        step = 2.0 ** math.floor(math.log2(gap))
        return self.equations.averaging(self.mesh, kernel, step * math.ceil(self.edge.decay / step))

    def _slope(self, unknown: int) -> Sparse:
        forwards = self.edge.speed >= self.equations.velocity[unknown]
        return self.mesh.slope if forwards else self.mesh.slope_from_behind

    @functools.cached_property
    def slopes(self) -> Array:
        return np.array([self._slope(n) @ own for n, own in enumerate(self.values)])

    @functools.cached_property
    def _inputs(self) -> Array:
        equations, state = self.equations, self.equations.state(self.values)
        if not (equations.contact and equations.averages.count):
            return state
        near = self._averaging(equations.contact) @ equations.averages.densities(state).T
        return np.vstack([state, near.T])

    @functools.cached_property
    def _kept(self) -> Array:
        """Ahead, the share of its gap to the invaded state that each unknown keeps per step."""
        step = self.mesh.y[-1] - self.mesh.y[-2]
        kept = np.exp(-self.equations.fading(self.edge.speed) * step)
        kept[self.equations.infected] = 0
        return np.asarray(kept)

    def _diffusivity(self, unknown: int, values: Array) -> Array:
        found = self.equations.crowded[unknown](self.equations.state(values))
        return np.broadcast_to(found, values.shape[1])

    def residual(self) -> Array:
        equations, mesh, values = self.equations, self.mesh, self.values
        bends = (mesh.bend @ values.T).T
        residual = equations.signs @ equations.averages.rates(self._inputs)
        residual += (self.edge.speed - equations.velocity)[:, None] * self.slopes
        residual += equations.diffusivity[:, None] * bends
        for n in equations.crowded:
            diffusivity = self._diffusivity(n, values)
            residual[n] += diffusivity * bends[n] + (mesh.slope @ diffusivity) * self.slopes[n]
        for n, rate, kernel in equations.jumps:
            residual[n] += rate * (self._averaging(kernel) @ values[n] - values[n])
        gaps = values[:, mesh.solved - 1 :] - equations.ahead[:, None]
        residual[:, mesh.solved :] = self._kept[:, None] * gaps[:, :-1] - gaps[:, 1:]
        tail = self.height * self.tail(self.edge, mesh.y[mesh.solved :])
        residual[equations.infected, mesh.solved :] += tail
        return np.asarray(residual)

    def jacobian(self) -> Iterator[Block]:
        mesh = self.mesh
        for equation, unknown, rows, columns, values in self._slopes_of_the_terms():
            used = (rows < mesh.solved) & (values != 0)
            yield Block(equation, unknown, rows[used], columns[used], values[used])
        ahead = np.arange(mesh.solved, len(mesh.y))
        for n, kept in enumerate(self._kept):
            yield Block(n, n, ahead, ahead, np.full(len(ahead), -1.0))
            yield Block(n, n, ahead, ahead - 1, np.full(len(ahead), kept))

    def _slopes_of_the_terms(self) -> Iterator[Block]:
        equations, mesh, averages = self.equations, self.mesh, self.equations.averages
        points = np.arange(len(mesh.y))

        def reaction(row: int) -> Array:
            return np.asarray(
                np.nan_to_num(equations.signs @ averages.rate_slopes(self._inputs, row))
            )

        compartments = len(equations.invasion.state)
        by_near = [reaction(compartments + n) for n in range(averages.count)]
        for n, row in enumerate(equations.rows):
            for equation, own in enumerate(reaction(row)):
                if own.any():
                    yield Block(equation, n, points, points, own)
            yield _block(n, n, self.edge.speed - equations.velocity[n], self._slope(n))
            if equations.diffusivity[n]:
                yield _block(n, n, equations.diffusivity[n], mesh.bend)
            if not (equations.contact and by_near):
                continue
            sent = averages.density_slopes(self._inputs[:compartments], row)
            for sending, received in zip(np.nan_to_num(sent), by_near, strict=True):
                for equation in np.flatnonzero(received.any(axis=1) & sending.any()).tolist():
                    near = self._averaging(equations.contact)
                    yield _block(equation, n, received[equation], near, sending)
        for n, rate, kernel in equations.jumps:
            yield _block(n, n, rate, self._averaging(kernel))
            yield Block(n, n, points, points, np.full(len(points), -rate))
        for n in equations.crowded:
            yield from self._slopes_of_crowding(n)

    def _slopes_of_crowding(self, n: int) -> Iterator[Block]:
        mesh, values, points = self.mesh, self.values, np.arange(len(self.mesh.y))
        diffusivity = self._diffusivity(n, values)
        yield _block(n, n, diffusivity, mesh.bend)
        yield _block(n, n, mesh.slope @ diffusivity, self._slope(n))
        for other, unit in enumerate(np.eye(len(values))):
            rise = self._diffusivity(n, values + 1j * _STEP * unit[:, None]).imag / _STEP
            yield Block(n, other, points, points, rise * (mesh.bend @ values[n]))
            yield _block(n, other, self.slopes[n], mesh.slope, rise)


def _block(equation: int, unknown: int, left: Value, matrix: Sparse, right: Value = 1.0) -> Block:
    count = matrix.shape[0]
    rows, columns = np.arange(count).repeat(np.diff(matrix.indptr)), matrix.indices
    factors = np.broadcast_to(left, count)[rows] * np.broadcast_to(right, count)[columns]
    return Block(equation, unknown, rows, columns, factors * matrix.data)
