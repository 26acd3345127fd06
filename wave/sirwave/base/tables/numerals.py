"""Numbers with decimal points or commas, and with or without separators of thousands."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np

from sirwave.base.numbers import Array

_PLAIN_COLUMN = re.compile(r"(?:-?\d{1,30}+(?:\.\d{1,30}+)?+(?:\n(?!\Z)|\Z))++", re.ASCII)
_SURE_POINT = re.compile(r"\.(?!\d{3}$)|^-?(?:0|\d{4,})\.", re.M)
_SPACING = re.compile(r"(?<=\d)[ '’_](?=\d{3}(?!\d))")


class Typed(str):
    """A cell that was a number already, so that its point is a decimal point."""


def _pattern(decimal: str) -> re.Pattern[str]:
    point, group = re.escape(decimal), re.escape("," if decimal == "." else ".")
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})"
    return re.compile(rf"[-+]?(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_PATTERNS = {decimal: _pattern(decimal) for decimal in ".,"}


def readings(text: str) -> dict[str, float]:
    """Return what a cell means under each decimal mark that can explain it."""
    if isinstance(text, Typed) or (text.isascii() and text.isdigit()):
        return dict.fromkeys(".,", float(text))
    text = _SPACING.sub("", text.lstrip("'"))
    return {
        decimal: float(text.replace("," if decimal == "." else ".", "").replace(",", "."))
        for decimal, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def plain_numbers(cells: Sequence[str]) -> Array | None:
    """Read a column at once, if it has only digits and points that can only be decimal points."""
    text = "\n".join(cells)
    if not _PLAIN_COLUMN.fullmatch(text) or ("." in text and not _SURE_POINT.search(text)):
        return None
    return np.array(list(map(float, cells)))


def proven_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks for which some cell, such as 0,5 or 1,234.5, leaves no doubt."""
    return {mark for cell in cells if len(found := readings(cell)) == 1 for mark in found}
