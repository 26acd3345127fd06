"""Text as people save it: in any encoding, with any line ends."""

from __future__ import annotations

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from sirwave.base.code_pages import WESTERN, guess_code_page
from sirwave.base.errors import InputError
from sirwave.base.text import shorten

# Among UTF-8, a byte that is not is first decoded to a lone surrogate, and then as Windows-1252.
_STRAYS = {0xDC00 + byte: bytes([byte]).decode(WESTERN, "replace") for byte in range(128, 256)}
_FOREIGN_LINE = re.compile("^[^#\\n]*[\\udc80-\\udcff]{4}", re.M)


class Decoded(NamedTuple):
    text: str
    guess: str | None
    """The code page that it was taken to be in, if nothing in the file says."""


def read_text(path: Path, max_bytes: int, *, western: bool = False) -> str:
    """With `western`, words in a code page other than Windows-1252 are refused outside comments."""
    return decode(path, max_bytes, western=western).text


def decode(
    path: Path, max_bytes: int, encoding: str | None = None, *, western: bool = False
) -> Decoded:
    data, guess = read_bytes(path, max_bytes), None
    try:
        text = data.decode(
            _given(path, data, encoding) if encoding else _unicode_form(data), "strict"
        )
    except UnicodeError as error:
        if encoding or _unicode_form(data) != "utf-8":
            kind = (
                f"{encoding} text. Give another --encoding"
                if encoding
                else "whole text. Save it again as UTF-8"
            )
            raise InputError(f"{path}: is damaged, or not {kind}.") from error
        text, guess = _in_code_page(path, data, western)
    if "\0" in text:
        raise InputError(f"{path}: is not a text file; it holds a NUL character.")
    return Decoded(_plain_lines(text).lstrip("\ufeff").rstrip("\x1a"), guess)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error
    if len(data) > max_bytes:
        raise InputError(f"{path}: is larger than the limit of {max_bytes:,} bytes.")
    return data


def _plain_lines(text: str) -> str:
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def _given(path: Path, data: bytes, encoding: str) -> str:
    try:
        name = codecs.lookup(encoding).name
        b"a".decode(name, "ignore")
    except (LookupError, ValueError) as error:
        raise InputError(
            f'"{shorten(encoding)}" is not an encoding. Give one such as utf-8, cp1250 or cp932.'
        ) from error
    if (
        data.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        and "utf" not in name
    ):
        raise InputError(
            f"{path}: begins with a mark that says it is Unicode, not {encoding}. Leave "
            "--encoding out."
        )
    return name


def _unicode_form(data: bytes) -> str:
    """Tell UTF-16 and UTF-32 by their mark, or else by where their zero bytes lie."""
    if data[:2] not in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) and b"\0" not in data[:400]:
        return "utf-8"
    from charset_normalizer.utils import identify_sig_or_bom

    if marked := identify_sig_or_bom(data)[0]:
        return marked.replace("_", "-")
    even, odd = (4 * data[start:400:2].count(0) > len(data[:400]) for start in (0, 1))
    return "utf-16-le" if odd else "utf-16-be" if even else "utf-8"


def _in_code_page(path: Path, data: bytes, western: bool) -> tuple[str, str]:
    text = _plain_lines(data.decode("utf-8", "surrogateescape"))
    if western and (foreign := _FOREIGN_LINE.search(text)):
        line = text.count("\n", 0, foreign.end()) + 1
        raise InputError(f"{path}: line {line}: is in an unknown code page. Save it as UTF-8.")
    if not western and (guess := guess_code_page(data)) != WESTERN:
        return data.decode(guess, "replace"), guess
    return text.translate(_STRAYS), WESTERN
