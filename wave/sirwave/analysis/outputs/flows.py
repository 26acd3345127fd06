"""The rate of some flows, and their running total, as means over the domain.

A total comes from the balance of the compartments wherever that fixes it: all that S has lost went
to I. Other flows that enter the balance are integrated over the solver's steps.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sirwave.analysis.outputs.curve import Curve, StateFunction, at_frames, at_steps
from sirwave.analysis.run import Run
from sirwave.base.numbers import Array
from sirwave.model.amounts import is_linear
from sirwave.model.expression import Expr, number
from sirwave.model.kinetics import Kinetics
from sirwave.model.operators import COMPARISONS
from sirwave.problem.problem import Problem
from sirwave.solver.steppers.methods import stepper_for
from sirwave.solver.steppers.stepper import Stepper
from sirwave.terms.coefficients import in_space
from sirwave.terms.dynamics import Dynamics

EVENTS = "history/events"
"""The dataset in which a run of individuals counts each flow's events, up to each frame."""
_ALL = number(1)
_KINKS = (*COMPARISONS, "reaches", "min", "max", "abs", "sign", "floor", "ceil", "mod")


def _solved(problem: Problem, start: float) -> Dynamics:
    """Return the terms as a solver of densities has them."""
    method = Stepper if problem.individuals else stepper_for(problem)
    return problem.dynamics(start, method.stepping(problem))


def rate_of(run: Run, flows: Sequence[int], share: Expr = _ALL) -> Curve:
    """Add up the rates of some flows. Only a `share` counts, which may vary in time and place."""
    weights, value = _weights(run.problem, flows), run.problem.coefficients.value
    if follow_the_means(run.problem)[list(flows)].all() and not in_space(share):
        rate = _rate_from_means(run, weights)
        inside = np.where(np.diff(rate.time, append=np.inf) > 0, 1 + 1e-12, 1 - 1e-12) * rate.time
        return replace(rate, values=rate.values * value(share, inside))

    def measure_from(problem: Problem, start: float) -> StateFunction:
        rates = _solved(problem, start).flow_rates
        return lambda time, state: problem.space.mean(
            value(share, time) * rates(time, state)[list(flows)].sum(axis=0)
        )

    return at_frames(run, measure_from)


def total_of(run: Run, flows: Sequence[int]) -> Curve:
    problem, wanted = run.problem, _weights(run.problem, flows)
    if problem.individuals:
        return Curve(run.time, run.read(EVENTS) @ wanted / problem.headcount(1.0))
    if (balance := balance_for(problem, flows)) is None:
        return integral(problem, rate_of(run, flows))
    weights, rest = balance
    changes = np.diff(run.step_means @ weights) * (np.diff(run.step_times) > 0)
    total = np.append(0, np.cumsum(changes))
    if np.abs(rest).max() > 1e-9:
        total += integral(problem, _rate_from_means(run, rest)).at(run.step_times)
    return Curve(run.step_times, np.maximum(total, 0) if total.min() > -1e-9 else total)


def balance_for(problem: Problem, flows: Sequence[int]) -> tuple[Array, Array] | None:
    """Return the weights of the compartments, and of the other flows, that give a total."""
    wanted, acting = _weights(problem, flows), ~np.array(problem.idle_flows)
    for unknown in (acting, acting & ~follow_the_means(problem)):
        if (weights := _balance(problem, wanted, unknown)) is not None:
            return weights, (wanted - weights @ problem.model.stoichiometry) * (acting & ~unknown)
    return None


def _weights(problem: Problem, flows: Sequence[int]) -> Array:
    return 1.0 * np.isin(range(len(problem.model.flows)), flows)


def _balance(problem: Problem, wanted: Array, unknown: Array) -> Array | None:
    """Find a sum of compartments that the unknown flows change just as they do the total."""
    matrix = problem.model.stoichiometry[:, unknown].copy()
    if problem.space.leaks:
        for start in problem.periods:
            matrix[list(problem.dynamics(start).moving_rows)] = 0
    # The compartments that start smallest lose the fewest digits.
    liking = np.where(problem.typical.state > 0.01 * problem.magnitudes.size, 1e-4, 1.0)
    weights = (liking * np.linalg.lstsq(matrix.T * liking, wanted[unknown])[0]).round(12)
    return weights if np.allclose(weights @ matrix, wanted[unknown], 0, 1e-9) else None


def follow_the_means(problem: Problem) -> Array:
    """Per flow, whether its mean rate is its rate at the mean state."""
    found = np.ones(len(problem.model.flows), bool)
    for start in problem.periods if problem.space.spatial else ():
        reaction = _solved(problem, start).reaction
        uneven = {*reaction.fields, *reaction.averaged}
        found &= ~(reaction.unbounded | reaction.reversible) & [
            flow.rate.names.isdisjoint(uneven) and is_linear(flow.rate, problem.model.compartments)
            for flow in reaction.model.flows
        ]
    return found


def _rate_from_means(run: Run, weights: Array) -> Curve:
    used = np.flatnonzero(np.abs(weights) > 1e-9)

    def measure_from(problem: Problem, start: float) -> StateFunction:
        dynamics = _solved(problem, start)
        if not problem.space.spatial:
            return lambda times, means: weights[used] @ dynamics.flow_rates(times, means)[used]
        model = replace(dynamics.model, flows=tuple(dynamics.model.flows[n] for n in used))
        return lambda times, means: (
            weights[used] @ Kinetics(model, dynamics.reaction.kinetics(times).values).rates(means)
        )

    return at_steps(run, measure_from)


def integral(problem: Problem, rate: Curve) -> Curve:
    """Integrate from t = 0 along splines, none of which crosses a switch."""
    from scipy.interpolate import CubicSpline, PchipInterpolator

    # A cubic spline would overshoot beside a kink, or between frames that are far apart.
    reaction = _solved(problem, 0.0).reaction
    kinked = any(not flow.rate.ops.isdisjoint(_KINKS) for flow in reaction.model.flows)
    spline = PchipInterpolator if kinked or reaction.rough_rows or rate.coarse else CubicSpline
    gaps = np.diff(rate.time)
    parts = gaps * rate.values[:-1]
    pieces = np.split(np.arange(len(rate.time)), np.flatnonzero(gaps == 0) + 1)
    for piece in () if stepper_for(problem).discrete and not rate.coarse else pieces:
        # A solver's first steps after a jump may differ in their last digits alone.
        if np.ptp(rate.time[piece]) > 1e-12 * rate.time[piece[-1]]:
            times, values = rate.time[piece], np.nan_to_num(rate.values[piece])
            with np.errstate(all="ignore"):
                parts[piece[:-1]] = np.diff(spline(times, values).antiderivative()(times))
    return replace(rate, values=np.append(0, np.cumsum(parts)))
