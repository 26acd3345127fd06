"""Adding up flows during a run, so that a count does not depend on which frames are kept."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sirwave.base.numbers import Array
from sirwave.solver.observers.observer import Moment, Observer
from sirwave.solver.steppers.stepper import Stepper

_PARABOLA = np.array([[1.0, 0, 0], [-3, 4, -1], [2, -4, 2]])
"""From the values at the start, the middle and the end of a step to the powers of its share."""


class Tallies(Observer):
    """At each of some times, it notes the integral of `of_rates` since t = 0, plus `of_state`."""

    def __init__(
        self,
        times: Array,
        of_rates: Callable[[float, Array], Array],
        of_state: Callable[[Array], Array],
    ) -> None:
        self._times, self._of_rates, self._of_state = times, of_rates, of_state
        self._unfold: Callable[[Array], Array] = lambda field: field
        self._step: tuple[float, float, Array] | None = None
        self._levels: dict[float, Array] = {}
        self._total: Array = np.zeros(())
        self.values: list[Array] = []

    def begin(self, unfold: Callable[[Array], Array]) -> None:
        self._unfold = unfold

    def _whole(self, fields: Array) -> Array:
        return np.array([self._unfold(each) for each in fields])

    def _due(self, time: float) -> list[float]:
        return self._times[len(self.values) : np.searchsorted(self._times, time, "right")].tolist()

    def cut_short(self, moment: Moment, stepper: Stepper) -> Moment:
        """A policy may yet undo a part of the step, so nothing is added here."""
        since, length, segment = moment.since, moment.time - moment.since, stepper.segment

        def rates(share: float, state: Array) -> Array:
            time = segment.inside(since + share * length)
            return self._of_rates(time, self._whole(segment.dynamics.flow_rates(time, state)))

        first = rates(0, moment.before)
        if stepper.discrete:
            self._step = since, length, first[None]
        else:
            three = [
                first,
                rates(0.5, stepper.state_at(since + length / 2)),
                rates(1, moment.state),
            ]
            self._step = since, length, np.tensordot(_PARABOLA, three, 1)
        self._levels = {
            time: self._of_state(self._whole(stepper.state_at(time)))
            for time in self._due(moment.time)
            if time < moment.time and self._of_state(self._whole(moment.state)).any()
        }
        return moment

    def _since_the_step_began(self, time: float) -> Array:
        if self._step is None:
            return np.zeros(())
        since, length, factors = self._step
        powers = np.arange(1, len(factors) + 1)
        return length * np.tensordot(((time - since) / length) ** powers / powers, factors, 1)

    def see(self, moment: Moment) -> None:
        for time in self._due(moment.time):
            level = self._levels.get(time)
            level = self._of_state(self._whole(moment.state)) if level is None else level
            self.values.append(self._total + self._since_the_step_began(time) + level)
        self._total, self._step = self._total + self._since_the_step_began(moment.time), None
