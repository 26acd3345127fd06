"""From [[interventions]] and [[outbreaks]] to a `Schedule`."""

from __future__ import annotations

import math
from collections.abc import Iterator

from sirwave.model.expression import Expr, apply, name, number
from sirwave.problem.schedule import Change, Move, Outbreak, Schedule
from sirwave.problem.typical import TypicalPlace
from sirwave.scenario import names
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.schema import expression
from sirwave.terms.coefficients import Coefficients


def build_schedule(scenario: Scenario, typical: TypicalPlace) -> Schedule:
    coefficients = typical.equations.coefficients

    def expanded(quantity: float | str) -> Expr:
        return coefficients.expand(expression(quantity))

    changes, moves = [], []
    for index, entry in enumerate(scenario.spec.interventions):
        start = _constant(coefficients, entry.begins)
        end = math.inf if entry.end is None else _constant(coefficients, entry.end)
        if end < start:
            message = f"is {end:g}, which is before its start at {start:g}."
            scenario.mistakes().fail(("interventions", index, "end"), message)
        where = None if entry.where is None else expanded(entry.where)
        for kind in ("set", "scale"):
            for given, quantity in getattr(entry, kind).items():
                targets = _targets(scenario, typical, (index, kind, given), expanded(quantity))
                changes += [Change(start, end, where, kind, key, value) for key, value in targets]
        if move := entry.move:
            fraction = apply("*", expanded(move.fraction), expanded(move.efficacy))
            moves.append(Move(start, move.source, move.to, where, fraction))
    return Schedule(tuple(changes), tuple(moves), tuple(_outbreaks(scenario, coefficients)))


def _constant(coefficients: Coefficients, quantity: float | str) -> float:
    return coefficients.constant(expression(quantity))


def _targets(
    scenario: Scenario, typical: TypicalPlace, place: tuple[int, str, str], value: Expr
) -> list[tuple[str, Expr]]:
    """Return the coefficients that one entry of `scale` or `set` changes, each with its value."""
    spec, model, (_, kind, key) = scenario.spec, scenario.model, place
    if key != "R0" or ("R0" in spec.parameters and not names.r0_stands_in(spec, model)):
        return [(target, value) for target in names.changeable(spec, model)[key]]
    if kind == "scale":
        return [("beta", value)]
    if not typical.invasion.r0:
        message = "cannot be set, because the scenario's own R0 is 0 or undefined. Set beta."
        scenario.mistakes().fail(("interventions", *place), message)
    beta = typical.equations.coefficients.expand(name("beta"))
    return [("beta", apply("*", value, apply("/", beta, number(typical.invasion.r0))))]


def _outbreaks(scenario: Scenario, coefficients: Coefficients) -> Iterator[Outbreak]:
    for outbreak in scenario.spec.outbreaks:
        given = {key: getattr(outbreak, key) for key in ("x", "y", "r", "lon", "lat")}
        place = {key: _constant(coefficients, at) for key, at in given.items() if at is not None}
        time, cases = (_constant(coefficients, each) for each in (outbreak.at, outbreak.cases))
        yield Outbreak(time, cases, place)
