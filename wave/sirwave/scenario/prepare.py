"""Filling in what a scenario leaves out, and checking it on its grid."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

import numpy as np

from sirwave.base import limits
from sirwave.base.numbers import round_number, round_up, tidy
from sirwave.scenario import sizing
from sirwave.scenario.accuracy import ACCURACY
from sirwave.scenario.grid_checks import check_fields, check_outbreaks, idle_parts
from sirwave.scenario.inputs import on_grid, on_map, regular_grid
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.setup import Setup
from sirwave.space.grid import Grid, cell_of

_FRAMES = (400, 200, 50)
"""About how many frames a run stores, by its number of dimensions."""
_STIFF = 4
"""A split step costs about this many explicit ones."""
_CHEAP = 3e7
"""Cell-steps that take well under a second."""


def prepare(scenario: Scenario, *, until_over: bool = False, patience: float = 1) -> Setup:
    """Return the scenario on its grid, with every choice made.

    With `until_over`, a run that has no end time goes on until the epidemic is over, even on
    a domain that was chosen so that the front stays clear of the wall. `patience`
    multiplies the duration for which a domain is chosen.
    """
    chosen: dict[str, Any] = {}
    setup, duration = _on_its_grid(scenario, chosen, patience)
    check_fields(setup)
    check_outbreaks(setup)
    chosen |= _choose_initial(setup)
    setup = _updated(setup, chosen)
    chosen |= _choose_times(setup, None if until_over else duration)
    chosen |= _choose_method(setup, chosen.get("time.end"))
    setup = _updated(setup, chosen)
    setup.chosen = chosen
    check_fields(setup)
    _check_output(setup)
    setup.notes += idle_parts(setup)
    return setup


def _updated(setup: Setup, chosen: dict[str, Any]) -> Setup:
    updated = Setup(setup.scenario.with_values(chosen), setup.grid, setup.inputs)
    updated.notes = setup.notes
    return updated


def _on_its_grid(
    scenario: Scenario, chosen: dict[str, Any], patience: float
) -> tuple[Setup, float | None]:
    domain = scenario.spec.domain
    if domain is None:
        return on_grid(scenario, Grid()), None
    if domain.geometry == "map":
        return on_map(scenario), None
    extents, duration = sizing.choose_extents(scenario, patience)
    dx = domain.dx
    if dx is None:
        dx = chosen["domain.dx"] = sizing.choose_spacing(sizing.probe(scenario, extents), extents)
    for axis, extent in extents.items():
        if getattr(domain, axis) is None:
            # Whole cells from the origin, so that round positions fall on faces.
            cells = math.floor(extent[0] / dx + 1e-9), math.ceil(extent[1] / dx - 1e-9)
            extents[axis] = chosen[f"domain.{axis}"] = tidy(cells[0] * dx), tidy(cells[1] * dx)
    setup = on_grid(scenario, regular_grid(scenario, extents, dx))
    if domain.dx and any(abs(axis.spacing / dx - 1) > 1e-6 for axis in setup.grid.axes):
        sizes = " by ".join(f"{axis.spacing:.6g}" for axis in reversed(setup.grid.axes))
        setup.notes.append(f"dx = {dx:g} does not divide the domain; the cells measure {sizes}.")
    return setup, duration


def _choose_initial(setup: Setup) -> dict[str, Any]:
    spec, model, grid = setup.spec, setup.model, setup.grid
    chosen: dict[str, Any] = {
        f"initial.{name}": value for name, value in setup.default_susceptibles().items()
    }
    if spec.outbreaks or any(key in spec.initial for key in model.infected):
        return chosen
    seeds = {f"initial.{name}": density for name, density in _seeded_hosts(setup).items()}
    if not grid.axes:
        return chosen | {key: tidy(1e-6 * density, 12) for key, density in seeds.items()}
    if grid.chart:
        people = setup.initial_state().sum(axis=0) * grid.volume
        place = grid.place(cell_of(people.argmax(), grid.shape))
        cases = tidy(min(10, 0.01 * people.max()), 2)
        return chosen | {
            "outbreaks": [{k: round(v, 5) for k, v in place.items()} | {"cases": cases}]
        }
    # Near the threshold the wave is low, and a taller seed would take long to die away.
    r0 = setup.invasion.r0 or 0.0
    height = 0.01 * (min(1.0, 4 * (1 - 1 / r0) ** 2) if r0 > 1 else 1.0)
    width = max(axis.length for axis in grid.axes) / 20
    if setup.scales.steepness:
        width = min(width, math.sqrt(2) / setup.scales.steepness)
    width = max(width, grid.spacing)
    centre = {axis.name: min(max(0.0, axis.start), axis.stop) for axis in reversed(grid.axes)}
    if grid.mask is not None and not grid.mask[grid.locate(centre)]:
        centre = grid.place(
            cell_of(grid.inside(grid.distance(centre), np.inf).argmin(), grid.shape)
        )
    for axis, (wall, _) in zip(grid.axes, grid.walls, strict=True):
        if wall != "no-flux" and not axis.start < 0 < axis.stop:
            centre[axis.name] = (axis.start + axis.stop) / 2
    squares = [f"({name} - {at:.10g})^2" if at else f"{name}^2" for name, at in centre.items()]
    distance = f"({' + '.join(squares)})" if len(squares) > 1 else squares[0]
    bump = f"exp(-{distance} / {width**2:.2g})"
    total = sum(seeds.values())
    top = tidy(height * total, 2)
    return chosen | {key: f"{top * part / total:.12g} * {bump}" for key, part in seeds.items()}


def _seeded_hosts(setup: Setup) -> dict[str, float]:
    """Share the hosts' density out over the first cases' compartments, as an outbreak would."""
    model, roles = setup.model, setup.model.roles
    weights: Counter[str] = Counter()
    for source in roles.outbreak_sources:
        (amount,), targets = setup.typical_state[model.rows([source])], roles.first_cases(source)
        weights.update(dict.fromkeys(targets, amount / len(targets)))
    weights = +weights or Counter(roles.reported)
    return {name: setup.host_density * (part / weights.total()) for name, part in weights.items()}


def _choose_times(setup: Setup, duration: float | None) -> dict[str, Any]:
    time, solver = setup.spec.time, setup.spec.solver
    if time.end is None and duration is None and setup.grid.axes and not setup.scales.rate:
        sizing.natural_duration(setup.scenario, setup.scales, len(setup.grid.axes))
    span = time.end if time.end is not None else duration or setup.expected_duration
    every = time.save_every or frame_interval(setup, span)
    if (
        solver.method == "euler"
        and solver.dt
        and abs(every / solver.dt - round(every / solver.dt)) > 1e-6
    ):
        message = (
            f"is {every:g}; difference equations need a whole number of steps dt = {solver.dt:g}."
        )
        setup.scenario.mistakes().fail(("time", "save_every"), message)
    chosen = {} if time.save_every else {"time.save_every": every}
    if time.end is None and duration is not None:
        chosen["time.end"] = tidy(every * math.ceil(round_up(duration) / every - 1e-9))
    return chosen


def frame_interval(setup: Setup, span: float) -> float:
    """Choose the time between frames for a run that lasts `span`."""
    solver = setup.spec.solver
    every = round_number((span or 1.0) / _FRAMES[len(setup.grid.axes)])
    if solver.method != "euler" or not solver.dt:
        return every
    each_step = not setup.grid.axes and span / solver.dt <= 20_000
    return solver.dt if each_step else tidy(solver.dt * max(round(every / solver.dt), 1))


def split_step(setup: Setup) -> float:
    """Return the split method's step in e-foldings. Stages that diffuse unequally need less."""
    return ACCURACY[setup.spec.solver.accuracy].split_step / (
        3 if len(setup.model.infected) > 1 else 1
    )


def _choose_method(setup: Setup, end: float | None) -> dict[str, Any]:
    solver = setup.spec.solver
    if not setup.grid.axes:
        return {}
    order = solver.order or (2 if solver.method == "euler" else 8)
    span = end or setup.span
    chosen: dict[str, Any] = {}
    if solver.method == "auto" and span:
        times = {0.0, span / 2, *(time for time in setup.schedule.planned if time < span)}
        operators = (
            d for t in times for d in setup.schedule.regime(t).diffusions(order, t).values()
        )
        explicit_steps = (
            span * max((operator.fastest_loss for operator in operators), default=0) / 6
        )
        growth = max(setup.scales.rate, np.percentile(setup.grid.values(setup.growth_field), 90))
        split_steps = span / solver.dt if solver.dt else max(span * growth, 50) / split_step(setup)
        # An order or a step that was asked for is kept as long as that costs little.
        cheap = (solver.order or solver.dt) and explicit_steps * (setup.grid.cells + 2000) < _CHEAP
        if explicit_steps > _STIFF * split_steps and not cheap:
            chosen["solver.method"] = "split"
    if "split" in (solver.method, chosen.get("solver.method")):
        order = min(order, 4)
    return chosen | ({} if order == solver.order else {"solver.order": order})


def frame_count(setup: Setup) -> float:
    """Count the frames; for a run with no end time, estimate them."""
    return math.ceil(min(setup.span / (setup.spec.time.save_every or 1.0), 1e300) - 1e-9) + 1


def frame_bytes(setup: Setup) -> int:
    return 8 * setup.grid.cells * len(setup.model.compartments)


def _check_output(setup: Setup) -> None:
    way_out = "Raise save_every, or end sooner."
    limits.require(frame_count(setup), limits.FRAMES, "frames", way_out)
    limits.require(
        frame_count(setup) * frame_bytes(setup), limits.STORED_BYTES, "bytes of frames", way_out
    )
