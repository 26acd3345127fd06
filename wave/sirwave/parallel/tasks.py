"""A scenario with what was read from its files, packed for a worker that shares no disk."""

from __future__ import annotations

import functools
import hashlib
import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

from isal import isal_zlib

from sirwave.base import version
from sirwave.base.errors import InputError, RunError, SirwaveError
from sirwave.base.text import shorten
from sirwave.scenario.choosing.planning import make_plan
from sirwave.scenario.plan import Plan
from sirwave.scenario.reading.input_files import sources
from sirwave.scenario.reading.python_values import Function
from sirwave.scenario.scenario import Scenario, from_text

_CHOSEN = "#chosen"


Outcome = dict[str, Any]
"""What JSON can hold, and bytes under "arrays"; or an "error". A "lost" one may be retried."""
Work: TypeAlias = "Callable[[Task, int], Outcome]"
"""What to do with a task, on so many threads. It travels as a pickle."""


def failure(error: BaseException) -> Outcome:
    if isinstance(error, SirwaveError):
        return {"error": str(error), "input": isinstance(error, InputError)}
    return lost(error)


def lost(error: BaseException) -> Outcome:
    return {"error": f"{type(error).__name__}: {shorten(str(error), 200)}", "lost": True}


def error_of(outcome: Outcome) -> SirwaveError:
    return (InputError if outcome.get("input") else RunError)(outcome["error"])


@dataclass(frozen=True)
class Task:
    text: str
    name: str
    contents: Mapping[str, bytes]
    """The scenario's `contents`, each pickled and deflated."""
    work: Work

    def scenario(self) -> Scenario:
        scenario = from_text(self.text, self.name, Path())
        scenario.contents = {k: _unpacked(v) for k, v in self.contents.items() if k != _CHOSEN}
        return scenario

    def plan(
        self, changes: Mapping[str, Any] | None = None, make: Callable[[Scenario], Plan] = make_plan
    ) -> Plan:
        plan = make(self.scenario().with_values(changes) if changes else self.scenario())
        chosen = _unpacked(self.contents[_CHOSEN]) if _CHOSEN in self.contents else None
        return replace(plan, chosen=chosen) if chosen else plan


class Packer:
    """Packs the runs of one study. Each input is read once, and the tasks share its bytes."""

    def __init__(self) -> None:
        self._packed: dict[object, bytes] = {}
        self._carried: list[object] = []
        """Kept alive, so that no other content can have the same id."""

    def pack(self, scenario: Scenario, work: Work) -> Task:
        contents = {}
        if any(isinstance(scenario.contents.get(text), Function) for text in scenario.files()):
            # A function may need what only this process has, so it is sampled here. That fixes
            # the grid, and so all choices are made here too.
            plan = make_plan(scenario)
            scenario, fields = plan.scenario, plan.problem.coefficients.inputs
            sampled = (text for text in fields if isinstance(scenario.contents.get(text), Function))
            contents = {text: _packed(fields[text]) for text in sampled}
            contents[_CHOSEN] = _packed(dict(plan.chosen))
        for source in sources(scenario):
            # Points may give one key different arrays.
            given = [scenario.contents.get(text) for text in scenario.files() if text in source.key]
            self._carried += given
            identity = source.key, *map(id, given)
            if source.key not in contents:
                if identity not in self._packed:
                    self._packed[identity] = _packed(source.content())
                contents[source.key] = self._packed[identity]
        return Task(scenario.to_toml(), scenario.name, contents, work)


def _packed(content: object) -> bytes:
    return isal_zlib.compress(pickle.dumps(content), 1)


def _unpacked(content: bytes) -> Any:
    return pickle.loads(isal_zlib.decompress(content))


def edition() -> str:
    """Name this sirwave. Two checkouts may have one version number, and give other figures."""
    return f"{version.__version__} (code {_code_digest()})"


@functools.cache
def _code_digest() -> str:
    files = Path(__file__).parents[1].rglob("*.py")
    # Sorted by content and with plain line ends, so that every system gets the same.
    texts = sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(b"".join(texts)).hexdigest()[:8]
