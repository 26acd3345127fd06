"""A contact matrix from a table, which is then written into the scenario as numbers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sirwave.base.errors import InputError, suggest
from sirwave.base.tables.cells import TOTALS
from sirwave.base.tables.matrix import Matrix
from sirwave.base.text import plain_math, shorten


def _key(label: str) -> str:
    """Let "75+", "75 +" and "X75." differ as little as spreadsheets and R think they do."""
    return re.sub(r"^x(?=\d)", "", re.sub(r"[\W_]+", " ", plain_math(label).casefold()).strip())


@dataclass(frozen=True)
class ContactFile:
    matrix: Matrix

    @property
    def names(self) -> list[str]:
        """The groups, for a scenario that does not list them."""
        rows, columns = self.matrix.row_labels, self.matrix.column_labels
        if not (rows or columns):
            raise InputError(f"{self.matrix.source} has no labels, so [groups] must give names.")
        return list(rows or columns[: len(self.matrix.lines)])

    def contacts(self, names: Sequence[str]) -> list[list[float]]:
        matrix = self.matrix
        rows, columns = self._rows(names), self._places(names, matrix.column_labels, "column")
        if columns is None:
            has_totals = bool(TOTALS.match("".join(matrix.column_labels[-1:])))
            if matrix.width - has_totals != len(names):
                raise InputError(
                    f"{matrix.source}: has {matrix.width} columns of numbers for {len(names)} "
                    "groups. Give one for each, or head the columns with the groups' names."
                )
            columns = rows
        return [[self._entry(row, column, "contact") for column in columns] for row in rows]

    def column(self, label: str, names: Sequence[str]) -> list[float]:
        keys = [_key(each) for each in self.matrix.column_labels]
        if keys.count(_key(label)) != 1:
            others = [each for each in self.matrix.column_labels if each not in names]
            raise InputError(
                f'{self.matrix.source}: has no column "{shorten(label)}". '
                f"{suggest(label, others) or 'Give the shares as a list.'}"
            )
        return [self._entry(row, keys.index(_key(label)), "share") for row in self._rows(names)]

    def _rows(self, names: Sequence[str]) -> list[int]:
        matrix = self.matrix
        if (rows := self._places(names, matrix.row_labels, "row")) is not None:
            return rows
        if len(matrix.lines) != len(names):
            raise InputError(
                f"{matrix.source}: has {len(matrix.lines)} rows of numbers for {len(names)} "
                "groups. It needs a row and a column for each of [groups] names."
            )
        # Unnamed rows follow the order of the named columns.
        columns = self._places(names, matrix.column_labels, "column")
        return np.argsort(np.argsort(columns)).tolist() if columns else list(range(len(names)))

    def _places(self, names: Sequence[str], labels: Sequence[str], kind: str) -> list[int] | None:
        """Find each group among some labels; None if they are no names, as V1 and V2 are not."""
        exact = {*names} <= {*labels}
        wanted, keys = ([n if exact else _key(n) for n in each] for each in (names, labels))
        counted = all(
            re.fullmatch(r"(v|x|col(umn)? ?)?\d*", _key(label)) or TOTALS.match(label)
            for label in labels
        )
        if counted and not {*wanted} <= {*keys}:
            return None
        for name, key in zip(names, wanted, strict=True):
            if keys.count(key) != 1 or wanted.count(key) > 1:
                found = "several" if key in keys else "no"
                raise InputError(
                    f'{self.matrix.source}: has {found} {kind}s for the group "{shorten(name)}". '
                    f"{suggest(name, labels)} Its labels and [groups] names must agree."
                )
        others = {*self.matrix.row_labels} & {*self.matrix.column_labels} - {
            labels[keys.index(k)] for k in wanted
        }
        if others := {label for label in others if label and not TOTALS.match(label)}:
            raise InputError(
                f'{self.matrix.source}: has the group "{shorten(min(others))}", which is not in '
                "[groups] names. Add it there, or take it out of the file."
            )
        return [keys.index(key) for key in wanted]

    def _entry(self, row: int, column: int, what: str) -> float:
        value = self.matrix.number(row, column)
        if value < 0:
            place = self.matrix.place(row, column)
            raise InputError(f"{place}: the {what} is {value:g}; it must not be negative.")
        return value
