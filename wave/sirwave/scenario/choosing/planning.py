"""From a scenario to a plan: put it on a grid, check it there, and make every choice left open."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from sirwave.analysis.wave.trial import doubt_in_speed
from sirwave.base import limits
from sirwave.base.numbers import tidy
from sirwave.gis.map import Map
from sirwave.problem.problem import Problem, Timing
from sirwave.scenario.building.grids import Site, among_places, on_map, regular_grid, site_on
from sirwave.scenario.building.problems import build_problem, build_start, method_of
from sirwave.scenario.checking.individuals import check_individuals, notes_on_individuals
from sirwave.scenario.checking.kernels import check_on_grid
from sirwave.scenario.checking.notes import notes_on
from sirwave.scenario.checking.on_grid import check_fields, check_outbreaks, check_signs
from sirwave.scenario.checking.places import check_coordinates, notes_on_places
from sirwave.scenario.choosing.extent import choose_extents, choose_walls
from sirwave.scenario.choosing.individuals import choose_seed, for_choosing_cells
from sirwave.scenario.choosing.method import choose_method
from sirwave.scenario.choosing.seed import choose_initial
from sirwave.scenario.choosing.spacing import choose_spacing
from sirwave.scenario.choosing.timing import choose_times, length_of_epidemic
from sirwave.scenario.plan import Plan
from sirwave.scenario.scenario import Scenario
from sirwave.solver.cost import check_cost, expected_steps
from sirwave.solver.steppers.methods import stepper_for
from sirwave.space.space import WellMixed

_LONGER = 3
_AFFORDABLE = 3e7
"""Cell-steps of a trial run. The longer run then takes nine times as many: some seconds."""


def make_plan(scenario: Scenario, *, until_over: bool = False) -> Plan:
    """Make the choices, with a trial run where that helps. Refuse a run that is past the limits.

    With `until_over`, a run that has no end time goes on until the epidemic is over, even on
    a domain that was chosen so that the front stays clear of the wall.
    """
    plan = sketch(scenario, until_over=until_over)
    problem = plan.problem
    check_cost(problem)
    if problem.individuals:
        return plan
    if "time.end" in plan.chosen and _approaches_slowly(problem):
        return sketch(scenario, patience=_LONGER)
    if problem.space.spatial or problem.timing.end is not None or stepper_for(problem).discrete:
        return plan
    open_ended = replace(problem, timing=_timing(problem, scenario))
    found = _with_values(plan, choose_times(scenario, open_ended, length_of_epidemic(problem)))
    _check_whole_run(found)
    return found


def sketch(scenario: Scenario, *, until_over: bool = False, patience: float = 1) -> Plan:
    """Make the choices from theory alone. `patience` multiplies the duration of a chosen domain."""
    site, chosen, duration = _choose_site(for_choosing_cells(scenario), patience)
    check_coordinates(scenario, site.space)
    check_fields(scenario, build_start(scenario, site.space, site.inputs))
    unseeded = build_problem(scenario, site.space, site.inputs)

    check_signs(scenario, unseeded)
    check_outbreaks(scenario, unseeded)
    chosen |= choose_initial(scenario, unseeded) | choose_seed(scenario)
    scenario = scenario.with_values(chosen)
    plan = Plan(scenario, build_problem(scenario, site.space, site.inputs), chosen, [])
    check_individuals(scenario, plan.problem)
    plan = _with_values(
        plan, choose_times(scenario, plan.problem, None if until_over else duration)
    )
    plan = _with_values(plan, choose_method(scenario, plan.problem))
    _check_whole_run(plan)
    check_on_grid(scenario.spec, plan.problem, scenario.mistakes())
    notes = [*site.notes, *notes_on(plan), *notes_on_places(plan), *notes_on_individuals(plan)]
    return replace(plan, notes=notes)


def _with_values(plan: Plan, chosen: dict[str, Any]) -> Plan:
    """Add choices of [time] and [solver]."""
    if not chosen:
        return plan
    scenario = plan.scenario.with_values(chosen)
    problem = replace(
        plan.problem, timing=_timing(plan.problem, scenario), method=method_of(scenario.spec)
    )
    return Plan(scenario, problem, {**plan.chosen, **chosen}, plan.notes)


def _timing(problem: Problem, scenario: Scenario) -> Timing:
    return replace(
        problem.timing, end=scenario.spec.time.end, save_every=scenario.spec.time.save_every
    )


def _choose_site(scenario: Scenario, patience: float) -> tuple[Site, dict[str, Any], float | None]:
    """Return the grid, what was chosen for it, and the duration that a chosen extent holds."""
    domain = scenario.spec.domain
    if domain is None:
        return site_on(scenario, WellMixed()), {}, None
    if scenario.spec.space is Map:
        return *on_map(scenario), None
    if scenario.spec.space.named:
        return among_places(scenario), {}, None
    walls = choose_walls(scenario)
    scenario = scenario.with_values(walls) if walls else scenario
    extents, duration = choose_extents(scenario, patience)
    domain = scenario.spec.domain or domain
    chosen: dict[str, Any] = walls | ({} if domain.dx else choose_spacing(scenario, extents))
    dx = domain.dx or chosen["domain.dx"]
    for axis, extent in extents.items():
        if getattr(domain, axis) is None:
            # Whole cells from the origin, so that round positions fall on faces.
            cells = math.floor(extent[0] / dx + 1e-9), math.ceil(extent[1] / dx - 1e-9)
            extents[axis] = chosen[f"domain.{axis}"] = tidy(cells[0] * dx), tidy(cells[1] * dx)
    site = site_on(scenario, regular_grid(scenario, extents, dx))
    if domain.dx and any(abs(axis.spacing / dx - 1) > 1e-6 for axis in site.space.axes):
        sizes = " by ".join(f"{axis.spacing:.6g}" for axis in reversed(site.space.axes))
        site.notes.append(f"dx = {dx:g} does not divide the domain; the cells measure {sizes}.")
    return site, chosen, duration


def _check_whole_run(plan: Plan) -> None:
    """Check what depends on the end time."""
    problem, way_out = plan.problem, "Raise save_every, or end sooner."
    check_fields(plan.scenario, problem.start)
    limits.require(problem.frame_count, limits.FRAMES, "frames", way_out)
    if plan.frame_type != "<f8" and (
        problem.individuals or not 1e-20 < problem.magnitudes.size < 1e20
    ):
        plan.scenario.mistakes().fail(
            ("time", "save_precision"),
            'must be "double" for individuals, and for amounts beyond 1e-20 to 1e20. Single '
            "precision would lose whole hosts or the front's edge.",
        )
    stored = problem.frame_count * problem.frame_bytes
    limits.require(stored, limits.STORED_BYTES, "bytes of frames", way_out)


def _approaches_slowly(problem: Problem) -> bool:
    """Try a 1-D run whose front is not plainly pulled, to see if it settles in time."""
    typical, scales = problem.typical, problem.typical.scales
    plainly_pulled = scales.pulled and not problem.equations.extinction_density
    if len(problem.space.axes) != 1 or plainly_pulled or not scales.speed:
        return False
    if (
        not typical.magnitudes.uniform
        or typical.magnitudes.frontless
        or problem.switches(problem.horizon.expected)
        or problem.schedule.policies
    ):
        return False
    steps = max(expected_steps(problem), problem.horizon.expected * scales.rate)
    if not stepper_for(problem).compiled or problem.space.cells * steps > _AFFORDABLE:
        return False
    return doubt_in_speed(problem) > problem.method.accuracy.approach
