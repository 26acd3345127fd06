"""An output by its name: its curve, its unit and its figures."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sirwave.analysis.epidemic_curve import highest
from sirwave.analysis.figures import OutputFigures, Peak
from sirwave.analysis.outputs import flows
from sirwave.analysis.outputs.curve import Curve, Measure, at_frames, at_steps
from sirwave.analysis.outputs.reproduction import reproduction_number
from sirwave.analysis.run import Run
from sirwave.base.numbers import Array, Value
from sirwave.model.expression import Expr
from sirwave.model.kinetics import guarded
from sirwave.problem.outputs import TOTAL, FlowRate, FlowTotal, Formula, Output
from sirwave.problem.problem import Problem
from sirwave.problem.units import HEAD_COUNT
from sirwave.solver.steppers.methods import stepper_for
from sirwave.terms.coefficients import Coefficients, in_space

_TOO_FEW_FRAMES = 0.01
"""A figure that changes by this share if every second frame is left out is not to be trusted."""


def output_curve(run: Run, name: str) -> Curve:
    if name not in run.worked_out:
        output = run.problem.outputs[name]
        is_stored = run.problem.grid.axes and name in run.store
        if is_stored and _needs_fields(run, output):
            run.worked_out[name] = Curve(run.time, run.read(name), coarse=True)
        else:
            run.worked_out[name] = curve_of(run, output)
    return run.worked_out[name]


def curve_of(run: Run, output: Output) -> Curve:
    if isinstance(output, FlowRate):
        return flows.rate_of(run, output.flows)
    if isinstance(output, FlowTotal):
        return flows.total_of(run, output.flows)
    return _formula(run, output) if isinstance(output, Formula) else reproduction_number(run)


def _needs_fields(run: Run, output: Output) -> bool:
    if isinstance(output, Formula):
        return any(in_space(_expanded(run.problem, output, t)[1]) for t in run.problem.periods)
    if isinstance(output, FlowRate):
        return not flows.follow_the_means(run)[list(output.flows)].all()
    return not isinstance(output, FlowTotal)


def _expanded(problem: Problem, formula: Formula, start: float) -> tuple[Coefficients, Expr]:
    changes = problem.schedule.changes_at(start)
    under = replace(problem.coefficients, definitions=problem.equations.definitions_under(changes))
    expr = problem.remembered((formula, changes), lambda: guarded(under.expand(formula.expr)))
    return under, expr


def _formula(run: Run, formula: Formula) -> Curve:
    """It is a formula of the totals. One that varies in place is averaged over the domain."""
    problem, on_fields = run.problem, _needs_fields(run, formula)

    def measure_from(start: float) -> Measure:
        coefficients, expr = _expanded(problem, formula, start)

        def measure(time: Value, state: Array) -> Value:
            known = dict(zip(problem.model.compartments, state, strict=True))
            values = coefficients.value(expr, time, known=known)
            return problem.grid.mean(values) if on_fields else values

        return measure

    return (at_frames if on_fields else at_steps)(run, measure_from)


def is_amount(problem: Problem, name: str) -> bool:
    """Whether an output doubles with the population, so that on a map it has a head count."""
    output = problem.outputs[name]
    if not isinstance(output, Formula):
        return isinstance(output, FlowRate | FlowTotal)
    coefficients, expr = _expanded(problem, output, 0.0)
    probes = problem.typical.invasion.kinetics.probes(problem.typical.size, 1)[:, 0]
    once, twice = (
        problem.grid.mean(
            coefficients.value(expr, known=dict(zip(problem.model.compartments, p, strict=True)))
        )
        for p in (probes, 2 * probes)
    )
    return bool(np.isclose(twice, 2 * once, 1e-9, 0))


def unit_of(problem: Problem, name: str, *, heads: bool = False) -> str:
    if not is_amount(problem, name):
        return ""
    unit = HEAD_COUNT if heads else problem.units.mean
    per_time = problem.units.rate * isinstance(problem.outputs[name], FlowRate)
    return f"{unit} {per_time}".strip()


def peak_of(run: Run, curve: Curve) -> tuple[Peak, bool]:
    """Return a curve's peak, and whether the frames are too few to be sure of it."""
    if stepper_for(run.problem).discrete:
        # No step uses what holds just before a switch.
        curve = replace(curve, time=np.unique(curve.time), values=curve.at(np.unique(curve.time)))
    peak = highest(run, curve.time, curve.values)
    if not curve.coarse or run.problem.individuals:
        return peak, False
    thinned = curve.thinned()
    other = highest(run, thinned.time, thinned.values)
    if len(curve.time) < 5 or _differ(peak.value, other.value):
        return peak, True
    return peak, _differ(peak.value, max([peak.value, *_at_switches(run, curve)]))


def _at_switches(run: Run, curve: Curve) -> Array:
    """Carry the curve on from the frames before each switch, which may cut off a rise."""
    switches = np.array(run.problem.switches(float(curve.time[-1])))
    last = np.searchsorted(curve.time, switches).clip(2) - 1
    slopes = np.diff(curve.values)[last - 1] / np.diff(curve.time)[last - 1]
    return curve.values[last] + slopes * (switches - curve.time[last])


def _differ(value: float, other: float) -> bool:
    return bool(abs(value - other) > _TOO_FEW_FRAMES * abs(value))


def output_figures(run: Run) -> tuple[dict[str, OutputFigures], list[str]]:
    """Return the figures of the outputs that were asked for, and name those that are rough."""
    figures, rough = {}, []
    for name, output in run.problem.reporting.outputs.items():
        curve, total = output_curve(run, name), None
        peak, unsure = peak_of(run, curve)
        rough += [f"the peak of {name}"] * unsure
        if isinstance(output, FlowRate):
            running = output_curve(run, name + TOTAL)
            total = float(running.values[-1])
            if running.coarse:
                other = flows.integral(run.problem, curve.thinned()).values[-1]
                rough += [f"the total of {name}"] * (len(curve.time) < 5 or _differ(total, other))
        figures[name] = OutputFigures(peak, float(curve.values[-1]), total)
    return figures, rough
