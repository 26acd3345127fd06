"""Choosing dx, and the order in space that goes with it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sirwave.analysis.landscape.repeating import RepeatingMedium, repeating_medium
from sirwave.analysis.wave.discretisation import pulled_grid_error, shape_grid_error
from sirwave.base.numbers import Value, round_number, tidy
from sirwave.problem.accuracy import ORDER_SHARE
from sirwave.problem.problem import Problem
from sirwave.scenario.building.grids import regular_grid, site_on
from sirwave.scenario.building.problems import build_start
from sirwave.scenario.choosing.probe import Extents, native_spacing, probe, seed_bounds
from sirwave.scenario.scenario import Scenario
from sirwave.solver.steppers.methods import AUTOMATIC, stepper_for
from sirwave.space.stencil import SMOOTH_ORDER
from sirwave.terms.diffusion import Diffusion

_FEWEST_CELLS = (100, 48)
_MOST_REFINED_CELLS = (40_000, 1_000_000)
"""Detail in the scenario's fields refines the grid only up to this size."""
_CARRIED_CELLS = (1000, 240)
"""Where a drift has no front to set the spacing, nothing smooths what it carries either."""
_FINE_ENOUGH = 2e-5
_REPEATING_ERROR, _CELLS_PER_PERIOD = 4e-4, 4
_SHARP_EDGE = (3, 2.5)
"""A sharp edge is of first order only, and gets cells this many times smaller."""


_ROUGH_SEED, _SMOOTH_SEED = 0.2, 1e-3
"""The share of a seed that the cells may miss: at all, and for the higher order to be chosen."""


def choose_spacing(scenario: Scenario, extents: Extents) -> dict[str, Any]:
    """Choose dx. Where a higher order gives the same error on far fewer cells, choose that too."""
    problem = probe(scenario, extents)
    dx = _spacing(
        scenario, problem, extents, scenario.spec.solver.order or stepper_for(problem).default_order
    )
    if _is_a_smooth_plane(scenario, problem):
        wider = _spacing(scenario, problem, extents, SMOOTH_ORDER)
        if wider > 1.25 * dx and _seed_is_resolved(scenario, problem, wider, _SMOOTH_SEED):
            return {"domain.dx": wider, "solver.order": SMOOTH_ORDER}
    return {"domain.dx": dx}


def _is_a_smooth_plane(scenario: Scenario, problem: Problem) -> bool:
    """Whether the solver is left open, and a pulled front diffuses through a uniform plane."""
    spec = scenario.spec
    if spec.solver.order or spec.solver.method != AUTOMATIC:
        return False
    if spec.solver.accuracy == "draft":
        # Still coarser cells would be too few to locate the front.
        return False
    if len(problem.grid.axes) != 2 or spec.outbreaks or spec.interventions or spec.individuals:
        return False
    scales, dynamics = problem.typical.scales, problem.dynamics(None)
    is_plain_front = scales.speed and scales.pulled and not problem.equations.extinction_density
    if not (is_plain_front and problem.magnitudes.uniform) or dynamics.contact or dynamics.timed:
        return False
    # A far larger D in another compartment would call for the split method, of fourth order.
    return all(
        isinstance(each, Diffusion) and (each.constant or math.inf) <= 2 * scales.diffusivity
        for each in dynamics.movements
    )


def _spacing(scenario: Scenario, problem: Problem, extents: Extents, order: int) -> float:
    """Return a dx that is fine enough for the front, for the medium and for the seed."""
    grid, typical, scales = problem.grid, problem.typical, problem.typical.scales
    kind, lengths = len(grid.axes) - 1, [axis.length for axis in grid.axes]
    carried = typical.invasion.velocity.any() and not scales.speed
    dx = max(lengths) / (_CARRIED_CELLS if carried else _FEWEST_CELLS)[kind]
    finest = (math.prod(lengths) / _MOST_REFINED_CELLS[kind]) ** (1 / len(lengths))
    medium = repeating_medium(problem)
    if scales.steepness:
        resolved = problem.method.accuracy.steepness[kind] / scales.steepness
        resolved /= _SHARP_EDGE[kind] if scales.sharp else 1

        share = min(ORDER_SHARE[order], grid.finest_share)
        dx = _as_exact_as_diffusion(problem, min(dx, resolved * share), resolved * share, order)
        if typical.fastest.kernel_length:
            dx = min(dx, max(_local_spacing(problem) * share, finest))
        if not typical.magnitudes.uniform:
            # Where the medium repeats, theory tells the grid's error better than the contrast.
            contrast = 1 if medium and medium.spreading(1) else _contrast(problem)
            dx = min(dx, max(resolved / 2 / contrast, finest))
    if stepper_for(problem).discrete and problem.method.dt:
        # Finer than this, the given step would overdraw a cell.
        dt = problem.method.dt
        finest = math.sqrt(6 * len(lengths) * scales.diffusivity * dt) + 8 * scales.drift * dt
        dx = max(dx, min(finest, max(lengths) / 8))
    if native := native_spacing(scenario, extents):
        return tidy(native / math.ceil(native / dx - 1e-9))
    while dx / 2 >= finest and not _seed_is_resolved(scenario, problem, dx, _ROUGH_SEED):
        dx /= 2
    if medium:
        dx = round_number(max(min(dx, medium.period / _CELLS_PER_PERIOD), min(dx, finest)))
        # The faces of a chosen domain are whole cells from the origin.
        start = grid.axes[0].start if scenario.spec.domain and scenario.spec.domain.x else 0.0
        return _fine_for_each_period(medium, start, dx, max(finest, dx / 2.6))
    if kind == 0 or not typical.magnitudes.uniform:
        return round_number(dx)
    # In the plane the cost grows too fast to give any spacing away to a round number.
    return tidy(max(lengths) / (2 * math.ceil(max(lengths) / dx / 2 - 1e-6)))


def _fine_for_each_period(medium: RepeatingMedium, start: float, dx: float, finest: float) -> float:
    """Refine until the grid no longer matters to the speed in a medium that repeats."""
    problem = medium.problem
    allowed = _REPEATING_ERROR * (10 if problem.method.accuracy.name == "draft" else 1)
    while round_number(0.9 * dx) >= finest and medium.grid_error(1, start, dx) > allowed:
        dx = round_number(0.9 * dx)
    return dx


def _local_spacing(problem: Problem) -> float:
    """Return the dx for the front that diffusion makes, before rare jumps have taken over."""
    invasion = problem.typical.fastest
    diffusivity = max((e.diffusivity for e in invasion.carriers if not e.length), default=0)
    if not (diffusivity and invasion.grows):
        return math.inf
    return problem.method.accuracy.steepness[-1] * math.sqrt(
        diffusivity / (invasion.growth_rate or 1)
    )


def _as_exact_as_diffusion(problem: Problem, dx: float, usual: float, order: int) -> float:
    """Refine until a drift's or a kernel's speed is as exact as diffusion's at `usual`."""
    invasion = problem.typical.fastest
    if not (invasion.drifts or invasion.kernel_length) or not invasion.spreading:
        return dx
    allowed = max(shape_grid_error(order, usual * problem.typical.scales.steepness), _FINE_ENOUGH)
    if invasion.kernel_length and problem.method.accuracy.name != "draft":
        allowed = min(allowed, 2 * _FINE_ENOUGH)
    directions = [invasion.downstream]
    if (
        invasion.drifts
        and invasion.upstream
        and invasion.upstream.speed > invasion.spreading.speed / 10
    ):
        directions.append(-invasion.downstream)
    for _ in range(12):
        if max(pulled_grid_error(invasion, each, order, dx) for each in directions) <= allowed:
            break
        dx *= 0.9
    return dx


def _contrast(problem: Problem) -> float:
    """Return how much steeper than typical a front gets in the least forgiving places."""
    grid, rate = problem.grid, problem.typical.scales.rate
    ratio = max(np.percentile(grid.values(problem.growth_field), 99) / rate, 1)

    def low(field: Value) -> float:
        values = grid.values(field)
        return float(np.percentile(values[values > 0], 1)) if values.max() > 0 else 0.0

    slowest = 1.0
    for movement in problem.dynamics(None).movements:
        if usual := movement.dispersion(grid.typical).diffusivity:
            slowest = min(slowest, movement.dispersion(low).diffusivity / usual)
    return math.sqrt(ratio / slowest)


def _seed_is_resolved(scenario: Scenario, problem: Problem, dx: float, within: float) -> bool:
    """Whether a grid sees as many infected, within a share, as one that is three times finer."""
    if np.ndim(problem.start.infected) == 0:
        return True
    window, bounds = {}, seed_bounds(problem)
    for axis in problem.grid.axes:
        low, high = bounds[axis.name] if np.any(problem.start.infected) else (axis.start, axis.stop)
        first = max(math.floor((max(low, axis.start) - axis.spacing - axis.start) / dx) - 4, 0)
        last = max(math.ceil((min(high, axis.stop) + axis.spacing - axis.start) / dx), first) + 4
        window[axis.name] = axis.start + first * dx, min(axis.start + last * dx, axis.stop)
    if math.prod((high - low) / dx for low, high in window.values()) > _MOST_REFINED_CELLS[1]:
        return True

    def seen(spacing: float) -> float:
        grid = regular_grid(scenario, window, spacing)
        inputs = site_on(scenario, grid).inputs if problem.coefficients.inputs else {}
        return grid.mean(np.broadcast_to(build_start(scenario, grid, inputs).infected, grid.shape))

    coarse, fine = seen(dx), seen(dx / 3)
    return not abs(coarse - fine) > within * fine and (
        fine > 0 or not np.any(problem.start.infected)
    )
