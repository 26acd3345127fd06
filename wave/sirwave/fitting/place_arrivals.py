"""Matching a table of first cases to a scenario's places, by names or else by coordinates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.base.tables.coordinates import Coordinates
from sirwave.base.tables.table import DataTable, listed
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
        read = read_first_cases(table, replace(columns, place=table.names[column]), where=where)
        cells = numbers[read.rows]
    if np.median(places.population[cells]) <= 1:
        raise InputError(
            "A fit to first arrivals uses densities, which reach a place when its new cases add up "
            "to 1. That never happens in a place of one host. Join the hosts into districts, or "
            'put them on a "plane" or a "map".'
        )
    return read, cells


def _name_column(
    scenario: Scenario, table: DataTable, columns: Columns, names: PlaceNames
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
    read = read_first_cases(table, columns, globe_first=places.on_earth)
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
