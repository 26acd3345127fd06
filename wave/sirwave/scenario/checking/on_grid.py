"""The checks of meaning that need the grid."""

from __future__ import annotations

import numpy as np

from sirwave.model.expression import name
from sirwave.model.kinetics import Kinetics, guarded
from sirwave.problem.problem import Problem
from sirwave.problem.start import Start
from sirwave.scenario import names
from sirwave.scenario.checking.meaning import check_value
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.schema import expression
from sirwave.space.grid import cell_of
from sirwave.terms.coefficients import in_space


def check_fields(scenario: Scenario, start: Start) -> None:
    """Refuse a quantity that is negative or not finite somewhere, or at some time."""
    spec, model, coefficients = scenario.spec, scenario.model, start.coefficients
    grid, mistakes = coefficients.grid, scenario.mistakes()
    for key, field in zip(model.compartments, start.fields, strict=True):
        check_value(spec, model, ("initial", key), grid.values(field).squeeze(), mistakes)
    for place, quantity in names.quantities(spec):
        expr = coefficients.expand(quantity)
        if place[0] in ("initial", "time", "domain") or place[1] == "flows" or not expr.names:
            continue
        if place[0] == "diffusion" and grid.axes:
            expr = coefficients.meanings[f"diffusion.{place[1]}"]
        if place[-1] == "kernel" and place[0] != "parameters":
            continue
        if not expr.names.isdisjoint({"N", *model.compartments} - {*spec.parameters}):
            if place[0] == "diffusion" and grid.axes:
                state = dict(zip(model.compartments, start.fields, strict=True))
                at_start = grid.values(coefficients.value(guarded(expr), known=state))
                check_value(spec, model, place, at_start, mistakes)
            continue
        first, last = 0.0, spec.time.end or 0.0
        if place[0] == "interventions":
            entry = spec.interventions[int(place[1])]
            first = coefficients.constant(expression(entry.begins))
            last = last if entry.end is None else coefficients.constant(expression(entry.end))
            last = first if entry.move else max(first, last)
        if not in_space(expr):
            values = coefficients.value(expr, np.linspace(first, last, 2001))
            check_value(spec, model, place, values, mistakes)
            continue
        for time in np.linspace(first, last, 9 if "t" in expr.names else 1):
            check_value(spec, model, place, grid.values(coefficients.value(expr, time)), mistakes)
    mistakes.check()


def check_signs(scenario: Scenario, problem: Problem) -> None:
    """In a model of one's own, a parameter may be negative unless that reverses a flow."""
    if scenario.spec.model.name:
        return
    coefficients, model = problem.start.coefficients, problem.model.spelled_out
    mistakes, lowest = scenario.mistakes(), {}
    for word in sorted(model.names):
        values = problem.grid.values(coefficients.value(coefficients.expand(name(word))))
        lowest[word] = float(values.min() if word in coefficients.definitions else values.mean())
    kinetics = Kinetics(model, lowest)
    backwards = (kinetics.rates(kinetics.probes(problem.typical.size)) < 0).all(axis=1)
    for index in map(int, np.flatnonzero(backwards)):
        flow = model.flows[index]
        used = sorted(flow.rate.names & {*scenario.spec.parameters})
        if negative := [word for word in used if lowest[word] < 0]:
            message = f"is {lowest[negative[0]]:g}, which makes the rate {flow.rate} negative."
            mistakes.add(("parameters", negative[0]), message)
        elif flow.source and flow.target and not any(node.op == "-" for node in flow.rate.walk()):
            place = ("model", "flows", index, "rate")
            mistakes.add(place, "is negative. Swap from and to instead.")
    mistakes.check()


def check_outbreaks(scenario: Scenario, problem: Problem) -> None:
    grid, sources = problem.grid, problem.model.roles.outbreak_sources
    mistakes = scenario.mistakes()
    for index, outbreak in enumerate(problem.schedule.outbreaks):
        place, title = outbreak.place, scenario.spec.outbreaks[index].name
        where = ", ".join(f"{key} = {value:g}" for key, value in place.items())
        subject = f'("{title}") at {where}' if title else f"at {where}"
        people = grid.mean(problem.start.total(sources)) * grid.size
        if grid.axes and (cell := grid.locate(place)) is None:
            swapped = {"lon": place.get("lat", 0.0), "lat": place.get("lon", 0.0)}
            hint = " Are lon and lat swapped?" if "lon" in place and grid.locate(swapped) else ""
            domain = "map" if grid.chart else "domain"
            mistakes.add(("outbreaks", index), f"{subject} is off the {domain}.{hint}")
        elif grid.mask is not None and not grid.mask[cell]:
            nearest = cell_of(np.argmin(grid.inside(grid.distance(place), np.inf)), grid.shape)
            mistakes.add(
                ("outbreaks", index),
                f"{subject} is in the sea, or where the map has no data. "
                f"The nearest land is at {grid.describe_place(nearest)}.",
            )
        elif sources and outbreak.cases > people:
            mistakes.add(
                ("outbreaks", index, "cases"),
                f"is {outbreak.cases:g}, but there are only {people:.6g} susceptibles.",
            )
    mistakes.check()
