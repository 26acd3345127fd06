"""ESRI ASCII grids as people save them. GDAL reads whatever is no number, such as NA, as 0."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError
from sirwave.base.tables.numerals import proven_marks, readings
from sirwave.base.text import plain_math, shorten
from sirwave.base.text_files import read_text

_KEYS = re.compile(r"ncols|nrows|[xy]ll(corner|center)|cellsize|d[xy]|nodata_value", re.I)
_MISSING = re.compile(r"[-+]?(nan(\(ind\))?|inf|1\.#\w+)|#?n/?a|null|none|nodata|[-.*?]", re.I)
_PLAIN_BYTES = b"0123456789.+-eE \t\r\n"


def mended(path: Path) -> str | None:
    """Return a grid's text as GDAL needs it, or None if the file is like that already."""
    if _is_plain(path):
        return None
    header, rows = _header_and_rows(read_text(path, limits.TABLE_BYTES))
    if not (header.get("ncols", "").isdecimal() and header.get("nrows", "").isdecimal()):
        raise InputError(
            f"{path}: cannot be read as a raster. An ASCII grid starts with lines such as "
            '"ncols 80" and "nrows 56".'
        )
    # The nodata value may be any word.
    no_data = header.pop("nodata_value") if not readings(header.get("nodata_value", "0")) else None
    spelled = _spellings(path, rows, no_data, "," in "".join(header.values()))
    count = sum(len(row.split()) for row in rows.values())
    wanted = int(header["ncols"]) * int(header["nrows"])
    if count != wanted:
        raise InputError(
            f"{path}: holds {count:,} values, but ncols times nrows is {wanted:,}. "
            "Correct the header, or export the grid again."
        )
    lines = [f"{key} {_header_number(path, key, word)}" for key, word in header.items()]
    # The leading space keeps GDAL from taking a row that starts with nan for part of the header.
    lines += [" " + " ".join(spelled[word] for word in row.split()) for row in rows.values()]
    return "\n".join(lines) + "\n"


def _header_and_rows(text: str) -> tuple[dict[str, str], dict[int, str]]:
    """Return the header's values by key, and the lines of data by their number."""
    header: dict[str, str] = {}
    rows: dict[int, str] = {}
    for number, raw in enumerate(text.split("\n"), start=1):
        if not (line := raw.strip() if raw.isascii() else plain_math(raw)):
            continue
        first = line.split(maxsplit=1)[0]
        is_gap = _MISSING.fullmatch(first) or first == header.get("nodata_value")
        if rows or is_gap or not first[0].isalpha():
            rows[number] = line
        elif _KEYS.fullmatch(first):
            words = line.split()
            header.update(zip(map(str.lower, words[::2]), words[1::2], strict=False))
    return {key: word for key, word in header.items() if _KEYS.fullmatch(key)}, rows


def _is_plain(path: Path) -> bool:
    """Whether there are just as many plain numbers as the header says. Suits a file of any size."""
    header, count = {}, 0
    with path.open("rb") as file:
        try:
            for line in file:
                words = line.split()
                if len(words) == 2 and not count and _KEYS.fullmatch(words[0].decode()):
                    header[words[0].lower()] = float(words[1])
                elif line.translate(None, _PLAIN_BYTES) and not _only_numbers_and_nan(words):
                    return False
                else:
                    count += np.array(words, float).size
        except ValueError:
            return False
    return 0 < count == header.get(b"ncols", 0) * header.get(b"nrows", 0)


def _only_numbers_and_nan(words: list[bytes]) -> bool:
    return not b" ".join(word for word in words if word != b"nan").translate(None, _PLAIN_BYTES)


def _header_number(path: Path, key: str, word: str) -> str:
    if not (meanings := readings(word)):
        raise InputError(f'{path}: {key} is "{shorten(word, 30)}"; it must be a number.')
    # Where both readings are possible, the one mark in the word is its decimal mark.
    value = meanings.get("," if "," in word else ".", next(iter(meanings.values())))
    return f"{value:.17g}"


def _spellings(
    path: Path, rows: dict[int, str], no_data: str | None, comma_in_header: bool
) -> dict[str, str]:
    """Map each word of the rows to a plain number, or to nan."""
    lines = {word: number for number, row in reversed(rows.items()) for word in row.split()}
    marks = proven_marks(lines) if any("," in word for word in lines) else {"."}
    marks = marks or ({","} if comma_in_header else set())
    spelled = {}
    for word, number in sorted(lines.items(), key=lambda pair: pair[1]):
        meanings = readings(word)
        values = {value for mark, value in meanings.items() if mark in marks or not marks}
        if word == no_data or _MISSING.fullmatch(word):
            spelled[word] = "nan"
        elif len(values) == 1:
            spelled[word] = repr(values.pop())
        else:
            fault = "could mean two numbers" if values else "is not a number"
            raise InputError(
                f'{path}: line {number}: "{shorten(word, 30)}" {fault}. Write numbers with a '
                "decimal point and spaces between them, and NA where there is no data."
            )
    return spelled
