"""What a reader of a measured wave must know beside its figures."""

from __future__ import annotations

from sirwave.analysis.figures import WaveFigures
from sirwave.analysis.wave.frame_range import FrameRange
from sirwave.analysis.wave.front import Track
from sirwave.base.numbers import Array
from sirwave.problem.problem import Problem

ACCELERATES = (
    "The front accelerates, and has no speed: the kernel's tail is heavier than exponential. "
    "With an extinction_density, the front would have a speed."
)
PUSHED = (
    "The front is pushed from behind, so it is faster than the linear spreading speed. Its "
    'theoretical speed comes from the wave\'s own equations, as in "sirwave profile".'
)
ONLY_IN_SPOTS = "There is no wave: too little of the domain lets the infection grow."
NO_THEORY = ", and no theory applies"
_VISIBLE = 1e-5
"""A smaller share of the speed than this is not worth a note."""


def where_measured(
    track: Track, frames: Array, quiet: FrameRange, period: FrameRange, *, uniform: bool
) -> list[str]:
    """Say which part of the run the speed belongs to. `period` is `quiet`, or a part of it."""
    run, notes = track.transect.run, []
    first, last = frames[[0, -1]]
    if quiet.start > 0 or quiet.last < len(run.time) - 2:
        notes.append(
            f"The wave is measured from t = {run.time[first]:g} to {run.time[last]:g}, when no "
            "intervention starts or ends."
        )
    elif track.met_wall and period is quiet and run.problem.timing.end is not None:
        notes.append(
            f"The front nears the wall after t = {run.time[last]:g}; "
            "the wave is measured before that."
        )
    near, far = track.transect.coordinate(track.distance[[first, last]])
    way = f"from {track.transect.axis.name} = {near:.4g} to {far:.4g}"
    if period is not quiet:
        note = f"The medium varies: the wave and its theory are those of a uniform stretch, {way}."
        if period.cells.start:
            mean = track.distance[last] / track.time[last]
            note += f" Over its whole way from the seed, the front averaged {mean:.3g}."
        notes.append(note)
    elif not uniform:
        notes.append(
            f"The medium varies: the speed is that of the front {way}, along one line from the "
            f"seed{NO_THEORY}."
        )
    return notes


def on_repeating(problem: Problem, period: float) -> str:
    every = f"{period:.5g} {problem.units.length}".rstrip()
    return (
        f"The medium repeats every {every}. The speed and its theory are means over whole periods; "
        "the other figures of the wave vary along each period."
    )


def excess_over_theory(wave: WaveFigures) -> float:
    """Return the share by which the front is faster than theory says; 0 within its error."""
    if wave.speed is None or wave.speed_error is None or not wave.speed_theory:
        return 0.0
    excess = (wave.speed - wave.speed_theory) / abs(wave.speed_theory)
    return excess if abs(excess) > 2 * wave.speed_error / abs(wave.speed_theory) + _VISIBLE else 0.0


def against_theory(problem: Problem, wave: WaveFigures, kind: str | None) -> list[str]:
    """Say why the speed is not the linear one. `kind` is that of the predicted front."""
    if wave.speed is None or wave.speed_error is None:
        return []
    if problem.equations.extinction_density:
        return [
            "The extinction density slows the front; the theoretical speed is that of the model "
            "without it."
        ]
    if problem.typical.scales.sharp and wave.speed_theory is None:
        return [
            "The diffusivity is 0 at low density, so the front has a sharp edge, and linear "
            "theory does not apply."
        ]
    if wave.speed_theory is None:
        return [
            "A few infected do not spread by themselves, so linear theory gives no speed: "
            "the front is pushed."
        ]
    notes, excess = [PUSHED] if kind == "pushed" else [], excess_over_theory(wave)
    prediction = "prediction" if kind == "pushed" else "linear prediction"
    if excess < 0:
        notes.append(
            f"The front is {-excess:.2%} slower than the {prediction}, which is more than "
            "its error. It may not have settled yet: run it for longer."
        )
    elif excess:
        cause = "it is pushed from behind" if kind == "unknown" else "the seed's long tail leads it"
        notes.append(f"The front outruns the {prediction} by {excess:.2%}: {cause}.")
    return notes


def on_s_end(problem: Problem, wave: WaveFigures) -> list[str]:
    if wave.s_end is not None or not problem.model.roles.susceptible:
        return []
    return [
        "S_end is not measured: "
        "nowhere behind the front has the infection burnt out and S come to rest."
    ]
