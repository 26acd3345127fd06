"""Interventions that start and end with the state."""

from __future__ import annotations

from collections.abc import Sequence

from sirwave.base import limits
from sirwave.base.errors import RunError
from sirwave.base.numbers import Array
from sirwave.problem.problem import Problem
from sirwave.problem.schedule import Switch, Trigger
from sirwave.solver.frame import Frame
from sirwave.solver.observers.conditions import Condition
from sirwave.solver.observers.observer import Moment, Observer
from sirwave.solver.observers.watch import Watch
from sirwave.solver.steppers.stepper import Stepper

_IN_A_ROW, _INSTANT = 12, 0.02
"""So many switches within this share of the model's fastest time scale will never end."""


class Triggers(Observer):
    def __init__(self, problem: Problem, earlier: Sequence[Switch]) -> None:
        self._problem, self.switches = problem, list(earlier)
        self._conditions = {
            trigger.entry: [
                Condition(problem, each) if each else None for each in (trigger.when, trigger.until)
            ]
            for trigger in problem.schedule.triggers
        }
        conditions = (each for t in problem.schedule.triggers for each in (t.when, t.until))
        self._watch = Watch(problem, [*filter(None, conditions)])
        self._on = {switch.entry: switch.on for switch in earlier}

    def _is_due(self, trigger: Trigger, time: float, means: Array) -> bool:
        when, until = self._conditions[trigger.entry]
        over = time >= trigger.end or (until is not None and until(time, means))
        if self._on.get(trigger.entry):
            return over
        if when is None:
            return time == trigger.start and not over and trigger.entry not in self._on
        return time >= trigger.start and not over and when(time, means)

    def _due(self, time: float, means: Array) -> list[Trigger]:
        return [each for each in self._problem.schedule.triggers if self._is_due(each, time, means)]

    def cut_short(self, moment: Moment, stepper: Stepper) -> Moment:
        def any_due(time: float, means: Array) -> bool:
            return bool(self._due(time, means))

        return self._watch.first(any_due, False, moment, stepper) or moment

    def restart(self) -> None:
        self._watch.restart()

    def switch(self, moment: Moment) -> list[Switch]:
        """Switch those that are due, and return how."""
        due = self._due(moment.time, moment.means)
        for trigger in due:
            self._on[trigger.entry] = on = not self._on.get(trigger.entry)
            self.switches.append(Switch(moment.time, trigger.entry, on))
            self._refuse_endless(trigger, moment.time)
        return self.switches[len(self.switches) - len(due) :]

    def _refuse_endless(self, trigger: Trigger, time: float) -> None:
        own = [switch.time for switch in self.switches if switch.entry == trigger.entry]
        lately = time - own[-_IN_A_ROW] if len(own) >= _IN_A_ROW else None
        rate = self._problem.magnitudes.fastest_flow or 1 / self._problem.horizon.expected
        if (lately is not None and lately * rate < _INSTANT) or len(own) > limits.SWITCHES:
            raise RunError(
                f"Intervention #{trigger.entry + 1} would switch on and off without end: it has "
                f"done so {len(own):,} times by t = {time:.6g}, as each switch brings on the next. "
                'Leave a gap between when and until, as in "I > 0.05" and "I < 0.01". To hold a '
                'level, write that into the rate: beta = "0.1 if I > 0.05 else 0.5".'
            )

    def add_to(self, frame: Frame) -> None:
        if frame.checkpoint:
            frame.checkpoint.switches = [each for each in self.switches if each.time <= frame.time]
