"""Building a scenario's grid, and putting its inputs on it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.scenario import names
from sirwave.scenario.reading import Content, FieldSource, MapSource
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.setup import Setup
from sirwave.scenario.terms import POPULATION
from sirwave.space.grid import AXES, FEWEST_CELLS, Axis, Grid, rebin

_LARGEST_GAP = 0.05
"""The share of a map that a raster may leave uncovered, as two coastlines never quite agree."""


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


def on_map(scenario: Scenario) -> Setup:
    from sirwave.space.maps import map_grid

    domain = scenario.spec.domain
    assert domain is not None
    raster = MapSource(scenario).content()
    assert not isinstance(raster, np.ndarray)
    notes = list(raster.notes)
    try:
        grid, density = map_grid(raster, domain.population_is == "count", domain.dx, notes)
    except InputError as error:
        scenario.mistakes().fail(("domain", "population"), f": {error}")
    grid = replace(grid, boundary=domain.boundary)
    return on_grid(scenario, grid, {POPULATION: density}, notes, raster.crs)


def on_grid(
    scenario: Scenario,
    grid: Grid,
    inputs: dict[str, Array] | None = None,
    notes: list[str] | None = None,
    crs: str | None = None,
) -> Setup:
    """Read the fields that the scenario names, and apply its mask.

    On a map, `crs` is the coordinate system of a raster that names none.
    """
    inputs, notes = dict(inputs or {}), list(notes or [])
    places = names.files(scenario.spec)
    for text, place in places.items():
        content = FieldSource(scenario, text).content()
        try:
            inputs[text] = _as_field(content, text, grid, crs, notes)
        except InputError as error:
            scenario.mistakes().fail(place, f": {error}")
    domain = scenario.spec.domain
    if domain and domain.mask is not None:
        terms = Setup(scenario, grid, inputs).given_terms
        inside = np.nan_to_num(terms.value(terms.expand(domain.mask))) != 0
        grid = replace(grid, mask=grid.inside(np.broadcast_to(inside, grid.shape), False).copy())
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
    setup = Setup(scenario, grid, inputs)
    setup.notes = notes
    return setup


def read_array(scenario: Scenario, text: str) -> Array:
    """Read a .npy file or a raster as it is, with axes (y, x) and y increasing."""
    content = FieldSource(scenario, text).content()
    return content if isinstance(content, np.ndarray) else content.upright()


def _as_field(content: Content, text: str, grid: Grid, crs: str | None, notes: list[str]) -> Array:
    if isinstance(content, np.ndarray):
        return _stretched(content, text, grid)
    notes += content.notes
    if not grid.chart:
        if content.tilted:
            notes.append(f"{text} is rotated; its rows and columns are laid along x and y.")
        return _stretched(content.upright(), text, grid)
    if content.transform is None:
        from sirwave.space.raster_files import unplaced

        raise InputError(unplaced(text))
    if content.crs is None:
        notes.append(f"{text} names no coordinate system; that of the population is used.")
    return replace(content, crs=content.crs or crs).on_chart(grid.chart)


def _stretched(array: Array, text: str, grid: Grid) -> Array:
    """Average an array that spans the domain onto the grid."""
    axes = ", ".join(axis.name for axis in grid.axes)
    # Another resolution is fine; another shape of domain means the wrong file, or swapped axes.
    ratios = [have / want for have, want in zip(array.shape, grid.shape, strict=False)]
    slack = 1.05 + 2 / min(grid.shape)
    if array.ndim != len(grid.shape) or (
        max(ratios) > slack * min(ratios) and min(array.shape) > 1
    ):
        raise InputError(f"{text} has shape {array.shape}, but the grid ({axes}) has {grid.shape}.")
    return rebin(array, grid.shape) * (grid.cells / array.size)
