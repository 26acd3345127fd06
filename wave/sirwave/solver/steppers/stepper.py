"""What every time-stepping method offers to the driver."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NoReturn

import numpy as np

from sirwave.base.errors import RunError
from sirwave.base.numbers import Array
from sirwave.problem.equations import Stepping
from sirwave.problem.moves import Moved, Order
from sirwave.problem.problem import Problem
from sirwave.problem.schedule import Schedule
from sirwave.solver.frame import Counted, StepMemory
from sirwave.space.space import cell_of
from sirwave.space.stencil import USUAL_ORDER
from sirwave.terms.dynamics import Dynamics

_DRAIN_SHARE = 1e-3
"""A flow takes the last of its source over this share of the model's shortest time scale."""
_RUNAWAY = 1e50
_MODEST = 1e3
"""A run that fails with no value above this many times the population has not blown up."""


@dataclass(frozen=True)
class Segment:
    """A stretch of time with no switch in it."""

    dynamics: Dynamics
    start: float
    end: float

    def derivative(self, time: float, state: Array) -> Array:
        return self.dynamics.derivative(self.inside(time) if self.dynamics.timed else time, state)

    def inside(self, time: Any) -> Any:
        return just_inside(time, self.start, self.end)


def just_inside(time: Any, start: float, end: float) -> Any:
    """Keep a time just off a period's ends, where a parameter may already have its next value."""
    margin = 1e-13 * max(abs(start), np.max(time))
    return np.minimum(np.maximum(time, start + margin), end - margin)


class Stepper(ABC):
    """One method. Its class says what it can do, so that no one else needs to know its name."""

    copies: ClassVar[int]
    """How many copies of the state it holds."""
    default_order, highest_order = USUAL_ORDER, 16
    compiled = False
    """Whether it runs compiled, and so gains from threads and from mirroring."""
    interpolates = False
    """Whether `state_at` is cheap and as accurate as a step, so that steps may pass over frames."""
    discrete = False
    """Whether nothing happens between two steps."""
    halts_at_conditions = False
    """Whether its steps end by themselves where one of the problem's conditions changes."""

    @classmethod
    @abstractmethod
    def describe(cls, problem: Problem) -> str: ...

    @classmethod
    @abstractmethod
    def step_error(cls, problem: Problem, e_foldings: float) -> float:
        """Return its relative error in a pulled front's speed, if the edge grows so much a step."""

    @classmethod
    def knows_its_error(cls, problem: Problem) -> bool:
        """Whether `step_error` holds for this problem's pulled front."""
        return True

    @classmethod
    def longest_step(cls, problem: Problem) -> float:
        return problem.method.dt or math.inf

    @classmethod
    def depends_on_end(cls, problem: Problem) -> bool:
        """Whether it drops values that a later end time would have made it keep."""
        return False

    @classmethod
    def stepping(cls, problem: Problem) -> Stepping:
        rate = problem.magnitudes.fastest_flow or 10 / (problem.horizon.expected or 1)
        return Stepping(problem.method.order, _DRAIN_SHARE / rate)

    @classmethod
    def start_state(cls, problem: Problem) -> Array:
        """Return the state at t = 0, before the outbreaks and moves of that instant."""
        return problem.start.state()

    def __init__(self, problem: Problem, time: float, state: Array, threads: int) -> None:
        self.problem = problem
        self.time = time
        self.state = state
        self.previous = state
        """The state before the last step."""
        self.region: tuple[slice, ...] = (slice(None),) * len(problem.space.axes)
        """The part of the grid that the last step may have changed."""
        self.passed: Array | None = None
        """If its last step was made of shorter ones, a row (time, means) for each but the last."""
        self.events: list[list[float]] = []
        """The time, cell, flow and count of the last step's events that policies watch."""
        self.half_step = 0.0
        """For individuals, half of the last of their own steps."""
        self.segment: Segment
        """The segment of the last `start`."""
        self.ceiling = _RUNAWAY * problem.magnitudes.size

    @abstractmethod
    def start(self, segment: Segment, memory: StepMemory | None = None) -> None:
        """Begin afresh from `state`, which the caller may have changed."""

    @abstractmethod
    def step(self, target: float) -> None:
        """Take one step, which ends at `target` or before it."""

    @abstractmethod
    def state_at(self, time: float) -> Array:
        """Return the state at a time within the last step."""

    def go_back(self, time: float, state: Array) -> None:
        """Undo the part of the last step that came after a moment. `start` must follow."""
        self.time, self.state = time, state

    def jump(self, schedule: Schedule) -> list[Moved]:
        """Carry out the outbreaks and moves that are due now."""
        return schedule.jump(self.time, self.problem.model, self.problem.coefficients, self.state)

    def carry_out(self, order: Order) -> tuple[list[Moved], float]:
        """Return who was moved, and the amount that was reached. `refresh` must follow."""
        model, space = self.problem.model, self.problem.space
        reached = float(order.wanted(model, space, self.state).sum())
        return order.carry_out(model, space, self.state), reached

    def halt_near(self, time: float) -> None:  # noqa: B027
        """If a step is made of shorter ones, stop at the end of that which is nearest to a time."""

    def refresh(self, segment: Segment) -> None:
        """Go on after a local policy has acted."""
        self.start(segment)

    def counted(self, time: float) -> Counted | None:
        return None

    def recall(self, counted: Counted) -> None:  # noqa: B027
        """Go on counting from an earlier run."""

    def memory(self) -> StepMemory | None:
        return None

    def means(self) -> Array:
        return self.problem.space.means(self.state)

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
        if abs(value) < _MODEST * self.problem.magnitudes.size:
            raise RunError(
                f"The solver cannot get past t = {self.time:.6g}: a rate jumps back and forth "
                "there, or has no finite value. Check the rates for a division by almost zero, "
                "and write a sudden switch as a steep tanh."
            )
        place = f"{self.problem.space.describe_place(tuple(cell))}, " if cell else ""
        fate = f"reached {value:.3g}" if np.isfinite(value) else "is no longer a finite number"
        raise RunError(
            f"The model blew up: {self.problem.model.compartments[row]} {fate} at {place}"
            f"t = {self.time:.6g}. Check the rates for unbounded growth or an undefined value."
        )
