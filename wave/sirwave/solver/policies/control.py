"""One policy during a run: its signals wait for their delay, and then take effect."""

from __future__ import annotations

import bisect
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sirwave.base.numbers import Array
from sirwave.problem.moves import Moved
from sirwave.problem.policy import EACH_REGION, Policy, Switch
from sirwave.problem.problem import Problem
from sirwave.solver.frame import IN_FORCE, LIFTED, TOUCHED
from sirwave.solver.observers.observer import Moment
from sirwave.solver.policies.backlog import Backlog
from sirwave.solver.policies.run_lengths import packed, unpacked
from sirwave.solver.policies.sensors import (
    EachUnit,
    Events,
    Sensor,
    Signal,
    WholeDomain,
    time_scale,
)
from sirwave.solver.steppers.stepper import Stepper
from sirwave.space.neighbourhoods import Neighbourhoods


@dataclass
class Effects:
    switches: list[Switch] = field(default_factory=list)
    moved: list[Moved] = field(default_factory=list)
    of_the_whole: bool = False
    """Whether a policy of the whole domain had a part in them."""


class Control:
    def __init__(self, problem: Problem, policy: Policy, switches: Sequence[Switch]) -> None:
        self.policy, self._problem, cells = policy, problem, problem.space.cells
        self.sensor: Sensor
        if policy.is_local:
            self.sensor = (Events if policy.after else EachUnit)(problem, policy)
        else:
            self.sensor = WholeDomain(
                problem, policy, (each.time for each in switches if each.entry == policy.entry)
            )
        self._is_on = sum(each.entry == policy.entry for each in switches) % 2 == 1
        self._delayed: list[Signal] = []
        self._backlog = Backlog(problem, policy, self._reach)
        self._keeps_steps = bool(problem.individuals) and policy.is_local
        """Individuals act at the nearest end of a step, so that all runs share their steps."""
        self._cover = np.zeros(cells * policy.is_local, np.int64)
        """For each cell, how many of the units that are on act on it."""
        self._shown, self._touched = np.zeros((2, len(self._cover)), bool)
        self._tally: dict[str, Any] = {"starts": 0, "first_start": None, "time_on": 0.0, "at": 0.0}
        every = problem.timing.save_every or time_scale(problem)
        self._shift = (
            problem.method.dt
            if problem.method.name == "euler" and problem.method.dt
            else every / math.ceil(every / time_scale(problem))
        )
        """A backlog is worked off in the middle of each stretch of this length."""

    @property
    def acting(self) -> Array:
        return 1.0 * (self._cover > 0).reshape(self._problem.space.shape)

    @property
    def has_orders_due(self) -> bool:
        return bool(self._backlog) or any(each.on and self.policy.moves for each in self._delayed)

    def _reach(self, units: list[int]) -> tuple[Array, Array]:
        problem, policy = self._problem, self.policy
        if not policy.is_local:
            return np.arange(problem.space.cells), np.full(problem.space.cells, len(units))
        regions = list(problem.region_cells.values())
        own: Any = [regions[unit] for unit in units] if policy.each == EACH_REGION else [units]
        if policy.radius:
            around = problem.memo.lasting(
                f"within {policy.radius}", lambda: Neighbourhoods(problem.space, policy.radius)
            )
            rings = ([around.of(cell) for cell in cells] for cells in own)
            own = (
                [np.unique(np.concatenate(each)) for each in rings]
                if policy.each == EACH_REGION
                else next(rings)
            )
            if len(own) == 1:
                return own[0], np.ones(len(own[0]), int)
        return np.unique(np.concatenate(own), return_counts=True)

    def _worked_until(self, time: float, stepper: Stepper) -> float:
        """Return the time up to which its capacity may be used now. On a frame, that is now."""
        if not self._keeps_steps:
            return (
                math.floor(time / self._shift + 0.5 + 1e-9) * self._shift
                if not stepper.discrete
                else time
            )
        frames = time / (self._problem.timing.save_every or math.inf)
        return time if abs(frames - round(frames)) < 1e-9 else time + stepper.half_step

    def pause(self, stepper: Stepper) -> tuple[float, bool]:
        """Return when it must look next, and whether the nearest end of a step will do."""
        time = self._delayed[0].time if self._delayed else math.inf
        if self._keeps_steps:
            return (stepper.time if self._backlog or self.policy.each else time), True
        if self._backlog and not stepper.discrete:
            time = min(time, self._worked_until(stepper.time, stepper) + self._shift / 2)
        return time, False

    def look(self, moment: Moment, stepper: Stepper) -> bool:
        """Take in the sensor's signals, and return whether there were any or something is due."""
        signals = self.sensor.signals(moment, stepper)
        for signal in signals:
            self._delay(signal._replace(time=signal.time + self.policy.delay))
        if moment.time >= self.policy.end:
            return bool(self._delayed or self._backlog or self._is_on or self._cover.any())
        until = self._worked_until(moment.time, stepper)
        is_due = self._is_due(moment.time, stepper) or self._backlog.has_time(until)
        return is_due or (bool(signals) and not self._keeps_steps)

    def _delay(self, signal: Signal) -> None:
        """Signals that are due at one time keep the order in which they came."""
        bisect.insort(self._delayed, signal, key=lambda each: each.time)

    def _is_due(self, time: float, stepper: Stepper) -> bool:
        slack = stepper.half_step if self._keeps_steps else 0.0
        return bool(self._delayed) and self._delayed[0].time <= time + slack

    def act(self, stepper: Stepper, effects: Effects) -> None:
        policy, time = self.policy, stepper.time
        effects.of_the_whole |= not policy.is_local
        while time < policy.end and self._is_due(time, stepper):
            signal = self._delayed.pop(0)
            if policy.is_local:
                self._switch_locally(signal, time)
            else:
                self._is_on = signal.on
                effects.switches.append(Switch(time, policy.entry, signal.on))
            if signal.on and policy.gives_orders:
                self._backlog.add(signal.time, signal.units)
        moved = self._backlog.work(stepper, min(self._worked_until(time, stepper), policy.end))
        for each in moved if policy.is_local else ():
            self._touched |= np.ravel(each.density) > 0
        effects.moved += moved
        if time >= policy.end:
            self._finish(time, effects)

    def _finish(self, time: float, effects: Effects) -> None:
        """Nothing is in force after its end, and nothing more is done."""
        effects.switches += [Switch(time, self.policy.entry, False)] if self._is_on else []
        self._tally |= {"time_on": self._time_on(time), "at": time}
        self._delayed, self._is_on, self._cover[:] = [], False, 0
        self._backlog.drop()

    def _switch_locally(self, signal: Signal, time: float) -> None:
        policy, tally = self.policy, self._tally
        if signal.on:
            tally["starts"] += len(signal.units)
            tally["first_start"] = time if tally["first_start"] is None else tally["first_start"]
        if policy.after and not policy.changes:
            return
        tally["time_on"], tally["at"] = self._time_on(time), time
        cells, repeats = self._reach(signal.units)
        self._cover[cells] += repeats if signal.on else -repeats
        self._touched[cells] |= signal.on
        if signal.on and policy.duration < math.inf:
            self._delay(Signal(signal.time + policy.duration, False, signal.units))

    def _time_on(self, time: float) -> float:
        """Return for how long it has acted in the average cell."""
        share = self._problem.space.average(self.acting) if self._cover.any() else 0.0
        return float(self._tally["time_on"] + (time - self._tally["at"]) * share)

    def news(self, time: float) -> Array:
        """Return a row (time, entry, cell, kind) for what has changed since the last call."""
        now = self._cover > 0
        kinds = {
            IN_FORCE: now & ~self._shown,
            LIFTED: self._shown & ~now,
            TOUCHED: self._touched & ~now,
        }
        self._shown, self._touched = now, np.zeros(len(now), bool)
        cells = [np.flatnonzero(each) for each in kinds.values()]
        columns = (
            time,
            self.policy.entry,
            np.concatenate(cells),
            np.repeat(list(kinds), list(map(len, cells))),
        )
        return np.column_stack(np.broadcast_arrays(*columns)).astype(float)

    def memory(self, time: float) -> dict[str, Any]:
        memory = self.sensor.memory() | (
            {"delayed": list(map(list, self._delayed))} if self._delayed else {}
        )
        memory |= {"backlog": self._backlog.memory()} if self.policy.gives_orders else {}
        if self.policy.is_local:
            memory |= {
                "cover": packed(self._cover),
                "tally": dict(self._tally),
                "time_on": self._time_on(time),
            }
        return memory

    def recall(self, memory: Mapping[str, Any]) -> None:
        self.sensor.recall(memory)
        self._delayed = [Signal(*each) for each in memory.get("delayed", ())]
        if self.policy.gives_orders:
            self._backlog.recall(memory["backlog"])
        if self.policy.is_local:
            self._cover, self._tally = unpacked(memory["cover"]), dict(memory["tally"])
            self._shown = self._cover > 0
