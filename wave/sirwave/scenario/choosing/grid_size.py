"""Choosing the extent and the spacing of a grid from the model."""

from __future__ import annotations

import math

import numpy as np

from sirwave.analysis.wave.discretisation import pulled_grid_error, shape_grid_error
from sirwave.base.numbers import Array, Value, round_number, round_up, tidy
from sirwave.problem.accuracy import ACCURACY, ORDER_SHARE
from sirwave.problem.problem import Problem
from sirwave.scenario import names
from sirwave.scenario.building.grids import on_grid, regular_grid
from sirwave.scenario.building.problems import build_problem, build_start
from sirwave.scenario.reading.input_files import FieldSource, PlacedMap
from sirwave.scenario.reading.python_values import Function, Labelled
from sirwave.scenario.scenario import Scenario
from sirwave.solver.steppers.methods import stepper_for
from sirwave.space.grid import AXES, Axis, Grid
from sirwave.terms.coefficients import in_space
from sirwave.theory.scales import Scales, speed_towards

Extents = dict[str, tuple[float, float]]

_PROBE_CELLS = (4096, 256)
_FEWEST_CELLS = (100, 48)
_MOST_REFINED_CELLS = (40_000, 1_000_000)
"""Detail in the scenario's fields refines the grid only up to this size."""
_CLEARANCE = 24
"""Decay lengths between the last front and the wall."""
_CARRIED_CELLS = (1000, 240)
"""Where a drift has no front to set the spacing, nothing smooths what it carries either."""
_FINE_ENOUGH = 2e-5
_FAT_TAIL_LENGTHS = (400, 100)
_SHARP_EDGE = (3, 2.5)
"""A sharp edge is of first order only, and gets cells this many times smaller."""


def _probe(scenario: Scenario, extents: Extents) -> Problem:
    """Put a scenario on a provisional grid, to learn its scales."""
    domain = scenario.spec.domain
    assert domain is not None
    if native := _native_spacing(scenario, extents):
        grid = regular_grid(scenario, extents, domain.dx or native)
    else:
        cells = _PROBE_CELLS[len(extents) - 1]
        axes = tuple(Axis(axis, *extents[axis], cells) for axis in AXES[domain.geometry])
        grid = Grid(domain.geometry, axes, domain.boundary)
    site = on_grid(scenario, grid)
    return build_problem(scenario, site.grid, site.inputs)


def _native_spacing(scenario: Scenario, extents: Extents) -> float | None:
    """Return the finest spacing of the scenario's arrays and rasters; None if it has none."""
    lengths, spacings = {axis: high - low for axis, (low, high) in extents.items()}, []
    for text in names.files(scenario.spec):
        content = FieldSource(scenario, text).content()
        if isinstance(content, Labelled):
            for (axis, at), cells in zip(content.axes.items(), content.values.shape, strict=True):
                own = np.ptp(at) / (cells - 1) if at is not None and cells > 1 else None
                spacings.append(own or lengths.get(axis, math.inf) / cells)
        elif not isinstance(content, Function | PlacedMap):
            upright = getattr(content, "upright", None)
            shape = np.shape(upright() if upright else content)  # type: ignore[arg-type]
            spacings += [length / n for length, n in zip(lengths.values(), shape, strict=False)]
    return float(min(*spacings, min(lengths.values()) / 4)) if spacings else None


def natural_duration(scenario: Scenario, scales: Scales, dimensions: int) -> float:
    """Return a time that is long enough to measure the wave and what it leaves behind."""
    if not scales.rate:
        scenario.mistakes().fail(
            ("time", "end"), "is missing, and the model has no time scale to choose it from."
        )
    if not scales.speed:
        return max(20 / scales.rate, 0.6 * scales.burn_out)
    e_foldings = ACCURACY[scenario.spec.solver.accuracy].e_foldings[dimensions - 1]
    return max(e_foldings / scales.settling, 1.1 * scales.burn_out + 35 / scales.rate)


def choose_walls(scenario: Scenario) -> dict[str, str]:
    """Let the healthy drift out of a chosen domain. Piled up, they would start a new epidemic."""
    spec = scenario.spec
    assert spec.domain is not None
    given = {"boundary", *AXES[spec.domain.geometry]} & spec.domain.model_fields_set
    carried = {name for name, velocity in spec.drift.items() if velocity not in (0, [0, 0])}
    return {} if given or carried <= {*scenario.model.infected} else {"domain.boundary": "outflow"}


def choose_extents(scenario: Scenario, patience: float) -> tuple[Extents, float | None]:
    """Return the domain's extents and, if they had to be chosen, the duration that they hold."""
    domain = scenario.spec.domain
    assert domain is not None
    given = {axis: getattr(domain, axis) for axis in AXES[domain.geometry]}
    if all(given.values()):
        return given, None

    def around_origin(reach: float) -> Extents:
        return {axis: extent or (-reach * (axis != "r"), reach) for axis, extent in given.items()}

    # Each look at the fields improves the length scale on which the next one is taken.
    unmasked = (
        scenario.with_values({"domain.mask": None}) if isinstance(domain.mask, float) else scenario
    )
    reach = 1.0 if domain.mask is None else 1000.0
    for _ in range(2):
        problem = _probe(unmasked, around_origin(reach))
        end, fastest = problem.timing.end, problem.typical.fastest
        if fastest.accelerates:
            # No domain can hold such a front for long, so the run goes on until it is over.
            width = _FAT_TAIL_LENGTHS[len(given) - 1] / problem.typical.scales.steepness
            return around_origin(round_up(width)), None
        if end is None:
            natural = natural_duration(scenario, problem.typical.scales, len(given))
            end = patience * natural + problem.last_switch
        reaches = {axis: _reaches(problem, index, end) for index, axis in enumerate(given)}
        reach = max(map(max, reaches.values()))
    lopsided = any(map(in_space, problem.expressions)) or isinstance(domain.mask, str)
    one_sided = domain.geometry == "line" and problem.grid.walls[0][0] == "no-flux"
    mirrored = all(
        term.mirrors(0) for time in problem.periods for term in problem.dynamics(time).terms
    )
    if one_sided and mirrored and not lopsided and not problem.schedule.outbreaks:
        return {"x": (0.0, round_up(reach))}, end
    chosen = {}
    for axis, (low, high) in _seed_bounds(_probe(scenario, around_origin(3 * reach))).items():
        back, forth = reaches[axis]
        chosen[axis] = given[axis] or (
            0.0 if axis == "r" else -round_up(back - low),
            round_up(forth + high),
        )
    return chosen, end


def _reaches(problem: Problem, axis: int, end: float) -> tuple[float, float]:
    """Return how far the infection may get by the end, towards an axis's low and its high side."""
    typical, scales = problem.typical, problem.typical.scales
    clearance = (
        _CLEARANCE / scales.steepness
        if scales.steepness and scales.diffusivity + scales.speed
        else 0.0
    )
    spread = 0.0 if scales.speed else 7 * math.sqrt(2 * scales.diffusivity * end)
    forwards, carried = np.eye(len(problem.grid.axes))[axis], _carried_besides(problem, axis, end)
    back, forth = (
        max(speed_towards(typical.fastest, scales, sign * forwards) * end, 0) + max(sign * carried)
        for sign in (-1, 1)
    )
    # Where the healthy drift off, the land falls empty from the upstream wall on.
    healthy = np.delete(typical.fastest.velocity, problem.model.infected_rows, 0)
    back, forth = (
        way + end * (s * healthy[:, min(axis, healthy.shape[1] - 1)]).max(initial=0)
        for way, s in ((back, 1), (forth, -1))
    )
    spread += 10 * typical.fastest.kernel_length
    room = spread + clearance or max(back, forth) / 5 or 10.0
    return back + room, forth + room


def _carried_besides(problem: Problem, axis: int, end: float) -> Array:
    """Return how much further a drift that varies may carry the infected than a typical one."""
    grid, fastest = problem.grid, problem.typical.fastest
    uneven = [
        end * (m.dispersion(pick).velocity[axis] - fastest.velocity[m.row, axis])
        for m in problem.dynamics(None).movements
        if m.vector and m.row in problem.model.infected_rows and any(map(in_space, m.values))
        for pick in (lambda v: grid.values(v).min(), lambda v: grid.values(v).max())
    ]
    return np.add.outer([0, *uneven], _carried_in_time(problem, axis, end)).ravel()


def _carried_in_time(problem: Problem, axis: int, end: float) -> Array:
    if not (problem.schedule.changes or any(m.timed for m in problem.dynamics(None).movements)):
        return np.zeros(1)
    rows, pick = problem.model.infected_rows, problem.grid.typical

    def velocity(time: float) -> float:
        movements = problem.dynamics(time).movements_during(time)
        along = (m.dispersion(pick).velocity[axis] for m in movements if m.row in rows and m.vector)
        return max(along, key=abs, default=0.0)

    steady = max(problem.typical.fastest.velocity[rows, axis], key=abs)
    times, step = np.linspace(0, end, 200, endpoint=False, retstep=True)
    return np.cumsum([0, *(velocity(time + step / 2) - steady for time in times)]) * step


def _seed_bounds(problem: Problem) -> Extents:
    """Bound the origin and the edges of whatever is infected at the start or later."""
    infected = np.broadcast_to(problem.start.infected, problem.grid.shape)
    seeded = infected > 1e-3 * np.nanmax(infected, initial=0)
    bounds = {}
    for index, axis in enumerate(problem.grid.axes):
        along = np.moveaxis(seeded, index, 0).reshape(axis.cells, -1).any(axis=1)
        marks = [0.0, *axis.centres[1:][along[1:] != along[:-1]]]
        marks += [outbreak.place.get(axis.name, 0.0) for outbreak in problem.schedule.outbreaks]
        bounds[axis.name] = float(min(marks)), float(max(marks))
    return bounds


def choose_spacing(scenario: Scenario, extents: Extents) -> float:
    """Choose dx: fine enough for the front, for the medium and for the seed."""
    problem = _probe(scenario, extents)
    grid, typical, scales = problem.grid, problem.typical, problem.typical.scales
    kind, lengths = len(grid.axes) - 1, [axis.length for axis in grid.axes]
    carried = typical.invasion.velocity.any() and not scales.speed
    dx = max(lengths) / (_CARRIED_CELLS if carried else _FEWEST_CELLS)[kind]
    finest = (math.prod(lengths) / _MOST_REFINED_CELLS[kind]) ** (1 / len(lengths))
    if scales.steepness:
        order = scenario.spec.solver.order or stepper_for(problem).default_order
        resolved = problem.method.accuracy.steepness[kind] / scales.steepness
        resolved /= _SHARP_EDGE[kind] if scales.sharp else 1
        # The origin of a radial grid is of second order, whatever the stencil.
        share = min(ORDER_SHARE[order], 0.5 if grid.geometry == "radial" else 1)
        dx = _as_exact_as_diffusion(problem, min(dx, resolved * share), resolved * share, order)
        if typical.fastest.kernel_length:
            dx = min(dx, max(_local_spacing(problem) * share, finest))
        if not typical.uniform:
            dx = min(dx, max(resolved / 2 / _contrast(problem), finest))
    if stepper_for(problem).discrete and problem.method.dt:
        # Finer than this, the given step would overdraw a cell.
        dt = problem.method.dt
        finest = math.sqrt(6 * len(lengths) * scales.diffusivity * dt) + 8 * scales.drift * dt
        dx = max(dx, min(finest, max(lengths) / 8))
    if native := _native_spacing(scenario, extents):
        return tidy(native / math.ceil(native / dx - 1e-9))
    while dx / 2 >= finest and not _seed_is_resolved(scenario, problem, dx):
        dx /= 2
    if kind == 0 or not typical.uniform:
        return round_number(dx)
    # In the plane the cost grows too fast to give any spacing away to a round number.
    return tidy(max(lengths) / (2 * math.ceil(max(lengths) / dx / 2 - 1e-6)))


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
    allowed = (
        min(allowed, 2 * _FINE_ENOUGH)
        if invasion.kernel_length and problem.method.accuracy.name != "draft"
        else allowed
    )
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


def _seed_is_resolved(scenario: Scenario, problem: Problem, dx: float) -> bool:
    """Whether a grid sees about as many infected as one that is three times finer."""
    if np.ndim(problem.start.infected) == 0:
        return True
    window, bounds = {}, _seed_bounds(problem)
    for axis in problem.grid.axes:
        low, high = bounds[axis.name] if np.any(problem.start.infected) else (axis.start, axis.stop)
        first = max(math.floor((max(low, axis.start) - axis.spacing - axis.start) / dx) - 4, 0)
        last = max(math.ceil((min(high, axis.stop) + axis.spacing - axis.start) / dx), first) + 4
        window[axis.name] = axis.start + first * dx, min(axis.start + last * dx, axis.stop)
    if math.prod((high - low) / dx for low, high in window.values()) > _MOST_REFINED_CELLS[1]:
        return True

    def seen(spacing: float) -> float:
        grid = regular_grid(scenario, window, spacing)
        inputs = on_grid(scenario, grid).inputs if problem.coefficients.inputs else {}
        return grid.mean(np.broadcast_to(build_start(scenario, grid, inputs).infected, grid.shape))

    coarse, fine = seen(dx), seen(dx / 3)
    return not abs(coarse - fine) > 0.2 * fine and (fine > 0 or not np.any(problem.start.infected))
