"""Each place's figures, as the rows of a table or as GeoJSON."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sirwave.analysis.places import effective_distances, place_columns
from sirwave.analysis.run import Run
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.results.ensemble_runs import EnsembleRuns
from sirwave.space.places.places import PLACE, Places, as_places
from sirwave.space.space import POPULATION


def place_rows(stored: Run | EnsembleRuns) -> Iterator[Sequence[Any]]:
    """Yield the header, and then the places in the order of their file."""
    places = as_places(stored.problem.space)
    columns = {name: places.coordinate(name) for name in (PLACE, *places.known_coordinates[:-1])}
    columns[POPULATION] = places.population
    columns |= _figures(stored) if isinstance(stored, Run) else stored.maps
    yield list(columns)
    yield from zip(*(values.tolist() for values in columns.values()), strict=True)


def _figures(run: Run) -> Mapping[str, Array]:
    own = place_columns(run)
    found = {"arrival": own.arrival, "peak.time": own.peak_time, "peak.value": own.peak}
    found |= {"attack": own.attack, "new_cases": run.problem.headcount(1.0) * own.cases}
    found |= {f"final.{name}": values for name, values in own.final.items()}
    if (distances := effective_distances(run)) is not None:
        found["effective_distance"] = np.where(np.isfinite(distances), distances, np.nan)
    return found


def write_geojson(path: Path, places: Places, rows: Iterator[Sequence[Any]]) -> None:
    if not places.on_earth:
        raise InputError(
            "GeoJSON needs longitudes and latitudes. Export to .csv, or give [domain] the crs of "
            "x and y."
        )
    shapes: dict[int, list[Any]] = {}
    for place, rings in places.outlines.polygons() if places.outlines else ():
        shapes.setdefault(place, []).append([ring.tolist() for ring in rings])
    header, features = next(rows), []
    for place, row in enumerate(rows):
        geometry = {"type": "Point", "coordinates": places.layout[:, place].tolist()}
        if place in shapes:
            geometry = {"type": "MultiPolygon", "coordinates": shapes[place]}
        properties = {
            key: None if value != value else value for key, value in zip(header, row, strict=True)
        }
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    collection = {"type": "FeatureCollection", "features": features}
    path.write_text(json.dumps(collection, ensure_ascii=False), encoding="utf-8")
