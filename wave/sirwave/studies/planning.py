"""From a scenario to a setup that is ready to run, and what that run will be."""

from __future__ import annotations

import math

import numpy as np

from sirwave.analysis.speed import FIRST_SHARE
from sirwave.analysis.wave import doubt_in_speed
from sirwave.base.errors import RunError
from sirwave.base.numbers import round_up, tidy
from sirwave.base.report import Table, plain, show
from sirwave.scenario.accuracy import ACCURACY
from sirwave.scenario.prepare import frame_count, frame_interval, prepare
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.setup import Setup
from sirwave.scenario.units import with_unit
from sirwave.solver.driver import simulate
from sirwave.solver.explicit import longest_step, stable_step
from sirwave.solver.methods import check_cost, describe_method, is_compiled

_LONGER = 3
_AFFORDABLE = 3e7
"""Cell-steps of a trial run. The longer run then takes nine times as many: some seconds."""


def plan(scenario: Scenario, *, until_over: bool = False) -> Setup:
    """Fill a scenario in, and refuse it if it is past the limits."""
    setup = prepare(scenario, until_over=until_over)
    check_cost(setup)
    if "time.end" in setup.chosen and _approaches_slowly(setup):
        return prepare(scenario, patience=_LONGER)
    if (
        setup.grid.axes
        or scenario.spec.time.end is not None
        or scenario.spec.solver.method == "euler"
    ):
        return setup
    return _with_found_end(scenario, setup)


def _approaches_slowly(setup: Setup) -> bool:
    """Try a run on a line whose front is not plainly pulled, to see if it settles in time."""
    scales = setup.scales
    plainly_pulled = scales.pulled and not setup.spec.model.extinction_density
    if len(setup.grid.axes) != 1 or plainly_pulled or not scales.speed or not is_compiled(setup):
        return False
    if not setup.uniform or setup.frontless or setup.schedule.switches(setup.span):
        return False
    operators = setup.schedule.regime(None).diffusions(setup.spec.solver.order, 0.0)
    step = min(longest_step(setup), 1 / scales.rate)
    if setup.spec.solver.method == "auto":
        step = min(step, stable_step(operators.values()))
    if setup.grid.cells * setup.span / step > _AFFORDABLE:
        return False
    rows = setup.model.infected_rows
    late = (frame for frame in simulate(setup, 1) if frame.time > FIRST_SHARE * setup.span)
    try:
        trial = {frame.time: frame.state[rows].sum(axis=0) for frame in late}
    except RunError:
        return False
    doubt = doubt_in_speed(np.array(list(trial)), np.array(list(trial.values())))
    return doubt > ACCURACY[setup.spec.solver.accuracy].approach


def _with_found_end(scenario: Scenario, setup: Setup) -> Setup:
    """Run a well-mixed model once without frames, so that its frames can span its real length."""
    reached: list[float] = []
    try:
        *_, last = simulate(setup, times=[setup.last_time], progress=reached.append)
        over = last.time
    except RunError:
        # The run proper meets the same failure, and keeps its frames.
        over = 1.1 * (max(reached, default=0) or setup.expected_duration)
    every = scenario.spec.time.save_every or frame_interval(setup, over)
    end = tidy(every * math.ceil(round_up(1.001 * over) / every - 1e-9))
    found = {"time.end": end} | (
        {} if scenario.spec.time.save_every else {"time.save_every": every}
    )
    final = prepare(scenario.with_values(found))
    final.chosen |= found
    final.notes = setup.notes
    return final


def plan_table(setup: Setup) -> Table:
    """Lay out how a scenario will be run. A star marks what was chosen for the user."""
    spec, grid = setup.spec, setup.grid

    def marked(key: str, text: str) -> str:
        return f"{text} *" if key in setup.chosen else text

    table = Table(["Run (* chosen for you)" if setup.chosen else "Run"])
    table.add("grid", grid.describe())
    for axis in reversed(grid.axes):
        extent = f"{axis.start:.6g} to {axis.stop:.6g}"
        table.add(with_unit(axis.name, setup.units.length), marked(f"domain.{axis.name}", extent))
    if grid.axes:
        table.add(with_unit("dx", setup.units.length), marked("domain.dx", show(grid.spacing, 4)))
    for key, value in setup.chosen.items():
        if key.startswith("initial."):
            table.add(key.replace(".", " "), f"{show(value)} *")
        elif key == "outbreaks":
            table.add(
                "outbreak", ", ".join(f"{k} = {show(v)}" for k, v in plain(value)[0].items()) + " *"
            )
    end = (
        "when the epidemic is over *"
        if spec.time.end is None
        else marked("time.end", show(spec.time.end))
    )
    table.add(with_unit("end", spec.units.time), end)
    frames = f"{frame_count(setup):,}, every {show(spec.time.save_every)}"
    frames = f"about {frames}" if spec.time.end is None else frames
    table.add("frames", marked("time.save_every", frames))
    order = f", order {spec.solver.order} in space" if grid.axes else ""
    table.add("method", describe_method(setup) + order)
    return table
