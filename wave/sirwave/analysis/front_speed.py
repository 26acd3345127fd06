"""The speed that theory gives a front, whether it is pulled or pushed."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from sirwave.base.errors import SirwaveError
from sirwave.base.numbers import Array
from sirwave.theory.r0_and_speed import Invasion
from sirwave.theory.scales import scales_of


@dataclass(frozen=True)
class PredictedFront:
    speed: float
    decay: float
    kind: Literal["pulled", "pushed", "unknown"]
    """With "unknown", the speed is the linear one, and the front may be faster."""


def predicted_front(
    invasion: Invasion, direction: Array, *, may_be_pushed: bool = False
) -> PredictedFront | None:
    """The wave's own equations are solved only if something suggests that it is pushed."""
    linear = invasion.spreading_towards(direction)
    if not may_be_pushed and scales_of(invasion).pulled:
        return PredictedFront(linear.speed, linear.decay, "pulled") if linear else None
    from sirwave.theory.profile.wave import wave_profile

    with suppress(SirwaveError):
        wave = wave_profile(invasion, direction=direction)
        return PredictedFront(wave.speed, wave.decay, "pushed" if wave.pushed else "pulled")
    return PredictedFront(linear.speed, linear.decay, "unknown") if linear else None
