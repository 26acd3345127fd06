"""Attack rates: the share of the susceptibles that was infected, by a flow or by an outbreak.

Those whom an intervention moved are left out. If susceptibles also come or go in other ways, it is
the infections per susceptible at the start, and single cells have none.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sirwave.analysis.outputs.flows import total_of
from sirwave.analysis.run import Run
from sirwave.base.numbers import Array, Value
from sirwave.problem.problem import Problem
from sirwave.problem.schedule import Schedule

SPARED = "history/spared"
"""The dataset with the density of susceptibles that interventions moved after t = 0."""
_ROUND_OFF = 1e-13
_NOT_COUNTED = (
    "an earlier sirwave made this result, and did not count the hosts that interventions moved "
    "in each cell. Run the scenario again"
)


class Attack(NamedTuple):
    rate: float | None
    infections: float | None
    """In the whole domain or region; on a map and for individuals, a head count."""


def attack_of(run: Run, classes: Sequence[str]) -> Attack:
    """Return the attack rate of some susceptible classes, in the whole domain."""
    problem, model = run.problem, run.problem.model

    if not classes:
        return Attack(None, None)
    left = run.step_total(classes)
    is_closed = not changes_without_infection(run, classes, in_cells=False)
    if is_closed and not problem.individuals:
        # Between the jumps, only infection lowers their number. Round-off in a mean does not.
        flowed = float(-np.diff(left) @ (np.diff(run.step_times) > 0))
        flowed = flowed if flowed > _ROUND_OFF * left[0] else 0.0
    else:
        flows = [n for n in model.host_infections if model.flows[n].source in classes]
        flowed = total_of(run, flows).values[-1]
    infections = float(flowed) + _outbreak_cases(run, classes, left)
    at_risk = (
        infections + left[-1] if is_closed else problem.space.mean(problem.start.total(classes))
    )
    rate = max(infections / at_risk, 0.0) if at_risk > 0 else None
    return Attack(rate, amount_of(problem, infections))


def amount_of(problem: Problem, mean: float) -> float:
    """Turn a domain mean into the amount in the whole domain, which for individuals is whole."""
    return round(problem.headcount(mean)) if problem.individuals else problem.headcount(mean)


def _outbreak_cases(run: Run, classes: Sequence[str], left: Array) -> float:
    """`left` is their mean at every step. An outbreak lies between its time's first two rows."""
    later = {each.time for each in run.problem.schedule.outbreaks if 0 < each.time <= run.time[-1]}
    rows = np.searchsorted(run.step_times, sorted(later))
    rows = rows[rows + 1 < len(left)]
    at_first = run.problem.space.mean(first_outbreaks(run.problem, classes))
    return at_first + float(np.sum(left[rows] - left[rows + 1]))


def first_outbreaks(problem: Problem, classes: Sequence[str]) -> Value:
    """Return the density that the outbreaks at t = 0 took from some classes."""
    if not any(outbreak.time == 0 for outbreak in problem.schedule.outbreaks):
        return 0.0
    if problem.individuals:
        from sirwave.solver.individuals.population import Population

        population = Population(problem)
        before = population.densities()
        population.jump(0.0, Schedule(outbreaks=problem.schedule.outbreaks))
        after = population.densities()
    else:
        before, after = problem.start.state(), problem.initial_state(moves=False)
    return (before - after)[problem.model.rows(classes)].sum(axis=0)


def changes_without_infection(run: Run, classes: Sequence[str], *, in_cells: bool) -> bool:
    """Whether some classes gain or lose members other than by infection or by being moved out."""
    problem, model, end = run.problem, run.problem.model, run.time[-1]
    for time in [time for time in problem.periods if time < end or not time]:
        dynamics = problem.dynamics(time)
        other_ways = (
            not (idle or model.infects(flow))
            for flow, idle in zip(model.flows, dynamics.reaction.idle, strict=True)
            if (flow.source in classes) != (flow.target in classes)
        )
        moves_about = not dynamics.moving_rows.isdisjoint(model.rows(classes))
        if any(other_ways) or (moves_about and (in_cells or problem.space.leaks)):
            return True
    moves = problem.schedule.may_have_moved(end)
    return any(move.target in classes and move.source not in classes for move in moves)


def is_spared_later(run: Run) -> bool:
    """Whether an intervention moved susceptibles after the first frame."""
    classes, moves = (
        run.problem.model.roles.susceptible,
        run.problem.schedule.may_have_moved(run.time[-1]),
    )
    return any(m.time > 0 and m.source in classes and m.target not in classes for m in moves)


def why_cells_have_none(run: Run) -> str | None:
    if not (classes := run.problem.model.roles.susceptible):
        return "it names no susceptible hosts. List their classes in [model] susceptible"
    if changes_without_infection(run, classes, in_cells=True):
        return "its susceptibles also change without infection"
    return _NOT_COUNTED if run.moved is None and is_spared_later(run) else None


def notes(run: Run) -> list[str]:
    """Say where an attack rate in the summary is not the share that its name suggests."""
    problem, classes, found = run.problem, run.problem.model.roles.susceptible, []
    groups = (problem.model.of_group(classes, n) for n in range(len(problem.model.groups)))
    if any(changes_without_infection(run, own, in_cells=False) for own in groups):
        found.append(
            "Susceptibles also come or go without infection, so an attack rate is the number of "
            "infections per susceptible at the start, and can pass 1."
        )
    if (
        problem.reporting.regions
        and not problem.space.named
        and (cause := why_cells_have_none(run))
    ):
        found.append(f"The regions of this model have no attack rate: {cause}.")
    return found


def at_risk_and_infected(run: Run) -> tuple[Array, Array] | None:
    """Return, for each cell, how many susceptibles were not moved, and how many were infected."""
    problem, classes = run.problem, run.problem.model.roles.susceptible
    if why_cells_have_none(run):
        return None
    spared = run.read(SPARED) if SPARED in run.store else 0.0
    at_risk = run.total(classes, 0) + first_outbreaks(problem, classes) - spared
    densities = np.array([at_risk, at_risk - run.total(classes, len(run.time) - 1)])
    amounts = np.maximum(densities, 0) * problem.space.volume
    if problem.individuals:
        amounts = np.rint(amounts * problem.individuals.per_unit)
    return amounts[0], amounts[1]


def attack_rate(run: Run) -> Array | None:
    """Return the share of each cell's susceptible hosts that was infected."""
    if (counts := at_risk_and_infected(run)) is None:
        return None
    at_risk, infected = counts
    return np.divide(infected, at_risk, out=np.full(at_risk.shape, np.nan), where=at_risk > 0)


def moved_figures(run: Run) -> dict[int, float] | None:
    """Return what each intervention that has a move has moved, in the whole domain."""
    if run.moved is None:
        return None
    entries = sorted({move.entry for move in run.problem.schedule.possible_moves})
    return {entry: amount_of(run.problem, run.moved.get(entry, 0.0)) for entry in entries} or None
