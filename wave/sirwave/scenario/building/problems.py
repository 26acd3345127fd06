"""From a scenario on its grid to a `Problem`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sirwave.base.numbers import Array
from sirwave.model.catalogue import CATALOGUE
from sirwave.model.expression import apply, number
from sirwave.model.writing_out import differs_by_group
from sirwave.problem.accuracy import ACCURACY
from sirwave.problem.equations import Equations
from sirwave.problem.policy import acting_key
from sirwave.problem.problem import Individuals, Labels, Method, Problem, Timing
from sirwave.problem.start import Start
from sirwave.problem.typical import TypicalPlace
from sirwave.scenario import names
from sirwave.scenario.building.expanded_model import ExpandedModel
from sirwave.scenario.building.r0_changes import invasion_for
from sirwave.scenario.building.reporting import build_reporting
from sirwave.scenario.building.schedules import build_schedule
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.schema import Spec, movements_in
from sirwave.scenario.values import expression
from sirwave.solver.steppers.methods import METHODS
from sirwave.space.space import POPULATION, Space


def build_problem(
    scenario: Scenario, space: Space, inputs: Mapping[str, Array], r0_per_beta: float | None = None
) -> Problem:
    """`r0_per_beta` need not be worked out again for a scenario that was built before."""
    spec = scenario.spec
    local = [n for n, e in enumerate(spec.interventions) if e.is_local and (e.scale or e.set)]
    inputs = {**inputs, **{acting_key(entry): np.zeros(space.shape) for entry in local}}
    written = ExpandedModel(scenario, space, inputs, r0_per_beta)
    start = _start(written)
    typical = _typical(written, start)
    if (r0_key := names.r0_key(spec, scenario.model)) and not r0_per_beta:
        written, typical = _with_beta_from_r0(written, typical, r0_key)
    stop_when = None if spec.time.stop_when is None else written.condition(spec.time.stop_when)
    # Only the file of places tells whether they lie on the Earth, and so are km apart.
    units = replace(spec.named_units, length=space.amounts.length or spec.named_units.length)
    return Problem(
        typical.equations,
        start,
        typical,
        build_schedule(written, typical),
        Timing(spec.time.end, spec.time.save_every, stop_when),
        method_of(spec),
        Labels(scenario.title, units, written.r0_per_beta, r0_key),
        individuals_of(spec),
        build_reporting(written),
    )


def individuals_of(spec: Spec) -> Individuals | None:
    table = spec.individuals
    return Individuals(table.per_unit or 1.0, table.seed or 0) if table else None


def method_of(spec: Spec) -> Method:
    solver, stepper = spec.solver, METHODS[spec.solver.method]
    order = min(solver.order or stepper.default_order, stepper.highest_order)
    order = 2 if spec.individuals else order
    return Method(solver.method, order, solver.dt, ACCURACY[solver.accuracy])


def build_start(scenario: Scenario, space: Space, inputs: Mapping[str, Array]) -> Start:
    return _start(ExpandedModel(scenario, space, inputs))


def _start(written: ExpandedModel) -> Start:
    """One value is split among the groups, and all of a compartment starts in its first stage."""
    scenario, writer = written.scenario, written.writer
    given = scenario.spec.initial | default_susceptibles(scenario, written.space)
    values = dict.fromkeys(written.model.compartments, number(0))
    for key in sorted(given, key=lambda key: key not in scenario.model.compartments):
        expr = written.expanded(given[key])
        if key not in scenario.model.compartments:
            first = written.model.parts([key])[0]
            values[first] = writer.value_for(expr, writer.splitting.origins[first][1])
            continue
        for group, share in enumerate(writer.shares):
            whole = writer.for_all(expr)
            part = whole if share == 1 else apply("*", number(share), whole)
            first = writer.splitting.stages_of(key, group)[0]
            values[first] = writer.value_for(expr, group) if differs_by_group(expr) else part
    return Start(written.model, written.coefficients, values)


def _typical(written: ExpandedModel, start: Start) -> TypicalPlace:
    density = written.scenario.spec.model.extinction_density
    extinction = expression(density) if density else None
    movements = movements_in(written.space)
    return TypicalPlace(Equations(start.model, written.coefficients, movements, extinction), start)


def default_susceptibles(scenario: Scenario, space: Space) -> dict[str, float | str]:
    """Return the initial values of the susceptibles, where the scenario gives none."""
    spec, roles = scenario.spec, scenario.model.roles
    classes, entry = roles.unvaccinated, CATALOGUE.get(spec.model.name)
    if roles.hosts_unclear:
        return {each: 1.0 for each in classes if each not in spec.initial}
    given = {"S"} if classes == ("S",) else {*roles.susceptible}
    if not classes or not given.isdisjoint(spec.initial):
        return {}
    if space.populated:
        # A place's population counts all of its hosts, so S is what the others leave.
        others = [key for key in roles.counted if key in spec.initial] if space.named else []
        others = [key for key in others if expression(spec.initial[key]).names.isdisjoint(classes)]
        left = " - ".join([POPULATION, *others])
        part = f"({left})" if others else left
        return dict.fromkeys(classes, f"{part} / {len(classes)}" if len(classes) > 1 else left)
    if entry and entry.capacity and entry.capacity in spec.parameters:
        return dict.fromkeys(classes, entry.capacity)
    return dict.fromkeys(classes, 1 / len(classes))


def _with_beta_from_r0(
    written: ExpandedModel, given: TypicalPlace, key: str
) -> tuple[ExpandedModel, TypicalPlace]:
    coefficients = written.given
    wanted = coefficients.space.typical(coefficients.value(coefficients.meanings[key]))
    if per_beta := invasion_for(given, key).r0:
        written = replace(written, r0_per_beta=per_beta)
        typical = _typical(written, given.start)
        if math.isclose(invasion_for(typical, key).r0 or -1.0, wanted or -1.0, rel_tol=1e-6):
            return written, typical
    return written.scenario.mistakes().fail(
        ("parameters", key),
        "cannot stand for beta here: that needs susceptibles, an end to infection (gamma > 0), "
        "and an R0 in proportion to beta. Give beta.",
    )
