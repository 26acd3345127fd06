"""What "draft", "normal" and "fine" stand for."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Accuracy:
    name: str
    steepness: tuple[float, float]
    """k dx at order 8, in one and in two dimensions."""
    e_foldings: tuple[float, float]
    """The length of a run that is left to choose its own, in one and in two dimensions."""
    step: tuple[float, float]
    """The fastest rate that matters times the explicit step, in one and in two dimensions."""
    split_step: float
    """The growth rate times the step of the split method, which is only of second order."""
    tolerance: float
    """The relative tolerance of SciPy's methods on a grid; well mixed, it is 10,000 times less."""
    approach: float
    """A chosen run is made longer if its front's approach leaves more than this share in doubt."""
    leap: float
    """With individuals on a grid, the share by which a count may change in one leap."""


ACCURACY = {
    each.name: each
    for each in (
        Accuracy("draft", (0.9, 1.1), (80, 40), (0.8, 1.0), 0.25, 1e-5, 1e-2, 0.2),
        Accuracy("normal", (0.5, 0.89), (200, 60), (0.42, 0.72), 0.1, 1e-7, 1.5e-4, 0.1),
        Accuracy("fine", (0.35, 0.5), (900, 120), (0.2, 0.3), 0.02, 1e-9, 2e-5, 0.025),
    )
}
ORDER_SHARE = {2: 0.12, 4: 0.55, 6: 0.82, 8: 1.0, 12: 1.37, 16: 1.5}
"""The spacing that each order needs, as a share of order 8's."""
