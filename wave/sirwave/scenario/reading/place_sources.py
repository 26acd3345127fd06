"""The places of a scenario and their links: from its files, or as it carries them already read."""

from __future__ import annotations

import functools
import gc
import hashlib
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from sirwave.base.errors import InputError
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.reading.link_files import ReadLinks, read_links
from sirwave.scenario.reading.place_files import read_places
from sirwave.scenario.reading.python_values import LEFT_IN_PYTHON
from sirwave.scenario.reading.table_files import Locate
from sirwave.scenario.schema import Law, LinkFile, PlaceFile, Spec
from sirwave.scenario.values import FROM_PYTHON
from sirwave.space.places.laws import commuters_by_law
from sirwave.space.places.places import Places

PLACES = ("domain", "file")
Read = TypeVar("Read")


@dataclass(frozen=True)
class _Reading:
    """Two are equal if they would give the same, so a study reads each file once."""

    identity: tuple[Any, ...]
    read: Callable[[], Any] = field(compare=False)
    data: Any = field(compare=False)
    """Kept alive, so that nothing else can have its id."""


@functools.lru_cache(maxsize=4)
def _remembered(reading: _Reading) -> Any:
    # Python would search a million rows for reference cycles again and again, as they are made.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return reading.read()
    finally:
        if collecting:
            gc.enable()


@dataclass(frozen=True)
class PlaceInputs:
    spec: Spec
    contents: Mapping[str, Any]
    locate: Locate
    mistakes: Mistakes

    def key(self, place: Place) -> str:
        """Return everything in the scenario that decides what is read for `PLACES` or for links."""
        tables = self.spec.tables()
        facts = [tables["domain"].get(key) for key in Places.keys]
        own = [] if place == PLACES else [place[1], tables[str(place[0])][place[1]]]
        return json.dumps(["places", *facts, *own], ensure_ascii=False)

    def places(self) -> Places:
        domain = self.spec.domain
        assert domain is not None
        file = PlaceFile.of(domain.file)
        return self._read(
            PLACES,
            file.file,
            lambda data: read_places(data, file, domain.name, domain.population, domain.crs),
        )

    def links(self, place: tuple[str, str]) -> ReadLinks:
        entry, places = self.spec.links[place], self.places()
        if isinstance(entry, Law):
            law = entry.law, entry.share, 2.0 if entry.exponent is None else entry.exponent
            return self._read(
                place, None, lambda _: ReadLinks(commuters_by_law(places, *law)), places
            )
        file, commuters = LinkFile.of(entry), place[0] == "contact"
        return self._read(
            place,
            file.file,
            lambda data: read_links(data, file, places, commuters=commuters),
            places,
        )

    def _read(
        self,
        place: Place,
        name: str | None,
        read: Callable[[Any], Read],
        places: Places | None = None,
    ) -> Read:
        if (key := self.key(place)) in self.contents:
            return self.contents[key]
        try:
            data, version = None, None
            if name is not None and FROM_PYTHON.fullmatch(name):
                if (data := self.contents.get(name)) is None:
                    raise InputError(LEFT_IN_PYTHON)
                version = id(data)
            elif name is not None:
                data = self.locate(name, place)
                version = _version(data)
            return _remembered(_Reading((key, version, places), lambda: read(data), data))
        except InputError as error:
            self.mistakes.fail(place, f": {_with_keys(str(error))}")


def _version(path: Path) -> Any:
    """A shapefile has companions, and a file may change twice within one tick of its clock."""
    files = sorted(path.parent.glob("*.*")) if path.suffix.lower() == ".shp" else [path]
    digest = hashlib.sha256()
    for each in (each for each in files if each.stem == path.stem and each.is_file()):
        try:
            with each.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        except OSError:
            return object()
    return str(path), digest.digest()


def _with_keys(message: str) -> str:
    """The readers know their options as those of the commands."""
    message = re.sub(
        r"--(x|lon) and --(y|lat)", r'{ file = "...", \1 = "...", \2 = "..." }', message
    )
    return re.sub(
        r"--(x|y|lon|lat|decimal|encoding|sheet)\b", r'{ file = "...", \1 = "..." }', message
    )
