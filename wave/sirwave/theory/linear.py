"""What a few infected do in an otherwise untouched population.

R0 is the spectral radius of the next-generation matrix F V^-1, where F holds the new infections
and V all other changes of the infected compartments. A front of shape exp(-k x) grows at the
largest eigenvalue of F - V + k^2 D; the linear spreading speed is the least growth / k.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirwave.base.numbers import Array, Value, minimum
from sirwave.model.kinetics import Kinetics

_ROUND_OFF = 1e-12


def leading_eigenvalue(matrix: Array) -> Value:
    """Return the largest real part of the eigenvalues; matrices lie along the first two axes."""
    if len(matrix) == 1:
        return matrix[0, 0]
    return np.linalg.eigvals(np.moveaxis(matrix, (0, 1), (-2, -1))).real.max(axis=-1)


def infected_jacobians(kinetics: Kinetics, state: Sequence[Value] | Array) -> tuple[Array, Array]:
    """Return F and V at `state` with its infected taken out. The state may hold fields."""
    model = kinetics.model
    rows = model.infected_rows
    free = [0.0 if row in rows else value for row, value in enumerate(state)]
    slopes = kinetics.rate_slopes(free, rows)
    new = np.array([model.infects(flow) for flow in model.flows])
    signs = model.stoichiometry[rows]
    # V is summed by itself: taken as a difference, it would drown beside a much larger F.
    gains, others = (np.einsum("cf,f...->c...", signs * kind, slopes) for kind in (new, ~new))
    return gains, -others


def growth_at(kinetics: Kinetics, state: Sequence[Value] | Array) -> Value:
    """Return the rate at which a few infected would grow."""
    gains, losses = infected_jacobians(kinetics, state)
    return leading_eigenvalue(np.nan_to_num(gains - losses))


@dataclass(frozen=True)
class Spreading:
    speed: float
    decay: float
    """k: the leading edge falls off as exp(-k x)."""


class Invasion:
    """An infection about to enter a uniform population."""

    def __init__(self, kinetics: Kinetics, state: Array, diffusivity: Array, size: float) -> None:
        self.kinetics = kinetics
        self.model = kinetics.model
        self.state = np.array(state, dtype=float)
        self.state[self.model.infected_rows] = 0
        self.diffusivity = diffusivity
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
        if not self.linear or self.gains.min() < 0 or leading_eigenvalue(-self.losses) >= 0:
            return None
        if self.growth_rate == 0:
            return 1.0
        return float(np.abs(np.linalg.eigvals(self.gains @ np.linalg.inv(self.losses))).max())

    def at(self, state: Array) -> Invasion:
        """Return the theory of another population with the same parameters."""
        return Invasion(self.kinetics, state, self.diffusivity, self.size)

    @cached_property
    def spreading(self) -> Spreading | None:
        return self.spreading_with(lambda k: k * k)

    def spreading_with(self, laplacian: Callable[[float], float]) -> Spreading | None:
        """Return the linear front when the Laplacian multiplies exp(-k x) by `laplacian(k)`."""
        diffusivity = self.diffusivity[self.model.infected_rows]
        if not self.grows or not diffusivity.max() > 0:
            return None
        unit = math.sqrt((self.growth_rate or 0) / diffusivity.max())

        def speed(log_k: float) -> float:
            k = unit * math.exp(log_k)
            growth = leading_eigenvalue(self.matrix + laplacian(k) * np.diag(diffusivity))
            return float(growth) / k

        # The first minimum: a stencil's symbol can turn down again far beyond it.
        log_k = -8.0
        while log_k < 12 and speed(log_k + 0.25) < speed(log_k):
            log_k += 0.25
        best = minimum(speed, log_k - 0.25, log_k + 0.25)
        return Spreading(speed(best), unit * math.exp(best)) if log_k < 12 else None
