"""What every time-stepping method offers to the driver."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from sirwave.base.errors import RunError
from sirwave.base.numbers import Array, Value
from sirwave.scenario.regime import Regime
from sirwave.scenario.setup import Setup
from sirwave.space.grid import cell_of

_RUNAWAY = 1e50
_MODEST = 1e3
"""A run that fails with no value above this many times the population has not blown up."""


@dataclass(frozen=True)
class Segment:
    """A stretch of time with no switch in it."""

    regime: Regime
    start: float
    end: float

    def inside(self, time: Value) -> Value:
        """Keep a time just off the ends, where a parameter may already have its next value."""
        margin = 1e-13 * max(abs(self.start), np.max(time))
        return np.minimum(np.maximum(time, self.start + margin), self.end - margin)


class Stepper(ABC):
    interpolates = False
    """Whether `state_at` is cheap and as accurate as a step, so that steps may pass over frames."""
    discrete = False
    """Whether nothing happens between two steps."""

    def __init__(self, setup: Setup, time: float, state: Array) -> None:
        self.setup = setup
        self.time = time
        self.state = state
        self.previous = state
        """The state before the last step."""
        self.region: tuple[slice, ...] = (slice(None),) * len(setup.grid.axes)
        """The part of the grid that the last step may have changed."""
        self.ceiling = _RUNAWAY * setup.size

    @abstractmethod
    def start(self, segment: Segment, memory: dict[str, Any] | None = None) -> None:
        """Begin afresh from `state`, which the caller may have changed."""

    @abstractmethod
    def step(self, target: float) -> None:
        """Take one step, which ends at `target` or before it."""

    @abstractmethod
    def state_at(self, time: float) -> Array:
        """Return the state at a time within the last step."""

    def memory(self) -> dict[str, Any]:
        return {}

    def means(self) -> Array:
        return self.setup.grid.means(self.state)

    def summit(self) -> float | None:
        """Return the time within the last step at which the epidemic curve peaked, if known."""
        return None

    def close(self) -> None:  # noqa: B027
        """Give back threads."""

    def blow_up(self, state: Array) -> NoReturn:
        """Stop the run, naming the value that is worst off."""
        state = state.reshape(self.state.shape)
        row, *cell = cell_of(
            np.where(np.isfinite(state), np.abs(state), np.inf).argmax(), state.shape
        )
        value = state[row][tuple(cell)]
        if abs(value) < _MODEST * self.setup.size:
            raise RunError(
                f"The solver cannot get past t = {self.time:.6g}: a rate jumps back and forth "
                "there, or has no finite value. Check the rates for a division by almost zero, "
                "and write a sudden switch as a steep tanh."
            )
        place = f"{self.setup.grid.describe_place(tuple(cell))}, " if cell else ""
        fate = f"reached {value:.3g}" if np.isfinite(value) else "is no longer a finite number"
        raise RunError(
            f"The model blew up: {self.setup.model.compartments[row]} {fate} at {place}"
            f"t = {self.time:.6g}. Check the rates for unbounded growth or an undefined value."
        )
