"""The travelling wave of a scenario, from its own ODE."""

from __future__ import annotations

from functools import cached_property

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.base.report import Report, Table, show
from sirwave.results.result import Result
from sirwave.scenario.prepare import prepare
from sirwave.scenario.scenario import Scenario, ScenarioLike
from sirwave.scenario.units import with_unit
from sirwave.studies.run import run
from sirwave.studies.sources import scenario_or_result
from sirwave.theory.profile import WaveProfile, wave_profile


class Profile(Report):
    """The figures of `sirwave.profile`; `sirwave.plot` draws it over the simulated wave."""

    _wave: WaveProfile
    _source: Scenario | Result

    def curves(self) -> dict[str, Array]:
        """Return "y", the distance ahead of the peak, and "S" and "I" along it."""
        return {"y": self._wave.y, "S": self._wave.susceptible, "I": self._wave.infected}

    @cached_property
    def _simulated(self) -> Result:
        return self._source if isinstance(self._source, Result) else run(self._source)


def profile(source: ScenarioLike | Result, *, speed: float | None = None) -> Profile:
    """Solve for the wave in y = x - c t, at the minimal speed or at a faster `speed`."""
    given = scenario_or_result(source)
    setup = given._setup if isinstance(given, Result) else prepare(given)
    if not setup.grid.axes:
        raise InputError("A well-mixed population has no wave. Add [domain] and [diffusion].")
    wave = wave_profile(setup.invasion, speed)
    warnings = (
        [] if setup.uniform else ["The medium varies; this is the wave of its typical place."]
    )
    if setup.spec.interventions:
        warnings.append("Interventions are left out.")
    table = Table([f"{setup.scenario.title}: the travelling wave"])
    table.add(with_unit("speed", setup.units.speed), show(wave.speed, 9))
    table.add("S_end / S0", show(wave.s_end, 9))
    table.add("peak", show(wave.peak, 9))
    table.add(with_unit("width", setup.units.length), wave.width)
    figures = {key: getattr(wave, key) for key in ("speed", "s_end", "peak", "width")}
    report = Profile(figures | {"warnings": warnings}, [table])
    report._wave, report._source = wave, given
    return report
