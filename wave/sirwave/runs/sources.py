"""Arguments that may be a scenario or a result."""

from __future__ import annotations

import os
from pathlib import Path

from sirwave.results.journal import is_journal
from sirwave.results.opening import as_result
from sirwave.results.result import Result
from sirwave.scenario.scenario import Scenario, ScenarioLike, is_hdf5, load


def names_a_result(source: object) -> bool:
    if not isinstance(source, str | os.PathLike):
        return False
    path = Path(source).expanduser()
    return path.suffix.lower() in (".h5", ".hdf5") or is_hdf5(path) or is_journal(path)


def scenario_or_result(source: ScenarioLike | Result) -> Scenario | Result:
    if isinstance(source, Result):
        return source
    return (
        as_result(source)
        if isinstance(source, str | os.PathLike) and names_a_result(source)
        else load(source)
    )
