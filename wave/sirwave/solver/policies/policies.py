"""All policies of a run, as the driver sees them."""

from __future__ import annotations

import math

import numpy as np

from sirwave.base.numbers import Array
from sirwave.problem.policy import acting_key
from sirwave.problem.problem import Problem
from sirwave.solver.frame import Checkpoint, Frame
from sirwave.solver.observers.observer import Moment, Observer
from sirwave.solver.policies.control import Control, Effects
from sirwave.solver.steppers.stepper import Stepper


class Policies(Observer):
    def __init__(self, problem: Problem, earlier: Checkpoint) -> None:
        self.switches = list(earlier.switches)
        self._controls = [
            Control(problem, each, self.switches) for each in problem.schedule.policies
        ]
        for control in self._controls:
            if (memory := earlier.policies.get(control.policy.entry)) is not None:
                control.recall(memory)
        self._local = [each for each in self._controls if each.policy.is_local]

    @property
    def acting(self) -> dict[str, Array]:
        """The input fields that say where the changes of the local policies are in force."""
        return {
            acting_key(each.policy.entry): each.acting
            for each in self._local
            if each.policy.changes
        }

    @property
    def have_orders_due(self) -> bool:
        return any(control.has_orders_due for control in self._controls)

    def pause(self, stepper: Stepper) -> float:
        """Return the time at which the next step must end, and ask for a halt near another."""
        pauses = [control.pause(stepper) for control in self._controls]
        stepper.halt_near(min((time for time, near in pauses if near), default=math.inf))
        return min((time for time, near in pauses if not near), default=math.inf)

    def cut_short(self, moment: Moment, stepper: Stepper) -> Moment:
        for control in self._controls:
            moment = control.sensor.cut_short(moment, stepper)
        return moment

    def restart(self) -> None:
        for control in self._controls:
            control.sensor.restart()

    def act(self, moment: Moment, stepper: Stepper) -> Effects | None:
        """Let those act that are due, if any is. The stepper then stands at that moment."""
        if not (due := [each for each in self._controls if each.look(moment, stepper)]):
            return None
        if moment.time < stepper.time:
            stepper.go_back(moment.time, moment.state)
        effects = Effects()
        for control in due:
            control.act(stepper, effects)
        self.switches += effects.switches
        return effects

    def add_to(self, frame: Frame) -> None:
        if self._local:
            frame.acting = np.concatenate([control.news(frame.time) for control in self._local])
        if frame.checkpoint:
            frame.checkpoint.switches = [each for each in self.switches if each.time <= frame.time]
            memories = {each.policy.entry: each.memory(frame.time) for each in self._controls}
            frame.checkpoint.policies = {entry: each for entry, each in memories.items() if each}
