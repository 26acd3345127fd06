"""Reading the scenario of a file of an earlier format version as it was meant then."""

from __future__ import annotations

import tomllib
from pathlib import Path

import h5py
import tomli_w

from sirwave.scenario import names
from sirwave.scenario.reading.dates import with_dates_as_arithmetic
from sirwave.scenario.scenario import Scenario, from_text

OUTDATED = "An earlier sirwave made this result"
_CORRECTED_IN = 3
"""The format version from which dates are times, and a set R0 heeds what changed before."""


def stored_scenario(file: h5py.File, source: str) -> tuple[Scenario, list[str]]:
    """Return it, with notes on what a new run of its file would do differently."""
    text, notes = str(file.attrs["scenario"]), []
    if file.attrs["format_version"] >= _CORRECTED_IN:
        return from_text(text, source, Path()), []
    if (migrated := with_dates_as_arithmetic(tables := tomllib.loads(text))) != tables:
        text = tomli_w.dumps(migrated)
        notes.append(
            f"{OUTDATED}, and read what looks like a date in its scenario as arithmetic. "
            "Run the scenario again."
        )
    scenario = from_text(text, source, Path())
    if _sets_r0_after_a_change(scenario):
        notes.append(
            f"{OUTDATED}, and set R0 as if no parameter had changed since t = 0. The run may have "
            "had another R0 than the figures say. Run the scenario again."
        )
    return scenario, notes


def _sets_r0_after_a_change(scenario: Scenario) -> bool:
    spec, model = scenario.spec, scenario.model
    sets_r0 = names.is_r0(spec, model, "R0") and any(
        "R0" in each.set for each in spec.interventions
    )
    changed = {key for each in spec.interventions for key in (*each.set, *each.scale)}
    rates = [*names.definitions(spec, model).values(), *(flow.rate for flow in model.flows)]
    others = changed.intersection(spec.parameters) - {"R0", "beta"}
    return sets_r0 and (bool(others) or any("t" in expr.names for expr in rates))
