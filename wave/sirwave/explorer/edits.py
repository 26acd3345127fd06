"""What a click, a drag and a switch change in a scenario, as keys and values for `with_values`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.numbers import round_up, tidy
from sirwave.base.report import flattened, show
from sirwave.base.text import shorten
from sirwave.model.expression import Expr, parse
from sirwave.problem.problem import Problem
from sirwave.scenario.choosing.individuals import fewest_cases, new_seed
from sirwave.scenario.choosing.planning import sketch
from sirwave.scenario.choosing.seed import first_cases_among
from sirwave.scenario.plan import Plan
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.values import expression, read_number
from sirwave.space import faces
from sirwave.space.places.places import PLACE, as_places
from sirwave.space.space import Space

Changes = dict[str, Any]
Point = tuple[float, float]
BARRIER_WIDTH = "barrier_width"
_WIDTH_SHARE, _SHARE_INFECTED, _CASES_ON_A_MAP = 0.015, 1e-5, 10
"""A barrier's share of the domain's length, and an outbreak's of the hosts."""
_NEAR_A_PLACE = 0.06
"""How far a click may miss a place, as a share of the picture."""
_IN_A_CELL, _WELL_MIXED, _FIRST_CASES = 100, 1000, 5
"""The fewest individuals that fractions are turned into."""


def numbers(entries: dict[str, float | str]) -> Changes:
    """Read what was typed or slid. It may be a sum such as 1/3, but can name nothing."""
    changes = {}
    for key, entry in entries.items():
        try:
            changes[key] = read_number(entry)
        except InputError as error:
            raise InputError(
                f'"{shorten(str(entry), 30)}" is not a number such as 2.5 or 1/3.'
            ) from error
    if changes.get(f"parameters.{BARRIER_WIDTH}", 0) < 0:
        raise InputError("A barrier's width cannot be negative. Undo removes a barrier.")
    return changes


def described(entries: dict[str, float | str]) -> str:
    """Name the sliders that were moved, with their values."""
    return ", ".join(
        f"{key.removeprefix('parameters.')} = {shorten(show(entry), 30)}"
        for key, entry in entries.items()
    )


def outbreak(scenario: Scenario, plan: Plan, point: Point, time: float) -> Changes:
    problem = plan.problem
    new = (_in_a_place if problem.space.named else _in_a_cell)(problem, point)
    new["at"] = tidy(time, 12)
    kept = _kept(scenario, plan)
    earlier = kept.get("outbreaks") or scenario.spec.tables().get("outbreaks", [])
    return kept | {"outbreaks": [*earlier, new]}


def _in_a_cell(problem: Problem, point: Point) -> Changes:
    space = problem.space
    cell = space.locate(dict(zip("xy", point, strict=True)))
    if cell is None or (space.mask is not None and not space.mask[cell]):
        raise InputError("No one lives there. Click inside the domain to start an outbreak.")
    hosts = problem.magnitudes.host_density * space.size
    cases = _CASES_ON_A_MAP if space.populated else round_up(_SHARE_INFECTED * hosts)
    place = {name: tidy(value, 7) for name, value in space.place(cell).items()}
    return place | {"cases": max(cases, fewest_cases(problem))}


def _in_a_place(problem: Problem, point: Point) -> Changes:
    places = as_places(problem.space)
    distances = np.linalg.norm(places.layout.T - point, axis=1)
    nearest = int(distances.argmin())
    if distances[nearest] > _NEAR_A_PLACE * (np.ptp(places.layout, axis=1).max() or math.inf):
        raise InputError("There is no place there. Click on a dot to start an outbreak.")
    cases = first_cases_among(float(places.population[nearest]))
    return {PLACE: places.names[nearest], "cases": cases}


def barrier(scenario: Scenario, plan: Plan, start: Point, end: Point) -> Changes:
    """Take a strip out of the domain. Its width is a parameter, and so gets a slider."""
    grid, changes = plan.problem.grid, _kept(scenario, plan)
    assert scenario.spec.domain is not None
    (x, y), (dx, dy) = start, np.subtract(end, start)
    if (length := math.hypot(dx, dy)) < grid.spacing:
        raise InputError("That barrier is shorter than a cell. Drag further.")
    along = f"{dx / length:.5f} * (x - {x:.6g}) + {dy / length:.5f} * (y - {y:.6g})"
    across = f"{dy / length:.5f} * (x - {x:.6g}) - {dx / length:.5f} * (y - {y:.6g})"
    outside = f"not (0 < {along} < {length:.6g} and abs({across}) < {BARRIER_WIDTH} / 2)"
    outside = outside.replace("- -", "+ ").replace("+ -", "- ")
    if (width := scenario.spec.parameters.get(BARRIER_WIDTH)) is None:
        usual = max(_WIDTH_SHARE * max(axis.length for axis in grid.axes), _tightest(grid))
        width = changes[f"parameters.{BARRIER_WIDTH}"] = round_up(usual)
    _spare_the_outbreaks(
        plan.problem, parse(outside).substitute({BARRIER_WIDTH: expression(width)})
    )
    if (mask := scenario.spec.domain.mask) is None:
        return changes | {"domain.mask": outside}
    if ("domain", "mask") in scenario.files().values():
        # Only a parameter can bring a file into a formula.
        changes["parameters.habitat_mask"], mask = mask, "habitat_mask"
    return changes | {"domain.mask": f"({mask}) and {outside}"}


def _spare_the_outbreaks(problem: Problem, outside: Expr) -> None:
    grid = problem.grid
    is_open = np.broadcast_to(
        problem.coefficients.value(problem.coefficients.expand(outside)), grid.shape
    )
    for each in problem.schedule.outbreaks:
        if (cell := grid.locate(each.place)) and not is_open[cell]:
            raise InputError(
                "That barrier would cover the place where an outbreak starts. Draw it beside "
                "that place."
            )


def _tightest(space: Space) -> float:
    """Return the width from which a barrier in any direction has no gap between its cells."""
    return math.hypot(*(axis.spacing for axis in space.axes))


def barrier_notes(plan: Plan) -> list[str]:
    width, problem = plan.scenario.spec.parameters.get(BARRIER_WIDTH), plan.problem
    if not isinstance(width, float) or len(problem.space.axes) < 2:
        return []
    gaps = (
        "The barrier may have gaps between its cells. Make it "
        f"{round_up(_tightest(problem.grid)):g} wide or more."
    )
    leaps = "Contacts and jumps pass over a barrier, if they reach that far."
    tail = (
        "The first cases are a smooth bump, and its thin tail reaches the barrier at t = 0. Any "
        "part that lies behind the barrier grows into a wave there, although nothing crosses. Draw "
        "the barrier further away."
    )
    notes = [gaps] if width < _tightest(problem.space) else []
    notes += [tail] if _seed_reaches_a_wall(problem) else []
    return [*notes, leaps] if problem.equations.has_kernels else notes


def _seed_reaches_a_wall(problem: Problem) -> bool:
    grid = problem.grid
    seeded = grid.inside(np.broadcast_to(problem.start.infected, grid.shape), 0.0) > 0
    return any(
        np.any(np.logical_or(*faces.beside(grid, axis, seeded)) & (faces.opening(grid, axis) == 0))
        for axis in range(2)
    )


def _kept(scenario: Scenario, plan: Plan) -> Changes:
    """Write out the extent and the first cases that were chosen, so that a drawing stays put."""
    given = flattened(scenario.spec.tables())
    fixed = ("domain.x", "domain.y", "initial.", "outbreaks")
    return {k: v for k, v in plan.chosen.items() if k.startswith(fixed) and k not in given}


def undoing(scenario: Scenario, changes: Changes) -> Changes:
    given = flattened(scenario.spec.tables())
    return {key: given.get(key) for key in changes}


def individuals(scenario: Scenario) -> Changes:
    """Return a table [individuals]. Amounts are heads if they can be, and else fractions."""
    table: Changes = {"seed": new_seed()}
    try:
        sketch(scenario.with_values({"individuals": table}))
    except InputError:
        problem = sketch(scenario).problem
        space = problem.space
        hosts = problem.magnitudes.host_density * space.size / space.cells
        seeds = [space.mean(problem.start.infected) * space.size]
        seeds += [each.cases for each in problem.schedule.outbreaks]
        needed = [(_IN_A_CELL if space.spatial else _WELL_MIXED) / hosts]
        table["per_unit"] = round_up(max(needed + [_FIRST_CASES / each for each in seeds if each]))
    return table
