"""A scenario's grid, with its input fields and its mask."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.scenario import names
from sirwave.scenario.building.definitions import given_coefficients
from sirwave.scenario.building.fields import as_field
from sirwave.scenario.building.reporting import regions_key
from sirwave.scenario.reading.input_files import FeatureSource, FieldSource, MapSource, PlacedMap
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.values import expression
from sirwave.space.grid import AXES, FEWEST_CELLS, Axis, Grid
from sirwave.terms.coefficients import POPULATION

_LARGEST_GAP = 0.05
"""The share of a map that a raster may leave uncovered, as two coastlines never quite agree."""


@dataclass(frozen=True, eq=False)
class Site:
    grid: Grid
    inputs: Mapping[str, Array]
    notes: list[str]


def regular_grid(scenario: Scenario, extents: Mapping[str, tuple[float, float]], dx: float) -> Grid:
    domain = scenario.spec.domain
    assert domain is not None
    counts = {axis: (extents[axis][1] - extents[axis][0]) / dx for axis in AXES[domain.geometry]}
    way_out = f"Use a larger dx than {dx:.3g}, or a smaller domain."
    limits.require(
        float(np.prod([max(n, 1) for n in counts.values()])), limits.CELLS, "cells", way_out
    )
    if round(max(counts.values())) < FEWEST_CELLS:
        message = f"is {dx:g}, which leaves fewer than {FEWEST_CELLS} cells. Use a smaller one."
        scenario.mistakes().fail(("domain", "dx"), message)
    axes = (Axis(axis, *extents[axis], max(round(n), FEWEST_CELLS)) for axis, n in counts.items())
    return Grid(domain.geometry, tuple(axes), domain.boundary)


def on_map(scenario: Scenario) -> Site:
    from sirwave.gis.map_grid import map_grid
    from sirwave.gis.outline import Outline
    from sirwave.gis.raster import Raster

    domain = scenario.spec.domain
    assert domain is not None
    raster = MapSource(scenario).content()
    if isinstance(raster, PlacedMap):
        grid = Grid("map", raster.axes, domain.boundary, raster.chart.land > 0, raster.chart)
        if domain.dx and not np.isclose(grid.spacing, domain.dx, rtol=1 / min(grid.shape)):
            message = "cannot be changed, as a result keeps the population only on its own cells."
            scenario.mistakes().fail(("domain", "dx"), message)
        return on_grid(scenario, grid, {POPULATION: raster.density}, [], raster.chart.crs)
    dx, source = domain.dx, "population" if domain.population else "region"
    try:
        if isinstance(raster, Outline) and dx:
            raster, dx = Raster.filling(raster, dx), None
        assert isinstance(raster, Raster)
        notes = list(raster.notes)
        grid, density = map_grid(raster, domain.population_is == "count", dx, notes)
    except InputError as error:
        scenario.mistakes().fail(("domain", source), f": {error}")
    grid = replace(grid, boundary=domain.boundary)
    return on_grid(scenario, grid, {POPULATION: density}, notes, raster.crs)


def on_grid(
    scenario: Scenario,
    grid: Grid,
    inputs: dict[str, Array] | None = None,
    notes: list[str] | None = None,
    crs: str | None = None,
) -> Site:
    """Read the fields that the scenario names, and apply its mask.

    On a map, `crs` is the coordinate system of a raster that names none.
    """
    inputs, notes = dict(inputs or {}), list(notes or [])
    places = names.files(scenario.spec)
    coordinates = {
        name: inputs[name] if name == POPULATION else grid.coordinate(name)
        for name in (names.coordinates(scenario.spec) if places else ())
    }
    for text, place in places.items():
        content = FieldSource(scenario, text).content()
        try:
            inputs[text] = as_field(content, text, grid, coordinates, crs, notes)
        except InputError as error:
            scenario.mistakes().fail(place, f": {error}")
    domain = scenario.spec.domain
    if domain and domain.mask is not None:
        coefficients = given_coefficients(scenario, grid, inputs)
        inside = (
            np.nan_to_num(coefficients.value(coefficients.expand(expression(domain.mask)))) != 0
        )
        grid = replace(
            grid, mask=np.array(grid.inside(np.broadcast_to(inside, grid.shape), False), order="C")
        )
        if not np.any(grid.mask):
            scenario.mistakes().fail(("domain", "mask"), "leaves no cell. It must be true inside.")
    for text, place in places.items():
        gaps = np.isnan(inputs[text])
        share = grid.mean(1.0 * gaps) if place != ("domain", "mask") else 0
        if share > (_LARGEST_GAP if grid.chart else 0):
            scenario.mistakes().fail(place, f": {text} has no data for {share:.2%} of the domain.")
        if share:
            notes.append(
                f"{text} has no data for {share:.2%} of the map; the nearest value is used."
            )
        if gaps.any() and place != ("domain", "mask"):
            from scipy.ndimage import distance_transform_edt

            nearest = distance_transform_edt(gaps, return_distances=False, return_indices=True)
            inputs[text] = inputs[text][tuple(nearest)]
    for entry in names.features(scenario.spec):
        from sirwave.gis.regions import Regions

        regions = FeatureSource(scenario, entry).content()
        assert isinstance(regions, Regions) and grid.chart and grid.mask is not None
        found, cells, remarks = regions.on_chart(grid.chart, grid.mask)
        inputs[regions_key(entry, found)], notes = cells, notes + remarks
    return Site(grid, inputs, notes)
