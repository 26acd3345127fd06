"""Guessing the code page of a text that is not Unicode."""

from __future__ import annotations

import re

WESTERN = "cp1252"
_SAMPLE = 100_000
_OTHER_SCRIPTS = [
    "cp932", "euc_jp", "gb18030", "big5", "cp949", "cp1251", "koi8_r", "cp1253", "cp1255", "cp1256",
    "cp874", "cp1250",
]  # fmt: skip
_POLISH, _CZECH, _SLOVAK = "ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž"
_ALPHABETS = [
    ("cp1250", _POLISH),
    ("iso8859_2", _POLISH),
    ("cp1254", "çğıİöşüâîû"),  # Turkish
    (WESTERN, "áðéíóúýþæöø"),  # Icelandic and Faroese
    (WESTERN, "äöõüšžå"),  # Estonian and Finnish
    ("cp1250", "čćđšž"),  # Croatian and Slovene
    ("cp1250", _CZECH),
    ("cp1250", _SLOVAK),
    ("cp1250", "áéíóöőúüű"),  # Hungarian
    ("cp1250", "ăâîşţ"),  # Romanian
    ("cp1257", "ąčęėįšųūž"),  # Lithuanian
    ("cp1257", "āčēģīķļņšūž"),  # Latvian
]
"""The letters that languages add to ASCII, with their code pages. The first that fits is taken."""
_NOT_WESTERN = re.compile(
    r"[ýðþšžŸ\ufffd]|ñ(?![aeiouáéíóú])|õ(?!e)|œ(?![uicds])|ã(?=[b-df-np-rt-z])|\bè[a-z]{3}"
    r"|[£¥¯¿¹³¼¾±¶¡¦º ª](?<! )[a-z]{2}|[a-z]{2}[£¥¯¿¹³¼¾±¶¡¦]",
    re.I,
)
"""What Windows-1252 makes of those letters, and the languages of Western Europe do not have."""
_FOREIGN_WORD = re.compile(rb"[\x80-\xff]{3}")


def guess_code_page(data: bytes) -> str:
    # Digits and commas tell nothing, and would drown the few words.
    cells = re.findall(
        rb"[^,;\t\r\n]*[\x80-\xff][^,;\t\r\n]*(?=[,;\t\r\n])", data[:_SAMPLE] + b"\n"
    )
    words = b" ".join(dict.fromkeys(cell for cell in cells if not is_utf8(cell)))
    latin_letters = len(re.findall(rb"[A-Za-z]", words))
    if 4 * latin_letters >= len(re.findall(rb"[\x80-\xff]", words)) and (latin := _latin(words)):
        return latin
    if _FOREIGN_WORD.search(words):
        from charset_normalizer import from_bytes

        if best := from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding
    return WESTERN


def is_utf8(cell: bytes) -> bool:
    return "\ufffd" not in cell.decode("utf-8", "replace")


def _latin(words: bytes) -> str | None:
    """Find a language that has all of the letters, if Windows-1252 garbles them."""
    if not _NOT_WESTERN.search(words.decode(WESTERN, "replace")):
        return None
    for code_page, alphabet in _ALPHABETS:
        used = {each for each in words.decode(code_page, "replace") if not each.isascii()}
        if used <= {*alphabet, *alphabet.upper(), *"\xa0–—„“”‘’«»°§€…"}:
            return code_page
    return None
