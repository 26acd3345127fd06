"""The kernel of a contact or of jumps, from its coefficients."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirwave.base.errors import InputError
from sirwave.model.evaluate import evaluate
from sirwave.model.expression import Expr, name, number, parse
from sirwave.space.kernels.averaging import Averaging
from sirwave.space.kernels.kernel import Exponential, Gaussian, Kernel
from sirwave.space.kernels.tabulated import Tabulated
from sirwave.space.kernels.weights import excess_on_grid
from sirwave.terms.coefficients import Coefficients, in_space
from sirwave.theory.dispersion import Dispersion

KERNELS = {
    "gaussian": "exp(-d^2 / (2 * scale^2))",
    "exponential": "exp(-d / scale)",
    "power": "(1 + d / scale)^-shape",
}
_CLOSED_FORMS = {"gaussian": Gaussian, "exponential": Exponential}
_DISTANCE = "#d"


def kernel_definition(key: str, formula: Expr, given: list[str]) -> Expr:
    """Write a kernel's formula with the names that its table `key` defines, such as its scale."""
    own = {word: name(f"{key}.{word}") for word in given}
    return formula.substitute(own | {"d": name(_DISTANCE)})


@dataclass(frozen=True, eq=False)
class Dispersal:
    key: str
    """Its table, such as "contact" or "jumps.I"."""
    coefficients: Coefficients
    times: tuple[float, ...]
    decay: float
    """The k of the leading edge, which decides how much of the tail is needed."""

    @property
    def formula(self) -> Expr:
        return self.coefficients.meanings[f"{self.key}.kernel"]

    @property
    def values(self) -> list[Expr]:
        """The parts of its formula that do not depend on the distance."""
        found: dict[Expr, Expr] = {}
        self.formula.map_parts(lambda e: _DISTANCE not in e.names, lambda e: found.setdefault(e, e))
        return list(found)

    @cached_property
    def kernel(self) -> Kernel:
        if in_space(self.formula):
            raise InputError(
                f"{self.key}.kernel must be the same everywhere, but an intervention with where "
                "changes a parameter of it. Change beta or the rate of jumps there instead."
            )
        # Places have no axes, and lie in a plane.
        now, dimensions = {"t": float(np.mean(self.times))}, len(self.coefficients.space.axes) or 2
        scale = self.coefficients.meanings.get(f"{self.key}.scale")
        if scale is not None:
            size, written = float(evaluate(scale, now)), self.coefficients.definitions
            for word, formula in KERNELS.items():
                named = kernel_definition(self.key, parse(formula), ["scale", "shape"])
                if named == written[f"{self.key}.kernel"] and (word in _CLOSED_FORMS or not size):
                    return (_CLOSED_FORMS[word] if size else Gaussian)(size, dimensions)
        try:
            return _tabulated(self.formula.substitute({"t": number(now["t"])}), dimensions)
        except InputError as error:
            when = f" at t = {now['t']:g}" if "t" in self.formula.names else ""
            raise InputError(f"{self.key}.kernel{when} {error}") from error

    @property
    def tail_decay(self) -> float:
        """Where the medium varies, some fronts are steeper than the typical one."""
        steepest = self.kernel.steepest
        return min(1.2 * self.decay, (self.decay + steepest) / 2) if steepest else 0.0

    @cached_property
    def averaging(self) -> Averaging:
        return Averaging(self.kernel, self.coefficients.grid, self.tail_decay)

    def dispersion(self, row: int | None, rate: float) -> Dispersion:
        kernel = self.kernel
        variance = kernel.variance if kernel.steepest else kernel.length**2
        return Dispersion(
            row,
            lambda k: rate * kernel.excess(float(np.linalg.norm(k))),
            lambda k, dx, _: rate * excess_on_grid(kernel, k, dx),
            rate * variance / 2,
            np.zeros(kernel.dimensions),
            kernel,
            rate,
        )


@functools.lru_cache(maxsize=16)
def _tabulated(formula: Expr, dimensions: int) -> Tabulated:
    return Tabulated(lambda d: np.asarray(evaluate(formula, {_DISTANCE: d})), dimensions)
