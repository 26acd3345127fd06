"""Putting what was read onto the grid."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.scenario.reading.input_files import Content, PlacedMap
from sirwave.scenario.reading.python_values import Function, Labelled
from sirwave.space.grid import Grid, rebin


def as_field(
    content: Content,
    text: str,
    grid: Grid,
    coordinates: Mapping[str, Array],
    crs: str | None,
    notes: list[str],
) -> Array:
    """On a map, `crs` is the coordinate system of a raster that names none."""
    assert not isinstance(content, PlacedMap)
    if isinstance(content, np.ndarray):
        return _stretched(content, text, grid)
    if isinstance(content, Function):
        return content.sample(coordinates, grid.shape)
    if isinstance(content, Labelled) and (not grid.chart or _lies_on(content, grid)):
        return _aligned(content, text, grid)
    from sirwave.gis.outline import Outline
    from sirwave.gis.raster import Raster, north_up

    if isinstance(content, Labelled):
        content = Raster.from_centres(content.values, content.axes, crs)

    assert isinstance(content, Outline | Raster)
    notes += content.notes
    if isinstance(content, Outline):
        assert grid.chart is not None
        inside = content.covers(north_up(grid.chart), grid.chart.crs, grid.chart.land.shape)[::-1]
        if not grid.values(inside).any():
            notes.append(f"{text} covers no cell of the map, so it is 0 everywhere.")
        return 1.0 * inside
    if not grid.chart:
        if content.tilted:
            notes.append(f"{text} is rotated; its rows and columns are laid along x and y.")
        return _stretched(content.upright(), text, grid)
    if content.transform is None:
        from sirwave.gis.raster_files import unplaced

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


def _lies_on(array: Labelled, grid: Grid) -> bool:
    """Whether an array has a map's own x and y, as one that came from a result does."""
    return all(
        axis.name in array.axes and _are_centres(array.axes[axis.name], axis.centres, axis.spacing)
        for axis in grid.axes
    )


def _are_centres(given: Array | None, centres: Array, spacing: float) -> bool:
    return given is None or (
        len(given) == len(centres) and bool(np.abs(given - centres).max() < 1e-4 * spacing)
    )


def _aligned(array: Labelled, text: str, grid: Grid) -> Array:
    """Match an array's axes to the grid's by name, and its cells by their coordinates."""
    names = [axis.name for axis in grid.axes]
    if strangers := [name for name in array.axes if name not in names]:
        raise InputError(f"{text} has the axis {strangers[0]}; the grid has {', '.join(names)}.")
    order = [list(array.axes).index(name) for name in names if name in array.axes]
    missing = [index for index, name in enumerate(names) if name not in array.axes]
    values = np.expand_dims(array.values.transpose(order), missing)
    for index, axis in enumerate(grid.axes):
        given, count = array.axes.get(axis.name), values.shape[index]
        spanning = replace(axis, cells=count)
        if _are_centres(given, spanning.centres, spanning.spacing) or given is None:
            shape = (*values.shape[:index], axis.cells, *values.shape[index + 1 :])
            values = rebin(values, shape) * (axis.cells / count)
            continue
        slack = np.diff(given).max(initial=0) / 2 + 1e-6 * axis.spacing
        if given[0] - slack > axis.centres[0] or given[-1] + slack < axis.centres[-1]:
            raise InputError(
                f"{text} has {axis.name} from {given[0]:g} to {given[-1]:g}, which does not cover "
                f"the domain's {axis.start:g} to {axis.stop:g}."
            )
        values = np.apply_along_axis(partial(np.interp, axis.centres, given), index, values)
    return values
