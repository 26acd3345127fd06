"""The columns of a table that say where each row lies."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from sirwave.base.numbers import Array
from sirwave.base.tables.cells import DEGREES, key_of, words_of
from sirwave.base.tables.table import DataTable, listed

_WORDS = {
    "lon": ("lon", "long", "lng", "longitude", "longitud", "longitudine", "langengrad", "lange"),
    "lat": ("lat", "latitude", "latitud", "latitudine", "breitengrad", "breite"),
    "x": ("x", "easting", "east", "xcoord", "rechtswert"),
    "y": ("y", "northing", "north", "ycoord", "hochwert"),
}
_IN_DEGREES = re.compile("wgs ?84|deg|°|4326", re.I)


@dataclass(frozen=True)
class Coordinates:
    values: Array
    """One row for each column: x, or x and y, or longitude and latitude."""
    columns: list[int]
    on_globe: bool
    others: list[int]
    """Further columns of coordinates, which are not used."""


def read_coordinates(
    table: DataTable,
    given: dict[str, str | None],
    *,
    globe_first: bool = True,
    needs_y: bool = True,
) -> Coordinates:
    """`given` has the columns that the user named for x, y, lon and lat."""
    named = {key: table.column(name) for key, name in given.items() if name}
    flat, round_ = (named.keys() & pair for pair in ({"x", "y"}, {"lon", "lat"}))
    if flat and round_:
        table.fail("its places are given by --x and --y, or by --lon and --lat, but not by both.")
    found = {key: [named[key]] if key in named else _candidates(table, key) for key in _WORDS}
    pairs = [("lon", "lat"), ("x", "y")[: 1 + (needs_y or "y" in named)]][
        :: 1 if globe_first else -1
    ]
    fitting = (pair for pair in pairs if all(map(found.get, pair)) and named.keys() <= {*pair})
    if (pair := next(fitting, None)) is None:
        table.fail(
            f"needs columns x and y, or lon and lat; it has {listed(table.names)}. Name them "
            "with --x and --y, or with --lon and --lat.",
            of_words=True,
        )
    for key in (key for key in pair if len(found[key]) > 1):
        choices = listed([table.names[n] for n in found[key]])
        table.fail(f"which column is {key}? Name it with --{key} ({choices}).")
    columns = [found[key][0] for key in pair]
    says_degrees = len(pair) == 2 and all(_IN_DEGREES.search(table.names[n]) for n in columns)
    on_globe = pair[0] == "lon" or (says_degrees and not flat)
    values = np.array([_degrees(table, n) if on_globe else table.numbers(n) for n in columns])
    for row in np.flatnonzero((np.abs(values.T) > [360, 90]).any(axis=1)) if on_globe else ():
        if np.nanmax(np.abs(values[0])) <= 90 and np.nanmax(np.abs(values[1])) <= 360:
            table.refuse(
                row, f"{table.quoted(row, columns[1])} is no latitude. Are lon and lat swapped?"
            )
        table.refuse(
            row, "lon and lat must be in degrees. Name other coordinates with --x and --y."
        )
    others = [n for each in found.values() for n in each if n not in columns]
    return Coordinates(values, columns, on_globe, others)


def has_coordinates(table: DataTable) -> bool:
    """Whether any header is just the word for one, or the headers name a pair."""
    found = {key for key in _WORDS if _candidates(table, key)}
    is_plain = any(
        key_of(name) in ("lon", "lat", "longitude", "latitude", "x", "y") for name in table.names
    )
    return is_plain or found >= {"lon", "lat"} or found >= {"x", "y"}


def _candidates(table: DataTable, key: str) -> list[int]:
    """A header that is just the word goes before those that hold it, such as Lon_WGS84."""
    exact = [
        n
        for n, name in enumerate(table.names)
        if key_of(re.sub(r"[(\[].*", "", name)) in _WORDS[key]
    ]
    holding = [n for n, name in enumerate(table.names) if {*words_of(name)} & {*_WORDS[key]}]
    return [n for n in exact or holding if n not in table.dated and table.texts(n)]


def _degrees(table: DataTable, column: int) -> Array:
    """Read plain numbers, or angles such as 3.5 W and 47°22'N."""
    texts = table.texts(column)
    if not any(re.search("[°NSWO]|E$|^E", text) for text in texts.values()):
        return table.numbers(column)
    values = np.full(len(table.cells), np.nan)
    for row, text in texts.items():
        if not (parts := DEGREES.fullmatch(text.lstrip("-+"))):
            table.refuse(row, f"{table.quoted(row, column)} is no angle. Write it as -3.25.")
        side = parts[1] or parts[5]
        if side == "O":
            table.refuse(row, f"{table.quoted(row, column)} could be east or west. Write E or W.")
        numbers = (float((part or "0").replace(",", ".")) for part in parts.group(2, 3, 4))
        angle = sum(number / 60**place for place, number in enumerate(numbers))
        values[row] = -angle if text.startswith("-") or side in ("S", "W") else angle
    return values
