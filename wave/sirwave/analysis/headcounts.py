"""What only a run of individuals can tell: how many were infected, and if it took off at all."""

from __future__ import annotations

from sirwave.analysis.chances import take_off_size
from sirwave.analysis.epidemic_curve import still_going
from sirwave.analysis.figures import Headcounts
from sirwave.analysis.run import Run

ONE_OUTCOME = "This is one outcome of chance."
ONE_OF_MANY = "To see how likely each outcome is, use ensemble."


def headcounts(run: Run) -> Headcounts | None:
    """An outbreak is minor if it ends with fewer than N^(2/3) cases among N hosts.

    At R0 = 1 the largest outbreaks are of that size, so it parts those that took off from the rest.
    A smaller one took off too, if so many were infected at once that chance could not end it.
    """
    problem, model = run.problem, run.problem.model
    if run.counted is None:
        return None
    cases = sum(run.counted.events[flow] for flow in model.host_infections)
    hosts = round(problem.headcount(run.step_means[0, model.rows(model.roles.counted)].sum()))
    # One species that grows has no hosts to count, and any end to it is early.
    few = cases < hosts ** (2 / 3) or not model.roles.infectable
    return Headcounts(hosts, round(cases), few and not still_going(run) and not _took_off(run))


def _took_off(run: Run) -> bool:
    problem, model = run.problem, run.problem.model
    unchanging = not (problem.schedule.intervenes or problem.dynamics(None).timed)
    # Nothing contains an outbreak in a uniform medium: it dies because its cells have few hosts.
    if not model.roles.infectable or (
        problem.space.spatial and problem.magnitudes.uniform and unchanging
    ):
        return False
    most = problem.headcount(run.step_total(model.infected).max())
    return most >= problem.memo.recent("take-off", lambda: take_off_size(problem.after(())))


def notes(counts: Headcounts | None, ongoing: bool) -> list[str]:
    if counts is None:
        return []
    outcome = ONE_OUTCOME
    if counts.died_out_early:
        outcome = f"The infection died out early, with {counts.cases:,} new cases."
    elif not ongoing and counts.cases < counts.population ** (2 / 3):
        outcome = f"The outbreak took off and was then contained, with {counts.cases:,} new cases."
    return [f"{outcome} {ONE_OF_MANY}"]
