"""The orders of a policy, carried out as fast as its capacity and its doses allow."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sirwave.base.numbers import Array
from sirwave.problem.moves import Moved, Order
from sirwave.problem.policy import Policy
from sirwave.problem.problem import Problem
from sirwave.solver.steppers.stepper import Stepper

Reach = Callable[[list[int]], tuple[Array, Array]]
"""From some units to the cells that they act on, and how many of the units act on each."""


@dataclass
class _Waiting:
    due: float
    units: list[int]
    done: float = 0.0
    """The share of its hosts that has been reached."""


class Backlog:
    def __init__(self, problem: Problem, policy: Policy, reach: Reach) -> None:
        self._problem, self._policy, self._reach = problem, policy, reach
        self._waiting: deque[_Waiting] = deque()
        self._booked = 0.0
        """The time up to which the capacity is used."""
        self._worked = -math.inf
        """The time up to which it has done what it could."""
        self.doses = policy.doses

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def add(self, due: float, units: list[int]) -> None:
        if self._waiting and self._policy.capacity == math.inf:
            # With no queue, all that is due now is one order, and shares the last doses alike.
            self._waiting[-1].units = self._waiting[-1].units + units
        elif self.doses > 0 and self._policy.capacity > 0:
            self._waiting.append(_Waiting(due, units))

    def drop(self) -> None:
        self._waiting.clear()

    def has_time(self, until: float) -> bool:
        if self._waiting and self._policy.capacity < math.inf:
            return max(self._booked, self._worked, self._waiting[0].due) < until
        return bool(self._waiting)

    def work(self, stepper: Stepper, until: float) -> list[Moved]:
        """Carry out, oldest first, what the capacity allows up to a time."""
        problem, capacity, moved = self._problem, self._policy.capacity, list[Moved]()
        while self.has_time(until):
            waiting = self._waiting[0]
            self._booked = max(self._booked, waiting.due)
            order, share = self._order(waiting, stepper.time), 1.0
            if self._policy.is_rationed:
                allowed = self._whole(
                    min(
                        self.doses,
                        math.inf if capacity == math.inf else capacity * (until - self._booked),
                    )
                )
                wanted = order.wanted(problem.model, problem.space, stepper.state).sum()
                share = min(allowed / wanted, 1.0) if wanted else 1.0
                order = order.limited(share)
            own, reached = stepper.carry_out(order)
            moved, self._booked = moved + own, self._booked + reached / capacity
            self.doses -= reached
            if self.doses < math.inf and self._whole(self.doses) <= 1e-12 * self._policy.doses:
                self.doses = 0.0
                self._waiting.clear()
            elif share < 1:
                waiting.done += (1 - waiting.done) * share
                self._worked = until
            else:
                self._waiting.popleft()
        return moved

    def _whole(self, amount: float) -> float:
        individuals = self._problem.individuals
        return (
            math.floor(amount * individuals.per_unit + 1e-9) / individuals.per_unit
            if individuals
            else amount
        )

    def _order(self, waiting: _Waiting, time: float) -> Order:
        cells, repeats = self._reach(waiting.units)
        order = Order.of(self._policy.moves, self._problem.coefficients, time, cells)
        chances, done = 1 - (1 - order.chances) ** repeats, waiting.done
        # Those who have been moved are no longer among the hosts that a chance applies to.
        left = np.maximum(1 - chances * order.efficacy * done, 1e-300)
        return replace(order, chances=np.minimum(chances * (1 - done) / left, 1))

    def memory(self) -> dict[str, Any]:
        waiting = [[each.due, each.units, each.done] for each in self._waiting]
        doses = None if self.doses == math.inf else self.doses
        return {
            "waiting": waiting,
            "booked": self._booked,
            "worked": max(self._worked, 0),
            "doses": doses,
        }

    def recall(self, memory: Mapping[str, Any]) -> None:
        self._waiting, self._booked = (
            deque(_Waiting(*each) for each in memory["waiting"]),
            memory["booked"],
        )
        self._worked = memory["worked"]
        self.doses = math.inf if memory["doses"] is None else memory["doses"]
