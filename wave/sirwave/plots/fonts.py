"""Other fonts for labels in scripts that the usual font lacks, such as Chinese or Hindi."""

from __future__ import annotations

import functools
import warnings
from contextlib import suppress

from matplotlib import font_manager, ft2font
from matplotlib.artist import Artist
from matplotlib.text import Text

from sirwave.base.errors import Note
from sirwave.base.text import shorten

_BOXES = "Last Resort"
"""The font from which Matplotlib takes a box for a character that it cannot draw."""


def add_fallback_fonts(figure: Artist) -> None:
    """Give each label the installed fonts that it needs, and warn of what no font has."""
    missing: dict[str, None] = {}
    for label in figure.findobj(Text):
        if label.get_text().isascii():
            continue
        own = font_manager.get_font(font_manager.findfont(label.get_fontproperties()))
        letters = filter(str.isprintable, label.get_text())
        found = {each: _family_with(each) for each in letters if not own.get_char_index(ord(each))}
        label.set_fontfamily(
            [*dict.fromkeys([*label.get_fontfamily(), *filter(None, found.values())])]
        )
        missing |= {letter: None for letter, family in found.items() if not family}
    if missing:
        warnings.warn(
            f'No installed font has the characters "{shorten("".join(missing), 20)}", so the '
            "figure shows boxes in their place. Install a font for that script, such as one of "
            "the Noto fonts, and delete Matplotlib's fontlist file so that it finds the font.",
            Note,
            stacklevel=2,
        )


@functools.cache
def _family_with(letter: str) -> str | None:
    return next((name for name, letters in _installed().items() if ord(letter) in letters), None)


@functools.cache
def _installed() -> dict[str, frozenset[int]]:
    """Return the characters of each family's regular face, with sans-serif families first."""
    names = {font.name for font in font_manager.fontManager.ttflist}
    found = {}
    for name in sorted(names, key=lambda name: ("Sans" not in name, name)):
        # A font may be damaged, or be a bitmap that cannot be scaled.
        with suppress(OSError, RuntimeError, ValueError):
            path = font_manager.findfont(font_manager.FontProperties(family=[name]))
            if not name.startswith(_BOXES) and (font := ft2font.FT2Font(path)).scalable:
                found[name] = frozenset(font.get_charmap())
    return found
