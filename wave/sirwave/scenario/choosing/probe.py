"""A first look at a scenario on a provisional grid, from which the real one is chosen."""

from __future__ import annotations

import math

import numpy as np

from sirwave.problem.problem import Problem
from sirwave.scenario import names
from sirwave.scenario.building.grids import regular_grid, site_on
from sirwave.scenario.building.problems import build_problem
from sirwave.scenario.reading.input_files import FieldSource, PlacedMap
from sirwave.scenario.reading.python_values import Function, Labelled
from sirwave.scenario.scenario import Scenario
from sirwave.space.axis import Axis

Extents = dict[str, tuple[float, float]]
_PROBE_CELLS = (4096, 256)


def probe(scenario: Scenario, extents: Extents) -> Problem:
    """Put a scenario on a provisional grid, to learn its scales."""
    domain = scenario.spec.domain
    assert domain is not None
    if native := native_spacing(scenario, extents):
        grid = regular_grid(scenario, extents, domain.dx or native)
    else:
        cells = _PROBE_CELLS[len(extents) - 1]
        axes = tuple(Axis(axis, *extents[axis], cells) for axis in extents)
        grid = scenario.spec.grid_kind(axes, domain.boundary)
    site = site_on(scenario, grid)
    return build_problem(scenario, site.space, site.inputs)


def native_spacing(scenario: Scenario, extents: Extents) -> float | None:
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


def seed_bounds(problem: Problem) -> Extents:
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
