"""What a few infected do in an otherwise untouched population.

R0 is the spectral radius of the next-generation matrix F V^-1, where F holds the new infections
and V all other changes of the infected compartments. A front of shape exp(-k x) grows at the
largest eigenvalue of F - V plus each movement's part, such as k^2 D. The linear spreading speed
is the least growth / k.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from sirwave.base.numbers import Array, minimum
from sirwave.model.expression import apply
from sirwave.model.kinetics import Kinetics
from sirwave.model.linearisation import (
    infected_jacobians,
    leading_eigenvalue,
    next_generation_radius,
)
from sirwave.theory.dispersion import Dispersion

_ROUND_OFF = 1e-12
_LOG_K, _LOG_STEP = (-8, 12), 0.25
"""Where ln k is looked for, in units of the k that the growth rate suggests."""
_NUDGE = 1e-3


@dataclass(frozen=True)
class Spreading:
    speed: float
    decay: float
    """k: the leading edge falls off as exp(-k x)."""
    settling: float
    """The rate at which the edge forgets its seed. With diffusion alone it is D k^2."""


class Invasion:
    """An infection about to enter a uniform population."""

    precision: ClassVar[float] = _ROUND_OFF

    def __init__(
        self, kinetics: Kinetics, state: Array, movements: Sequence[Dispersion], size: float
    ) -> None:
        self.kinetics = kinetics
        self.model = kinetics.model
        self.state = np.array(state, dtype=float)
        self.state[self.model.infected_rows] = 0
        self.processes = movements
        """All that there are. `movements` has those that act in this state."""
        here = (each.at(self.state) if each.at else each for each in movements)
        self.movements = [each for each in here if each.diffusivity or each.velocity.any()]
        self.size = size
        """A typical density, for models that have no susceptibles to take one from."""
        self.gains, self.losses = infected_jacobians(kinetics, self.state)
        self.matrix = self.gains - self.losses

    @cached_property
    def linear(self) -> bool:
        """Whether the rates have slopes at zero infection; one like I^0.8 has none."""
        rows = self.model.infected_rows
        near, nearer = (
            np.abs(self.kinetics.rate_slopes(self.state, rows, at)) for at in (1e-30, 1e-60)
        )
        return bool(np.all(nearer <= 1.01 * near))

    @cached_property
    def turnover(self) -> float:
        """The fastest rate at which the infected are made or lost."""
        return float(max(np.abs(self.gains).max(), np.abs(self.losses).max()))

    @cached_property
    def growth_rate(self) -> float | None:
        if not self.linear:
            return None
        growth = float(leading_eigenvalue(self.matrix))
        return growth if abs(growth) > _ROUND_OFF * self.turnover else 0.0

    @property
    def grows(self) -> bool:
        return (self.growth_rate or 0) > 0

    @cached_property
    def r0(self) -> float | None:
        """None if the infected never stop being so, or the model has no such number."""
        found = next_generation_radius(self.gains, self.losses) if self.linear else None
        return 1.0 if found is not None and self.growth_rate == 0 else found

    def with_kinetics(self, kinetics: Kinetics) -> Invasion:
        return Invasion(kinetics, self.state, self.processes, self.size)

    def at(self, state: Array) -> Invasion:
        """Return the theory of another population with the same parameters."""
        return Invasion(self.kinetics, state, self.processes, self.size)

    @cached_property
    def diffusivity(self) -> Array:
        """Per compartment, the diffusivity that its movement resembles."""
        diffusivity = np.zeros(len(self.state))
        for each in self.movements:
            if each.row is not None:
                diffusivity[each.row] += each.diffusivity
            elif each in self.carriers:
                diffusivity[self.model.infected_rows] += each.diffusivity * self.contact_rate
        return diffusivity

    @property
    def is_crowded(self) -> bool:
        return any(each.at for each in self.processes)

    def largest_diffusivity(self, states: Array) -> float:
        """Return the highest that crowding makes the infected's diffusivity in any state."""
        rows = self.model.infected_rows
        crowding = [each.at for each in self.processes if each.at and each.row in rows]
        return max((at(state).diffusivity for at in crowding for state in states.T), default=0.0)

    @cached_property
    def carriers(self) -> list[Dispersion]:
        """The processes that take the infection to other places."""
        rows = [*self.model.infected_rows, *([None] if self.model.infects_at_a_distance else [])]
        return [each for each in self.movements if each.row in rows]

    @property
    def kernel_length(self) -> float:
        return max((each.length for each in self.carriers), default=0.0)

    @property
    def steepest(self) -> float:
        """No leading edge falls off faster than a kernel's tail."""
        return min((each.steepest for each in self.carriers), default=math.inf)

    @property
    def accelerates(self) -> bool:
        """Whether a tail heavier than exponential leaves the front no finite speed."""
        return self.grows and not self.steepest

    @cached_property
    def by_contact(self) -> Array:
        """The part of the Jacobian that passes through near()."""
        at_home = self.model.with_averages(lambda node: apply("fixed", node))
        gains, losses = infected_jacobians(Kinetics(at_home, self.kinetics.values), self.state)
        return self.matrix - (gains - losses)

    @cached_property
    def contact_rate(self) -> float:
        """How much the growth rate rises with the share by which near() does."""
        raised = leading_eigenvalue(np.nan_to_num(self.matrix + _NUDGE * self.by_contact))
        rise = float(raised - leading_eigenvalue(np.nan_to_num(self.matrix))) / _NUDGE
        return rise if self.linear and rise > 0 else min(self.turnover, 1e6) or 1.0

    @cached_property
    def velocity(self) -> Array:
        """Per compartment and axis, the velocity at which it is carried along."""
        axes = len(self.movements[0].velocity) if self.movements else 1
        velocity = np.zeros((len(self.state), axes))
        for each in self.movements:
            velocity[each.row or 0] += each.velocity
        return velocity

    @property
    def drifts(self) -> bool:
        """Whether the infected are carried along, so that the speed depends on the direction."""
        return bool(self.velocity[self.model.infected_rows].any())

    @cached_property
    def downstream(self) -> Array:
        """The direction of the fastest drift of the infected; that of x if there is none."""
        fastest = max(self.velocity[self.model.infected_rows], key=np.linalg.norm)
        return fastest / np.linalg.norm(fastest) if self.drifts else np.eye(len(fastest))[-1]

    @cached_property
    def spreading(self) -> Spreading | None:
        return self.spreading_towards(self.downstream)

    @cached_property
    def upstream(self) -> Spreading | None:
        return self.spreading_towards(-self.downstream) if self.drifts else self.spreading

    def edge_matrix(self, k: Array, grid: tuple[float, int] | None = None) -> Array:
        """Return the Jacobian of the infected in a leading edge exp(-k . x)."""
        matrix, rows = self.matrix.copy(), self.model.infected_rows
        for each in self.carriers:
            added = each.on_grid(k, *grid) if grid else each.growth(k)
            if each.row is None:
                matrix += added * self.by_contact
            else:
                matrix[rows.index(each.row), rows.index(each.row)] += added
        return matrix

    def spreading_towards(
        self, direction: Array, grid: tuple[float, int] | None = None
    ) -> Spreading | None:
        """Return the linear front in a direction; with `grid`, on that spacing and at that order.

        Its speed is negative if a drift carries it backwards.
        """
        rows = self.model.infected_rows
        if not self.grows or not self.carriers or self.accelerates:
            return None
        rate, diffusivity = self.growth_rate or 0.0, self.diffusivity[rows].max()
        drift = np.abs(self.velocity[rows]).max()
        unit = math.sqrt(rate / diffusivity) if diffusivity else rate / drift
        unit = min(unit, 1 / self.kernel_length) if self.kernel_length else unit
        steepest = self.steepest * (1 - 1e-12)

        def growth(k: float) -> float:
            return float(leading_eigenvalue(self.edge_matrix(k * direction, grid)))

        def decay(log_k: float) -> float:
            """Bend k so that it comes ever closer to `steepest`, and never reaches it."""
            k = unit * math.exp(log_k)
            return k if steepest == math.inf else steepest * k / (steepest + k)

        def speed(log_k: float) -> float:
            return growth(k := decay(log_k)) / k

        # The first minimum: a stencil's symbol can turn down again far beyond it.
        tried = np.arange(*_LOG_K, _LOG_STEP)
        pairs = itertools.pairwise(map(speed, tried))
        found = next((x for x, (now, then) in zip(tried, pairs, strict=False) if then >= now), None)
        if found is None:
            return None
        # Where two compartments take turns to lead, the curve has a sharp bend to close in on.
        for reach in _LOG_STEP / np.array([1, 8, 64] if len(rows) > 1 else [1]):
            found = minimum(speed, found - reach, found + reach)
        k = decay(found)
        nudge = min(_NUDGE, (steepest / k - 1) / 10)
        bend = growth(k * (1 + nudge)) - 2 * growth(k) + growth(k * (1 - nudge))
        return Spreading(growth(k) / k, k, bend / (2 * nudge**2))
