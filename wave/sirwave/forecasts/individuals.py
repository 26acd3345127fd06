"""A step of many runs of individuals, side by side."""

from __future__ import annotations

import numpy as np

from sirwave.base.numbers import Array
from sirwave.fitting.batch import Period
from sirwave.problem.problem import Problem
from sirwave.solver.steppers.methods import stepper_for

_NEARLY_NORMAL = 15
"""A binomial number whose variance is above this is drawn as a normal one, which is faster."""


class Leaps:
    """Each flow moves a binomial number of hosts, whose mean is that of the midpoint rule.

    States stay in the scenario's units, of which one holds `per_unit` individuals.
    """

    def __init__(self, problem: Problem, per_unit: float, random: np.random.Generator) -> None:
        model, self._per_unit, self._random = problem.model, per_unit, random
        self._ends = [
            [model.rows([end])[0] if end else None for end in (flow.source, flow.target)]
            for flow in model.flows
        ]
        self._infections = [n for n, flow in enumerate(model.flows) if model.infects(flow)]
        self._discrete = stepper_for(problem).discrete

    def whole(self, amounts: Array) -> Array:
        """Round to whole individuals by chance, which keeps the mean."""
        heads = np.maximum(amounts, 0) * self._per_unit
        return (
            np.floor(heads + 1e-6 + (1 - 2e-6) * self._random.random(heads.shape)) / self._per_unit
        )

    def _binomial(self, counts: Array, chances: Array) -> Array:
        means, variances = counts * chances, counts * chances * (1 - chances)
        found = np.rint(means + np.sqrt(variances) * self._random.standard_normal(len(means)))
        few = variances < _NEARLY_NORMAL
        found[few] = self._random.binomial(counts[few].astype(np.int64), chances[few])
        return found.clip(0, counts)

    def step(
        self, period: Period, time: float, length: float, state: Array, factor: Array
    ) -> Array:
        """Change a state in place, with `factor` times its transmission. Return what flowed."""

        def rates_at(time: float, state: Array) -> Array:
            rates = period.rates(time, state)
            rates[self._infections] *= factor
            return rates

        rates, middle = rates_at(time, state), time + length / 2
        if not self._discrete:
            rates = rates_at(middle, state + length / 2 * period.balance(rates))
        wanted = np.nan_to_num(rates).clip(0) * length
        moved, expected = np.zeros(rates.shape), state.copy()
        for flow, (source, target) in enumerate(self._ends):
            active = wanted[flow] > 0
            if source is None:
                heads = self._random.poisson(wanted[flow][active] * self._per_unit)
            else:
                # Those who came in this step may go on in it, as the midpoint rule has them do.
                wanted[flow] = np.minimum(wanted[flow], expected[source])
                active &= expected[source] > 0
                there = np.rint(state[source][active] * self._per_unit).clip(0)
                heads = self._binomial(there, wanted[flow][active] / expected[source][active])
            moved[flow][active] = heads / self._per_unit
            for row, sign in ((source, -1), (target, 1)):
                if row is not None:
                    state[row] += sign * moved[flow]
                    expected[row] += sign * wanted[flow]
        if np.ndim(migration := period.migration(middle, state)):
            state[:] = self.whole(state + length * migration)
        return moved
