"""The right-hand side in plain NumPy, for SciPy's methods and for difference equations."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from sirwave.base.numbers import Array
from sirwave.model.evaluate import evaluator
from sirwave.model.kinetics import Kinetics, guarded
from sirwave.model.thresholds import AHEAD, moved
from sirwave.solver.stepper import Segment
from sirwave.space import operator
from sirwave.space.diffusion import Diffusion


class System:
    """A flow that ignores an empty source may take what is left over the time `drain`.

    Unless time is `discrete`, a state that is held at a threshold settles on it in that time too.
    """

    def __init__(self, segment: Segment, order: int, drain: float, discrete: bool = False) -> None:
        self._segment, self._order, self._drain = segment, order, drain
        regime = self._regime = segment.regime
        self._fixed = regime.diffusions(order, segment.inside(segment.start))
        self._signs = regime.model.stoichiometry
        self._limited = np.flatnonzero(regime.unbounded | regime.reversible)
        self._clocked = regime.timed or regime.timed_diffusion
        steps = {} if discrete else regime.sliding.steps
        self._steps = {key: evaluator(guarded(expr)) for key, expr in steps.items()}
        self._sliding = Kinetics(regime.sliding.model, {})

    def _diffusions(self, time: float) -> dict[int, Diffusion]:
        return (
            self._regime.diffusions(self._order, time)
            if self._regime.timed_diffusion
            else self._fixed
        )

    def fastest_loss(self, time: float) -> float:
        return max((each.fastest_loss for each in self._diffusions(time).values()), default=0.0)

    def derivative(self, time: float, state: Array) -> Array:
        time = self._segment.inside(time) if self._clocked else time
        kinetics = self._regime.kinetics(time)
        movement = {
            row: operator.diffuse(diffusion, state[row])
            for row, diffusion in self._diffusions(time).items()
        }
        # A solver's trial states can dip below zero, where a fractional power has no value.
        present = np.maximum(state, 0)
        if self._steps:
            kinetics = self._held_at_thresholds(kinetics, present, movement)
        rates = kinetics.rates(present)
        if len(self._limited):
            wanted = rates[self._limited]
            rates[self._limited] = 0
        change = kinetics.balance(rates)
        for row, gain in movement.items():
            change[row] += gain
        for place, flow in enumerate(self._limited):
            rate, ends = wanted[place], np.flatnonzero(self._signs[:, flow]).tolist()
            for row in ends:
                left = state[row] / self._drain
                supply = np.maximum(left + change[row], np.minimum(left, 0))
                rate = (
                    np.minimum(rate, supply)
                    if self._signs[row, flow] < 0
                    else np.maximum(rate, -supply)
                )
            for row in ends:
                change[row] += self._signs[row, flow] * rate
        return change

    def _held_at_thresholds(
        self, kinetics: Kinetics, state: Array, movement: dict[int, Array]
    ) -> Kinetics:
        values = kinetics.values | {AHEAD: self._drain}
        for row, name in enumerate(kinetics.model.compartments):
            values |= {
                name: state[row],
                moved(name): state[row] + self._drain * movement.get(row, 0),
            }
        with np.errstate(all="ignore"):
            for key, step in self._steps.items():
                values[key] = step(values)
        return self._sliding.with_values(values)

    def jacobian(self, time: float, state: Array, *, pattern: bool = False) -> Any:
        """Return the sparse Jacobian, or its pattern, with a cell's compartments side by side."""
        time = self._segment.inside(time)
        count, cells = len(state), state[0].size
        blocks = np.ones((count, count, cells))
        if not pattern:
            # Slightly above zero, where a fractional power has a finite slope.
            local = self._regime.kinetics(time).jacobian(np.maximum(state, 1e-30 * state.max()))
            blocks = np.nan_to_num(local).reshape(count, count, cells)
        where = np.arange(cells), np.arange(cells + 1)
        matrix = sparse.bsr_array((np.moveaxis(blocks, -1, 0), *where)).tocsc()
        for row, diffusion in self._diffusions(time).items():
            own = sparse.coo_array(([1.0], ([row], [row])), shape=(count, count))
            spread = sparse.kron(operator.matrix(diffusion), own)
            matrix = matrix + (abs(spread) if pattern else spread)
        matrix = sparse.csc_matrix(matrix)
        matrix.eliminate_zeros()
        return matrix
