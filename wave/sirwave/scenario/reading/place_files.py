"""Reading places: from a table, from the features of a GIS file, or from a DataFrame."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.base.tables.cells import TOTALS, is_missing, key_of
from sirwave.base.tables.coordinates import has_coordinates, read_coordinates
from sirwave.base.tables.table import DataTable
from sirwave.base.text import printable
from sirwave.scenario.schema import PlaceFile
from sirwave.scenario.values import is_outline
from sirwave.space.places.outlines import Outlines
from sirwave.space.places.places import PLACE, Places, PlacesOnEarth
from sirwave.space.space import POPULATION

_NAMES = ("name", PLACE, "id")
_COORDINATES = ("x", "y", "lon", "lat")


def read_places(
    data: Path | Any, file: PlaceFile, name: str | None, population: str | None, crs: str | None
) -> Places:
    """`name` and `population` are headers of columns."""
    outlines: Outlines | None = None
    if is_outline(str(data)) if isinstance(data, Path) else hasattr(data, "crs"):
        table, where, outlines, notes = _from_features(data, file, crs)
        on_earth, used = True, list[int]()
    else:
        table = DataTable(data, file.options)
        where, on_earth, used, notes = _coordinates(table, file, crs)
    if not table.cells:
        table.fail("it lists no place.")
    limits.require(len(table.cells), limits.PLACES, "places", "Join the small ones, or use a map.")
    used += [table.column(population)] if population else []
    names = _names(table, name, used, notes)
    people = _population(table, population, names) if population else np.ones(len(names))
    if not population and table.find(POPULATION) is not None:
        notes.append(
            f"Each place is one host, although {Path(table.source).name} has a population. To use "
            f'it, add population = "{POPULATION}" to [domain].'
        )
    notes += (f"{Path(table.source).name}: left out {each}." for each in table.left_out)
    return (PlacesOnEarth if on_earth else Places)(
        names=names,
        population=people,
        where=where,
        columns=dict(_columns(table, used[: len(used) - bool(population)])),
        outlines=outlines,
        remarks=tuple(notes),
    )


def _from_features(
    data: Path | Any, file: PlaceFile, crs: str | None
) -> tuple[DataTable, Array | None, Outlines | None, list[str]]:
    from sirwave.gis.attributes import attribute_table, centres_and_outlines
    from sirwave.gis.features import Feature
    from sirwave.gis.outline import picked_features

    if isinstance(data, Path):
        path = data
        features, own_crs = picked_features(path, file.layer, file.where, all_kinds=True)
    else:
        path, own_crs = Path("the GeoDataFrame"), data.crs and data.crs.to_wkt()
        plain = data.drop(columns=data.geometry.name).reset_index(drop=not any(data.index.names))
        features = list(map(Feature.of, data.geometry, plain.to_dict("records")))
    where, outlines, notes = centres_and_outlines(path, features, own_crs, crs)
    return attribute_table(str(path), features, file.options), where, outlines, list(notes)


def _coordinates(
    table: DataTable, file: PlaceFile, crs: str | None
) -> tuple[Array | None, bool, list[int], list[str]]:
    """Return the coordinates, whether they are degrees, their columns, and notes."""
    given = {key: getattr(file, key) for key in _COORDINATES}
    if not (crs or any(given.values()) or has_coordinates(table)):
        return None, False, [], []
    found, notes = read_coordinates(table, given, globe_first=not crs), list[str]()
    for row, axis in np.argwhere(np.isnan(found.values.T)):
        table.refuse(
            row, f'its "{table.names[found.columns[axis]]}" is missing. Give it, or remove the row.'
        )
    if not crs or found.on_globe:
        return found.values, found.on_globe, found.columns, notes
    from sirwave.gis.attributes import in_degrees
    from sirwave.gis.crs import as_wkt

    degrees = in_degrees(found.values[0], found.values[1], as_wkt(crs))
    for row in np.flatnonzero(~(np.abs(degrees.T) <= [360, 90]).all(axis=1)):
        table.refuse(
            row, f"it does not lie on the Earth in {crs}. Check the crs, and the order of x and y."
        )
    return degrees, True, found.columns, notes


def _names(
    table: DataTable, header: str | None, used: list[int], notes: list[str]
) -> tuple[str, ...]:
    column = table.column(header) if header else table.find(*_NAMES)
    if column is None:
        column = next(
            (n for n in range(len(table.names)) if n not in used and _may_name(table, n)), None
        )
        how = (
            "numbered from 1" if column is None else f'named by the column "{table.names[column]}"'
        )
        notes.append(f"The places are {how}. To name them otherwise, give [domain] name.")
    if column is None:
        return tuple(str(row + 1) for row in range(len(table.cells)))
    first: dict[str, int] = {}
    for row, cells in enumerate(table.cells):
        name = printable(cells[column]).removeprefix("'" if cells[column][1:].isdecimal() else "")
        if not name:
            table.refuse(row, f'it has no name in the column "{table.names[column]}".')
        if TOTALS.fullmatch(name):
            table.refuse(
                row,
                f'"{name}" is a sum of places, whose hosts would count twice. Remove the row.',
            )
        if first.setdefault(str(name), row) != row:
            table.refuse(
                row,
                f'"{name}" is given twice, first on {table.place(first[name])}. Rename one, or '
                "let [domain] name be a column of codes.",
            )
    return tuple(first)


def _may_name(table: DataTable, column: int) -> bool:
    cells = {row[column] for row in table.cells}
    is_amount = key_of(table.names[column]) == POPULATION or any(
        each.replace(".", "", 1).isdecimal() and "." in each for each in cells
    )
    return len(cells - {""}) == len(table.cells) and not is_amount


def _population(table: DataTable, header: str, names: tuple[str, ...]) -> Array:
    people = table.numbers(table.column(header))
    for row in np.flatnonzero(~(people >= 0)):
        fault = "missing" if np.isnan(people[row]) else f"{people[row]:g}, which is negative"
        table.refuse(
            row,
            f'the population of "{names[row]}" is {fault}. Give it, or 0 if no one lives there.',
        )
    if not people.any():
        table.fail(f'its column "{header}" is 0 everywhere, so no one lives in these places.')
    return people


def _columns(table: DataTable, coordinates: list[int]) -> Iterator[tuple[str, Array]]:
    """Yield each as numbers if it holds nothing else. Codes with leading zeros stay text."""
    for column, header in enumerate(table.names):
        if not header or column in coordinates or table.names.count(header) > 1:
            continue
        cells = [row[column] for row in table.cells]
        if not any(each[:1] == "0" and each[1:].isdecimal() for each in cells):
            with suppress(InputError):
                yield header, table.numbers(column)
                continue
        yield (
            header,
            np.array(
                ["" if is_missing(each) and each != "NA" else str(each) for each in cells], object
            ),
        )
