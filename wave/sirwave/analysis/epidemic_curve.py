"""The epidemic curve in time: its peak, its duration, and whether it is over."""

from __future__ import annotations

import numpy as np

from sirwave.analysis.figures import Peak
from sirwave.analysis.run import Run
from sirwave.base.numbers import Array, summit
from sirwave.solver.observers.stop_conditions import embers
from sirwave.solver.steppers.methods import stepper_for

_VISIBLE = 0.01
"""An epidemic lasts while it is above this share of its peak."""
_OVER = 1e-3
_LEVEL = 1e-4
"""A curve that ends within this share of its highest value has not passed a peak."""


def epidemic_curve(run: Run) -> tuple[Array, Array]:
    """Return the mean of I at every step of the solver."""
    return run.step_times, run.step_total(run.problem.model.roles.reported)


def has_peaked(curve: Array) -> bool:
    """Whether a curve is highest at its start, or has come down again."""
    return not curve[0] < curve.max() - _LEVEL * abs(curve.max()) < curve[-1]


def peak(run: Run) -> Peak:
    """Return the curve's highest value, and its time; the last time if it has not come down."""
    if run.counted and run.counted.peak:
        return Peak(*run.counted.peak)
    # SciPy's methods have put the root of the slope into the history.
    return highest(run, *epidemic_curve(run), refined=stepper_for(run.problem).compiled)


def highest(run: Run, times: Array, curve: Array, *, refined: bool = True) -> Peak:
    """Return any curve's peak. Difference equations and individuals have none between steps."""
    known = np.isfinite(curve)
    if not known.any():
        return Peak(None, np.nan)
    times, curve = times[known], curve[known]
    index = int(curve.argmax())
    time, value = float(times[index]), float(curve[index])
    if not has_peaked(curve):
        return Peak(float(times[-1]), value)
    if curve[0] >= value - 1e-12 * abs(value):
        return Peak(float(times[0]), value)
    if not refined or stepper_for(run.problem).discrete or run.problem.individuals:
        return Peak(time, value)
    switches = np.array([0.0, *run.problem.switches(float(times[-1])), np.inf])
    if time not in switches:
        after = int(np.searchsorted(switches, time))
        smooth = (times > switches[after - 1]) & (times < switches[after])
        time, value = summit(times[smooth], curve[smooth], index - int(smooth.argmax()))
    return Peak(time, value)


def duration(times: Array, curve: Array, *, whole: bool = False) -> float | None:
    """Return the time from first to last at 1% of the peak; None if it is not below that yet.

    A curve of `whole` individuals falls to nothing at once.
    """
    level = _VISIBLE * curve.max()
    if curve[-1] >= level:
        return None
    above = np.flatnonzero(curve >= level)
    logs = np.log(np.maximum(curve, 1e-9 * level) / level)

    def crossing(outside: int, inside: int) -> float:
        return float(np.interp(0, logs[[outside, inside]], times[[outside, inside]]))

    start = crossing(above[0] - 1, above[0]) if above[0] else float(times[0])
    gone = whole and not curve[above[-1] + 1]
    return (float(times[above[-1] + 1]) if gone else crossing(above[-1] + 1, above[-1])) - start


def still_going(run: Run) -> bool:
    """Whether many are still infected at the end, or their number is rising somewhere."""
    problem = run.problem
    infected = run.step_total(problem.model.infected)
    if problem.individuals:
        return bool(infected[-1])
    share = 5 * _VISIBLE if run.ending == "stop_when" else _OVER
    rising = len(infected) > 1 and infected[-1] > infected[-2]
    if rising or infected[-1] > share * infected.max():
        return True
    if not problem.space.spatial or len(run.time) < 2:
        return False

    def embers_in(frame: int) -> float:
        return embers(problem, float(run.time[frame]), run.state(frame))

    return (last := embers_in(-1)) > 0 and last > embers_in(-2)
