"""What a run hands on, and what it needs to go on from there."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sirwave.base.numbers import Array
from sirwave.problem.policy import Switch

LIFTED, IN_FORCE, TOUCHED = range(3)
"""What a local policy has done in a cell: ended, started, or acted and is no longer in force."""


@dataclass(frozen=True)
class StepMemory:
    length: float
    """The length of the next step."""
    box: tuple[int, int, int, int]
    largest: list[float]


@dataclass(frozen=True)
class RestMemory:
    highest: float = 0.0
    time: float | None = None
    """The time of the last look at whether the run has come to rest."""
    means: list[float] = field(default_factory=list)
    embers: float = 0.0


@dataclass(frozen=True)
class Counted:
    """What a run of individuals has seen so far, between its frames too."""

    events: list[float]
    """For each flow."""
    peak: tuple[float, float] | None
    """Well mixed, the time and the value of the epidemic curve's highest point."""


@dataclass
class Checkpoint:
    stepper: StepMemory | None = None
    rest: RestMemory | None = None
    counted: Counted | None = None
    switches: list[Switch] = field(default_factory=list)
    moved: dict[int, float] | None = None
    """What each intervention has moved, as a domain mean. Format versions 1 and 2 have None."""
    policies: dict[int, dict[str, Any]] = field(default_factory=dict)
    """What each policy remembers besides its switches."""


@dataclass
class Frame:
    time: float
    state: Array
    """Valid only until the next frame is asked for."""
    history: Array = field(default_factory=lambda: np.empty(0))
    """One row (time, mean of each compartment) per step since the last frame."""
    arrivals: Array = field(default_factory=lambda: np.empty((2, 0)))
    """The flat indices and the times (two rows) of the cells reached since the last frame."""
    regions: Array | None = None
    """One row (time, each region's epidemic curve) per step since the last frame."""
    spared: Array | None = None
    """The density of susceptibles that has been moved since t = 0, if that has changed."""
    courses: Array | None = None
    """Among places, three rows: each one's new cases so far, its peak, and the time of that."""
    acting: Array | None = None
    """One row (this frame's time, entry, cell, kind) for what local policies did since the last."""
    checkpoint: Checkpoint | None = None
    """What, besides the state, is needed to go on from here."""
    rounded: bool = field(default=False, kw_only=True)
    """Whether its state was read back in single precision, so that no run can go on from it."""
    ending: str | None = None
    """On the last frame: "end", "stop_when", "rest", or "unsettled" if the run was given up."""
