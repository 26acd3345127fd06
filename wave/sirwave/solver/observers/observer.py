"""What the driver tells those who follow a run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from sirwave.base.numbers import Array
from sirwave.solver.frame import Frame
from sirwave.solver.steppers.stepper import Stepper


@dataclass(frozen=True)
class Moment:
    """The state after a step or a jump, with the one before it."""

    time: float
    state: Array
    means: Array
    since: float
    before: Array
    region: tuple[slice, ...]
    """The part of the grid in which the two may differ."""


class Observer:
    """Each method does nothing unless an observer has use for it."""

    def begin(self, unfold: Callable[[Array], Array]) -> None:
        """Learn how to make a field of the whole grid, as only one side of a mirror is solved."""

    def cut_short(self, moment: Moment, stepper: Stepper) -> Moment:
        """Return an earlier moment within the last step, if the run must stop there."""
        return moment

    def see(self, moment: Moment) -> None:
        """Take note of the start, a step or a jump."""

    def resume(self, moment: Moment) -> None:
        """Take note of the moment from which an earlier run goes on."""

    def restart(self) -> None:
        """Take note that the stepper begins afresh, perhaps under other terms."""

    def ending(self, moment: Moment, frame_is_due: bool) -> str | None:
        """Say why the run ends at this moment, if it does."""
        return None

    def add_to(self, frame: Frame) -> None:
        """Put into a frame what it has gathered since the last one."""

    def receive(self, frame: Frame) -> None:
        """Take a finished frame of the whole grid."""

    def close(self) -> None:
        """Finish, however the run has ended."""


class Progress(Observer):
    def __init__(self, report: Callable[[float], None]) -> None:
        self._report = report

    def see(self, moment: Moment) -> None:
        self._report(moment.time)


class Onlooker(Observer):
    def __init__(self, take: Callable[[Frame], None]) -> None:
        self._take = take

    def receive(self, frame: Frame) -> None:
        self._take(frame)
