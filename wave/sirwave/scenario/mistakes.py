"""Collecting a scenario's mistakes, so that all are reported together with their lines."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import NoReturn, TypeAlias

from sirwave.base.errors import InputError
from sirwave.base.text import plain_math, shorten

Place: TypeAlias = tuple[str | int, ...]
"""The path to a value: ("interventions", 0, "scale", "beta")."""

_MOST_REPORTED = 30


def label(place: Place) -> str:
    """Write a place as it looks in the file; entries of a list count from 1."""
    words = [f"#{part + 1}" if isinstance(part, int) else shorten(part, 40) for part in place]
    if len(place) < 2:
        return "".join(words)
    table = f"[[{words[0]}]]" if isinstance(place[1], int) else f"[{words[0]}]"
    return " ".join([table, *words[1:]])


@dataclass
class Mistakes:
    source: str
    text: str = ""
    overridden: set[Place] = field(default_factory=set)
    found: dict[Place | int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """What is no mistake, but was read in a way that the user may not expect."""

    def fresh(self) -> Mistakes:
        return Mistakes(self.source, self.text, set(self.overridden), notes=[*self.notes])

    def add(self, place: Place, message: str) -> None:
        """Note a mistake. `message` continues a sentence that starts with the place."""
        line = self._line(place)
        if line not in self.found and len(self.found) < _MOST_REPORTED:
            gap = "" if message.startswith(":") or not place else " "
            where = f" (line {line})" if line else ""
            self.found.setdefault(place, f"{self.source}: {label(place)}{gap}{message}{where}")

    def add_line(self, line: int, message: str) -> None:
        self.found.setdefault(line, f"{self.source}: line {line}: {message}")

    def fail(self, place: Place, message: str) -> NoReturn:
        self.add(place, message)
        raise InputError("\n".join(self.found.values()))

    def check(self) -> None:
        if self.found:
            raise InputError("\n".join(self.found.values()))

    def _line(self, place: Place) -> int | None:
        """Find the line of the longest part of `place` that starts a line of the file."""
        if any(place[: len(key)] == key for key in self.overridden):
            return None
        lines: dict[Place, int] = {}
        table: Place = ()
        counts: dict[Place, int] = {}
        for number, line in enumerate(self.text.split("\n"), start=1):
            if header := re.match(r"\s*(\[\[?)([^\]=,]+)\]", line):
                table = _folded(header[2])
                if header[1] == "[[":
                    counts[table] = counts.get(table, -1) + 1
                    table = (*table, counts[table])
                elif table[:1] in counts:
                    table = (table[0], counts[table[:1]], *table[1:])
                lines.setdefault(table, number)
            elif key := re.match(r"\s*([^=#{\[]+)=", line):
                lines.setdefault((*table, *_folded(key[1])), number)
            elif re.match(r"\s*\{", line) and lines:
                # One inline table per line, as the flows of a model are written.
                owner = next(
                    path
                    for path in reversed(lines)
                    if not isinstance(path[-1], int) or path == table
                )
                counts[owner] = counts.get(owner, -1) + 1
                lines[(*owner, counts[owner])] = number
        wanted = tuple(
            part if isinstance(part, int) else plain_math(part).casefold() for part in place
        )
        lengths = range(len(wanted), min(len(wanted), 2) - 1, -1)
        return next((lines[wanted[:n]] for n in lengths if wanted[:n] in lines), None)


def _folded(dotted: str) -> Place:
    return tuple(plain_math(part).strip("\"' ").casefold() for part in dotted.split("."))
