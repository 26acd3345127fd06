"""What calamine does not tell of a workbook: its day 0, its cells with errors, and ODS's merges.

calamine returns an error such as #REF! as an empty cell, which would pass for a missing value.
"""

from __future__ import annotations

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from xml.etree import ElementTree

from sirwave.base.tables.cells import NEVER_CALCULATED

DAY_ZERO, _DAY_ZERO_OF_1904 = datetime(1899, 12, 30), datetime(1904, 1, 1)
_MOST_REPEATS = 100

Cell = tuple[int, int]
"""A row and a column, counted from 0."""


class DamagedWorkbook(Exception):
    pass


@dataclass
class Details:
    """`errors` and `merged` are by the name of the sheet."""

    day_zero: datetime = DAY_ZERO
    errors: dict[str, dict[Cell, str]] = field(default_factory=lambda: defaultdict(dict))
    merged: dict[str, list[tuple[Cell, Cell]]] = field(default_factory=lambda: defaultdict(list))


def workbook_details(content: bytes, sheets: Collection[str]) -> Details:
    try:
        if not content.startswith(b"PK"):
            return _of_xls(content, sheets)
        archive = zipfile.ZipFile(io.BytesIO(content))
        if "xl/workbook.xml" in archive.namelist():
            return _of_xlsx(archive, sheets)
        return _of_ods(archive) if "content.xml" in archive.namelist() else Details()
    except Exception as error:  # A damaged file can fail in any part of either parser.
        raise DamagedWorkbook(str(error)) from error


def _attributes(element: ElementTree.Element | None) -> dict[str, str]:
    """Drop the namespaces, which differ between versions of each format."""
    pairs = () if element is None else element.items()
    return {key.rpartition("}")[2]: value for key, value in pairs}


def _of_xls(content: bytes, sheets: Collection[str]) -> Details:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
    details = Details(_DAY_ZERO_OF_1904 if book.datemode else DAY_ZERO)
    for sheet in (each for each in book.sheets() if each.name in sheets):
        for row, cells in enumerate(sheet.get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    details.errors[sheet.name][row, column] = xlrd.error_text_from_code[cell.value]
    return details


def _of_xlsx(archive: zipfile.ZipFile, sheets: Collection[str]) -> Details:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    settings = _attributes(book.find("{*}workbookPr")) | _attributes(book.find("{*}calcPr"))
    is_set = {key for key, value in settings.items() if value in ("1", "true")}
    details = Details(_DAY_ZERO_OF_1904 if "date1904" in is_set else DAY_ZERO)
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in map(_attributes, book.iterfind("{*}sheets/{*}sheet")):
        if sheet["name"] in sheets:
            target = targets[sheet["id"]]
            text = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
            details.errors[sheet["name"]] = _xlsx_errors(text, "fullCalcOnLoad" in is_set)
    return details


def _xlsx_errors(text: bytes, to_be_calculated: bool) -> dict[Cell, str]:
    if not re.search(rb"t=.e\b|<(\w+:)?f\b", text):
        return {}
    errors, formulas = dict[Cell, str](), dict[Cell, str]()
    for place, cell in _xlsx_cells(text):
        value = cell.findtext("{*}v", "")
        if cell.get("t") == "e":
            errors[place] = value or "#VALUE!"
        # A formula may have the empty text as its value.
        elif cell.find("{*}f") is not None and (value or cell.get("t") != "str"):
            formulas[place] = value
    # Some libraries write 0 for every formula, and leave the calculation to the next program.
    blanks = {"", "0"} if to_be_calculated and {*formulas.values()} <= {"", "0"} else {""}
    return errors | {place: NEVER_CALCULATED for place, v in formulas.items() if v in blanks}


def _xlsx_cells(text: bytes) -> Iterator[tuple[Cell, ElementTree.Element]]:
    """A row or a cell that does not give its place follows the one before."""
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(text)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element.iterfind("{*}c"):
            letters = reversed(cell.get("r", "").rstrip("0123456789"))
            given = sum((ord(letter) - ord("A") + 1) * 26**n for n, letter in enumerate(letters))
            column = given - 1 if given else column + 1
            yield (row, column), cell
        element.clear()


def _of_ods(archive: zipfile.ZipFile) -> Details:
    document = ElementTree.fromstring(archive.read("content.xml"))
    day_zero = _attributes(document.find(".//{*}null-date")).get("date-value")
    details = Details(datetime.fromisoformat(day_zero) if day_zero else DAY_ZERO)
    for table in document.iterfind(".//{*}spreadsheet/{*}table"):
        name = _attributes(table)["name"]
        for (row, column), cell in _ods_cells(table):
            given, text = _attributes(cell), "".join(cell.itertext()).strip()
            if (span := int(given.get("number-rows-spanned", 1))) > 1:
                details.merged[name].append(((row, column), (row + span - 1, column)))
            if "error" in cell.attrib.values() or ("formula" in given and text.startswith("#")):
                details.errors[name][row, column] = text or "#VALUE!"
            elif "formula" in given and not (len(cell) or any("value" in key for key in given)):
                details.errors[name][row, column] = NEVER_CALCULATED
    return details


def _ods_cells(table: ElementTree.Element) -> Iterator[tuple[Cell, ElementTree.Element]]:
    """Yield the cells that hold something. Equal rows and cells are stored once, with a count."""
    row = 0
    for element in table.iterfind(".//{*}table-row"):
        rows, column = int(_attributes(element).get("number-rows-repeated", 1)), 0
        for cell in element:
            given = _attributes(cell)
            columns = int(given.get("number-columns-repeated", 1))
            if len(cell) or "formula" in given:
                for down in range(min(rows, _MOST_REPEATS)):
                    for across in range(min(columns, _MOST_REPEATS)):
                        yield (row + down, column + across), cell
            column += columns
        row += rows
