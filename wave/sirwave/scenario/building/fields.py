"""Putting what was read onto the space."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.scenario.building.places import place_field
from sirwave.scenario.reading.input_files import Content, PlacedMap
from sirwave.scenario.reading.python_values import Function, Labelled
from sirwave.space.axis import rebin
from sirwave.space.places.places import as_places
from sirwave.space.space import Space


def as_field(
    content: Content,
    text: str,
    space: Space,
    coordinates: Mapping[str, Array],
    crs: str | None,
    notes: list[str],
) -> Array:
    """On a map, `crs` is the coordinate system of a raster that names none."""
    assert not isinstance(content, PlacedMap)
    if isinstance(content, Function):
        return content.sample(coordinates, space.shape)
    if space.named:
        return place_field(as_places(space), content, text)
    if isinstance(content, np.ndarray):
        return _stretched(content, text, space)
    if isinstance(content, Labelled) and space.shares_axes_with(content.axes):
        return _aligned(content, text, space)
    from sirwave.gis.attributes import Shaded
    from sirwave.gis.laying import laid_on
    from sirwave.gis.outline import Outline
    from sirwave.gis.raster import Raster

    if isinstance(content, Labelled):
        content = Raster.from_centres(content.values, content.axes, crs)
    assert isinstance(content, Outline | Raster | Shaded)
    return _stretched(laid_on(space, content, text, crs, notes), text, space)


def _stretched(array: Array, text: str, space: Space) -> Array:
    """Average an array that spans the domain onto the space."""
    axes = ", ".join(space.axis_names)
    # Another resolution is fine; another shape of domain means the wrong file, or swapped axes.
    ratios = [have / want for have, want in zip(array.shape, space.shape, strict=False)]
    slack = 1.05 + 2 / min(space.shape)
    if array.ndim != len(space.shape) or (
        max(ratios) > slack * min(ratios) and min(array.shape) > 1
    ):
        raise InputError(
            f"{text} has shape {array.shape}, but the grid ({axes}) has {space.shape}."
        )
    return rebin(array, space.shape) * (space.cells / array.size)


def _aligned(array: Labelled, text: str, space: Space) -> Array:
    """Match an array's axes to the grid's by name, and its cells by their coordinates."""
    names = list(space.axis_names)
    if strangers := [name for name in array.axes if name not in names]:
        raise InputError(f"{text} has the axis {strangers[0]}; the grid has {', '.join(names)}.")
    order = [list(array.axes).index(name) for name in names if name in array.axes]
    missing = [index for index, name in enumerate(names) if name not in array.axes]
    values = np.expand_dims(array.values.transpose(order), missing)
    for index, axis in enumerate(space.axes):
        given, count = array.axes.get(axis.name), values.shape[index]
        spanning = replace(axis, cells=count)
        if given is None or spanning.has_centres(given):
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
