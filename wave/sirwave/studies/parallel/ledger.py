"""The finished points of a sweep on disk, so that an interrupted sweep can go on."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path

from sirwave.base.errors import InputError
from sirwave.base.files import guard_like, only_writer
from sirwave.results.journal import Journal, is_journal, journal_of, read_records
from sirwave.studies.parallel.parcels import Parcel, edition
from sirwave.studies.parallel.workers import Outcome


class Ledger:
    """The finished points on disk, each under a hash of everything that decides its outcome."""

    def __init__(
        self, path: Path, parcels: Mapping[int, Parcel], outcomes: dict[int, Outcome]
    ) -> None:
        self._path, self._outcomes = path, outcomes
        self._names = _fingerprints(parcels)

    def __enter__(self) -> Ledger:
        with ExitStack() as stack:
            stack.enter_context(only_writer(self._path))
            journal, kept, known = journal_of(self._path), 0, {}
            for record in read_records(journal) if is_journal(journal) else ():
                if "point" not in record.facts:
                    raise InputError(f"{journal} holds an interrupted run. Choose another name.")
                kept, known[record.facts["point"]] = record.end, record.facts["outcome"]
            self._outcomes |= {
                index: known[name] for index, name in self._names.items() if name in known
            }
            self._journal = stack.enter_context(closing(Journal(journal, kept)))
            guard_like(journal, self._path)
            self._stack = stack.pop_all()
        return self

    def remember(self, index: int, outcome: Outcome) -> None:
        if not outcome.get("lost"):
            self._journal.append({"point": self._names[index], "outcome": outcome})

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> None:
        with self._stack:
            self._journal.close()
            lost = any(outcome.get("lost") for outcome in self._outcomes.values())
            if not lost and (
                error is None or not any("summary" in each for each in self._outcomes.values())
            ):
                journal_of(self._path).unlink()
            elif error:
                error.add_note("The finished points are kept; the same command goes on from there.")


def _fingerprints(parcels: Mapping[int, Parcel]) -> dict[int, str]:
    @functools.cache
    def digest(content: bytes) -> str:
        return hashlib.sha256(content).hexdigest()

    def fingerprint(parcel: Parcel) -> str:
        parts = [
            edition(),
            parcel.text,
            *(digest(parcel.contents[key]) for key in sorted(parcel.contents)),
        ]
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()

    return {index: fingerprint(parcel) for index, parcel in parcels.items()}
