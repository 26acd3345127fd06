"""What `check` says of the wave, and why a run's front may differ from that."""

from __future__ import annotations

from dataclasses import dataclass, field

from sirwave.analysis.front_speed import PredictedFront, predicted_front
from sirwave.analysis.landscape.repeating import RepeatingMedium, repeating_medium
from sirwave.analysis.predictions import accelerates
from sirwave.analysis.wave.notes import ACCELERATES, PUSHED
from sirwave.base.numbers import Array
from sirwave.base.report import ONLY_IF_ANY
from sirwave.problem.problem import Problem
from sirwave.theory.final_size import wave_final_fraction


@dataclass(frozen=True)
class WaveTheory:
    speed_theory: float
    decay_rate: float
    s_end_theory: float | None
    front: str | None = field(metadata=ONLY_IF_ANY)
    """"pushed", if the speed is not the linear one."""
    period: float | None = field(metadata=ONLY_IF_ANY)
    """The period of the medium, if it repeats."""


@dataclass(frozen=True)
class DriftingWaveTheory(WaveTheory):
    speed_upstream_theory: float | None


def wave_theory(problem: Problem) -> tuple[WaveTheory | None, list[str]]:
    if not problem.space.spatial:
        return None, []
    ahead, medium = problem.typical.ahead, repeating_medium(problem)
    if (front := _front(problem, medium, ahead.downstream)) is None:
        return None, [ACCELERATES] if accelerates(problem) else []
    wave = WaveTheory(
        speed_theory=front.speed,
        decay_rate=front.decay,
        s_end_theory=None if medium else wave_final_fraction(ahead),
        front="pushed" if front.kind == "pushed" else None,
        period=medium.period if medium else None,
    )
    if ahead.drifts:
        back = _front(problem, medium, -ahead.downstream)
        upstream = back.speed if back and back.speed > 0 else None
        wave = DriftingWaveTheory(**vars(wave), speed_upstream_theory=upstream)
    return wave, _notes(problem, front, repeats=medium is not None)


def _front(
    problem: Problem, medium: RepeatingMedium | None, direction: Array
) -> PredictedFront | None:
    if medium is None:
        return predicted_front(problem.typical.ahead, direction)
    linear, typical = medium.spreading(int(direction[0])), problem.typical
    may_be_pushed = typical.scales.speed and not typical.scales.pulled
    if linear is None:
        return None
    return PredictedFront(linear.speed, linear.decay, "unknown" if may_be_pushed else "pulled")


def _notes(problem: Problem, front: PredictedFront, *, repeats: bool) -> list[str]:
    reasons = {
        "the extinction density slows it, often by a tenth or more": bool(
            problem.equations.extinction_density
        ),
        "growth rises with the number infected, which may push it faster": front.kind == "unknown",
        "the medium varies": not (problem.magnitudes.uniform or repeats),
        "parameters change in time": problem.dynamics(None).timed,
        "the interventions are left out": problem.schedule.intervenes,
    }
    found = "; ".join(reason for reason, applies in reasons.items() if applies)
    given = "this" if front.kind == "pushed" else "the linear"
    note = f"The front's speed will differ from {given} one: {found}. Run it to see."
    return [*([PUSHED] if front.kind == "pushed" else []), *([note] if found else [])]
