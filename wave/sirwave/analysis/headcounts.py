"""What only a run of individuals can tell: how many were infected, and if it took off at all."""

from __future__ import annotations

from sirwave.analysis.epidemic_curve import still_going
from sirwave.analysis.figures import Headcounts
from sirwave.analysis.run import Run


def headcounts(run: Run) -> Headcounts | None:
    """An outbreak is minor if it ends with fewer than N^(2/3) cases among N hosts.

    At R0 = 1 the largest outbreaks are of that size, so it parts those that took off from the rest.
    """
    problem, model = run.problem, run.problem.model
    if run.counted is None:
        return None
    cases = sum(run.counted.events[flow] for flow in model.host_infections)
    hosts = round(problem.headcount(run.step_means[0, model.rows(model.roles.counted)].sum()))
    # One species that grows has no hosts to count, and any end to it is early.
    few = cases < hosts ** (2 / 3) or not model.roles.infectable
    return Headcounts(hosts, round(cases), few and not still_going(run))


def notes(counts: Headcounts | None) -> list[str]:
    if counts is None:
        return []
    outcome = "This is one outcome of chance."
    if counts.died_out_early:
        outcome = f"The infection died out early, with {counts.cases:,} new cases."
    return [f"{outcome} To see how likely each outcome is, use ensemble."]
