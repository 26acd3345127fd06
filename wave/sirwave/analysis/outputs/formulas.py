"""An output that is a formula of the compartments.

In space it has one meaning for the whole run, which no intervention changes. It is a formula of the
domain means, unless it varies in place as it is written; then it is averaged over the cells.
"""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np

from sirwave.analysis.outputs.curve import Curve, StateFunction, at_frames, at_steps
from sirwave.analysis.run import Run
from sirwave.base.numbers import Array, Value
from sirwave.model.amounts import is_linear, of_means
from sirwave.model.expression import Expr
from sirwave.model.kinetics import guarded
from sirwave.problem.outputs import Formula
from sirwave.problem.problem import Problem
from sirwave.terms.coefficients import in_space

OF_MEANS, OF_CELLS = "the domain means", "each cell"
_NOTABLE = 0.01


def is_of_cells(problem: Problem, formula: Formula) -> bool:
    return in_space(problem.coefficients.expand(formula.expr))


def meaning(problem: Problem, formula: Formula) -> str | None:
    """Say what it is computed from; None if both ways give the same."""
    expr = problem.coefficients.expand(formula.expr)
    if not problem.space.spatial or is_linear(expr, problem.model.compartments):
        return None
    return OF_CELLS if in_space(expr) else OF_MEANS


def _expanded(problem: Problem, formula: Formula, start: float) -> Expr:
    changes = problem.schedule.changes_at(start)

    def make() -> Expr:
        definitions = problem.equations.definitions_under(changes)
        return replace(problem.coefficients, definitions=definitions).expand(formula.expr)

    return problem.memo.recent((formula, changes), make)


def _value(problem: Problem, expr: Expr, time: Value, state: Array) -> Value:
    known = dict(zip(problem.model.compartments, state, strict=True))
    return problem.coefficients.value(guarded(expr), time, known=known)


def _from_fields(problem: Problem, expr: Expr, time: float, state: Array, of_cells: bool) -> float:
    def mean(part: Expr) -> float:
        return problem.space.mean(_value(problem, part, time, state))

    if of_cells and problem.space.named and not _doubles(problem, expr):
        # Amounts are added up over the places, but shares are not.
        return problem.space.average(_value(problem, expr, time, state))
    return mean(expr if of_cells else of_means(expr, problem.model.compartments, mean))


def formula_curve(run: Run, formula: Formula) -> Curve:
    """The means are known at every step, and the fields only at the frames."""
    problem, of_cells = run.problem, is_of_cells(run.problem, formula)

    def needs_fields(start: float) -> bool:
        return of_cells or in_space(_expanded(problem, formula, start))

    def on_means(problem: Problem, start: float) -> StateFunction:
        return functools.partial(_value, problem, _expanded(problem, formula, start))

    def on_fields(problem: Problem, start: float) -> StateFunction:
        expr = _expanded(problem, formula, start)
        return lambda time, state: _from_fields(problem, expr, time, state, of_cells)

    if of_cells:
        return at_frames(run, on_fields)
    fine = at_steps(run, on_means, skip=needs_fields)
    if not any(map(needs_fields, problem.periods)):
        return fine
    coarse = at_frames(run, on_fields, skip=lambda start: not needs_fields(start))
    time, values = np.append(fine.time, coarse.time), np.append(fine.values, coarse.values)
    order = np.argsort(time, kind="stable")
    return Curve(time[order], values[order], coarse=len(coarse.time) > 0)


def doubles_with_the_hosts(problem: Problem, formula: Formula) -> bool:
    return _doubles(problem, _expanded(problem, formula, 0.0))


def _doubles(problem: Problem, expr: Expr) -> bool:
    probes = problem.typical.invasion.kinetics.probes(problem.magnitudes.size, 1)[:, 0]
    once, twice = (problem.space.mean(_value(problem, expr, 0.0, p)) for p in (probes, 2 * probes))
    return bool(np.isclose(twice, 2 * once, 1e-9, 0))


def notes_on_meaning(run: Run, name: str, formula: Formula, peak_time: float | None) -> list[str]:
    """Say so if the other meaning would give another value near the peak."""
    problem = run.problem
    if not (own := meaning(problem, formula)):
        return []
    frame = int(np.abs(run.time - (peak_time or 0.0)).argmin())
    time, state = float(run.time[frame]), np.array(run.state(frame))
    expr = _expanded(problem, formula, time)
    cells, means = (_from_fields(problem, expr, time, state, way) for way in (True, False))
    if not abs(cells - means) > _NOTABLE * max(abs(cells), abs(means)):
        return []
    if own == OF_CELLS:
        return [
            f"The output {name} varies in place, so it is computed in each cell and then averaged: "
            f"{cells:.3g} at t = {time:g}. Computed from the domain means it would be {means:.3g}."
        ]
    return [
        f"The output {name} is computed from the domain means: {means:.3g} at t = {time:g}. "
        f"Computed in each cell and then averaged it would be {cells:.3g}. For the rate of a flow, "
        'name the flow, as in "S->I".'
    ]
