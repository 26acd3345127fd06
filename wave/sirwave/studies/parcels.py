"""A scenario with what was read from its files, packed for a worker that shares no disk."""

from __future__ import annotations

import functools
import hashlib
import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from isal import isal_zlib

from sirwave.base import version
from sirwave.scenario.reading import sources
from sirwave.scenario.scenario import Scenario, from_text


@dataclass(frozen=True)
class Parcel:
    text: str
    name: str
    contents: Mapping[str, bytes]
    """The scenario's `contents`, each pickled and deflated."""

    def unpack(self) -> Scenario:
        scenario = from_text(self.text, self.name, Path())
        scenario.contents = {
            key: pickle.loads(isal_zlib.decompress(packed)) for key, packed in self.contents.items()
        }
        return scenario


class Packer:
    """Packs the points of one sweep. Each input is read once, and the parcels share its bytes."""

    def __init__(self) -> None:
        self._packed: dict[str, bytes] = {}

    def pack(self, scenario: Scenario) -> Parcel:
        contents = {}
        for source in sources(scenario):
            if (key := source.key) not in self._packed:
                self._packed[key] = isal_zlib.compress(pickle.dumps(source.content()), 1)
            contents[key] = self._packed[key]
        return Parcel(scenario.to_toml(), scenario.name, contents)


def edition() -> str:
    """Name this sirwave. Two checkouts may have one version number, and give other figures."""
    return f"{version.__version__} (code {_code_digest()})"


@functools.cache
def _code_digest() -> str:
    files = Path(__file__).parent.parent.rglob("*.py")
    # Sorted by content and with plain line ends, so that every system gets the same.
    texts = sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(b"".join(texts)).hexdigest()[:8]
