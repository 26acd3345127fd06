"""The checks of meaning that need the grid."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sirwave.base.numbers import Value
from sirwave.model.evaluate import rows_of
from sirwave.model.expression import TIME_TABLES, Expr, name
from sirwave.model.kinetics import Kinetics, guarded
from sirwave.problem.problem import Problem
from sirwave.problem.start import Start
from sirwave.scenario import names
from sirwave.scenario.building.expanded_model import ExpandedModel
from sirwave.scenario.checking.meaning import check_value
from sirwave.scenario.mistakes import Place
from sirwave.scenario.reading.place_names import PlaceNames
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.values import expression
from sirwave.space.places.places import PLACE, as_places
from sirwave.space.space import cell_of, described
from sirwave.terms.coefficients import in_space


def check_fields(scenario: Scenario, start: Start) -> None:
    """Refuse a quantity that is negative or not finite somewhere, or at some time."""
    spec, model, space = scenario.spec, scenario.model, start.coefficients.space
    written, mistakes = (
        ExpandedModel(scenario, space, start.coefficients.inputs),
        scenario.mistakes(),
    )
    origins = written.writer.splitting.origins
    for key, field in zip(start.model.compartments, start.fields, strict=True):
        place: Place = ("initial", key if key in spec.initial else origins[key][0])
        check_value(spec, model, place, space.values(field).squeeze(), mistakes)
    for place, quantity in names.quantities(spec):
        expr = written.given.expand(quantity.substitute(names.local_total(spec, model)))
        is_kernel = place[-1] == "kernel" and place[0] != "parameters"
        is_state = place[0] in ("initial", "time", "domain", "outputs") or place[-1] in (
            "when",
            "until",
        )
        if is_kernel or is_state or place[1] == "flows" or not expr.names:
            continue
        if expr.names.isdisjoint(model.compartments):
            for own in written.for_each_group(expr):
                for values in _over_time(written, place, own):
                    check_value(spec, model, place, values, mistakes)
        elif place[0] == "diffusion" and space.spatial:
            state = dict(zip(start.model.compartments, start.fields, strict=True))
            for own in written.for_each_group(written.writer.for_all(expr)):
                at_start = space.values(written.given.value(guarded(own), known=state))
                check_value(spec, model, place, at_start, mistakes)
    mistakes.check()


def _over_time(written: ExpandedModel, place: Place, expr: Expr) -> Iterator[Value]:
    """Yield the values that an expression takes while it is in force."""
    spec, coefficients = written.scenario.spec, written.given
    first, last = 0.0, spec.time.end or 0.0
    if place[0] == "interventions":
        entry = spec.interventions[int(place[1])]
        first = coefficients.constant(expression(entry.begins))
        last = last if entry.end is None else coefficients.constant(expression(entry.end))
        last = first if entry.move else max(first, last)
    if expr.op in TIME_TABLES:
        yield rows_of(expr)[1]
    elif not in_space(expr):
        yield coefficients.value(expr, np.linspace(first, last, 2001))
    else:
        for time in np.linspace(first, last, 9 if "t" in expr.names else 1):
            yield coefficients.space.values(coefficients.value(expr, time))


def check_signs(scenario: Scenario, problem: Problem) -> None:
    """In a model of one's own, a parameter may be negative unless that reverses a flow."""
    if scenario.spec.model.name:
        return
    coefficients, model = problem.start.coefficients, problem.model.spelled_out
    mistakes, lowest = scenario.mistakes(), {}
    for word in sorted(model.names):
        values = problem.space.values(coefficients.value(coefficients.expand(name(word))))
        lowest[word] = float(values.min() if word in coefficients.definitions else values.mean())
    kinetics = Kinetics(model, lowest)
    backwards = (kinetics.rates(kinetics.probes(problem.magnitudes.size)) < 0).all(axis=1)
    for index in map(int, np.flatnonzero(backwards)):
        flow = model.flows[index]
        used = sorted(flow.rate.names & {*coefficients.parameters})
        if negative := [word for word in used if lowest[word] < 0]:
            message = f"is {lowest[negative[0]]:g}, which makes the rate {flow.rate} negative."
            mistakes.add(("parameters", negative[0]), message)
        elif flow.source and flow.target and not any(node.op == "-" for node in flow.rate.walk()):
            place = place_of_flow(scenario, problem, index)
            mistakes.add(place, "is negative. Swap from and to instead.")
    mistakes.check()


def place_of_flow(scenario: Scenario, problem: Problem, index: int) -> Place:
    """Return where the scenario gives one of the written-out flows."""
    if scenario.spec.model.name:
        return ("model",)
    flow, parts = problem.model.flows[index], problem.model.parts
    ends = (
        ([parts([end]) if end else [None] for end in (f.source, f.target)])
        for f in scenario.model.flows
    )
    fitting = [
        n for n, (one, other) in enumerate(ends) if flow.source in one and flow.target in other
    ]
    return "model", "flows", index if index in fitting else min(fitting, default=0), "rate"


def check_outbreaks(scenario: Scenario, problem: Problem) -> None:
    space, sources = problem.space, problem.model.roles.outbreak_sources
    mistakes = scenario.mistakes()
    for index, outbreak in enumerate(problem.schedule.outbreaks):
        place, title = outbreak.place, scenario.spec.outbreaks[index].name
        where = described(place)
        subject = f'("{title}") at {where}' if title else f"at {where}"
        people = space.mean(problem.start.total(sources)) * space.size
        if (cell := space.locate(place)) is None and PLACE in place:
            unknown = PlaceNames(as_places(space)).unknown(place[PLACE])
            mistakes.add(("outbreaks", index, PLACE), f": {unknown}")
        elif cell is None and space.named and {*place} != {*space.known_coordinates[:-1]}:
            mistakes.add(
                ("outbreaks", index),
                f"has {' and '.join(place)}, which the places do not have. Name its place.",
            )
        elif cell is None:
            swapped = {"lon": place.get("lat", 0.0), "lat": place.get("lon", 0.0)}
            hint = " Are lon and lat swapped?" if "lon" in place and space.locate(swapped) else ""

            mistakes.add(("outbreaks", index), f"{subject} is off the {space.noun}.{hint}")
        elif space.mask is not None and not space.mask[cell]:
            nearest = cell_of(np.argmin(space.inside(space.distance(place), np.inf)), space.shape)
            why = space.why_uninhabited(getattr(scenario.spec.domain, "mask", None) is not None)
            mistakes.add(
                ("outbreaks", index),
                f"{subject} is {why}. The nearest land is at {space.describe_place(nearest)}.",
            )
        elif (
            space.named
            and sources
            and outbreak.cases
            > (there := np.broadcast_to(problem.start.total(sources), space.shape)[cell])
        ):
            name = space.place(cell)[PLACE]
            mistakes.add(
                ("outbreaks", index, "cases"),
                f'is {outbreak.cases:g}, but "{name}" has only {there:.6g} susceptibles.',
            )
        elif sources and outbreak.cases > people:
            mistakes.add(
                ("outbreaks", index, "cases"),
                f"is {outbreak.cases:g}, but there are only {people:.6g} susceptibles.",
            )
    mistakes.check()
