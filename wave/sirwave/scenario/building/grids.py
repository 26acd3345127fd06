"""A scenario's grid or places, with its input fields and its mask."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.gis.map import Map
from sirwave.scenario import names
from sirwave.scenario.building.definitions import given_coefficients
from sirwave.scenario.building.fields import as_field
from sirwave.scenario.building.places import column_field, joined_places, regions_by
from sirwave.scenario.building.reporting import regions_key
from sirwave.scenario.reading.input_files import FeatureSource, FieldSource, MapSource, PlacedMap
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.schema import ByColumn
from sirwave.scenario.values import COLUMN, expression
from sirwave.space.axis import Axis
from sirwave.space.grid import FEWEST_CELLS
from sirwave.space.places.places import as_places
from sirwave.space.space import POPULATION, Space

_LARGEST_GAP = 0.05
"""The share of a map that a raster may leave uncovered, as two coastlines never quite agree."""


@dataclass(frozen=True, eq=False)
class Site:
    space: Space
    inputs: Mapping[str, Array]
    notes: list[str]


def regular_grid(
    scenario: Scenario, extents: Mapping[str, tuple[float, float]], dx: float
) -> Space:
    domain = scenario.spec.domain
    assert domain is not None
    counts = {axis: (extents[axis][1] - extents[axis][0]) / dx for axis in extents}
    way_out = f"Use a larger dx than {dx:.3g}, or a smaller domain."
    limits.require(
        float(np.prod([max(n, 1) for n in counts.values()])), limits.CELLS, "cells", way_out
    )
    if round(max(counts.values())) < FEWEST_CELLS:
        message = f"is {dx:g}, which leaves fewer than {FEWEST_CELLS} cells. Use a smaller one."
        scenario.mistakes().fail(("domain", "dx"), message)
    axes = (Axis(axis, *extents[axis], max(round(n), FEWEST_CELLS)) for axis, n in counts.items())
    return scenario.spec.grid_kind(tuple(axes), domain.boundary)


def among_places(scenario: Scenario) -> Site:
    places = joined_places(scenario)
    inputs = {POPULATION: places.population}
    for entry, table in scenario.spec.regions.items():
        if isinstance(table, ByColumn):
            try:
                found, members = regions_by(places, table.column)
            except InputError as error:
                scenario.mistakes().fail(("regions", entry), f": {error}")
            inputs[regions_key(entry, found)] = members
    return site_on(scenario, places, inputs)


def on_map(scenario: Scenario) -> tuple[Site, dict[str, float]]:
    """Return the map, and its dx if that had to be chosen."""
    from sirwave.gis.attributes import Shaded
    from sirwave.gis.map_grid import map_grid
    from sirwave.gis.outline import Outline
    from sirwave.gis.raster import Raster

    domain = scenario.spec.domain
    assert domain is not None
    raster = MapSource(scenario).content()
    if isinstance(raster, PlacedMap):
        assert isinstance(raster.space, Map)
        where = raster.space.georeference
        space = replace(raster.space, boundary=domain.boundary, mask=where.land > 0)
        if domain.dx and not np.isclose(space.spacing, domain.dx, rtol=1 / min(space.shape)):
            message = "cannot be changed, as a result keeps the population only on its own cells."
            scenario.mistakes().fail(("domain", "dx"), message)
        return site_on(scenario, space, {POPULATION: raster.density}, [], where.crs), {}
    dx, source = domain.dx, "population" if domain.population else "region"
    counts, chosen = domain.population_is == "count", {}
    try:
        if isinstance(raster, Shaded):
            chosen = {} if dx else {"domain.dx": raster.usual_dx()}
            raster = raster.as_population(
                dx or chosen["domain.dx"], domain.population_is != "density"
            )
            dx, counts = None, False
        if isinstance(raster, Outline) and dx:
            raster, dx = Raster.filling(raster, dx), None
        assert isinstance(raster, Raster)
        notes = list(raster.notes)
        space, density = map_grid(raster, counts, dx, notes)
    except InputError as error:
        scenario.mistakes().fail(("domain", source), f": {error}")
    space = replace(space, boundary=domain.boundary)
    return site_on(scenario, space, {POPULATION: density}, notes, raster.crs), chosen


def site_on(
    scenario: Scenario,
    space: Space,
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
        name: inputs[name] if name == POPULATION else space.coordinate(name)
        for name in (space.known_coordinates if places else ())
    }
    for text, place in places.items():
        if column := COLUMN.fullmatch(text):
            try:
                inputs[text] = column_field(as_places(space), column[1], column[2])
            except InputError as error:
                scenario.mistakes().fail(place, f": {error}")
            continue
        content = FieldSource(scenario, text).content()
        try:
            inputs[text] = as_field(content, text, space, coordinates, crs, notes)
        except InputError as error:
            scenario.mistakes().fail(place, f": {error}")
    domain = scenario.spec.domain
    if domain and domain.mask is not None:
        coefficients = given_coefficients(scenario, space, inputs)
        inside = (
            np.nan_to_num(coefficients.value(coefficients.expand(expression(domain.mask)))) != 0
        )
        space = replace(
            space,
            mask=np.array(space.inside(np.broadcast_to(inside, space.shape), False), order="C"),
        )
        if not np.any(space.mask):
            scenario.mistakes().fail(("domain", "mask"), "leaves no cell. It must be true inside.")
    for text, place in places.items():
        gaps = np.isnan(inputs[text])
        share = space.average(1.0 * gaps) if place != ("domain", "mask") else 0
        if share > (_LARGEST_GAP if space.on_earth and space.axes else 0):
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
        assert isinstance(regions, Regions) and isinstance(space, Map) and space.mask is not None
        found, cells, remarks = regions.on_map(space.georeference, space.mask)
        inputs[regions_key(entry, found)], notes = cells, notes + remarks
    return Site(space, inputs, notes)
