"""The travelling wave of a scenario, from its own equations."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import cast

from sirwave.analysis.immune import notes_on_r0
from sirwave.analysis.run import Run
from sirwave.analysis.summary_tables import escaped_label
from sirwave.base.calls import takes_no_changes
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.base.report import Report, Table, show, subject_of
from sirwave.problem.problem import Problem
from sirwave.problem.units import with_unit
from sirwave.results.result import Result, file_of, run_of
from sirwave.runs.run import run
from sirwave.runs.sources import scenario_or_result
from sirwave.scenario.choosing.planning import sketch
from sirwave.scenario.scenario import Scenario, ScenarioLike
from sirwave.theory.profile.wave import WaveProfile, wave_profile

_USUAL_ERROR = 1e-6


@dataclass(frozen=True)
class WaveOfScenario:
    """What the figure of a profile is drawn from."""

    wave: WaveProfile
    problem: Problem
    source: Scenario | Result

    @cached_property
    def simulated(self) -> Run:
        return run_of(self.source if isinstance(self.source, Result) else run(self.source))


@dataclass(frozen=True)
class ProfileFigures:
    speed: float
    front: str
    s_end: float | None
    peak: float
    width: float
    peaks: dict[str, float]
    behind: dict[str, float]
    error: float
    warnings: list[str]


class Profile(Report):
    def curves(self) -> dict[str, Array]:
        """Return "y", the distance ahead of the peak, and each compartment along it."""
        subject = cast(WaveOfScenario, subject_of(self))
        model, curves = subject.problem.model, subject.wave.curves
        # "S" and "I" are there whatever the model calls its susceptibles and its infected.
        usual = {"S": model.susceptible_rows, "I": model.reported_rows}
        rows = {name: model.rows([name]) for name in model.named}
        rows |= {name: own for name, own in usual.items() if own and name not in rows}
        return {name: curves.total(own) for name, own in rows.items()} | {"y": curves.y}


@takes_no_changes
def profile(source: ScenarioLike | Result, *, speed: float | None = None) -> Profile:
    """Solve for the travelling wave of any model, from its own equations in y = x - c t.

    For SIR these are c S' = beta S I and D I'' + c I' + (beta S - gamma) I = 0.

    Parameters
    ----------
    source : Scenario, Result, str, path or dict
    speed : float, optional
        The speed c; by default the minimal one, which a local outbreak tends to.

    Returns
    -------
    Report
        With `speed`, `front` ("pulled" or "pushed"), `s_end`, `peak`, `width`, each compartment's
        `peaks` and its value `behind` the wave, and the method `curves()`. `plot` draws it over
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
    if problem.space.named:
        raise InputError(
            "Among places the wave has no profile. Run the scenario, and draw it with: plot --kind "
            "effective-distance."
        )
    try:
        wave = wave_profile(problem.typical.ahead, speed)
    except InputError as error:
        if problem.magnitudes.uniform:
            raise
        raise InputError(
            f'{error} That holds for the typical place only, as the medium varies. "sirwave '
            'check" gives the R0 of the whole landscape.'
        ) from error
    notes = [*_left_out(problem), *_on_the_wave(wave), *plan.scenario.notes, *notes_on_r0(problem)]
    figures = _figures(problem, wave, notes)
    return Profile(figures, _tables(problem, figures), WaveOfScenario(wave, problem, given))


def _figures(problem: Problem, wave: WaveProfile, notes: list[str]) -> ProfileFigures:
    model, hosts = problem.model, problem.model.susceptible_rows
    ahead = problem.typical.ahead.state[hosts].sum()
    return ProfileFigures(
        speed=wave.speed,
        front="pushed" if wave.pushed else "pulled",
        s_end=float(wave.behind[hosts].sum() / ahead) if ahead else None,
        peak=wave.curves.summit(model.reported_rows)[1],
        width=wave.width,
        peaks={name: wave.curves.summit(model.rows([name]))[1] for name in model.named},
        behind={name: float(wave.behind[model.rows([name])].sum()) for name in model.named},
        error=wave.error,
        warnings=notes,
    )


def _left_out(problem: Problem) -> list[str]:
    notes = {
        "The medium varies; this is the wave of its typical place.": not problem.magnitudes.uniform,
        "Interventions are left out.": problem.schedule.intervenes,
        "Parameters change in time; this is the wave of their values at t = 0.": (
            problem.dynamics(None).timed
        ),
        "The wave equation cannot tell how much the extinction density slows the front. This is "
        "the wave without it; run the scenario to measure the true speed.": bool(
            problem.equations.extinction_density
        ),
        "This is the wave of the deterministic model, which outruns that of individuals.": bool(
            problem.individuals
        ),
        "Births, deaths or waning change the start; this wave invades the disease-free state.": (
            problem.typical.ahead is not problem.typical.invasion
        ),
    }
    return [note for note, applies in notes.items() if applies]


def _on_the_wave(wave: WaveProfile) -> list[str]:
    notes, settles = [], not all(map(math.isnan, wave.behind))
    if wave.ending == "oscillating":
        fate = (
            "The values behind the wave are those of the endemic equilibrium, which the wave "
            "tends to."
        )
        notes.append(f"The tail oscillates. {fate if settles else 'It does not come to rest.'}")
    if wave.ending == "returns":
        notes.append(
            "Behind the wave, the infected fall below 1e-13 of their peak, and the curves end "
            "before they return from that trace. The values behind it are those of the endemic "
            "equilibrium, if there is a stable one."
        )
    if wave.speed < 0:
        notes.append("The speed is negative: the infection retreats.")
    if wave.error > _USUAL_ERROR:
        notes.append(
            f"A rate has a kink or a steep part; the figures are good to {wave.error:.0e}."
        )
    return notes


def _tables(problem: Problem, figures: ProfileFigures) -> list[Table]:
    model, units = problem.model, problem.units
    table = Table([f"{problem.labels.title}: the travelling wave"])
    way = " downstream" if problem.typical.ahead.drifts else ""
    table.add(with_unit(f"speed{way}", units.speed), show(figures.speed, 9))
    table.add("front", figures.front)
    if model.roles.susceptible:
        table.add(escaped_label(problem), _shown(figures.s_end))
    table.add("peak", show(figures.peak, 9))
    table.add(with_unit("width", units.length), figures.width)
    own = Table([with_unit("Compartments", units.density), "highest", "behind the wave"])
    for name in model.as_written.compartments:
        own.add(name, _shown(figures.peaks[name]), _shown(figures.behind[name]))
    return [table, own]


def _shown(value: float | None) -> str:
    return show(None if value is None or math.isnan(value) else value, 7)
