"""Saying in words that a run has no epidemic, and why."""

from __future__ import annotations

from sirwave.analysis.figures import Thresholds
from sirwave.analysis.run import Run
from sirwave.base.report import show
from sirwave.theory.scales import as_the_infected_grow


def why_no_epidemic(run: Run, figures: Thresholds) -> list[str]:
    """A uniform medium has its own note, which says that there is no wave."""
    problem, deciding = run.problem, figures.deciding
    if problem.space.spatial and not figures.landscape:
        return []
    name = "the R0 of the landscape is" if figures.landscape else "R0 ="
    later = "with the interventions at t = 0, the reproduction number is"
    # The last of these that is known holds at t = 0.
    numbers = {
        name: deciding.r0,
        "the reproduction number at the start is": deciding.r0_start,
        later: deciding.r0_with_interventions,
    }
    known = {words: value for words, value in numbers.items() if value is not None}
    infected = run.step_total(problem.model.infected)
    if not (known and infected.any()) or [*known.values()][-1] > 1:
        return []
    # R0 speaks for the whole run only if nothing changes it later, and growth needs no crowd.
    changes = problem.schedule.intervenes or problem.dynamics(None).timed
    lasts = max(known.values()) <= 1 and not changes and not _grows_when_crowded(run)
    never_rose = infected.max() <= infected[infected > 0][0] * (1 + 1e-9)
    if not (lasts or never_rose):
        return []
    words, value = next((words, value) for words, value in known.items() if value <= 1)
    more = "just one more" if value == 1 else "fewer than one more"
    return [f"There is no epidemic: {words} {show(value)}, so on average each case causes {more}."]


def _grows_when_crowded(run: Run) -> bool:
    """Whether the infected grow faster per head when they are many, as with an Allee effect."""
    invasion = run.problem.typical.invasion
    amounts, _, change = as_the_infected_grow(invasion)
    fastest = max(invasion.growth_rate or 0.0, 0.0) + 1e-6 * invasion.turnover
    return bool((change > fastest * amounts).any())
