"""Text as people type it, and text that is safe to show."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

_GREEK = "αβγδεζηθικλμνξοπρστυφχψω"
_SPELLED = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "sigma tau upsilon phi chi psi omega"
)
_SYMBOLS = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("×·⋅∗", "*")
    | dict.fromkeys("\u200b\ufeff\u2060", "")
    | {"÷": "/", "≤": "<=", "≥": ">=", "≠": "!=", "→": "->"}
)
_LETTERS = str.maketrans(dict(zip(_GREEK, _SPELLED.split(), strict=True)))
_SUPERSCRIPT = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def plain_math(text: str) -> str:
    """Spell typeset mathematics in ASCII: `β × x²` becomes `beta * x^(2)`."""
    # Before NFKC, which would silently turn 10² into 102.
    text = _SUPERSCRIPT.sub(lambda match: f"^({match[0]})", text)
    return unicodedata.normalize("NFKC", text).translate(_SYMBOLS).translate(_LETTERS).strip()


def has_greek_words(text: str) -> bool:
    """Whether its Greek letters are a language, and no symbols."""
    return bool(re.search("[\u0386-\u03ce]{3}", text))


def printable(text: str) -> str:
    """Replace the control characters that could steer a terminal or break a figure file."""
    return _CONTROL.sub(" ", text)


def shorten(text: str, length: int = 60) -> str:
    """Cut text to one short line, for quoting in a message."""
    line = " ".join(text.split())
    return line if len(line) <= length else line[: length - 3] + "..."


def match_name(word: str, names: Iterable[str]) -> str | None:
    """Find `word` among `names`: exactly, or else by a letter case that fits only one."""
    names = list(names)
    if word in names:
        return word
    alike = {name for name in names if name.casefold() == word.casefold()}
    return alike.pop() if len(alike) == 1 else None
