"""A scenario's places, with their links and the fields and regions that their columns give."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sirwave.base.errors import InputError, suggest
from sirwave.base.numbers import Array
from sirwave.base.tables.cells import as_cell, loosely, plain_cell
from sirwave.base.tables.numerals import readings
from sirwave.base.tables.table import listed
from sirwave.base.text import printable, shorten
from sirwave.scenario.reading.columns import column_named
from sirwave.scenario.reading.input_files import Content
from sirwave.scenario.reading.place_names import PlaceNames
from sirwave.scenario.reading.python_values import ByName, Labelled
from sirwave.scenario.scenario import Scenario
from sirwave.space.places.places import PLACE, Places


def joined_places(scenario: Scenario) -> Places:
    inputs = scenario.place_inputs
    places, read = inputs.places(), {place[1]: inputs.links(place) for place in scenario.spec.links}
    if not read:
        return places
    remarks = [*places.remarks, *(note for each in read.values() for note in each.notes)]
    return replace(
        places, remarks=tuple(remarks), **{kind: each.links for kind, each in read.items()}
    )


def _column(places: Places, header: str) -> Array:
    if (found := column_named(header, places.columns)) is not None:
        return places.columns[found]
    if header == PLACE:
        return places.coordinate(PLACE)
    raise InputError(
        f'the places have no column "{shorten(header)}". {suggest(header, places.columns)}'
    )


def _texts(places: Places, header: str) -> list[str]:
    return [
        "" if each != each else str(each if isinstance(each, str) else as_cell(each))
        for each in _column(places, header).tolist()
    ]


def column_field(places: Places, header: str, text: str | None) -> Array:
    """Return a column's numbers; with a `text`, 1 where the column has that and 0 elsewhere."""
    if text is not None:
        cells = _texts(places, header)
        alike = {each for each in {*cells} if loosely(each) == loosely(plain_cell(text))}
        if not (alike := alike & {text} or alike):
            advice = suggest(text, dict.fromkeys(cells))
            advice = (
                advice if "Did you" in advice else f"It has {listed(list(dict.fromkeys(cells)))}."
            )
            raise InputError(f'no place has "{shorten(text)}" in the column "{header}". {advice}')
        return np.array([float(cell in alike) for cell in cells])
    values = _column(places, header)
    if values.dtype == object:
        for name, cell in zip(places.names, values, strict=True):
            if cell and not cell.isdecimal() and not readings(cell):
                raise InputError(
                    f'the column "{header}" has "{shorten(cell, 30)}" for "{name}", which is no '
                    "number. "
                    f"To compare text, write {header} == '{shorten(cell, 30)}'."
                )
        if doubtful := [cell for cell in values if cell and not cell.isdecimal()]:
            raise InputError(
                f'the column "{header}" has numbers such as "{doubtful[0]}", whose decimal mark is '
                'not clear. Give it in [domain]: file = { file = "...", decimal = "," }.'
            )
        values = np.array([float(cell or "nan") for cell in values])
    if len(gaps := np.flatnonzero(np.isnan(values))):
        raise InputError(
            f'the column "{header}" is empty for {listed([places.names[n] for n in gaps])}. Fill '
            "it in."
        )
    return values


def place_field(places: Places, content: Content, text: str) -> Array:
    """Put an array from a file or from Python onto the places."""
    if isinstance(content, ByName):
        names, values = PlaceNames(places), np.full(places.shape, np.nan)
        for name, value in zip(content.names, content.values, strict=True):
            if (number := names.number(name)) is None:
                raise InputError(names.unknown(name))
            if not np.isnan(values[number]):
                raise InputError(f'it has "{name}" twice.')
            values[number] = value
        return values
    values = content.values if isinstance(content, Labelled) else content  # type: ignore[assignment]
    if not (isinstance(values, np.ndarray) and values.shape == places.shape):
        raise InputError(
            f"{text} must have one number for each of the {places.cells:,} places. A raster cannot "
            "be laid on places: add its values to their file, as a column."
        )
    return values


def regions_by(places: Places, header: str) -> tuple[list[str], Array]:
    """Return the values of a column, and each place's position among them; -1 if it has none."""
    cells = list(map(printable, _texts(places, header)))
    numbers = {name: number for number, name in enumerate(sorted({*cells} - {""}))}
    return list(numbers), np.array([float(numbers.get(cell, -1)) for cell in cells])
