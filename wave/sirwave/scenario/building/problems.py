"""From a scenario on its grid to a `Problem`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from sirwave.base.numbers import Array
from sirwave.model.catalogue import CATALOGUE
from sirwave.model.expression import Expr, apply, name, number
from sirwave.problem.accuracy import ACCURACY
from sirwave.problem.equations import Equations
from sirwave.problem.problem import Individuals, Labels, Method, Problem, Timing
from sirwave.problem.start import Start
from sirwave.problem.typical import TypicalPlace
from sirwave.scenario import names
from sirwave.scenario.building.schedules import build_schedule
from sirwave.scenario.kernel_tables import kernel_definitions
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.schema import ALL_MOVEMENTS, MOVEMENTS, Spec, expression
from sirwave.solver.steppers.methods import METHODS
from sirwave.space.grid import Grid
from sirwave.terms.coefficients import POPULATION, Coefficients


def build_problem(scenario: Scenario, grid: Grid, inputs: Mapping[str, Array]) -> Problem:
    spec, start = scenario.spec, build_start(scenario, grid, inputs)
    extinction = (
        expression(spec.model.extinction_density) if spec.model.extinction_density else None
    )
    equations = Equations(scenario.model, start.coefficients, ALL_MOVEMENTS, extinction)
    typical = TypicalPlace(equations, start)
    if r0_given := names.r0_stands_in(spec, scenario.model):
        typical = _with_beta_from_r0(scenario, typical)
    return Problem(
        typical.equations,
        start,
        typical,
        build_schedule(scenario, typical),
        timing_of(spec),
        method_of(spec),
        Labels(scenario.title, spec.named_units, r0_given),
        individuals_of(spec),
    )


def individuals_of(spec: Spec) -> Individuals | None:
    table = spec.individuals
    return Individuals(table.per_unit or 1.0, table.seed or 0) if table else None


def timing_of(spec: Spec) -> Timing:
    stop_when = None if spec.time.stop_when is None else expression(spec.time.stop_when)
    return Timing(spec.time.end, spec.time.save_every, stop_when)


def method_of(spec: Spec) -> Method:
    solver, stepper = spec.solver, METHODS[spec.solver.method]
    order = min(solver.order or stepper.default_order, stepper.highest_order)
    order = 2 if spec.individuals else order
    return Method(solver.method, order, solver.dt, ACCURACY[solver.accuracy])


def given_coefficients(scenario: Scenario, grid: Grid, inputs: Mapping[str, Array]) -> Coefficients:
    """Return the coefficients as they are before R0 has set the size of beta."""
    spec, model = scenario.spec, scenario.model
    given = names.definitions(spec, model)
    if entry := CATALOGUE.get(spec.model.name):
        given = {key: expression(value) for key, value in entry.defaults.items()} | given
        if entry.capacity:
            initial = expression(spec.initial.get("S", POPULATION if grid.chart else 1.0))
            unknown = dict.fromkeys({*model.compartments, entry.capacity} - {*given}, number(0))
            given.setdefault(entry.capacity, initial.substitute(unknown))
    if "beta" in model.names:
        given.setdefault("beta", number(1))
    for kind in MOVEMENTS if grid.axes else ():
        for compartment, value in getattr(spec, kind.table).items():
            written = map(expression, value if isinstance(value, list) else [value])
            values = (each.substitute(names.local_total(spec, model)) for each in written)
            given.update(zip(kind.keys(compartment, len(grid.axes)), values, strict=True))
    return Coefficients(grid, inputs, given | (kernel_definitions(spec) if grid.axes else {}))


def build_start(scenario: Scenario, grid: Grid, inputs: Mapping[str, Array]) -> Start:
    coefficients, model = given_coefficients(scenario, grid, inputs), scenario.model
    given = dict.fromkeys(model.compartments, 0.0) | scenario.spec.initial
    given |= default_susceptibles(scenario, grid)
    values = {key: coefficients.expand(expression(value)) for key, value in given.items()}
    return Start(model, coefficients, values)


def default_susceptibles(scenario: Scenario, grid: Grid) -> dict[str, float | str]:
    """Return the initial values of the susceptibles, where the scenario gives none."""
    spec, roles = scenario.spec, scenario.model.roles
    classes, entry = roles.unvaccinated, CATALOGUE.get(spec.model.name)
    if roles.hosts_unclear:
        return {each: 1.0 for each in classes if each not in spec.initial}
    given = {"S"} if classes == ("S",) else {*roles.susceptible}
    if not classes or not given.isdisjoint(spec.initial):
        return {}
    if grid.chart:
        return dict.fromkeys(classes, POPULATION + f" / {len(classes)}" * (len(classes) > 1))
    if entry and entry.capacity and entry.capacity in spec.parameters:
        return dict.fromkeys(classes, entry.capacity)
    return dict.fromkeys(classes, 1 / len(classes))


def _with_beta_from_r0(scenario: Scenario, given: TypicalPlace) -> TypicalPlace:
    coefficients = given.equations.coefficients

    def scaled(factor: Expr) -> TypicalPlace:
        own = "beta" in scenario.spec.parameters
        beta = apply("*", factor, coefficients.definitions["beta"]) if own else factor
        changed = replace(coefficients, definitions={**coefficients.definitions, "beta": beta})
        return replace(given, equations=replace(given.equations, coefficients=changed))

    wanted = coefficients.grid.typical(coefficients.value(coefficients.meanings["R0"]))
    if per_beta := given.invasion.r0:
        typical = scaled(apply("/", name("R0"), number(per_beta)))
        if typical.invasion.r0 is not None and math.isclose(
            typical.invasion.r0, wanted, rel_tol=1e-6
        ):
            return typical
    return scenario.mistakes().fail(
        ("parameters", "R0"),
        "cannot stand for beta here: that needs susceptibles, an end to infection (gamma > 0), "
        "and an R0 in proportion to beta. Give beta.",
    )
