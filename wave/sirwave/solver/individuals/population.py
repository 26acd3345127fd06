"""Who is where, as whole numbers, and the changes to that which happen at once."""

from __future__ import annotations

import numpy as np

from sirwave.base.numbers import Array, random_key
from sirwave.compiler.cache import callable_at, kernel_address
from sirwave.compiler.memory import address_of
from sirwave.problem.moves import Move, Moved, Order, dosed
from sirwave.problem.problem import Problem
from sirwave.problem.schedule import Schedule
from sirwave.solver.individuals.kernels import thinning_loop
from sirwave.solver.individuals.loops.job import Job

_WHOLE = 1e-9
"""An amount within this share of a whole number is that number."""


def cell_sizes(problem: Problem) -> Array:
    """Return, for each cell, the individuals that make a density of 1."""
    assert problem.individuals is not None
    size = problem.individuals.per_unit * problem.space.volume
    return np.full(problem.space.shape, size, float).reshape(-1)


def rounded(amounts: Array, key: int) -> Array:
    """Round up or down so that every value is right on average, and every sum of a run of them
    is off by less than one."""
    nearest = np.rint(amounts)
    amounts = np.where(np.abs(amounts - nearest) <= _WHOLE * np.sqrt(nearest), nearest, amounts)
    whole = np.floor(amounts)
    passed = np.floor(np.cumsum(amounts - whole) + key / 2**64)
    return whole + np.diff(passed, prepend=0).reshape(amounts.shape)


class Population:
    """`counts` has the axes (compartment, cell)."""

    def __init__(self, problem: Problem, state: Array | None = None) -> None:
        """Take the densities of a frame, or else draw those of the start."""
        assert problem.individuals is not None
        self._problem, self._seed = problem, problem.individuals.seed
        self.sizes = cell_sizes(problem)
        self._divisors = np.where(self.sizes > 0, self.sizes, 1.0)
        if state is not None:
            self.counts = np.rint(state.reshape(len(state), -1) * self.sizes)
            return
        amounts = problem.start.state().reshape(-1, len(self.sizes)) * self.sizes
        self.counts = rounded(amounts, random_key(self._seed, "start"))

    def densities(self) -> Array:
        return (self.counts / self._divisors).reshape(-1, *self._problem.space.shape)

    def density(self, row: int) -> Array:
        return (self.counts[row] / self._divisors).reshape(self._problem.space.shape)

    def jump(self, time: float, schedule: Schedule) -> list[Moved]:
        """Carry out the outbreaks and then the moves that are due."""
        problem, found = self._problem, list[Moved]()
        for index, outbreak in enumerate(schedule.outbreaks):
            if outbreak.time == time:
                transfers = outbreak.transfers(problem.model, problem.space, self.densities())
                self._transfer(transfers, random_key(self._seed, "outbreak", index))
        for moves in schedule.due_at(time):
            if moves[0].doses:
                order, covered = dosed(moves, problem.model, problem.coefficients, self.densities())
                found += self.carry_out(order.limited(covered))[0]
            else:
                found += map(self._move, moves)
        return found

    def _move(self, move: Move) -> Moved:
        problem = self._problem
        source, *target = problem.model.rows(filter(None, [move.source, move.target]))
        chances = np.full(problem.space.shape, move.share(problem.coefficients), float)
        key = random_key(self._seed, "move", move.entry, source, float(move.time))
        moved = _thinned(self.counts[source], chances, key)
        self.counts[source] -= moved
        self.counts[target] += moved
        return Moved(move, (moved / self._divisors).reshape(problem.space.shape))

    def carry_out(self, order: Order) -> tuple[list[Moved], float]:
        """Return who was moved, and how many were reached."""
        rows, cells = self._problem.model.compartments, order.cells
        sources = [rows.index(move.source) for move in order.moves]
        hosts = self.counts[sources][:, cells]
        key = random_key(
            self._seed, "order", order.moves[0].entry, float(order.time), float(hosts.sum())
        )
        reached = (
            rounded(hosts * order.chances, key)
            if order.counted
            else _thinned(hosts, order.chances, key)
        )
        moved = _thinned(reached, order.efficacy, random_key(key))
        for move, source, own in zip(order.moves, sources, moved, strict=True):
            self.counts[source, cells] -= own
            if move.target:
                self.counts[rows.index(move.target), cells] += own
        return order.as_moved(self._problem.space, moved / self._divisors[cells]), float(
            reached.sum()
        )

    def _transfer(self, transfers: list[tuple[int | None, list[int], Array]], key: int) -> None:
        taken = rounded(np.array([density * self.sizes for *_, density in transfers]), key)
        for (source, targets, _), cases in zip(transfers, taken, strict=True):
            if source is not None:
                self.counts[source] -= cases
            for index, target in enumerate(targets):
                share = rounded(cases / (len(targets) - index), random_key(key, target))
                self.counts[target] += share
                cases -= share


def _thinned(counts: Array, chances: Array, key: int) -> Array:
    """Take each individual with its cell's chance."""
    if (chances == 1).all():
        return counts.copy()
    job, taken, chances = Job(), np.array(counts, order="C"), np.ascontiguousarray(chances)
    job.put(cells=counts.size, key=key)
    thin = callable_at(kernel_address(thinning_loop), 3)
    thin(job.address, address_of(taken), address_of(chances))
    return taken
