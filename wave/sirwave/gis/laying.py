"""Laying a raster or an outline on a grid."""

from __future__ import annotations

from dataclasses import replace

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.gis.attributes import Shaded
from sirwave.gis.map import Map
from sirwave.gis.outline import Outline
from sirwave.gis.raster import Raster, north_up
from sirwave.gis.raster_files import unplaced
from sirwave.space.space import Space


def laid_on(
    space: Space, content: Raster | Outline | Shaded, text: str, crs: str | None, notes: list[str]
) -> Array:
    """Return a field that spans the domain. `crs` is the system of a raster that names none."""
    if isinstance(content, Shaded):
        assert isinstance(space, Map)
        notes += content.outline.notes
        return content.on_map(space)
    notes += content.notes
    if not isinstance(space, Map):
        assert isinstance(content, Raster)
        if content.tilted:
            notes.append(f"{text} is rotated; its rows and columns are laid along x and y.")
        return content.upright()
    where = space.georeference
    if isinstance(content, Outline):
        inside = content.covers(north_up(where), where.crs, where.land.shape)[::-1]
        if not space.values(inside).any():
            notes.append(f"{text} covers no cell of the map, so it is 0 everywhere.")
        return 1.0 * inside
    if content.transform is None:
        raise InputError(unplaced(text))
    if content.crs is None:
        notes.append(f"{text} names no coordinate system; that of the population is used.")
    return replace(content, crs=content.crs or crs).on_map(where)
