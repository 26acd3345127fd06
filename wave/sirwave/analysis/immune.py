"""What R0 and the herd-immunity threshold mean if some of the hosts are immune already."""

from __future__ import annotations

from sirwave.base.report import show
from sirwave.problem.problem import Problem
from sirwave.theory.immunity import immune_classes
from sirwave.theory.r0_and_speed import Invasion

_TRACE, _IN_PART = 1e-3, 0.4


def immune_share(problem: Problem, invasion: Invasion) -> float:
    """Return the share of the hosts that is immune in a state of the typical place."""
    model, classes = problem.model, immune_classes(problem.model)
    is_the_start = invasion is problem.typical.invasion
    # The typical place lies outside a vaccinated strip, though the strip raises the mean.
    if is_the_start and problem.space.average(1.0 * (problem.start.total(classes) > 0)) < _IN_PART:
        return 0.0
    immune, hosts = (invasion.state[model.rows(c)].sum() for c in (classes, model.roles.counted))
    return float(immune / hosts) if immune > _TRACE * hosts else 0.0


def basic_r0(problem: Problem) -> float | None:
    """Return R0 if no one were immune; None if no one is, and the scenario does not give it."""
    typical = problem.typical
    has_immune = any(immune_share(problem, each) for each in (typical.invasion, typical.ahead))
    return typical.all_susceptible.r0 if has_immune or problem.labels.r0_key == "basic_R0" else None


def notes_on_r0(problem: Problem) -> list[str]:
    """This belongs beside every figure of the scenario, in every command."""
    typical = problem.typical
    at_start, settled = (immune_share(problem, each) for each in (typical.invasion, typical.ahead))
    if typical.invasion.r0 is None or not (at_start or settled):
        return []
    immune, basic = " + ".join(immune_classes(problem.model)), show(basic_r0(problem), 3)
    shares = (
        " The herd-immunity threshold and the coverage are shares of the hosts who are still "
        "susceptible."
    )
    if at_start and problem.labels.r0_key == "R0":
        given = show(typical.invasion.r0)
        return [
            f"R0 = {given} is the reproduction number at the start, when {100 * at_start:.3g}% "
            f"are immune ({immune}). The basic reproduction number, if no one were immune, is "
            f"then {basic}. If {given} is meant as the basic one, write basic_R0 = {given} in "
            "place of R0." + (shares if settled else "")
        ]
    note = (
        f"Not everyone is susceptible: R0 is the effective one, with {100 * settled:.3g}% immune "
        f"({immune}). The basic reproduction number, if no one were immune, is {basic}.{shares}"
    )
    return [note] if settled else []
