"""The epidemic in each place, and its arrival against effective distance."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sirwave.analysis.attack import attack_rate, first_outbreaks, why_cells_have_none
from sirwave.analysis.figures import EffectiveDistance, Peak, PlaceFigures
from sirwave.analysis.run import Run
from sirwave.base.numbers import Array
from sirwave.problem.problem import Problem
from sirwave.space.places.places import as_places

COURSES = ("places/cases", "places/peak", "places/peak_time")
"""The datasets with each place's new cases, its peak, and the time of that."""
BY_PLACE = "places"
"""The kind of figure and of export that has every place."""
IN_A_SUMMARY, IN_A_STUDY = 10_000, 200
"""Up to so many places are all listed."""
_FEWEST_FOR_A_LINE = 3


class PlaceColumns(NamedTuple):
    """Each has a value for every place, or NaN."""

    arrival: Array
    peak: Array
    peak_time: Array
    attack: Array
    cases: Array
    final: dict[str, Array]


def place_columns(run: Run) -> PlaceColumns:
    cases, peak, peak_time = map(run.read, COURSES)
    attack, last = attack_rate(run), len(run.time) - 1
    if attack is None:
        at_first, infected = susceptibles_and_infections(run)
        attack = np.divide(infected, at_first, out=np.full(cases.shape, np.nan), where=at_first > 0)
    final = {name: run.read(name, last) for name in run.final}
    return PlaceColumns(
        run.arrival, peak, np.where(peak > 0, peak_time, np.nan), attack, cases, final
    )


def susceptibles_and_infections(run: Run) -> tuple[Array, Array]:
    """Return each place's susceptibles at the start, and the infections that happened there."""
    problem, classes = run.problem, run.problem.model.roles.susceptible
    heads = problem.headcount(1.0)
    infections = run.read(COURSES[0]) + first_outbreaks(problem, classes)
    return heads * np.broadcast_to(
        problem.start.total(classes), infections.shape
    ), heads * infections


def has_no_arrivals(problem: Problem) -> bool:
    """Whether densities split the single hosts of most places, whose cases never add up to 1."""
    hosts = problem.start.total(problem.model.roles.counted)
    splits = problem.model.roles.infectable and not problem.individuals
    return bool(splits and problem.space.cells > 1 and np.median(hosts) <= 1)


def in_order_of_arrival(run: Run) -> Array:
    """Return the places' numbers. Those that were not reached come last, and ties go by name."""
    return np.lexsort([np.array(as_places(run.problem.space).names), run.arrival])


def place_figures(
    run: Run, wanted: Sequence[str] | None, most_unasked: int
) -> tuple[dict[str, PlaceFigures], list[str]]:
    """Return them in the order of arrival, with notes.

    A study, which has many summaries, gives the texts in which it names the figures that it wants.
    """
    names, notes, text = as_places(run.problem.space).names, [], " ".join(wanted or ()).casefold()
    by_name = wanted is not None and len(names) > most_unasked
    if by_name and "places." not in text:
        return {}, []
    order = in_order_of_arrival(run)
    if by_name:
        order = np.array(
            [each for each in order if f"places.{names[each].casefold()}." in text], int
        )
    elif len(names) > IN_A_SUMMARY:
        order = order[:IN_A_STUDY]
        notes.append(
            f"The summary has the first {IN_A_STUDY} places that were reached. For all, use "
            "export --kind places."
        )
    if not len(order):
        return {}, notes
    if run.problem.model.roles.susceptible and why_cells_have_none(run):
        notes.append(
            "Susceptibles also come or go without infection, so a place's attack rate is the "
            "number of infections there per susceptible at the start, and can pass 1."
        )
    columns = place_columns(run)
    known = (
        [None if each != each else each for each in values[order].tolist()]
        for values in columns[:4]
    )
    finals = np.transpose([values[order] for values in columns.final.values()]).tolist()
    return {
        names[number]: PlaceFigures(
            arrival, Peak(time, peak or 0.0), attack, dict(zip(columns.final, final, strict=True))
        )
        for number, arrival, peak, time, attack, final in zip(order, *known, finals, strict=True)
    }, notes


def effective_distances(run: Run) -> Array | None:
    """Return the shortest way to each place from the first ones reached; None without links.

    A link has the length 1 - ln(p), where p is its share of all the traffic of the place that it
    leaves (Brockmann and Helbing, Science 342, 2013).
    """
    problem, arrival = run.problem, run.arrival
    if (traffic := as_places(problem.space).traffic) is None or np.isnan(arrival).all():
        return None
    seeds = tuple(np.flatnonzero(arrival == np.nanmin(arrival)).tolist())

    def shortest() -> Array:
        from scipy.sparse.csgraph import dijkstra

        lengths, totals = traffic.copy(), np.repeat(traffic.sum(axis=1), np.diff(traffic.indptr))
        lengths.data = 1 - np.log(traffic.data / totals)
        return np.asarray(dijkstra(lengths, indices=seeds, min_only=True))

    return problem.memo.recent(("effective distances", seeds), shortest)


def on_the_line(run: Run, distances: Array) -> Array:
    """Pick the places that the infection reached by their links, as opposed to being seeded."""
    picked = np.isfinite(run.arrival) & np.isfinite(distances) & (distances > 0)
    picked[_seeded(run.problem)] = False
    return np.asarray(picked)


def _seeded(problem: Problem) -> list[int]:
    cells = (problem.space.locate(outbreak.place) for outbreak in problem.schedule.outbreaks)
    return [cell[0] for cell in cells if cell]


def wave_among_places(run: Run) -> EffectiveDistance | None:
    """Fit a line to arrival against effective distance. The speed is one over its slope."""
    if as_places(run.problem.space).traffic is None:
        return None
    if (distances := effective_distances(run)) is None:
        return EffectiveDistance(None, None)
    picked = on_the_line(run, distances)
    far, late = distances[picked], run.arrival[picked]
    if len(far) < _FEWEST_FOR_A_LINE or np.ptp(far) < 1e-9 or not np.ptp(late):
        return EffectiveDistance(None, None)
    (spread, together), (_, scatter) = np.cov(far, late)
    return EffectiveDistance(
        spread / together if together > 0 else None, together**2 / (spread * scatter)
    )
