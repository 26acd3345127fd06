"""Finding places by their names, as people and spreadsheets write them."""

from __future__ import annotations

import difflib
from functools import cached_property

import numpy as np

from sirwave.base.numbers import Array
from sirwave.base.tables.cells import loosely, plain_cell
from sirwave.base.tables.table import DataTable, listed
from sirwave.base.text import shorten
from sirwave.space.places.places import Places


class PlaceNames:
    def __init__(self, places: Places) -> None:
        self.places, self.count = places, places.cells

    @cached_property
    def _loose(self) -> dict[str, int | None]:
        """Names that differ only in case, accents or spacing have None."""
        found: dict[str, int | None] = {}
        for number, key in enumerate(map(loosely, self.places.names)):
            found[key] = None if key in found else number
        return found

    @cached_property
    def _without_zeros(self) -> dict[str, str]:
        return {name.lstrip("0"): name for name in self.places.names if name.isdecimal()}

    def number(self, name: str) -> int | None:
        if name in self.places.numbers:
            return self.places.numbers[name]
        return self._loose.get(loosely(plain_cell(name).removeprefix("'")))

    def resembles(self, cell: str) -> bool:
        """Whether it is a name, or a code that differs from one in its leading zeros."""
        return bool(cell) and (
            self.number(cell) is not None or cell.lstrip("0") in self._without_zeros
        )

    def unknown(self, name: str) -> str:
        """Say that no place has a name, and what may be meant."""
        start = f'there is no place "{shorten(name, 40)}".'
        if name.isdecimal() and (code := self._without_zeros.get(name.lstrip("0"))):
            where = "here" if len(code) > len(name) else "in the file of places"
            return (
                f'{start} Did you mean "{code}"? A spreadsheet may have dropped the leading zeros '
                f"{where}: save that column as text."
            )
        if close := difflib.get_close_matches(name, self.places.names, n=1, cutoff=0.5):
            return f'{start} Did you mean "{close[0]}"?'
        return (
            f"{start} The places are {listed(self.places.names)}; [domain] name picks their column."
        )

    def in_column(self, table: DataTable, column: int) -> Array:
        """Return the number of each row's place."""
        cells = [row[column] for row in table.cells]
        numbers = {cell: self.number(cell) for cell in dict.fromkeys(cells)}
        for cell in (cell for cell, number in numbers.items() if number is None):
            table.refuse(cells.index(cell), self.unknown(cell))
        return np.array([numbers[cell] for cell in cells], np.int32)
