"""An output by its name: its curve, its unit and its figures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sirwave.analysis.epidemic_curve import highest
from sirwave.analysis.figures import OutputFigures, Peak
from sirwave.analysis.outputs import flows, formulas
from sirwave.analysis.outputs.curve import Curve, periods
from sirwave.analysis.outputs.reported import reported_rate, reported_total
from sirwave.analysis.outputs.reproduction import reproduction_number
from sirwave.analysis.run import Run
from sirwave.base.numbers import Array
from sirwave.problem.outputs import TOTAL, FlowRate, FlowTotal, Formula, Output, Reported
from sirwave.problem.problem import Problem
from sirwave.solver.steppers.methods import stepper_for

_TOO_FEW_FRAMES = 0.01
"""A figure that changes by this share if every second frame is left out is not to be trusted."""


def output_curve(run: Run, name: str) -> Curve:
    if name not in run.worked_out:
        output = run.problem.outputs[name]
        is_stored = run.problem.space.spatial and name in run.store
        if is_stored and _needs_fields(run, output):
            run.worked_out[name] = Curve(run.time, run.read(name), coarse=True)
        else:
            run.worked_out[name] = curve_of(run, output)
    return run.worked_out[name]


def curve_of(run: Run, output: Output) -> Curve:
    if isinstance(output, Reported):
        return reported_rate(run, output)
    if isinstance(output, FlowRate):
        return flows.rate_of(run, output.flows)
    if isinstance(output, FlowTotal):
        if isinstance(output.rate, Reported):
            return reported_total(run, output.rate)
        return flows.total_of(run, output.rate.flows)
    return (
        formulas.formula_curve(run, output)
        if isinstance(output, Formula)
        else reproduction_number(run)
    )


def _needs_fields(run: Run, output: Output) -> bool:
    if isinstance(output, Formula):
        return formulas.is_of_cells(run.problem, output)
    if isinstance(output, Reported):
        return False
    if isinstance(output, FlowRate):
        return not flows.follow_the_means(run.problem)[list(output.flows)].all()
    return not isinstance(output, FlowTotal)


def is_amount(problem: Problem, name: str) -> bool:
    """Whether an output doubles with the population, so that on a map it has a head count."""
    output = problem.outputs[name]
    if not isinstance(output, Formula):
        return isinstance(output, FlowRate | FlowTotal)
    return not output.per_head and formulas.doubles_with_the_hosts(problem, output)


def output_scale(problem: Problem, name: str) -> float:
    """Return what turns an output into the amount that tables and figures show."""
    return problem.space.shown_scale() if is_amount(problem, name) else 1.0


def unit_of(problem: Problem, name: str, *, shown: bool = False) -> str:
    """With `shown`, return the unit after `output_scale`."""
    if not is_amount(problem, name):
        return ""
    unit = problem.units.shown if shown else problem.units.mean
    per_time = problem.units.rate if isinstance(problem.outputs[name], FlowRate) else ""
    return f"{unit} {per_time}".strip()


def peak_of(run: Run, curve: Curve) -> tuple[Peak, bool]:
    """Return a curve's peak, and whether the frames are too few to be sure of it."""
    if stepper_for(run.problem).discrete:
        # No step uses what holds just before a switch.
        curve = replace(curve, time=np.unique(curve.time), values=curve.at(np.unique(curve.time)))
    peak = highest(run, curve.time, curve.values)
    if not curve.coarse:
        return peak, False
    if run.problem.individuals:
        # Chance alone makes neighbouring frames differ, so only their spacing can be judged.
        return peak, bool(np.diff(curve.time).max(initial=0) * run.problem.typical.scales.rate > 2)
    thinned = curve.thinned()
    other = highest(run, thinned.time, thinned.values)
    unseen = any(not np.any((a <= curve.time) & (curve.time < b)) for a, b in periods(run))
    moves = _differ(peak.value, other.value) or _differ(peak.time or 0.0, other.time or 0.0)
    if len(curve.time) < 5 or unseen or moves:
        return peak, True
    return peak, _differ(peak.value, max([peak.value, *_at_switches(run, curve)]))


def _at_switches(run: Run, curve: Curve) -> Array:
    """Carry the curve on from the frames before each switch, which may cut off a rise."""
    switches = np.array(run.problem.switches(float(curve.time[-1])))
    last = np.searchsorted(curve.time, switches).clip(2) - 1
    gaps = np.diff(curve.time)[last - 1]
    slopes = np.diff(curve.values)[last - 1] / np.where(gaps > 0, gaps, np.inf)
    return curve.values[last] + slopes * (switches - curve.time[last])


def _differ(value: float, other: float) -> bool:
    return bool(abs(value - other) > _TOO_FEW_FRAMES * abs(value))


def output_figures(run: Run, with_peaks: bool = True) -> tuple[dict[str, OutputFigures], list[str]]:
    """Return the figures of the outputs that were asked for, and name those that are rough.

    A study that does not go `with_peaks` need not hear that they are.
    """
    figures, rough = {}, []
    for name, output in run.problem.reporting.outputs.items():
        curve, total = output_curve(run, name), None
        peak, unsure = peak_of(run, curve)
        rough += [f"the peak of {name}"] if unsure and with_peaks else []
        if isinstance(output, FlowRate):
            running = output_curve(run, name + TOTAL)
            total = float(running.values[-1])
            if running.coarse:
                other = flows.integral(run.problem, curve.thinned()).values[-1]
                rough += (
                    [f"the total of {name}"] if len(curve.time) < 5 or _differ(total, other) else []
                )
        source = formulas.meaning(run.problem, output) if isinstance(output, Formula) else None
        figures[name] = OutputFigures(peak, float(curve.values[-1]), total, source)
    return figures, rough


def notes_on_outputs(run: Run, figures: Mapping[str, OutputFigures]) -> list[str]:
    return [
        note
        for name, output in run.problem.reporting.outputs.items()
        if isinstance(output, Formula)
        for note in formulas.notes_on_meaning(run, name, output, figures[name].peak.time)
    ]
