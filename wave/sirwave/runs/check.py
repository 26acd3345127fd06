"""What a scenario says and what theory expects of it, without running it."""

from __future__ import annotations

import math

import numpy as np

from sirwave.analysis import predictions
from sirwave.analysis.chances import chances, notes_on_few_hosts
from sirwave.analysis.wave.discretisation import expected_resolution_warning
from sirwave.base.calls import takes_no_changes
from sirwave.base.errors import InputError
from sirwave.base.report import Report
from sirwave.model.expression import Expr, name
from sirwave.problem.problem import Problem
from sirwave.runs.check_tables import Expectations, GroupTheory, KernelFigures, check_tables, events
from sirwave.runs.wave_theory import wave_theory
from sirwave.scenario.building.contacts import contacts_at_start
from sirwave.scenario.building.expanded_model import ExpandedModel
from sirwave.scenario.choosing.planning import make_plan
from sirwave.scenario.plan import Plan
from sirwave.scenario.scenario import ScenarioLike, load
from sirwave.scenario.strategies import changed_by, strategy_changes
from sirwave.solver.cost import memory_needed
from sirwave.terms.jumps import Jumps
from sirwave.theory.final_size import state_behind_wave


@takes_no_changes
def check(scenario: ScenarioLike, *, efficacy: float = 1.0) -> Report:
    """Validate a scenario, and report its equations, its theory and the run that it would make.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
    efficacy : float
        That of the vaccine for which the coverage needed is given.

    Returns
    -------
    Report
        With `equations`, `r0`, `herd_immunity`, `coverage`, `wave`, `chosen` and so on.

    Examples
    --------
    >>> round(sirwave.check("measles", efficacy=0.95).coverage, 4)
    0.9704
    """
    if not 0 < efficacy <= 1:
        raise InputError(f"The efficacy is {efficacy:g}; it must be above 0 and at most 1.")
    plan = make_plan(scenario := load(scenario))
    for strategy, changes in strategy_changes(scenario).items():
        changed_by(scenario, strategy, changes)
    figures = expectations(plan, efficacy)
    return Report(figures, check_tables(plan, figures, efficacy))


def expectations(plan: Plan, efficacy: float = 1.0) -> Expectations:
    problem, extinction = plan.problem, plan.problem.equations.extinction_density
    thresholds, warnings = predictions.thresholds(problem, efficacy)
    needed = thresholds.deciding.herd_immunity
    coverage = None if needed is None else needed / efficacy
    if coverage and coverage > 1:
        warnings.append(
            f"A vaccine of efficacy {efficacy:g} cannot give herd immunity, "
            "even if everyone has it."
        )
    wave, on_the_speed = wave_theory(problem)
    warnings += [*on_the_speed, *notes_on_few_hosts(problem)]
    return Expectations(
        **vars(thresholds),
        coverage=coverage,
        equilibrium=predictions.equilibrium(problem),
        theory=predictions.closed_forms(problem),
        wave=wave,
        kernels=_kernels(problem),
        equations=problem.dynamics(None).equations(),
        parameters=_parameters(plan),
        groups=_groups(plan),
        extinction_density=_typical(problem, extinction) if extinction else None,
        events=events(plan),
        individuals=chances(problem),
        chosen={key: value for key, value in plan.chosen.items() if key != "individuals.seed"},
        shape=problem.space.shape,
        frames=problem.frame_count,
        memory_bytes=memory_needed(problem),
        file_bytes=problem.frame_count
        * problem.frame_bytes
        * np.dtype(plan.frame_type).itemsize
        / 8,
        warnings=[*plan.notes, *warnings, *expected_resolution_warning(problem)],
    )


def _kernels(problem: Problem) -> dict[str, KernelFigures]:
    dynamics, found = problem.dynamics(None), {}
    for term in dynamics.kernel_terms:
        kernel, rate = term.dispersal.kernel, problem.typical.ahead.contact_rate
        if isinstance(term, Jumps):
            rate = problem.space.typical(term.medium()[0])
        figures = kernel.mean_distance, rate * kernel.variance / 2
        found[term.dispersal.key] = KernelFigures(*(f if f < math.inf else None for f in figures))
    return found


def _typical(problem: Problem, expr: Expr) -> float:
    """Evaluate an expression for the typical place at the start."""
    state = dict(zip(problem.model.compartments, problem.start.fields, strict=True))
    coefficients = problem.coefficients
    return problem.space.typical(coefficients.value(coefficients.expand(expr), known=state))


def _parameters(plan: Plan) -> dict[str, float | list[float]]:
    """Give each parameter as the scenario has it: one value, or one for each group."""
    problem, written, found = plan.problem, ExpandedModel.of(plan), dict[str, float | list[float]]()
    for key in written.given.parameters:
        own = [new for new, group in written.writer.keys(key) if group is not None] or [key]
        values = [_typical(problem, name(each)) for each in own]
        found[key] = values if len({*values}) > 1 else values[0]
    return found


def _groups(plan: Plan) -> dict[str, GroupTheory] | None:
    problem, model = plan.problem, plan.problem.model
    if not model.groups:
        return None
    written, found = ExpandedModel.of(plan), {}
    contacts = contacts_at_start(plan.scenario, written.given)
    start = problem.typical.ahead.state if problem.space.spatial else problem.initial_state()
    final = (
        state_behind_wave(problem.typical.ahead)
        if problem.space.spatial
        else predictions.final(problem)
    )
    for group, (label, share) in enumerate(zip(model.groups, written.writer.shares, strict=True)):
        rows = model.rows(model.of_group(model.roles.susceptible, group))
        known = final is not None and start[rows].sum() > 0
        attack = 1 - final[rows].sum() / start[rows].sum() if final is not None and known else None
        found[label] = GroupTheory(share, contacts[group].tolist(), attack)
    return found
