"""The travelling wave of a run of individuals, with the theory of densities set beside it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sirwave.analysis.epidemic_curve import still_going
from sirwave.analysis.figures import DriftingWaveFigures, WaveFigures
from sirwave.analysis.front_speed import predicted_front
from sirwave.analysis.run import Run
from sirwave.analysis.wave.discretisation import expected_resolution_warning
from sirwave.analysis.wave.front import Wave
from sirwave.analysis.wave.ragged import Advance, escaped_fraction, mean_shape
from sirwave.analysis.wave.speed import FIRST_SHARE
from sirwave.analysis.wave.transect import Transect, choose_transect, downstream, seed_cell
from sirwave.problem.problem import Problem
from sirwave.solver.steppers.methods import stepper_for
from sirwave.theory.final_size import wave_final_fraction
from sirwave.theory.r0_and_speed import Invasion

_FEWEST_LENGTHS = 15
"""Decay lengths that a front must travel to count as one."""
_FORMING = 2.5
"""While it forms, a front lags by up to this many decay lengths per e-folding of time."""


def measure_ragged_wave(run: Run) -> Wave:
    problem, origin = run.problem, seed_cell(run)
    if origin is None or not np.isfinite(run.arrival).any():
        return Wave(warnings=["There is no wave: no one is infected."])
    if problem.magnitudes.frontless:
        return Wave(warnings=["There is no wave: the infection reaches the wall from the start."])
    if not any(problem.dynamics(time).spreads for time in problem.periods):
        return Wave(warnings=["There is no wave: the infected do not diffuse."])
    if (direction := downstream(run)) is None:
        return _along(choose_transect(run, origin, run.arrival))
    wave, back = (_along(Transect.to_the_wall(run, origin, sign * direction)) for sign in (1, -1))
    found = back.figures or WaveFigures()
    theory = found.speed_theory if (found.speed_theory or 0) > 0 else None
    figures = wave.figures and DriftingWaveFigures(
        **vars(wave.figures),
        speed_upstream=found.speed,
        speed_upstream_error=found.speed_error,
        speed_upstream_theory=theory,
    )
    return replace(wave, figures=figures, upstream=back if found.speed else None)


def _theory(problem: Problem, time: float) -> Invasion | None:
    """Return the theory from a time on, if the medium is then the same everywhere and always."""
    dynamics, typical = problem.dynamics(time), problem.typical
    changed = problem.schedule.moves_until(time) or dynamics.timed
    if changed or not (typical.magnitudes.uniform and dynamics.is_uniform(time)):
        return None
    return dynamics.invasion(typical.ahead.state, typical.size, time)


def _expected(
    problem: Problem, time: float, transect: Transect
) -> tuple[Invasion | None, WaveFigures]:
    if (invasion := _theory(problem, time)) is None:
        return None, WaveFigures()
    front = predicted_front(invasion, transect.direction)
    speed = front.speed if front else None
    return invasion, WaveFigures(speed_theory=speed, s_end_theory=wave_final_fraction(invasion))


def _along(transect: Transect) -> Wave:
    run, problem = transect.run, transect.run.problem
    length = max(1 / (problem.typical.scales.steepness or np.inf), transect.spacing)
    advance = Advance.along(transect)
    start, end = advance.quiet_stretch(length)
    key = "wave", start, *transect.direction.tolist()
    invasion, figures = problem.memo.recent(key, lambda: _expected(problem, start, transect))
    track, way = advance.track(end), float(np.ptp(advance.at(np.array([start, end]))))
    if cause := _obstacle(run, track.met_wall, way / length, start, end):
        if invasion and not problem.typical.scales.speed:
            return Wave(warnings=["There is no wave: the infection does not grow."])
        return Wave(figures, [f"The wave is not measured: {cause}"], track, invasion=invasion)
    speed = advance.speed(start, end)
    frames = np.flatnonzero(track.time >= start + FIRST_SHARE * (end - start))
    peak, width = mean_shape(transect, frames, length)
    # A front of many forms slowly, and a ring lags too. Neither is taken out of a mean speed.
    forming = _FORMING * length * np.log(1 / FIRST_SHARE) / ((1 - FIRST_SHARE) * (end - start))
    leaps = stepper_for(problem).step_error(problem, problem.method.accuracy.leap) * speed.value
    untouched = invasion is not None and not problem.schedule.intervenes
    figures = replace(
        figures,
        speed=speed.value,
        speed_error=float(np.hypot(speed.error, forming)) + leaps,
        s_end=escaped_fraction(run, transect.origin, length) if untouched else None,
        peak=peak,
        width=width,
    )
    warnings = expected_resolution_warning(problem)
    if start or any(time > end for time in problem.switches(float(advance.times[-1]))[:1]):
        warnings.append(
            "The wave is measured between two switches of interventions, in the period in which "
            "it advanced farthest."
        )
    if not invasion:
        warnings.append(
            "The medium varies: the speed is a mean over the front's path, and has no theory to "
            "compare with."
        )
    elif figures.speed_theory:
        warnings.append(
            "The theory is for the deterministic model, whose fronts outrun those of individuals."
        )
    if not (track.met_wall or still_going(run)):
        warnings.append("The front died out on its way. The speed is measured before it died out.")
    return Wave(figures, warnings, track, frames, invasion)


def _obstacle(run: Run, met_wall: bool, lengths: float, start: float, end: float) -> str | None:
    if run.problem.dynamics(start).varies_in(start, end):
        return "its parameters change in time, so it has no single speed."
    if lengths >= _FEWEST_LENGTHS:
        return None
    if met_wall:
        return "the wall disturbs the front too soon. Use a larger domain."
    if not still_going(run):
        return "the front has died out."
    return "the front has stalled, or the run is too short. Raise [time] end."
