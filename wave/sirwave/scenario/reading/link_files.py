"""Reading commuters or moves between places: a list of pairs, or a matrix."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.base.tables.cells import TOTALS, Row, as_cell, is_comment, is_missing, words_of
from sirwave.base.tables.numerals import readings
from sirwave.base.tables.sheets import read_sheet
from sirwave.base.tables.table import DataTable, listed
from sirwave.scenario.reading.place_names import PlaceNames
from sirwave.scenario.schema import LinkFile
from sirwave.space.places.places import Links, Places

_WORDS = {
    "from": {
        "from",
        "home",
        "origin",
        "orig",
        "source",
        "residence",
        "resident",
        "res",
        "wohnort",
        "von",
        "o",
        "i",
    },
    "to": {
        "to",
        "work",
        "workplace",
        "destination",
        "dest",
        "target",
        "job",
        "arbeitsort",
        "nach",
        "d",
        "j",
    },
    "count": {
        "count",
        "commuters",
        "workers",
        "moves",
        "hosts",
        "flow",
        "number",
        "n",
        "trips",
        "pendler",
    },
}
_LOOKED_AT = 200


@dataclass(frozen=True, eq=False)
class ReadLinks:
    links: Links
    notes: tuple[str, ...] = ()


def read_links(data: Path | Any, file: LinkFile, places: Places, *, commuters: bool) -> ReadLinks:
    """Read the links of a table. Hosts who stay in their own place make no link."""
    from scipy import sparse

    names, notes = PlaceNames(places), list[str]()
    if hasattr(data, "shape") and not hasattr(data, "iloc"):
        table, source = None, "the matrix"
        origins, targets, counts = _of_array(data, places)
    else:
        table, ends = _as_list(data, file, names, notes)
        source, (origins, targets) = (
            Path(table.source).name,
            (names.in_column(table, n) for n in ends[:2]),
        )
        counts = table.numbers(ends[2])
        for row in np.flatnonzero(~(counts >= 0)):
            table.refuse(
                row,
                f"{table.quoted(row, ends[2])} is no number of hosts. Write 0 where there are "
                "none.",
            )
        notes += (f"{source}: left out {each}." for each in table.left_out)
    limits.require(len(counts), limits.LINKS, "links", "Leave the smallest out.")
    real = (origins != targets) & (counts > 0)
    links = sparse.csr_array((counts[real], (origins[real], targets[real])), (places.cells,) * 2)
    if repeats := int(real.sum()) - links.nnz:
        notes.append(
            f"{source} has {repeats:,} rows that repeat a pair of places. Their numbers are added "
            "up."
        )
    if links.nnz and counts.max() <= 1 and (counts % 1).any() and np.median(places.population) > 1:
        notes.append(
            f"No number in {source} is above 1. They are read as numbers of hosts, and not as "
            "shares."
        )
    leaving = links.sum(axis=1)
    people = places.population
    too_many = leaving > people * (1 + 1e-9) if commuters else (leaving > 0) & (people == 0)
    for place in np.flatnonzero(too_many):
        what = "commuters" if commuters else "hosts that leave it"
        message = (
            f'"{places.names[place]}" has {leaving[place]:,.10g} {what}, but '
            f"{people[place]:,.10g} "
            "residents. Check [domain] population, and that the first place of a pair is the home."
        )
        if table is None:
            raise InputError(message)
        table.refuse(int(np.argmax(counts * (real & (origins == place)))), message)
    return ReadLinks(links, tuple(notes))


def _of_array(matrix: Any, places: Places) -> tuple[Array, Array, Array]:
    from scipy import sparse

    if matrix.shape != (places.cells, places.cells) or matrix.dtype.kind not in "biuf":
        raise InputError(
            f"the matrix holds {matrix.dtype} in the shape {matrix.shape}. It needs a row and a "
            f"column of numbers for each of the {places.cells:,} places, in their order."
        )
    entries = sparse.coo_array(sparse.csr_array(matrix), dtype=float)
    for at in np.flatnonzero(~(np.isfinite(entries.data) & (entries.data >= 0))):
        pair = f'"{places.names[entries.row[at]]}" to "{places.names[entries.col[at]]}"'
        raise InputError(
            f"the matrix has {entries.data[at]:g} from {pair}, which is no number of hosts."
        )
    return entries.row, entries.col, entries.data


def _as_list(
    data: Path | Any, file: LinkFile, names: PlaceNames, notes: list[str]
) -> tuple[DataTable, list[int]]:
    """Return a table with a row for each pair, and its columns from, to and count."""
    options, sheet = file.options, None
    if isinstance(data, Path):
        sheet = read_sheet(data, options, lambda rows: _score(rows, names))
        source, word = str(data), "row" if sheet.name else "line"
        rows = [row for row in sheet.rows if not is_comment(row[1])]
    else:
        source, word, rows = "the DataFrame", "row", _rows_if_square(data, names)
    is_a_list = file.source or file.to or file.count
    if not is_a_list and (pairs := _matrix(rows, names, source, notes)) is not None:
        if file.where:
            raise InputError(
                f"{source}: is a matrix, so it has no columns by which where could pick rows."
            )
        return DataTable.of_rows(source, word, list(_WORDS), pairs, options, sheet), [0, 1, 2]
    table = DataTable(data, options, sheet)
    return table, _ends(table, file, names, notes)


def _score(rows: list[Row], names: PlaceNames) -> int:
    """The right delimiter leaves cells that are names of places, or at least numbers."""
    found = sum(
        names.resembles(cell) for _, cells in rows[:20] for cell in cells[:20] if len(cells) > 1
    )
    numbers = sum(
        bool(readings(cell)) for _, cells in rows[:20] for cell in cells[:20] if len(cells) > 1
    )
    return 1000 * found + numbers


def _rows_if_square(frame: Any, names: PlaceNames) -> list[Row]:
    """Write a DataFrame as a file would have it, if its columns are places."""
    header = list(map(as_cell, frame.columns))
    if 2 * sum(map(names.resembles, header)) <= len(header) and list(frame.columns) != list(
        range(names.count)
    ):
        return []
    cells = [list(map(as_cell, row)) for row in frame.to_numpy(object).tolist()]
    if list(frame.columns) == list(frame.index) == list(range(names.count)) and not all(
        map(names.resembles, header)
    ):
        return list(enumerate(cells))
    if not names.resembles(header[0]) and list(frame.index) == list(range(len(frame))):
        return [(-1, header), *enumerate(cells)]
    return [
        (-1, ["", *header]),
        *(
            (n, [as_cell(label), *row])
            for n, (label, row) in enumerate(zip(frame.index, cells, strict=True))
        ),
    ]


def _matrix(rows: list[Row], names: PlaceNames, source: str, notes: list[str]) -> list[Row] | None:
    """Return a matrix's entries as rows of from, to and count; None if the rows are no matrix."""
    for index, (line, header) in enumerate(rows[:10]):
        known, below = list(map(names.resembles, header)), rows[index + 1 :]
        # A list's header names no place, and has a word for each of its columns.
        if not any(known):
            if sum(map(bool, header)) > 2:
                break
            continue
        if (
            all(known[:-1])
            and not known[-1]
            and below
            and names.resembles(below[0][1][-1])
            and not names.resembles(below[0][1][0])
        ):
            # The labels of the rows stand on the right.
            header, known = [header[-1], *header[:-1]], [False, *known[:-1]]
            below = [(number, [cells[-1], *cells[:-1]]) for number, cells in below]
        # R writes no cell above the labels of the rows.
        has_corner = not known[0] and not readings(header[0])
        is_short = (
            all(known) and bool(below) and max(len(cells) for _, cells in below) == len(header) + 1
        )
        if (
            2 * sum(known) > len(header) - 1
            and sum(known) > 1
            and (has_corner or is_short)
            and _is_labelled(below, names)
        ):
            return list(_entries(line, header[has_corner:], below, names, source))
        break
    if len(rows) == names.count and all(
        len(cells) == names.count and all(map(readings, cells)) for _, cells in rows
    ):
        notes.append(
            f"{Path(source).name} names no places, so its rows and columns are taken in the order "
            "of [domain] file."
        )
        labelled = [
            (line, [name, *cells])
            for name, (line, cells) in zip(names.places.names, rows, strict=True)
        ]
        return list(_entries(0, list(names.places.names), labelled, names, source))
    return None


def _is_labelled(rows: list[Row], names: PlaceNames) -> bool:
    return any(names.resembles(cells[0]) for _, cells in rows[:10])


def _entries(
    top: int, header: list[str], rows: list[Row], names: PlaceNames, source: str
) -> Iterator[Row]:
    def is_total(label: str) -> bool:
        return bool(TOTALS.match(label)) and not names.resembles(label)

    def require(line: int, label: str, seen: set[int]) -> None:
        if (number := names.number(label)) is None:
            raise InputError(f"{source}: line {line}: {names.unknown(label)}")
        if number in seen:
            raise InputError(f'{source}: line {line}: "{label}" is given twice. Keep one.')
        seen.add(number)

    def has_numbers(column: int) -> bool:
        return any(readings("".join(cells[column : column + 1])) for _, cells in rows)

    columns, origins = set[int](), set[int]()
    kept = [
        names.resembles(label) or (has_numbers(n) and not is_total(label))
        for n, label in enumerate(header, 1)
    ]
    for label in itertools.compress(header, kept):
        require(top, label, columns)
    for line, (label, *cells) in rows:
        if is_total(label) or not (names.resembles(label) or any(map(readings, cells))):
            continue
        require(line, label, origins)
        if len(cells) > len(header):
            raise InputError(f"{source}: line {line} has more cells than the header.")
        for target, cell, keep in zip(header, cells, kept, strict=False):
            if keep and cell not in ("", "0", "-") and not (target == label and is_missing(cell)):
                yield line, [label, target, cell]


def _ends(table: DataTable, file: LinkFile, names: PlaceNames, notes: list[str]) -> list[int]:
    """Find the columns from, to and count: as given, by their headers, or by their order."""
    given = {"from": file.source, "to": file.to, "count": file.count}
    found = {key: table.column(header) for key, header in given.items() if header}
    sample = table.cells[:: max(len(table.cells) // _LOOKED_AT, 1)]
    columns = [
        n for n in range(len(table.names)) if table.names[n] and any(row[n] for row in sample)
    ]
    of_places = [
        n for n in columns if 2 * sum(names.resembles(row[n]) for row in sample) > len(sample)
    ]
    for key, words in _WORDS.items():
        fitting = [
            n for n in columns if words & {*words_of(table.names[n])} and n not in found.values()
        ]
        fitting = [n for n in fitting if (n in of_places) == (key != "count")] or fitting
        if key not in found and len(fitting) == 1:
            found[key] = fitting[0]
    rest = [n for n in columns if n not in found.values()]
    if "count" not in found and {"from", "to"} <= {*found}:
        rest = [n for n in rest if any(readings(row[n]) for row in sample)]
    missing = [key for key in _WORDS if key not in found]
    if missing and len(rest) != len(missing):
        table.fail(
            f'which column is "{missing[0]}"? It has {listed(table.names)}. Name them, as in '
            '{ file = "...", from = "home", to = "work", count = "workers" }.',
            of_words=True,
        )
    # The columns of places go first, wherever the count stands.
    found |= dict(zip(missing, sorted(rest, key=lambda n: n not in of_places), strict=False))
    if {"from", "to"} <= {*missing}:
        one, other = (table.names[found[key]] for key in ("from", "to"))
        notes.append(f'{Path(table.source).name}: hosts are taken to go from "{one}" to "{other}".')
    return [found[key] for key in _WORDS]
