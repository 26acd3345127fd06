"""The kinds of space that [domain] geometry can name."""

from __future__ import annotations

from sirwave.gis.map import Map
from sirwave.space.grid import Line, Plane, Radial
from sirwave.space.places.places import Places
from sirwave.space.space import Space

GEOMETRIES: dict[str, type[Space]] = {
    kind.name: kind for kind in (Line, Radial, Plane, Map, Places)
}
