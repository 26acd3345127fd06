"""Single cells. Whatever a table comes from, its cells are text."""

from __future__ import annotations

import re
import unicodedata
from datetime import date
from numbers import Real
from typing import Any

import numpy as np

from sirwave.base.tables.dates import ORDERS, read_date
from sirwave.base.tables.numerals import Typed, readings
from sirwave.base.tables.weeks import bare_week, marked_week
from sirwave.base.text import has_greek_words, plain_math

Row = tuple[int, list[str]]
"""A line number, and that line's cells."""
_MISSING = ("", "-", "--", ".", "..", "...", ":", "?", "na", "n/a", "#n/a", "nan", "null", "none")
DEGREES = re.compile(
    r"([NSEWO])? ?(\d+(?:[.,]\d+)?) ?°? ?(?:(\d\d?(?:[.,]\d+)?) ?['′] ?)?"
    r"(?:(\d\d?(?:[.,]\d+)?) ?(?:\"|''|′′) ?)?([NSEWO])?"
)


TOTALS = re.compile(r"(grand |sub)?(total|sum|summe|gesamt|mean|average)s?\b", re.I)
NEVER_CALCULATED = "#FORMULA!"
"""Stands for a workbook's formula that was saved without its value."""


def plain_cell(text: str) -> str:
    if text.isascii() and not text.startswith("="):
        return text.strip()
    plain = unicodedata.normalize("NFKC", text) if has_greek_words(text) else plain_math(text)
    return re.sub(r'^="(.*)"$', r"\1", plain.strip()).strip()


def as_cell(value: Any) -> str:
    """Write a value of a DataFrame or of a workbook."""
    if isinstance(value, str):
        return plain_cell(value)
    value = getattr(value, "start_time", value)
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if value is None or value is np.ma.masked or str(value) in ("NaT", "<NA>"):
        return ""
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, Real | np.bool_):
        return Typed(repr(float(value)).removesuffix(".0"))
    return plain_math(str(value))


def trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_date(cell: str) -> bool:
    """Whether it is a date, a month or a week, and no plain number."""
    if readings(cell):
        return False
    return bool(marked_week(cell) or bare_week(cell)) or any(read_date(cell, o) for o in ORDERS)


def is_value(cell: str) -> bool:
    return bool(readings(cell) or ("°" in cell and DEGREES.fullmatch(cell))) or is_date(cell)


def key_of(name: str) -> str:
    """Drop the case, the accents and the spacing of a name."""
    letters = unicodedata.normalize("NFKD", plain_math(name)).casefold()
    return "".join(filter(str.isalnum, letters))


def is_comment(cells: list[str]) -> bool:
    """A spreadsheet's errors begin with # too."""
    return cells[0].startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", cells[0])


def loosely(cell: str) -> str:
    """Drop the case, the accents and the spacing of a value, but not signs such as < or -."""
    letters = unicodedata.normalize("NFKD", cell).casefold().removesuffix(".")
    return "".join(c for c in letters if not (c.isspace() or unicodedata.combining(c)))


def words_of(name: str) -> list[str]:
    """Split a header such as "decimalLatitude" or "Lon_WGS84"."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-zA-Z]{2})(?=\d)", " ", name)
    return list(map(key_of, re.split(r"[\W_]+", parted)))
