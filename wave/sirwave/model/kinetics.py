"""A model with values for its parameters: rates, derivatives and Jacobians."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from sirwave.base.numbers import Array, Value
from sirwave.model.evaluate import joint_evaluator
from sirwave.model.expression import Expr, apply
from sirwave.model.model import Model
from sirwave.model.side_by_side import SideBySide

_MANY_FLOWS = 24
"""From so many on, those of one shape are evaluated together."""
_SAFE = {"/": "safe_divide", "pow": "safe_pow", "log": "safe_log"}


@functools.lru_cache(maxsize=16_384)
def guarded(rate: Expr) -> Expr:
    """Give a rate the value 0 where an empty cell or compartment would make it 0/0."""
    if rate.ops.isdisjoint(_SAFE):
        return rate
    literal_power = rate.op == "pow" and rate.args[1].op == "number" and rate.args[1].number >= 0
    op = rate.op if literal_power else _SAFE.get(rate.op, rate.op)
    return apply(op, *map(guarded, rate.args))


@functools.lru_cache(maxsize=128)
def _evaluator(rates: tuple[Expr, ...]) -> Callable[[Mapping[str, Value]], list[Value]]:
    return joint_evaluator(map(guarded, rates))


@functools.lru_cache(maxsize=128)
def _side_by_side(rates: tuple[Expr, ...], compartments: tuple[str, ...]) -> SideBySide:
    return SideBySide(list(map(guarded, rates)), compartments)


class Kinetics:
    """The local dynamics. A state has one row per compartment, of numbers or of arrays."""

    def __init__(self, model: Model, values: Mapping[str, Value]) -> None:
        self.model = model
        self.values: dict[str, Value] = {
            key: np.asarray(value)[()] for key, value in values.items()
        }
        self._exprs = tuple(flow.rate for flow in model.flows)

    def with_values(self, values: Mapping[str, Value]) -> Kinetics:
        other = copy.copy(self)
        other.values = self.values | dict(values)
        vars(other).pop("_numbers", None)
        return other

    def rates(self, state: Sequence[Value] | Array) -> Array:
        """Return the rate of every flow."""
        if len(self._exprs) >= _MANY_FLOWS and isinstance(state, np.ndarray):
            with np.errstate(all="ignore"):
                if self._numbers is not None:
                    return self._together(state, self._numbers)
        known = self.values | dict(zip(self.model.compartments, state, strict=True))
        with np.errstate(all="ignore"):
            rates = self._rates(known)
        if isinstance(state, np.ndarray) and state.ndim == 1 and self._uniform:
            return np.array(rates)
        shaped = np.broadcast_arrays(*rates, *state)
        return np.array(shaped)[: len(rates)]

    @cached_property
    def _rates(self) -> Callable[[Mapping[str, Value]], list[Value]]:
        return _evaluator(self._exprs)

    @cached_property
    def _together(self) -> SideBySide:
        return _side_by_side(self._exprs, self.model.compartments)

    @cached_property
    def _numbers(self) -> Array | None:
        """The values in the order that `_together` takes; None if some are fields."""
        values = [self.values[word] for word in self._together.names]
        return None if any(getattr(each, "ndim", 0) for each in values) else np.array(values, float)

    @cached_property
    def _uniform(self) -> bool:
        return all(np.ndim(value) == 0 for value in self.values.values())

    def derivative(self, state: Sequence[Value] | Array) -> Array:
        return self.balance(self.rates(state))

    def balance(self, rates: Array) -> Array:
        """Sum the flows into and out of each compartment."""
        with np.errstate(all="ignore"):
            if rates.ndim == 1:
                return self.model.stoichiometry @ rates
            return np.einsum("cf,f...->c...", self.model.stoichiometry, rates)

    def rate_slopes(
        self, state: Sequence[Value] | Array, rows: Sequence[int], share: float = 1e-60
    ) -> Array:
        """Differentiate every rate (axis 0) by the compartments `rows` (axis 1)."""
        largest = state.max() if isinstance(state, np.ndarray) else max(map(np.max, state))
        step = share * (float(largest) or 1.0)
        if self._uniform and not any(map(np.ndim, state)):
            shifts = np.arange(len(state))[:, None] == np.array(rows)
            return np.imag(self.rates(np.array(state)[:, None] + 1j * step * shifts)) / step
        columns = []
        for row in rows:
            is_array = isinstance(state, np.ndarray)
            shifted = np.array(state, complex) if is_array else [np.asarray(v)[()] for v in state]
            shifted[row] = shifted[row] + 1j * step
            columns.append(np.imag(self.rates(shifted)) / step)
        return np.stack(columns, axis=1)

    def jacobian(self, state: Sequence[Value] | Array) -> Array:
        return self.balance(self.rate_slopes(state, range(len(state))))

    def probes(self, scale: float, count: int = 8) -> Array:
        """Return a fixed scatter of positive states, for asking what form the rates have."""
        index = np.arange(1, len(self.model.compartments) * count + 1).reshape(-1, count)
        return scale * (0.02 + 0.9 * (index**2 * 0.6180339887 % 1))
