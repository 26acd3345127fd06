"""sirwave: epidemic waves in space, simulated and measured to a stated error.

    result = sirwave.run("sir-wave")
    print(sirwave.analyze(result))

The names below are the whole public interface. Each is imported when it is first used, so that
the command line starts quickly.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from sirwave.base.errors import InputError, RunError, SirwaveError
from sirwave.base.version import __version__

if TYPE_CHECKING:
    from sirwave.base.report import Report
    from sirwave.decisions.optimize import optimize
    from sirwave.decisions.sensitivity import sensitivity
    from sirwave.decisions.strategies import strategies
    from sirwave.ensembles.ensemble import ensemble
    from sirwave.explorer.explore import explore
    from sirwave.fitting.fit import fit
    from sirwave.forecasts.forecast import forecast
    from sirwave.observed.arrivals import arrivals
    from sirwave.plots.animate import animate
    from sirwave.plots.plot import plot
    from sirwave.results.ensembles import Ensemble
    from sirwave.results.opening import open_ensemble, open_result, open_sweep
    from sirwave.results.result import Result
    from sirwave.results.sweeps import Sweep
    from sirwave.runs.analyze import analyze
    from sirwave.runs.check import check
    from sirwave.runs.examples import examples, new
    from sirwave.runs.export import export
    from sirwave.runs.run import ode, run
    from sirwave.scenario.scenario import Scenario, load
    from sirwave.studies.compare import compare
    from sirwave.studies.find import find
    from sirwave.studies.profile import profile
    from sirwave.studies.sweep import sweep
    from sirwave.theory.final_size import contact_number

_HOMES = {
    "Ensemble": "results.ensembles",
    "Report": "base.report",
    "Result": "results.result",
    "Scenario": "scenario.scenario",
    "Sweep": "results.sweeps",
    "analyze": "runs.analyze",
    "animate": "plots.animate",
    "arrivals": "observed.arrivals",
    "check": "runs.check",
    "compare": "studies.compare",
    "contact_number": "theory.final_size",
    "ensemble": "ensembles.ensemble",
    "examples": "runs.examples",
    "explore": "explorer.explore",
    "export": "runs.export",
    "find": "studies.find",
    "fit": "fitting.fit",
    "forecast": "forecasts.forecast",
    "load": "scenario.scenario",
    "new": "runs.examples",
    "ode": "runs.run",
    "open_ensemble": "results.opening",
    "open_result": "results.opening",
    "open_sweep": "results.opening",
    "optimize": "decisions.optimize",
    "plot": "plots.plot",
    "profile": "studies.profile",
    "run": "runs.run",
    "sensitivity": "decisions.sensitivity",
    "strategies": "decisions.strategies",
    "sweep": "studies.sweep",
}
__all__ = [
    "Ensemble", "InputError", "Report", "Result", "RunError", "Scenario", "SirwaveError", "Sweep",
    "__version__", "analyze", "animate", "arrivals", "check", "compare", "contact_number",
    "ensemble", "examples", "explore", "export", "find", "fit", "forecast", "load", "new", "ode",
    "open_ensemble", "open_result", "open_sweep", "optimize", "plot", "profile", "run",
    "sensitivity", "strategies", "sweep",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sirwave' has no attribute {name!r}")
    return getattr(importlib.import_module(f"sirwave.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
