"""What tells a policy to start and to end: the whole domain, each place, or single events."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import RunError
from sirwave.base.numbers import Array, Value
from sirwave.model.evaluate import evaluator
from sirwave.model.expression import name
from sirwave.model.kinetics import guarded
from sirwave.problem.policy import EACH_REGION, Policy, flows_in
from sirwave.problem.problem import Problem
from sirwave.solver.observers.conditions import Condition
from sirwave.solver.observers.observer import Moment
from sirwave.solver.observers.watch import Watch
from sirwave.solver.policies.run_lengths import packed, unpacked
from sirwave.solver.steppers.stepper import Stepper
from sirwave.terms.coefficients import in_space

_IN_A_ROW, _INSTANT = 12, 0.02
"""So many switches within this share of the model's fastest time scale will never end."""
_HALVINGS = 14
_MANY_UNITS, _WINDOWS = 1000, (0.02, 2.0)
"""Units switch together if they are due within a window. In shares of a leap, that is their number
over `_MANY_UNITS`, within these bounds."""


class Signal(NamedTuple):
    """Some units start or end. A unit is a cell, a region, or the whole domain."""

    time: float
    on: bool
    units: list[int]


def time_scale(problem: Problem) -> float:
    """Return the time in which the fastest flow changes things by the share of a leap."""
    rate = problem.magnitudes.fastest_flow or 1 / (problem.horizon.expected or 1)
    return problem.method.accuracy.leap / rate


class Sensor:
    def cut_short(self, moment: Moment, stepper: Stepper) -> Moment:
        """Return the moment within the last step at which it has a signal, if there is one."""
        return moment

    def signals(self, moment: Moment, stepper: Stepper) -> list[Signal]:
        raise NotImplementedError

    def restart(self) -> None:
        """Take note that the state or its rates have jumped."""

    def memory(self) -> dict[str, Any]:
        return {}

    def recall(self, memory: Mapping[str, Any]) -> None:
        """Go on from what `memory` gave."""


def _without_end(policy: Policy, count: int, time: float) -> RunError:
    return RunError(
        f"Intervention #{policy.entry + 1} would switch on and off without end: it has "
        f"done so {count:,} times by t = {time:.6g}, as each switch brings on the next. "
        'Leave a gap between when and until, as in "I > 0.05" and "I < 0.01". To hold a '
        'level, write that into the rate: beta = "0.1 if I > 0.05 else 0.5".'
    )


class WholeDomain(Sensor):
    """Conditions on the domain means, whose switches are found exactly."""

    def __init__(self, problem: Problem, policy: Policy, earlier: Iterable[float]) -> None:
        """`earlier` has the times at which it has switched."""
        self._policy, self._times = policy, list(earlier)
        self._when, self._until = (
            each and Condition(problem, each) for each in (policy.when, policy.until)
        )
        self._watch = Watch(problem, policy.conditions)
        self._instant = _INSTANT * time_scale(problem) / problem.method.accuracy.leap

    def _is_due(self, time: float, readings: Array) -> bool:
        policy = self._policy
        over = time >= policy.end or bool(self._until and self._until(time, readings))
        if len(self._times) % 2:
            return over
        if not self._when:
            return time == policy.start and not over and not self._times
        return time >= policy.start and not over and self._when(time, readings)

    def cut_short(self, moment: Moment, stepper: Stepper) -> Moment:
        return self._watch.first(self._is_due, False, moment, stepper) or moment

    def restart(self) -> None:
        self._watch.restart()

    def signals(self, moment: Moment, stepper: Stepper) -> list[Signal]:
        if not self._is_due(moment.time, self._watch.read(moment, stepper)):
            return []
        (times := self._times).append(moment.time)
        in_a_row = len(times) >= _IN_A_ROW and moment.time - times[-_IN_A_ROW] < self._instant
        if in_a_row or len(times) > limits.SWITCHES:
            raise _without_end(self._policy, len(times), moment.time)
        return [Signal(moment.time, len(times) % 2 == 1, [0])]

    def memory(self) -> dict[str, Any]:
        return {"sensed": list(self._times)} if self._policy.delay else {}

    def recall(self, memory: Mapping[str, Any]) -> None:
        self._times = list(memory.get("sensed", self._times))


class EachUnit(Sensor):
    """Conditions that each cell or each region judges by its own values.

    Within a step, each value is taken to change at a constant relative rate.
    """

    def __init__(self, problem: Problem, policy: Policy) -> None:
        self._problem, self._policy, space = problem, policy, problem.space
        self._regions = [
            (cells, space.weights(cells))
            for cells in problem.region_cells.values()
            if policy.each == EACH_REGION
        ]
        self._when, self._until = (
            each and evaluator(guarded(each)) for each in (policy.when, policy.until)
        )
        used = {word for each in policy.conditions for word in each.names}
        self._rows = {
            word: row for row, word in enumerate(problem.model.compartments) if word in used
        }
        self._flows = flows_in(policy.conditions)
        fixed = (word for word in used if in_space(name(word)))
        self._fixed = {
            word: self._of_units(problem.coefficients.value(name(word))) for word in fixed
        }
        where = (
            1.0
            if policy.where is None
            else problem.coefficients.value(policy.where, policy.start) != 0
        )
        self._inside = self._of_units(space.inside(1.0 * where, 0.0)) > 0
        self._on, self._count = np.zeros(len(self._inside), bool), 0
        self._window = time_scale(problem) * float(np.clip(len(self._on) / _MANY_UNITS, *_WINDOWS))
        self._found: tuple[float, Array] | None = None
        self._looked = -math.inf
        self._ready = 0.0
        """Switches keep some time apart, so that they cannot make the steps ever shorter."""

    def _of_units(self, field: Value) -> Array:
        flat = np.broadcast_to(field, self._problem.space.shape).reshape(-1)
        if self._policy.each != EACH_REGION:
            return flat
        return np.array([flat[cells] @ weights for cells, weights in self._regions])

    def _read(self, stepper: Stepper, time: float, state: Array) -> dict[str, Array]:
        values = {word: self._of_units(state[row]) for word, row in self._rows.items()}
        if self._flows:
            rates = stepper.segment.dynamics.flow_rates(stepper.segment.inside(time), state)
            values |= {
                word: self._of_units(rates[n].sum(axis=0)) for word, n in self._flows.items()
            }
        return values | self._fixed

    def _are_due(self, time: Value, values: Mapping[str, Array], units: Any = slice(None)) -> Array:
        known = {"t": np.asarray(time, float), **values}
        with np.errstate(all="ignore"):
            over = (time >= self._policy.end) | (self._until(known) != 0 if self._until else False)
            begins = self._when(known) != 0 if self._when else time == self._policy.start
        begins = begins & (time >= self._policy.start) & np.logical_not(over)
        return np.asarray(np.where(self._on[units], over, begins) & self._inside[units])

    def cut_short(self, moment: Moment, stepper: Stepper) -> Moment:
        length = moment.time - moment.since
        if (
            stepper.discrete
            or stepper.halts_at_conditions
            or length <= 0
            or moment.time <= self._policy.start
        ):
            return moment
        last = self._read(stepper, moment.time, moment.state)
        if not len(due := np.flatnonzero(self._are_due(moment.time, last))):
            return moment
        first = self._read(stepper, moment.since, moment.before)
        ends = {word: (first[word][due], last[word][due]) for word in last}
        share = np.ones(len(due))
        for halving in range(1, _HALVINGS):
            trial = share - 0.5**halving
            values = {word: _between(*pair, trial) for word, pair in ends.items()}
            share = np.where(
                self._are_due(moment.since + length * trial, values, due), trial, share
            )
        together = length * share <= length * share.min() + self._window
        time = max(moment.since + length * float(share[together].mean()), self._ready)
        if time >= moment.time - 1e-6 * length:
            return moment
        self._found, state = (time, due[together]), stepper.state_at(time)
        return replace(moment, time=time, state=state, means=self._problem.space.means(state))

    def signals(self, moment: Moment, stepper: Stepper) -> list[Signal]:
        """It looks once at each moment, so that no unit switches back at once."""
        if moment.time == self._looked or moment.time < self._policy.start:
            return []
        self._looked, due = (
            moment.time,
            self._are_due(moment.time, self._read(stepper, moment.time, moment.state)),
        )
        if self._found and self._found[0] == moment.time:
            due[self._found[1]] = True
        self._on ^= due
        if due.any():
            self._ready = moment.time + self._window / 4
        self._count += int(due.sum())
        if self._count > limits.SWITCHES * len(due):
            raise _without_end(self._policy, self._count, moment.time)
        changed = ((on, np.flatnonzero(due & (self._on == on)).tolist()) for on in (False, True))
        return [Signal(moment.time, on, units) for on, units in changed if units]

    def memory(self) -> dict[str, Any]:
        return {"on": packed(self._on), "count": self._count, "ready": self._ready}

    def recall(self, memory: Mapping[str, Any]) -> None:
        self._on, self._count = unpacked(memory["on"]) > 0, memory["count"]
        self._ready = memory["ready"]


def _between(first: Array, last: Array, share: Array) -> Array:
    with np.errstate(all="ignore"):
        growing = first * (last / first) ** share
    return np.where((first > 0) & (last > 0), growing, first + share * (last - first))


class Events(Sensor):
    """Each event of some flows starts the policy in its place. Only individuals have events."""

    def __init__(self, problem: Problem, policy: Policy) -> None:
        self._policy, self._read_at = policy, -math.inf
        where = (
            True
            if policy.where is None
            else problem.coefficients.value(policy.where, policy.start) != 0
        )
        self._inside = np.broadcast_to(where, problem.space.shape).reshape(-1)

    def signals(self, moment: Moment, stepper: Stepper) -> list[Signal]:
        if moment.time == self._read_at:
            return []
        self._read_at, policy = moment.time, self._policy
        return [
            Signal(time, True, [int(cell)] * int(count))
            for time, cell, flow, count in stepper.events
            if flow in policy.after
            and policy.start <= time < policy.end
            and self._inside[int(cell)]
        ]
