"""The plain numbers that a solver sizes its steps and its tolerances by.

They are all that a solver learns of the theory. `TypicalPlace` works them out.
"""

from __future__ import annotations

from dataclasses import dataclass

from sirwave.base.numbers import Array


@dataclass(frozen=True)
class Magnitudes:
    """What "small" is judged against."""

    size: float
    """A typical density of all compartments together."""
    host_density: float
    """The typical density of the hosts alone, with no vectors and no reservoir."""
    seed: float
    """The highest density of infected at the start."""
    fastest_flow: float
    """The largest rate per head that any flow reaches."""
    uniform: bool
    """Whether, away from the seed, every place is like every other at the start."""
    frontless: bool
    """Whether the infection is everywhere from the start."""


@dataclass(frozen=True, eq=False)
class Pace:
    """How fast things change. Each rate is 0 where there is no such change."""

    rate: float
    """E-foldings per unit time: of growth if there is any, else of decay."""
    growth: float
    """The rate at which a few infected grow at the start."""
    edge_rise: float
    """The rate at which the infected rise at a fixed place, as the edge of a front passes it."""
    decay_time: float
    """The time in which the infected fall by a factor of e after the peak."""
    linear: bool
    """Whether a few infected grow or decay in proportion to their number."""
    peak_share: float | None
    """The share of the hosts that are infected at the peak; None if there is no epidemic."""
    ahead: Array
    """The state that the fastest front meets."""
