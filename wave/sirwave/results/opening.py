"""Opening whatever a run or a sweep left behind."""

from __future__ import annotations

from pathlib import Path

from sirwave.base.errors import InputError
from sirwave.base.files import PathLike
from sirwave.results.hdf5 import open_file
from sirwave.results.journal import is_journal, journal_of
from sirwave.results.recording import Recording
from sirwave.results.result import Result, temporary_result
from sirwave.results.sweep_file import read_sweep
from sirwave.results.sweeps import Sweep


def open_result(path: PathLike) -> Result:
    """Open a stored run. The finished frames of an interrupted one open too, as incomplete."""
    return as_result(path)


def open_sweep(path: PathLike) -> Sweep:
    """Open a stored sweep."""
    stored = open_stored(path)
    if not isinstance(stored, Sweep):
        raise InputError(f"{path}: holds a single run, not a sweep.")
    return stored


def as_result(source: Result | PathLike) -> Result:
    stored = open_stored(source)
    if not isinstance(stored, Result):
        raise InputError("This needs a single run, and was given a sweep.")
    return stored


def open_stored(source: Result | Sweep | PathLike) -> Result | Sweep:
    if isinstance(source, Result | Sweep):
        return source
    path = Path(source).expanduser()
    journal = journal_of(path) if path.name else path
    if is_journal(path) or (not path.exists() and is_journal(journal)):
        journal = path if path.exists() else journal
        return temporary_result(Recording(journal).assemble, journal)
    with open_file(path) as file:
        if str(file.attrs["kind"]) == "sweep":
            return read_sweep(file, str(path))
    result = Result(path)
    if is_journal(journal):
        result._setup.notes.append(
            f"A later run to this name is unfinished; its frames are in {journal}."
        )
    return result
