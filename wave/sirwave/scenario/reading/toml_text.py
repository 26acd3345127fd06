"""TOML as people type it: mend what is harmless, and explain the rest."""

from __future__ import annotations

import functools
import json
import re
import tomllib
from typing import Any

from sirwave.base.text import plain_math, shorten
from sirwave.scenario.mistakes import Mistakes

_QUOTES = str.maketrans(dict.fromkeys("“”„«»", '"') | dict.fromkeys("‘’", "'"))
_ASSIGNMENT = re.compile(r"(\s*[\w.\"-]+\s*=\s*)([^\"'\[{#\s][^#]*?)\s*(#.*)?")
_COMMA_NUMBER = re.compile(r"-?\d+,\d+(?:[eE][-+]?\d+)?")
_MOST_REPAIRS = 200


def read_tables(mistakes: Mistakes) -> dict[str, Any]:
    """Parse the text. A line that is wrong is noted, and read as it was probably meant."""
    lines = mistakes.text.split("\n")
    for _ in range(_MOST_REPAIRS):
        try:
            return _parsed("\n".join(lines))
        except RecursionError:
            mistakes.fail((), "Its lists or tables are nested too deeply.")
        except ValueError as error:
            position = re.search(r" \(at line (\d+), .*", str(error))
            number = int(position[1]) if position else len(lines)
            cause = str(error)[: position.start()] if position else str(error)
            mended = _mend(lines[number - 1], number, cause, mistakes)
            if mended is None:
                break
            lines[number - 1] = mended
    mistakes.check()
    return mistakes.fail((), "Too many lines are not TOML.")


@functools.lru_cache(maxsize=1)
def _parsed(text: str) -> dict[str, Any]:
    """A run reads its stored scenario twice, and that may be long. No caller changes the result."""
    return tomllib.loads(text)


def _mend(line: str, number: int, cause: str, mistakes: Mistakes) -> str | None:
    typed = plain_math(line.translate(_QUOTES))
    if typed != line.strip():
        return typed
    if (assignment := _ASSIGNMENT.fullmatch(line)) and "overwrite" not in cause:
        key, value = assignment[1], assignment[2]
        if _COMMA_NUMBER.fullmatch(value):
            value = value.replace(",", ".")
            advice = f"Write a decimal point, and no commas: {key.strip()} {value}"
        elif re.fullmatch(r"-?(\.\d+|\d+\.)([eE][-+]?\d+)?", value):
            advice = (
                f"A number needs digits on both sides of its point: {key.strip()} {float(value)}"
            )
        else:
            advice = f'Put text and arithmetic in quotes: {key.strip()} "{shorten(value)}"'
        mistakes.add_line(number, f"{shorten(assignment[2])} is not a TOML value. {advice}")
        return key + json.dumps(value, ensure_ascii=False)
    if "overwrite" in cause or "twice" in cause:
        advice = "It is given twice; keep one."
    elif "\\" in line:
        advice = "Write paths with / in place of \\."
    elif re.search(r"=\s*-?\d+,\d", line):
        advice = "Write a decimal point, as in 0.5."
    elif re.search(r"=\s*[\w.]+\s*[-+*/^]", line):
        advice = 'Put arithmetic in quotes, as in "1/3".'
    else:
        advice = 'A line holds key = value or a [table]; text and arithmetic go in "quotes".'
    mistakes.add_line(number, f"{shorten(line)} is not valid TOML ({shorten(cause)}). {advice}")
    return None
