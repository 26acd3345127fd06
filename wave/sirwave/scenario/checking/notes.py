"""What is valid, but will not do what it seems to."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sirwave.problem.problem import Problem
from sirwave.scenario import names
from sirwave.scenario.building.contacts import contacts_at_start
from sirwave.scenario.building.expanded_model import ExpandedModel
from sirwave.scenario.building.r0_changes import notes_on_r0_changes
from sirwave.scenario.checking.groups import notes_on_groups
from sirwave.scenario.checking.stages import notes_on_stages
from sirwave.scenario.plan import Plan
from sirwave.scenario.scenario import Scenario
from sirwave.space.kernels.averaging import distortion

_DISTORTED = 0.02
_SHARP = 0.3
"""A field whose second difference is above this share of its range has detail of a cell or two."""


def notes_on(plan: Plan) -> list[str]:
    scenario, problem, written = plan.scenario, plan.problem, ExpandedModel.of(plan)
    return [
        *scenario.notes,
        *_populations(scenario),
        *_groups(written),
        *notes_on_stages(written, problem),
        *notes_on_r0_changes(written, problem),
        *_idle_parts(written, problem),
        *_space(problem),
        *_movement(scenario, problem),
        *_contact_at_coasts(problem),
    ]


def _populations(scenario: Scenario) -> Iterator[str]:
    spec, model, roles = scenario.spec, scenario.model, scenario.model.roles
    rates = (expr for place, expr in names.quantities(spec) if place[0] in ("parameters", "model"))
    if roles.outsiders and names.local_total(spec, model) and any("N" in e.names for e in rates):
        hosts = " + ".join(roles.counted)
        yield (
            f"N counts every compartment, also {', '.join(roles.outsiders)}. "
            f'To count the hosts alone, add N = "{hosts}" to [parameters].'
        )
    filled = {flow.target for flow in model.for_all_groups.flows if flow.source is None}
    filled |= {entry.move.to for entry in spec.interventions if entry.move}
    splitting = names.splitting(spec, model)
    started = {splitting.origins[splitting.sums.get(key, [key])[0]][0] for key in spec.initial}
    for name in roles.infectable:
        if roles.population_of(name).isdisjoint({*started, *filled}):
            yield f"{name} starts empty and stays so. Give it a value in [initial]."


def _groups(written: ExpandedModel) -> Iterator[str]:
    scenario, shares = written.scenario, np.array(written.writer.shares)
    contacts = contacts_at_start(scenario, written.given)
    return notes_on_groups(scenario.spec, scenario.model, shares, contacts)


def _idle_parts(written: ExpandedModel, problem: Problem) -> Iterator[str]:
    scenario, coefficients = written.scenario, problem.coefficients
    cell = "place" if problem.space.named else "cell centre"
    if np.ndim(problem.start.infected) and not problem.magnitudes.seed:
        advice = (
            " If the seed is narrower than dx, widen it or lower dx." if problem.space.axes else ""
        )
        yield f"[initial] infects no {cell}.{advice}"
    for number, entry in enumerate(scenario.spec.interventions, start=1):
        versions = written.for_each_group(
            written.expanded(1.0 if entry.where is None else entry.where)
        )
        if not any(
            "t" in e.names or problem.space.values(coefficients.value(e)).any() for e in versions
        ):
            yield f"Intervention #{number} covers no {cell}, so it has no effect."
    yield from _after_the_end(scenario, problem, written)
    for name, inside in problem.reporting.regions.items():
        if not problem.space.values(coefficients.value(inside)).any():
            yield f'The region "{name}" covers no {cell}, so it has no figures.'
    if problem.timing.end is None and problem.dynamics(None).reaction.timed:
        yield (
            "Parameters change in time, so a later wave may follow this run. "
            "Set [time] end to see it."
        )


def _after_the_end(scenario: Scenario, problem: Problem, written: ExpandedModel) -> Iterator[str]:
    spec, end, when = scenario.spec, problem.timing.end, problem.units.when
    events = {f"Intervention #{n}": each.begins for n, each in enumerate(spec.interventions, 1)}
    events |= {f"Outbreak #{n}": each.at for n, each in enumerate(spec.outbreaks, 1)}
    times = {label: written.given.constant(written.read(at)) for label, at in events.items()}
    if end and (late := [label for label, time in times.items() if time > end]):
        others = f" So do {len(late) - 1} more." if late[1:] else ""
        yield (
            f"{late[0]} begins at t = {when(times[late[0]])}, after the run ends at "
            f"t = {when(end)}, and has no effect.{others}"
        )


def _movement(scenario: Scenario, problem: Problem) -> Iterator[str]:
    spec, grid = scenario.spec, problem.grid
    if not (grid.populated and grid.axes):
        return
    wander = any(spec.diffusion.get(name) for name in scenario.model.infected)
    divided = any(
        node.op == "/" and len(node.args[1].names & {*problem.model.compartments}) > 1
        for flow in filter(problem.model.infects, problem.model.spelled_out.flows)
        for node in flow.rate.walk()
    )
    has_towns = not grid.is_uniform(problem.start.total(problem.model.roles.infectable))
    if wander and divided and has_towns and not spec.contact:
        yield (
            "With diffusion the infected wander off and never go home, which lowers the attack "
            "rate in towns. For people, put [contact] scale = 5 (km) in place of [diffusion]."
        )
    if problem.equations.has_kernels and (error := distortion(grid)) > _DISTORTED:
        yield (
            f"The cells of this map differ so much that a kernel's distances are up to {error:.0%} "
            "off in places. Use a raster in lon and lat, or a smaller region."
        )


def _contact_at_coasts(problem: Problem) -> Iterator[str]:
    model, contact = problem.model.spelled_out, problem.dynamics(None).contact
    # Dividing by near(N) makes up for the empty cells.
    if not contact or not all(node.vanishes_with(*model.infected) for node in model.averaged):
        return
    if problem.space.mask is not None and (share := problem.space.mean(contact.near(1.0))) < 0.99:
        yield (
            f"On average {1 - share:.0%} of the contact falls on the sea or on masked cells, where "
            "it infects no one. R0 leaves that out, so near a coast the true one is lower. "
            "Frequency incidence has no such loss."
        )


def _space(problem: Problem) -> Iterator[str]:
    grid, invasion = problem.grid, problem.typical.invasion
    yield from grid.notes()
    for row in np.flatnonzero(invasion.velocity.any(axis=1)):
        field = np.broadcast_to(problem.start.fields[row], grid.shape)
        unsmoothed = np.abs(invasion.velocity[row]) * grid.spacing > 2 * invasion.diffusivity[row]
        bends = (np.abs(np.diff(field, 2, int(axis))).max() for axis in np.flatnonzero(unsmoothed))
        if not grid.populated and max(bends, default=0) > _SHARP * np.ptp(field):
            yield (
                f"{problem.model.compartments[row]} starts with an edge or a peak as narrow as a "
                "cell, which the drift will blur over a few cells. A smaller dx keeps it sharper."
            )
