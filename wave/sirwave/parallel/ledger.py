"""The finished tasks of a study on disk, so that an interrupted one can go on."""

from __future__ import annotations

import functools
import hashlib
import pickle
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from sirwave.base.errors import InputError
from sirwave.base.files import guard_like, only_writer
from sirwave.parallel.tasks import Outcome, Task, edition
from sirwave.results.journal import Journal, Record, is_journal, journal_of, read_records


def _records(path: Path) -> Iterator[Record]:
    journal = journal_of(path)
    for record in read_records(journal) if is_journal(journal) else ():
        if "point" not in record.facts:
            raise InputError(f"{journal} holds an interrupted run. Choose another name.")
        yield record


def earlier_seed(path: Path | None) -> int | None:
    """Return the seed of the interrupted study that was writing to a path, if there is one."""
    seeds = [record.facts.get("seed") for record in _records(path)] if path else []
    return seeds[-1] if seeds else None


class Keeping(NamedTuple):
    """Where a study's result goes, its seed, and what messages call its tasks."""

    path: Path
    seed: int | None
    what: str


class Ledger:
    """Each outcome stands under a hash of everything that decides it."""

    def __init__(self, keeping: Keeping) -> None:
        self._path, self._seed, self._what = keeping
        self._has_results = self._has_lost = False

    def __enter__(self) -> Ledger:
        with ExitStack() as stack:
            stack.enter_context(only_writer(self._path))
            ends = {record.facts["point"]: record.end for record in _records(self._path)}
            self._known, kept = {*ends}, max(ends.values(), default=0)
            self._journal = stack.enter_context(closing(Journal(journal_of(self._path), kept)))
            guard_like(journal_of(self._path), self._path)
            self._stack = stack.pop_all()
        return self

    def earlier(self, names: Mapping[int, str]) -> Iterator[tuple[int, Outcome]]:
        """Yield the outcomes that are known already, with one in memory at a time."""
        waiting: dict[str, list[int]] = {}
        for index, name in names.items():
            waiting.setdefault(name, []).append(index)
        for record in () if self._known.isdisjoint(waiting) else _records(self._path):
            outcome = record.facts["outcome"]
            if record.parts:
                outcome["arrays"] = bytes(record.parts[0])
            for index in waiting.pop(record.facts["point"], ()):
                self._has_results |= "error" not in outcome
                yield index, outcome

    def remember(self, name: str, outcome: Outcome) -> None:
        self._has_results |= "error" not in outcome
        if outcome.get("lost"):
            self._has_lost = True
            return
        plain = {key: value for key, value in outcome.items() if key != "arrays"}
        facts = {"point": name, "seed": self._seed, "outcome": plain}
        self._journal.append(facts, [outcome["arrays"]] if "arrays" in outcome else [])

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> None:
        with self._stack:
            self._journal.close()
            if not self._has_lost and (error is None or not self._has_results):
                journal_of(self._path).unlink()
            elif error:
                error.add_note(
                    f"The finished {self._what} are kept; the same command goes on from there."
                )


def fingerprints(tasks: Mapping[int, Task]) -> dict[int, str]:
    @functools.cache
    def digest(content: bytes) -> str:
        return hashlib.sha256(content).hexdigest()

    def fingerprint(task: Task) -> str:
        inputs = (digest(task.contents[key]) for key in sorted(task.contents))
        parts = [edition(), task.text, digest(pickle.dumps(task.work)), *inputs]
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()

    return {index: fingerprint(task) for index, task in tasks.items()}
