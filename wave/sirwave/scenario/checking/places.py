"""The checks and notes that need the places themselves."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sirwave.analysis.places import has_no_arrivals
from sirwave.base.numbers import Array
from sirwave.base.tables.table import listed
from sirwave.problem.problem import Problem
from sirwave.scenario import names
from sirwave.scenario.kernel_tables import kernel_tables
from sirwave.scenario.plan import Plan
from sirwave.scenario.scenario import Scenario
from sirwave.space.places.by_distance import by_distance
from sirwave.space.places.places import Places, as_places
from sirwave.space.space import Space
from sirwave.terms.among_places import Travel
from sirwave.terms.dynamics import Dynamics
from sirwave.terms.within import WITHIN

_MISCOUNT = 0.01


def check_coordinates(scenario: Scenario, space: Space) -> None:
    """Refuse what needs a coordinate or a distance that the file of places does not give."""
    if not space.named:
        return
    spec, places, mistakes = scenario.spec, as_places(space), scenario.mistakes()
    absent = {*places.coordinates} - {*places.known_coordinates} - {*spec.parameters}
    has = "no coordinates" if places.where is None else " and ".join(places.point)
    for place, expr in names.quantities(spec):
        if word := min(expr.names & absent, default=None):
            mistakes.add(place, f"uses {word}, but the file of places gives {has}.")
    rings = [("interventions", n, "radius") for n, e in enumerate(spec.interventions) if e.radius]
    rings += [place for place, expr in names.quantities(spec) if WITHIN in expr.ops]  # type: ignore[misc]
    for place in [*kernel_tables(spec), *rings] if places.where is None else ():
        mistakes.add(
            place, "needs distances. Give the file of places columns lon and lat, or x and y."
        )
    mistakes.check()


def notes_on_places(plan: Plan) -> Iterator[str]:
    if not plan.problem.space.named:
        return
    spec, problem, places = plan.scenario.spec, plan.problem, as_places(plan.problem.space)
    for key in problem.model.as_written.names | {*spec.parameters}:
        own = str(spec.parameters.get(key, ""))
        if (
            key in places.columns
            and not own.startswith("<column")
            and key not in places.coordinates
        ):
            yield (
                f'The column "{key}" of the places is not the parameter {key}. To make it so, '
                f'write {key} = {{ column = "{key}" }}.'
            )
    yield from _on_distances(plan, places)
    yield from _on_totals(plan, places)
    if len(apart := _out_of_reach(problem)):
        which = listed(sorted(places.names[each] for each in apart))
        joined = spec.contact or spec.migration or spec.jumps
        yield (
            f"The infection can never reach {len(apart):,} of the {places.cells:,} places, as "
            + (
                f"no link leads there from where it starts: {which}."
                if joined
                else "nothing joins them. Add [contact] or [migration]."
            )
        )


def _on_distances(plan: Plan, places: Places) -> Iterator[str]:
    spec, contact = plan.scenario.spec, plan.problem.dynamics(None).contact
    if places.where is None or not kernel_tables(spec):
        return
    if contact and contact.has_kernel:
        kernel = contact.dispersal.kernel
        if (exact_to := by_distance(places, kernel).exact_to) is not None:
            yield (
                f"So many places lie within the kernel's reach that those over {exact_to:.3g} "
                "apart are summed on a lattice. Their total weight is right to about 2%."
            )
        own = float(kernel.density(np.zeros(1))[0])
        if places.cells > 1 and contact.near(1.0).mean() < 1.001 * own:
            unit = "km" if places.on_earth else "the unit of x and y"
            yield f"The kernel is so short that it joins hardly any places. Its scale is in {unit}."


def _on_totals(plan: Plan, places: Places) -> Iterator[str]:
    """Fractions, as a well-mixed scenario has them, would be read as head counts."""
    problem, domain = plan.problem, plan.scenario.spec.domain
    hosts, people = (
        places.mean(problem.start.total(problem.model.roles.counted)),
        places.population.sum(),
    )
    if (
        domain
        and domain.population
        and problem.model.roles.infectable
        and abs(hosts / people - 1) > _MISCOUNT
    ):
        yield (
            f"[initial] gives {hosts:,.6g} hosts, but the places have {people:,.0f}. Its values "
            "are "
            'head counts in each place, as in R = "0.2 * population".'
        )
    uniform = [
        key
        for key in problem.model.as_written.infected
        if isinstance(plan.scenario.spec.initial.get(key), float)
        and plan.scenario.spec.initial[key]
    ]
    if uniform and places.cells > 1:
        yield (
            f"[initial] {uniform[0]} holds in each of the {places.cells:,} places. To seed one of "
            "them, use [[outbreaks]]."
        )
    if has_no_arrivals(problem):
        yield (
            "These places have one host each, and densities split it into fractions. A place's "
            "attack rate is then a rough chance of infection, and it has no arrival. Add "
            "[individuals] for whole hosts."
        )
    r0 = problem.typical.invasion.r0
    if domain and domain.population and r0 and r0 > 100 and not problem.labels.r0_key:
        yield (
            f"R0 is {r0:,.0f}, because amounts are head counts and mass action multiplies beta by "
            'them. For people, write incidence = "frequency" in [model], or divide the rate by N.'
        )


def _out_of_reach(problem: Problem) -> Array:
    """Return the inhabited places to which no chain of links leads from the first cases."""
    places, model = as_places(problem.space), problem.model
    reached = np.broadcast_to(problem.start.infected, places.shape) > 0
    for outbreak in problem.schedule.outbreaks:
        reached[places.locate(outbreak.place)] = True
    # Cases may also come from outside, to any place.
    imported = any(
        f.target in model.infected
        and f.source not in model.infected
        and not f.rate.vanishes_with(*model.infected)
        for f in model.spelled_out.flows
    )
    if imported or not reached.any():
        return np.zeros(0, int)
    periods: list[Dynamics] = [problem.dynamics(time) for time in problem.periods]
    while True:
        felt = np.zeros(places.shape)
        for dynamics in periods:
            felt += _one_link_from(reached, dynamics)
        if not (new := (felt > 0) & ~reached).any():
            return np.flatnonzero(~reached & (places.population > 0))
        reached |= new


def _one_link_from(reached: Array, dynamics: Dynamics) -> Array:
    felt = np.zeros(len(reached))
    if dynamics.contact:
        felt += dynamics.contact.near(1.0 * reached)
    for travel in dynamics.movements:
        if isinstance(travel, Travel):
            felt += travel.rates.T @ (1.0 * reached)
    return felt
