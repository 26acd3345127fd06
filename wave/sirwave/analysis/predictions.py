"""What theory says of a scenario, as the summary and `check` report it."""

from __future__ import annotations

import numpy as np

from sirwave.analysis.figures import ClosedForms, Thresholds
from sirwave.analysis.immune import basic_r0, notes_on_r0
from sirwave.analysis.landscape.thresholds import LandscapeTheory, landscape_theory
from sirwave.base.numbers import Array
from sirwave.base.report import show
from sirwave.problem.problem import Problem
from sirwave.theory.equilibrium import Equilibrium, endemic_equilibrium
from sirwave.theory.final_size import final_state, sir_peak
from sirwave.theory.immunity import Invaded, herd_immunity


def reported_r0(problem: Problem) -> float | None:
    """Return R0: as the scenario gives it, or else that of the disease-free state."""
    return (problem.typical.invasion if problem.labels.r0_key == "R0" else problem.typical.ahead).r0


def thresholds(
    problem: Problem,
    efficacy: float | None = None,
    *,
    with_a_run: bool = False,
    typical_only: bool = False,
) -> tuple[Thresholds, list[str]]:
    """Return the reproduction numbers, the growth rate and the threshold, with notes.

    With the `efficacy` of a vaccine, the notes also speak of its coverage.
    """
    start, settled = problem.typical.invasion, problem.typical.ahead
    landscape = (
        LandscapeTheory() if typical_only else landscape_theory(problem, with_a_run=with_a_run)
    )
    figures = Thresholds(
        r0=reported_r0(problem),
        r0_basic=basic_r0(problem),
        r0_disease_free=settled.r0 if problem.typical.disease_free else None,
        r0_start=start.r0,
        r0_with_interventions=_r0_with_interventions(problem),
        growth_rate=settled.growth_rate,
        herd_immunity=herd_immunity(settled, problem.model.roles.infectable),
        landscape=landscape.figures,
    )
    if not start.linear:
        note = "R0 and the growth rate are undefined: a rate has no slope at zero infection."
        return figures, [note]
    if start.r0 is None:
        note = (
            "R0 is undefined: the model's flows cannot be divided into new infections and removals."
        )
        if figures.deciding.r0 is not None:
            note = (
                "The typical place has no R0, as its infected are never lost. The whole "
                "landscape does have an R0."
            )
        return figures, [note, *landscape.notes]
    on_vectors = _notes_on_vectors(problem, landscape.invasion or settled, efficacy)
    notes = [*notes_on_r0(problem), *landscape.notes, *on_vectors]
    if problem.typical.disease_free is None:
        whose = " of a group" if problem.model.as_written.group_flows else ""
        notes.append(
            f"Even without infection the susceptibles{whose} run out or never settle, so there is "
            "no disease-free state. R0, the growth rate and the threshold are those of the start."
        )
    if figures.deciding.herd_immunity is None and figures.deciding.r0 is not None:
        notes.append(
            "There is no herd-immunity threshold: the infection spreads even with no susceptibles."
        )
    if problem.model.roles.hosts_unclear:
        classes = problem.model.label(problem.model.roles.infectable, ", ")
        notes.append(
            f"Nothing tells the hosts from the vectors among {classes}, so there is no S_end and "
            "no attack rate. List the hosts' classes in [model] susceptible."
        )
    return figures, notes


def _notes_on_vectors(problem: Problem, invaded: Invaded, efficacy: float | None) -> list[str]:
    model, roles = problem.model, problem.model.roles
    vectors = [name for name in roles.infectable if name in roles.outsiders]
    if not vectors or (invaded.r0 or 0) <= 1:
        return []
    alone = herd_immunity(invaded, roles.hosts.intersection(roles.infectable))
    outcome = "no share of them is enough" if alone is None else f"the threshold is {show(alone)}"
    if efficacy and alone is not None:
        outcome += f", and the coverage {show(alone / efficacy)}"
    subject = "The threshold and the coverage take" if efficacy else "The threshold takes"
    return [
        f"{subject} {model.label(vectors, ', ')} to fall as the hosts do. If only the hosts "
        f"({model.label(roles.susceptible, ', ')}) are immunised, {outcome}."
    ]


def _r0_with_interventions(problem: Problem) -> float | None:
    """Return the typical place's R0 once the interventions at t = 0, if any, have acted."""
    if not (problem.schedule.changes_at(0.0) or problem.schedule.moves_until(0.0)):
        return None
    state = np.array([problem.space.typical(field) for field in problem.initial_state()])
    healthy = np.setdiff1d(range(len(state)), problem.model.infected_rows)
    before = problem.initial_state(moves=False)
    # Only the moves count here, not the few whom an outbreak has infected.
    state[healthy] += (problem.typical.state - list(map(problem.space.typical, before)))[healthy]
    return problem.dynamics(0.0).invasion(np.maximum(state, 0), problem.magnitudes.size, 0.0).r0


def equilibrium(problem: Problem) -> Equilibrium | None:
    if problem.dynamics(None).timed:
        return None
    local_seed = (
        problem.space.spatial
        and problem.model.roles.infectable
        and not problem.magnitudes.frontless
    )
    initial = problem.typical.invasion.state if local_seed else problem.typical.state
    return endemic_equilibrium(problem.typical.invasion.kinetics, initial)


def final(problem: Problem) -> Array | None:
    """Return the start with its susceptibles as a well-mixed epidemic leaves them, if known."""
    model, dynamics, schedule = problem.model, problem.dynamics(None), problem.schedule
    untouched = not (
        dynamics.timed or schedule.changes or schedule.policies or any(schedule.planned)
    )
    if problem.space.spatial or not untouched or problem.equations.extinction_density:
        return None
    start = problem.initial_state()
    if not start[model.infected_rows].any() or not model.susceptible_rows:
        return None
    return final_state(problem.typical.invasion.kinetics, start)


def closed_forms(problem: Problem) -> ClosedForms | None:
    """Return the hosts' final susceptibles when well mixed, and the peak if it is SIR's."""
    if (state := final(problem)) is None:
        return None
    peak = sir_peak(problem.typical.invasion.kinetics, problem.initial_state())
    return ClosedForms(peak, float(state[problem.model.susceptible_rows].sum()))


def accelerates(problem: Problem) -> bool:
    """Whether, in some period, a fat tail leaves the front no finite speed."""
    if not problem.equations.has_kernels or problem.equations.extinction_density:
        return False
    typical = problem.typical
    return any(
        problem.dynamics(time).invasion(typical.fastest.state, typical.size, time).accelerates
        for time in problem.periods
        if time < problem.horizon.expected or not time
    )
