"""Matching a table of first cases to a scenario's places, by names or else by coordinates."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.base.tables.coordinates import Coordinates, read_coordinates
from sirwave.base.tables.table import DataTable, listed
from sirwave.base.tables.time_words import TIME_WORDS, header_words
from sirwave.observed.first_cases import FirstCases, read_first_cases
from sirwave.observed.reading import Columns
from sirwave.scenario.reading.place_names import PlaceNames
from sirwave.scenario.scenario import Scenario
from sirwave.space.places.places import Places


def first_cases_in_places(
    scenario: Scenario, table: DataTable, columns: Columns
) -> tuple[FirstCases, Array]:
    """Return the first cases, and the number of each one's place."""
    places = scenario.place_inputs.places()
    names = PlaceNames(places)
    column = _name_column(scenario, table, columns, names)
    if column is None:
        read, cells = _by_coordinates(places, table, columns)
    else:
        numbers = names.in_column(table, column)
        where = Coordinates(places.layout[:, numbers], [], places.on_earth, [])
        columns = replace(columns, place=table.names[column])
        read = read_first_cases(table, columns, where=where, with_spared=True)
        cells = numbers[read.rows]
    if np.median(places.population[cells]) <= 1:
        raise InputError(
            "A fit to first arrivals uses densities, which reach a place when its new cases add up "
            "to 1. That never happens in a place of one host. Fit the times of their events "
            'instead: --match "S->I=day" --match "I->R=day+7".'
        )
    return read, cells


def places_of_rows(scenario: Scenario, table: DataTable, columns: Columns) -> Array | None:
    """Return the number of each row's place; None if the rows are not of places."""
    places = scenario.place_inputs.places()
    names = PlaceNames(places)
    header = scenario.spec.domain and scenario.spec.domain.name
    if not (header or columns.place) and len(table.cells) == places.cells:
        # Places with no names are numbered, so any column of small numbers would seem to fit.
        with suppress(InputError):
            given = {key: getattr(columns, key) for key in ("x", "y", "lon", "lat")}
            where = read_coordinates(table, given, globe_first=places.on_earth, needs_y=True)
            if np.allclose(where.values, places.layout):
                return np.arange(places.cells)
    column = _name_column(scenario, table, columns, names, unless=TIME_WORDS)
    return None if column is None else names.in_column(table, column)


def _name_column(
    scenario: Scenario,
    table: DataTable,
    columns: Columns,
    names: PlaceNames,
    unless: Collection[str] = (),
) -> int | None:
    if columns.place:
        return table.column(columns.place)
    if any((columns.x, columns.lon)):
        return None
    header = scenario.spec.domain and scenario.spec.domain.name
    if header and (same := table.find(header)) is not None:
        return same
    clock = table.find(columns.time) if columns.time else None
    fitting = [
        n
        for n in range(len(table.names))
        if n != clock
        and n not in table.dated
        and header_words(table.names[n]).isdisjoint(unless)
        and 2 * sum(names.resembles(row[n]) for row in table.cells) > len(table.cells)
    ]
    if len(fitting) > 1:
        table.fail(
            "which column names the places? Give --place "
            f"({listed([table.names[n] for n in fitting])})."
        )
    return next(iter(fitting), None)


def _by_coordinates(places: Places, table: DataTable, columns: Columns) -> tuple[FirstCases, Array]:
    from scipy.spatial import KDTree

    if places.where is None:
        table.fail("no column has the names of the scenario's places. Name it with --place.")
    read = read_first_cases(table, columns, globe_first=places.on_earth, with_spared=True)
    if places.on_earth != bool(read.places.centre):
        table.fail(
            f"it needs the names of the scenario's places, or their {' and '.join(places.point)}."
        )
    gaps, cells = KDTree(places.points).query(places.in_space(np.array(read.places.given)))
    if (gaps > np.ptp(places.points, axis=0).max() / 2).any():
        table.fail(
            f"{read.labels[gaps.argmax()]} lies far from all of the scenario's places. Check its "
            "coordinates."
        )
    if len({*cells}) < len(cells):
        twice = places.names[np.bincount(cells).argmax()]
        table.fail(
            f'several of its rows are nearest to "{twice}". Give a column of the places\' names, '
            "with --place."
        )
    note = f"Each row is taken for the nearest place, which is up to {gaps.max():.3g} away."
    return replace(read, notes=[*read.notes, *([note] if gaps.any() else [])]), cells
