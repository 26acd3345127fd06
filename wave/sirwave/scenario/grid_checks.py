"""The checks of meaning that need the grid."""

from __future__ import annotations

import numpy as np

from sirwave.model.kinetics import Kinetics
from sirwave.scenario import names
from sirwave.scenario.checks import check_value
from sirwave.scenario.setup import Setup
from sirwave.scenario.terms import in_space

_NEARLY_GLOBAL = 330
"""Degrees of longitude past which a user may expect a map to wrap."""


def check_fields(setup: Setup) -> None:
    """Refuse a quantity that is negative or not finite somewhere, or at some time."""
    spec, model, grid, terms = setup.spec, setup.model, setup.grid, setup.given_terms
    mistakes = setup.scenario.mistakes()
    for key, field in zip(model.compartments, setup.initial_fields, strict=True):
        check_value(spec, model, ("initial", key), grid.values(field).squeeze(), mistakes)
    for place, quantity in names.quantities(spec):
        expr = terms.expand(quantity)
        if place[0] in ("initial", "time", "domain") or place[1] == "flows" or not expr.names:
            continue
        if not expr.names.isdisjoint(model.compartments):
            continue
        first, last = 0.0, spec.time.end or 0.0
        if place[0] == "interventions":
            entry = spec.interventions[int(place[1])]
            first = terms.constant(entry.begins)
            last = (
                first
                if entry.move
                else max(first, last if entry.end is None else terms.constant(entry.end))
            )
        if not in_space(expr):
            check_value(
                spec, model, place, terms.value(expr, np.linspace(first, last, 2001)), mistakes
            )
            continue
        for time in np.linspace(first, last, 9 if "t" in expr.names else 1):
            check_value(spec, model, place, grid.values(terms.value(expr, time)), mistakes)
    mistakes.check()
    if not spec.model.name:
        _check_signs(setup)


def _check_signs(setup: Setup) -> None:
    """In a model of one's own, a parameter may be negative unless that reverses a flow."""
    terms, model = setup.given_terms, setup.model.spelled_out
    mistakes = setup.scenario.mistakes()
    lowest = {}
    for word in sorted(model.names):
        values = setup.grid.values(terms.parameter(word))
        lowest[word] = float(values.min()) if word in terms.definitions else float(values.mean())
    kinetics = Kinetics(model, lowest)
    probes = kinetics.probes(setup.size)
    backwards = (kinetics.rates(probes) < 0).all(axis=1)
    for index in map(int, np.flatnonzero(backwards)):
        flow = model.flows[index]
        negative = [
            word for word in sorted(flow.rate.names & {*setup.spec.parameters}) if lowest[word] < 0
        ]
        if negative:
            message = f"is {lowest[negative[0]]:g}, which makes the rate {flow.rate} negative."
            mistakes.add(("parameters", negative[0]), message)
        elif flow.source and flow.target and not any(node.op == "-" for node in flow.rate.walk()):
            mistakes.add(
                ("model", "flows", index, "rate"), "is negative. Swap from and to instead."
            )
    mistakes.check()


def check_outbreaks(setup: Setup) -> None:
    grid, sources = setup.grid, setup.model.roles.outbreak_sources
    people = grid.mean(setup.initial(sources)) * grid.size
    mistakes = setup.scenario.mistakes()
    for index, outbreak in enumerate(setup.spec.outbreaks):
        place = setup.schedule.outbreak_place(index)
        where = ", ".join(f"{key} = {value:g}" for key, value in place.items())
        subject = f'("{outbreak.name}") at {where}' if outbreak.name else f"at {where}"
        cases = setup.terms.constant(outbreak.cases)
        if grid.axes and (cell := grid.locate(place)) is None:
            swapped = {"lon": place.get("lat", 0.0), "lat": place.get("lon", 0.0)}
            hint = " Are lon and lat swapped?" if "lon" in place and grid.locate(swapped) else ""
            mistakes.add(
                ("outbreaks", index),
                f"{subject} is off the {'map' if grid.chart else 'domain'}.{hint}",
            )
        elif grid.mask is not None and not grid.mask[cell]:
            nearest = np.unravel_index(
                grid.inside(grid.distance(place), np.inf).argmin(), grid.shape
            )
            mistakes.add(
                ("outbreaks", index),
                f"{subject} is in the sea, or where the map has no data. "
                f"The nearest land is at {grid.describe_place(tuple(map(int, nearest)))}.",
            )
        elif sources and cases > people:
            mistakes.add(
                ("outbreaks", index, "cases"),
                f"is {cases:g}, but there are only {people:.6g} susceptibles.",
            )
    mistakes.check()


def idle_parts(setup: Setup) -> list[str]:
    """Point out what is valid but will not do what it seems to."""
    notes = [*setup.scenario.mistakes().notes, *_population_notes(setup)]
    if np.ndim(setup.initial_infected) and not setup.seed:
        notes.append(
            "[initial] infects no cell centre. If the seed is narrower than dx, "
            "widen it or lower dx."
        )
    for number, entry in enumerate(setup.spec.interventions, start=1):
        where = setup.terms.expand(1.0 if entry.where is None else entry.where)
        if "t" not in where.names and not setup.grid.values(setup.terms.value(where)).any():
            notes.append(f"Intervention #{number} covers no cell centre, so it has no effect.")
    if setup.spec.time.end is None and setup.schedule.regime(None).timed:
        notes.append(
            "Parameters change in time, so a later wave may follow this run. "
            "Set [time] end to see it."
        )
    grid = setup.grid
    if grid.chart and not grid.wraps(1) and np.ptp(grid.chart.lon) > _NEARLY_GLOBAL:
        notes.append(
            "The map nearly spans the globe, but its east and west edges do not meet, so nothing "
            "crosses between them. A raster of exactly 360 degrees of longitude would wrap."
        )
    return notes


def _population_notes(setup: Setup) -> list[str]:
    spec, model, roles = setup.spec, setup.model, setup.model.roles
    notes = []
    others = roles.outsiders
    rates = (expr for place, expr in names.quantities(spec) if place[0] in ("parameters", "model"))
    if others and names.local_total(spec, model) and any("N" in expr.names for expr in rates):
        hosts = " + ".join(name for name in model.compartments if name not in others)
        notes.append(
            f"N counts every compartment, also {', '.join(others)}. "
            f'To count the hosts alone, add N = "{hosts}" to [parameters].'
        )
    filled = {flow.target for flow in model.flows if flow.source is None}
    filled |= {entry.move.to for entry in spec.interventions if entry.move}
    for name in roles.infectable:
        if roles.population_of(name).isdisjoint({*spec.initial, *filled}):
            notes.append(f"{name} starts empty and stays so. Give it a value in [initial].")
    return notes
