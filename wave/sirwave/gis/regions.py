"""The features of a file as named regions, and which of them each cell of a map lies in."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sirwave.base.numbers import Array
from sirwave.base.text import printable, shorten
from sirwave.gis.crs import converted, full_turn
from sirwave.gis.georeference import Georeference
from sirwave.gis.libraries import shapely
from sirwave.gis.outline import Outline, attribute_values, outline_of, picked_features
from sirwave.gis.raster import north_up


@dataclass(frozen=True)
class Regions:
    outline: Outline
    owners: tuple[str, ...]
    """The name of each of its polygons. Features with one name are one region."""

    def on_map(
        self, georeference: Georeference, inside: Array
    ) -> tuple[list[str], Array, list[str]]:
        """Return the regions that hold a cell's centre, each cell's place among those, and notes.

        A cell in none of them has -1.
        """
        library, names = shapely(), list(dict.fromkeys(self.owners))
        rows, columns = np.nonzero(inside)
        centres = north_up(georeference) @ (columns + 0.5, len(inside) - rows - 0.5)
        x, y = converted(centres[0], centres[1], georeference.crs, self.outline.crs)
        tree = library.STRtree(library.make_valid(self.outline.polygons))
        turn = full_turn(self.outline.crs)
        shifts = [0, -turn, turn] if turn else [0]
        cells, polygons = np.hstack(
            [tree.query(library.points(x + s, y), "intersects") for s in shifts]
        )
        numbers = {name: number for number, name in enumerate(names)}
        owners = np.array([numbers[name] for name in self.owners])[polygons]
        # Where regions overlap, the first has the cell.
        first = np.full(len(rows), len(names))
        np.minimum.at(first, cells, owners)
        present = np.unique(first[first < len(names)])
        places = np.full(inside.shape, -1.0)
        places[rows, columns] = np.where(first < len(names), np.searchsorted(present, first), -1)
        notes, file = list(self.outline.notes), self.outline.name
        if missing := [name for index, name in enumerate(names) if index not in present]:
            listed = shorten(", ".join(missing), 80)
            notes.append(
                f"{len(missing)} regions of {file} hold no cell centre of the map: {listed}."
            )
        if shared := len(np.unique(cells[owners != first[cells]])):
            notes.append(
                f"{shared} cells lie in several regions of {file}, and count for the first."
            )
        if unplaced := int(np.sum(first == len(names))) if len(names) > 1 else 0:
            notes.append(
                f"{unplaced:,} of the map's {len(rows):,} cells lie in no region of {file}."
            )
        return [names[index] for index in present], places, notes


def read_regions(
    path: Path,
    layer: str | None,
    where: Mapping[str, Sequence[str]],
    crs: str | None,
    attribute: str | None,
    name: str,
) -> Regions:
    """Name each feature by an attribute; with none, call them all `name`."""
    features, own_crs = picked_features(path, layer, where)
    names = attribute_values(path, features, attribute)[1] if attribute else [name] * len(features)
    owners = (
        printable(label) or f"{name} with no {attribute}"
        for label, feature in zip(names, features, strict=True)
        for _ in feature.polygons
    )
    return Regions(outline_of(path, features, own_crs, crs), tuple(owners))
