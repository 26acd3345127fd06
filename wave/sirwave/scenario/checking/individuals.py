"""Whether a scenario can be run as whole individuals, and what that changes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sirwave.base import limits
from sirwave.base.numbers import round_up, tidy
from sirwave.base.report import show
from sirwave.problem.problem import Problem
from sirwave.scenario.checking.on_grid import place_of_flow
from sirwave.scenario.mistakes import Place
from sirwave.scenario.plan import Plan
from sirwave.scenario.scenario import Scenario
from sirwave.solver.steppers.methods import AUTOMATIC

_PER_UNIT = ("individuals", "per_unit")
_ABOUT_ONE = 0.1
"""Hosts that add up to within this of 1 are taken for fractions."""
_ONE = 1 - 1e-9


def check_individuals(scenario: Scenario, problem: Problem) -> None:
    if problem.individuals:
        _check_population(scenario, problem)
        _check_first_cases(scenario, problem)
        _check_rates(scenario, problem)


def _check_population(scenario: Scenario, problem: Problem) -> None:
    assert scenario.spec.individuals is not None
    space, model, given = problem.space, problem.model, scenario.spec.individuals.per_unit
    hosts = space.typical(problem.start.total(model.roles.counted))
    if not model.roles.infectable:
        hosts = problem.magnitudes.size
    if not space.spatial:
        is_fraction = 0 < hosts < 1 + _ABOUT_ONE and bool(model.roles.infectable or hosts < _ONE)
    else:
        is_fraction = not space.populated and abs(hosts - 1) <= _ABOUT_ONE
    if given is None and is_fraction:
        scenario.mistakes().fail(
            _PER_UNIT,
            f"is missing, and the hosts add up to {hosts:.3g}, as fractions do. Say how many "
            "individuals an amount of 1 stands for, as in per_unit = 1000. Write per_unit = 1 if "
            "the amounts are head counts.",
        )
    everyone = problem.headcount(space.mean(problem.start.total(model.compartments)))
    way_out = (
        "Lower [individuals] per_unit, or leave that table out: with so many hosts, the "
        "deterministic model is accurate."
    )
    limits.require(everyone, limits.INDIVIDUALS, "individuals", way_out)


def _check_first_cases(scenario: Scenario, problem: Problem) -> None:
    assert problem.individuals is not None
    space, per_unit, mistakes = problem.space, problem.individuals.per_unit, scenario.mistakes()
    seeds: dict[Place, float] = {
        ("outbreaks", index, "cases"): outbreak.cases * per_unit
        for index, outbreak in enumerate(problem.schedule.outbreaks)
    }
    if named := [
        name
        for name in scenario.spec.initial
        if {*problem.model.parts([name])} & {*problem.model.infected}
    ]:
        seeds["initial", named[0]] = problem.headcount(space.mean(problem.start.infected))
    for place, count in seeds.items():
        if 0 < count < _ONE:
            mistakes.add(
                place,
                f"makes {count:.3g} individuals, which rounds to no "
                f"one{' in some runs' if count >= 0.5 else ''}. Start with more, or raise "
                f"[individuals] per_unit to at least {round_up(per_unit / count):g}.",
            )
    mistakes.check()


def _check_rates(scenario: Scenario, problem: Problem) -> None:
    from sirwave.solver.individuals.flow_events import no_event

    reaction, state = problem.dynamics(0.0).reaction, problem.initial_state()
    rates = reaction.kinetics(0.0).rates(state)
    for index in map(int, np.flatnonzero(reaction.signed)):
        lowest = float(problem.space.values(rates[index]).min())
        if lowest < -1e-9 * problem.magnitudes.fastest_flow * problem.magnitudes.size:
            message = no_event(problem.model.flows[index], f"is {lowest:.3g} at the start")
            scenario.mistakes().fail(place_of_flow(scenario, problem, index), f": {message}")


def notes_on_individuals(plan: Plan) -> Iterator[str]:
    problem, spec = plan.problem, plan.scenario.spec
    if not problem.individuals:
        return
    if problem.space.axes and not spec.contact:
        hosts = show(tidy(problem.hosts_per_cell, 3))
        yield (
            "Only cell mates meet, so the cells are part of the model: one cell holds about "
            f"{hosts} hosts, and another dx gives other figures."
            + (
                " This dx was chosen for you; give your own in [domain]."
                if "domain.dx" in plan.chosen
                else ""
            )
        )
    if problem.equations.extinction_density:
        yield "Individuals die out by themselves. The extinction density acts too: leave it out."
    if spec.solver.method != AUTOMATIC or (spec.solver.order or 2) != 2:
        yield "[solver] method and order are for densities, and do not apply to individuals."
    signed = problem.dynamics(None).reaction.signed
    for flow, is_signed, idle in zip(problem.model.flows, signed, problem.idle_flows, strict=True):
        if flow.source is None and is_signed and not idle:
            yield (
                f"The rate {flow.rate} is a net rate, which removes individuals where it is "
                "negative. A net rate varies less than separate births and deaths do, so write "
                "those as two flows."
            )
    yield from _on_drift(problem)


def _on_drift(problem: Problem) -> Iterator[str]:
    from sirwave.solver.individuals.hops import drift_blur

    blurs = (drift_blur(problem, time) for time in problem.periods)
    if (worst := max(blurs, key=lambda blur: blur[1]))[1] > 0:
        yield (
            f"Individuals drift by hops of a whole cell, which spreads {worst[0]} as a further "
            f"diffusivity of up to {worst[1]:.3g} would. That vanishes once dx is below 2 D / v."
        )
