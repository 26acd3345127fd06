"""R(t): the radius of the next-generation matrix F V^-1, at the current state and parameters.

Column j of F and of V is what the infected of kind j bring about per head, where they are, with
everything else as it stands. The infected then change by (F - V) I, so R(t) is 1 where they peak.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sirwave.analysis.outputs.curve import Curve, StateFunction, at_frames, at_steps
from sirwave.analysis.run import Run
from sirwave.base.numbers import Array, Value
from sirwave.model.causes import flows_caused_by
from sirwave.model.definitions import formulas
from sirwave.problem.changes import Change
from sirwave.problem.equations import Equations, Stepping
from sirwave.problem.problem import Problem
from sirwave.terms.reaction import Reaction

_FEW = 1e-100
"""Where no one is infected, R(t) is what this share of the population would meet."""


def reproduction_number(run: Run) -> Curve:
    problem = run.problem

    def measure_from(problem: Problem, start: float) -> StateFunction:
        changes = problem.schedule.changes_at(start)
        columns = problem.memo.recent(("causes", changes), lambda: _columns(problem, changes))
        return lambda time, state: _radius(problem, columns, time, state)

    return (at_frames if problem.space.spatial else at_steps)(run, measure_from)


def _columns(problem: Problem, changes: tuple[Change, ...]) -> list[Reaction]:
    """Return for each kind of infected the flows that it causes."""
    definitions = problem.equations.definitions_under(changes)
    model = problem.model.substitute(formulas(definitions, problem.model.compartments))
    coefficients = replace(problem.coefficients, definitions=definitions)
    own = (replace(model, flows=flows_caused_by(model, cause)) for cause in model.infected)
    as_it_stands = Stepping(2, 0.0, discrete=True)
    return [Equations(each, coefficients, ()).dynamics((), as_it_stands).reaction for each in own]


def _radius(problem: Problem, columns: list[Reaction], time: Any, state: Array) -> Value:
    """Well mixed, `state` has a column for each time."""
    space, rows = problem.space, problem.model.infected_rows
    state = state.copy()
    state[rows] = np.maximum(state[rows], _FEW * problem.magnitudes.size)
    gains, losses = np.zeros((2, *np.shape(time), len(rows), len(rows)))
    for column, (row, reaction) in enumerate(zip(rows, columns, strict=True)):
        if not (flows := reaction.model.flows):
            continue
        rates = reaction.kinetics_in(time, state).rates(state)
        per_head = (
            space.means(rates) / space.mean(state[row]) if space.spatial else rates / state[row]
        )
        signs = reaction.model.stoichiometry[rows]
        new = np.array(list(map(reaction.model.infects, flows)))
        gains[..., column] = ((signs * new) @ per_head).T
        losses[..., column] = -((signs * ~new) @ per_head).T
    ends = np.isfinite(gains + losses).all(axis=(-2, -1))
    ends &= np.linalg.slogdet(np.nan_to_num(losses)).sign > 0
    gains, losses = (np.where(ends[..., None, None], m, np.eye(len(rows))) for m in (gains, losses))
    # Only those kinds count that infections make.
    entered = gains.reshape(-1, len(rows), len(rows)).any(axis=(0, 2))
    offspring = (gains @ np.linalg.inv(losses))[..., entered, :][..., entered]
    return np.where(ends, np.abs(np.linalg.eigvals(offspring)).max(axis=-1, initial=0), np.nan)
