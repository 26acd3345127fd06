"""The travelling wave of a scenario, from its own ODE."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import cast

from sirwave.analysis.immune import notes_on_r0
from sirwave.analysis.run import Run
from sirwave.base.calls import takes_no_changes
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.base.report import Report, Table, show, subject_of
from sirwave.problem.units import with_unit
from sirwave.results.result import Result, file_of, run_of
from sirwave.runs.run import run
from sirwave.runs.sources import scenario_or_result
from sirwave.scenario.choosing.planning import sketch
from sirwave.scenario.scenario import Scenario, ScenarioLike
from sirwave.theory.profile import WaveProfile, wave_profile


@dataclass(frozen=True)
class WaveOfScenario:
    """What the figure of a profile is drawn from."""

    wave: WaveProfile
    source: Scenario | Result

    @cached_property
    def simulated(self) -> Run:
        return run_of(self.source if isinstance(self.source, Result) else run(self.source))


class Profile(Report):
    def curves(self) -> dict[str, Array]:
        """Return "y", the distance ahead of the peak, and "S" and "I" along it."""
        wave = cast(WaveOfScenario, subject_of(self)).wave
        return {"y": wave.y, "S": wave.susceptible, "I": wave.infected}


@takes_no_changes
def profile(source: ScenarioLike | Result, *, speed: float | None = None) -> Profile:
    """Solve for the travelling wave of a model of the SIR form, from its own ODE.

    In y = x - c t the wave obeys c S' = beta S I and D I'' + c I' + (beta S - gamma) I = 0.

    Parameters
    ----------
    source : Scenario, Result, str, path or dict
    speed : float, optional
        The speed c; by default the minimal one.

    Returns
    -------
    Report
        With `speed`, `s_end`, `peak` and `width`, and the method `curves()`. `plot` draws it over
        the simulated wave.

    Examples
    --------
    >>> round(sirwave.profile("sir-wave").peak, 6)
    0.152155
    """
    given = scenario_or_result(source)
    plan = file_of(given).plan if isinstance(given, Result) else sketch(given)
    problem = plan.problem
    if not problem.space.spatial:
        raise InputError("A well-mixed population has no wave. Add [domain] and [diffusion].")
    wave = wave_profile(problem.typical.invasion, speed)
    warnings = (
        []
        if problem.magnitudes.uniform
        else ["The medium varies; this is the wave of its typical place."]
    )
    if problem.schedule.intervenes:
        warnings.append("Interventions are left out.")
    if problem.dynamics(None).timed:
        warnings.append("Parameters change in time; this is the wave of their values at t = 0.")
    warnings += [*plan.scenario.notes, *notes_on_r0(problem)]
    table = Table([f"{problem.labels.title}: the travelling wave"])
    table.add(with_unit("speed", problem.units.speed), show(wave.speed, 9))
    table.add("S_end / S0", show(wave.s_end, 9))
    table.add("peak", show(wave.peak, 9))
    table.add(with_unit("width", problem.units.length), wave.width)
    figures = {key: getattr(wave, key) for key in ("speed", "s_end", "peak", "width")}
    return Profile(figures | {"warnings": warnings}, [table], WaveOfScenario(wave, given))
