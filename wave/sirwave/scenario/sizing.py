"""Choosing the extent and the spacing of a grid from the model."""

from __future__ import annotations

import math

import numpy as np

from sirwave.base.numbers import round_number, round_up, tidy
from sirwave.scenario import names
from sirwave.scenario.accuracy import ACCURACY, ORDER_SHARE
from sirwave.scenario.inputs import on_grid, read_array, regular_grid
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.setup import Setup
from sirwave.scenario.terms import in_space
from sirwave.space.grid import AXES, Axis, Grid
from sirwave.theory.scales import Scales

Extents = dict[str, tuple[float, float]]

_PROBE_CELLS = (4096, 256)
_FEWEST_CELLS = (100, 48)
_MOST_REFINED_CELLS = (40_000, 1_000_000)
"""Detail in the scenario's fields refines the grid only up to this size."""
_CLEARANCE = 24
"""Decay lengths between the last front and the wall."""


def probe(scenario: Scenario, extents: Extents) -> Setup:
    """Put a scenario on a provisional grid, to learn its scales."""
    domain = scenario.spec.domain
    assert domain is not None
    cells = _PROBE_CELLS[len(extents) - 1]
    if names.files(scenario.spec):
        return on_grid(
            scenario, regular_grid(scenario, extents, domain.dx or _file_spacing(scenario, extents))
        )
    axes = tuple(Axis(axis, *extents[axis], cells) for axis in AXES[domain.geometry])
    return on_grid(scenario, Grid(domain.geometry, axes, domain.boundary))


def _file_spacing(scenario: Scenario, extents: Extents) -> float:
    spacings = []
    for text in names.files(scenario.spec):
        shape = read_array(scenario, text).shape
        spacings += [
            (high - low) / n for (low, high), n in zip(extents.values(), shape, strict=False)
        ]
    return min(spacings + [(high - low) / 4 for low, high in extents.values()])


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
        setup = probe(unmasked, around_origin(reach))
        scales = setup.scales
        end = scenario.spec.time.end
        if end is None:
            end = patience * natural_duration(scenario, scales, len(given)) + setup.last_switch
        length = 1 / scales.steepness if scales.steepness else 0.0
        spread = 7 * math.sqrt(2 * scales.diffusivity * end)
        reach = (scales.speed * end if scales.speed else spread) + _CLEARANCE * length or 10.0
    lopsided = any(
        in_space(setup.given_terms.expand(e)) for _, e in names.quantities(scenario.spec)
    )
    one_sided = domain.geometry == "line" and domain.boundary == "no-flux"
    if one_sided and not lopsided and not scenario.spec.outbreaks:
        return {"x": (0.0, round_up(reach))}, end
    seeds = _seed_bounds(probe(scenario, around_origin(3 * reach)))
    chosen = {}
    for axis, (low, high) in seeds.items():
        chosen[axis] = given[axis] or (
            0.0 if axis == "r" else -round_up(reach - low),
            round_up(reach + high),
        )
    return chosen, end


def _seed_bounds(setup: Setup) -> Extents:
    """Bound the origin and the edges of whatever is infected at the start or later."""
    infected = np.broadcast_to(setup.initial_infected, setup.grid.shape)
    seeded = infected > 1e-3 * np.nanmax(infected, initial=0)
    bounds = {}
    for index, axis in enumerate(setup.grid.axes):
        along = np.moveaxis(seeded, index, 0).reshape(axis.cells, -1).any(axis=1)
        marks = [0.0, *axis.centres[1:][along[1:] != along[:-1]]]
        places = map(setup.schedule.outbreak_place, range(len(setup.spec.outbreaks)))
        marks += [place.get(axis.name, 0.0) for place in places]
        bounds[axis.name] = float(min(marks)), float(max(marks))
    return bounds


def choose_spacing(setup: Setup, extents: Extents) -> float:
    """Choose dx: fine enough for the front, for the medium and for the seed."""
    spec, grid = setup.spec, setup.grid
    kind = len(grid.axes) - 1
    lengths = [axis.length for axis in grid.axes]
    dx = max(lengths) / _FEWEST_CELLS[kind]
    finest = (math.prod(lengths) / _MOST_REFINED_CELLS[kind]) ** (1 / len(lengths))
    if setup.scales.steepness:
        order = spec.solver.order or (2 if spec.solver.method == "euler" else 8)
        resolved = ACCURACY[spec.solver.accuracy].steepness[kind] / setup.scales.steepness
        # The origin of a radial grid is of second order, whatever the stencil.
        share = min(ORDER_SHARE[order], 0.5 if grid.geometry == "radial" else 1)
        dx = min(dx, resolved * share)
        if not setup.uniform:
            dx = min(dx, max(resolved / 2 / _contrast(setup), finest))
    if spec.solver.method == "euler" and spec.solver.dt:
        # Finer than this, the given step would overdraw a cell.
        finest = math.sqrt(6 * len(lengths) * setup.scales.diffusivity * spec.solver.dt)
        dx = max(dx, min(finest, max(lengths) / 8))
    if names.files(spec):
        native = _file_spacing(setup.scenario, extents)
        return tidy(native / math.ceil(native / dx - 1e-9))
    while dx / 2 >= finest and not _seed_is_resolved(setup, dx):
        dx /= 2
    if kind == 0 or not setup.uniform:
        return round_number(dx)
    # In the plane the cost grows too fast to give any spacing away to a round number.
    return tidy(max(lengths) / (2 * math.ceil(max(lengths) / dx / 2 - 1e-6)))


def _contrast(setup: Setup) -> float:
    """Return how much steeper than typical a front gets in the least forgiving places."""
    grid, typical = setup.grid, setup.scales
    ratio = max(np.percentile(grid.values(setup.growth_field), 99) / typical.rate, 1)
    slowest = 1.0
    for expr in setup.schedule.regime(None).diffusivity.values():
        values = grid.values(field := setup.terms.value(expr))
        if values.max() > 0:
            slowest = min(
                slowest, np.percentile(values[values > 0], 1) / setup.terms.typical(field)
            )
    return math.sqrt(ratio / slowest)


def _seed_is_resolved(setup: Setup, dx: float) -> bool:
    """Whether a grid sees about as many infected as one that is three times finer."""
    if np.ndim(setup.initial_infected) == 0:
        return True
    window, bounds = {}, _seed_bounds(setup)
    for axis in setup.grid.axes:
        low, high = bounds[axis.name] if np.any(setup.initial_infected) else (axis.start, axis.stop)
        first = max(math.floor((max(low, axis.start) - axis.spacing - axis.start) / dx) - 4, 0)
        last = max(math.ceil((min(high, axis.stop) + axis.spacing - axis.start) / dx), first) + 4
        window[axis.name] = axis.start + first * dx, min(axis.start + last * dx, axis.stop)
    if math.prod((high - low) / dx for low, high in window.values()) > _MOST_REFINED_CELLS[1]:
        return True
    trials = (
        Setup(setup.scenario, regular_grid(setup.scenario, window, each), {})
        for each in (dx, dx / 3)
    )
    coarse, fine = (
        trial.grid.mean(np.broadcast_to(trial.initial_infected, trial.grid.shape))
        for trial in trials
    )
    return not abs(coarse - fine) > 0.2 * fine and (fine > 0 or not np.any(setup.initial_infected))
