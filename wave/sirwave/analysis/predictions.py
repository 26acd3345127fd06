"""What theory says of a scenario, as the summary and `check` report it."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from sirwave.scenario import names
from sirwave.scenario.setup import Setup
from sirwave.theory.equilibrium import endemic_equilibrium
from sirwave.theory.final_size import final_state, sir_peak
from sirwave.theory.immunity import herd_immunity


def basic_r0(setup: Setup) -> float | None:
    """Return R0: as the scenario gives it, or else that of the disease-free state."""
    return (setup.invasion if names.r0_stands_in(setup.spec, setup.model) else setup.ahead).r0


def thresholds(setup: Setup) -> tuple[dict[str, Any], list[str]]:
    """Return the reproduction numbers, the growth rate and the threshold, with notes."""
    start, settled = setup.invasion, setup.ahead
    figures = {
        "r0": basic_r0(setup),
        "r0_disease_free": setup.disease_free and setup.disease_free.r0,
        "r0_start": start.r0,
        "r0_with_interventions": _r0_with_interventions(setup),
        "growth_rate": settled.growth_rate,
        "herd_immunity": herd_immunity(settled, setup.model.roles.infectable),
    }
    if not start.linear:
        note = "R0 and the growth rate are undefined: a rate has no slope at zero infection."
        return figures, [note]
    if start.r0 is None:
        note = "R0 is undefined: the model does not split into new infections and their end."
        return figures, [note]
    notes = []
    if setup.disease_free is None:
        notes.append(
            "Even without infection the susceptibles run out or never settle, so there is no "
            "disease-free state. R0, the growth rate and the threshold are those of the start."
        )
    if figures["herd_immunity"] is None:
        notes.append("There is no herd-immunity threshold: it spreads even with no susceptibles.")
    if setup.model.roles.hosts_unclear:
        classes = ", ".join(setup.model.roles.infectable)
        notes.append(
            f"Nothing tells the hosts from the vectors among {classes}, so there is no S_end and "
            "no attack rate. List the hosts' classes in [model] susceptible."
        )
    return figures, notes


def _r0_with_interventions(setup: Setup) -> float | None:
    """Return the typical place's R0 once the interventions at t = 0, if any, have acted."""
    schedule = setup.schedule
    if all(map(schedule.start_of, setup.spec.interventions)):
        return None
    state = np.array([setup.terms.typical(field) for field in setup.initial_state()])
    healthy = np.setdiff1d(range(len(state)), setup.model.infected_rows)
    before = setup.initial_state(moves=False)
    # Only the moves count here, not the few whom an outbreak has infected.
    state[healthy] += (setup.typical_state - list(map(setup.terms.typical, before)))[healthy]
    return schedule.regime(0.0).invasion(np.maximum(state, 0), setup.size, 0.0).r0


def equilibrium(setup: Setup) -> dict[str, Any] | None:
    if setup.schedule.regime(None).timed:
        return None
    local_seed = setup.grid.axes and setup.model.roles.infectable and not setup.frontless
    initial = setup.invasion.state if local_seed else setup.typical_state
    found = endemic_equilibrium(setup.invasion.kinetics, initial)
    return asdict(found) if found else None


def closed_forms(setup: Setup) -> dict[str, float | None] | None:
    """Return the hosts' final susceptibles when well mixed, and the peak if it is SIR's."""
    model, regime = setup.model, setup.schedule.regime(None)
    untouched = not regime.timed and not setup.schedule.changes and not any(setup.schedule.planned)
    if setup.grid.axes or not untouched or setup.spec.model.extinction_density:
        return None
    kinetics, start = regime.typical_kinetics(0.0), setup.initial_state()
    if not start[model.infected_rows].any() or not model.susceptible_rows:
        return None
    final = final_state(kinetics, start)
    if final is None:
        return None
    return {
        "peak": sir_peak(kinetics, start),
        "final_susceptible": float(final[model.susceptible_rows].sum()),
    }
