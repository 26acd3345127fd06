"""Opening whatever a run or a sweep left behind."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from sirwave.base.errors import InputError
from sirwave.base.files import PathLike
from sirwave.results.ensemble_file import read_ensemble
from sirwave.results.ensembles import Ensemble
from sirwave.results.hdf5 import open_file
from sirwave.results.journal import is_journal, journal_of
from sirwave.results.journal_to_hdf5 import Recording
from sirwave.results.result import Result
from sirwave.results.result_file import ResultFile
from sirwave.results.sweep_file import read_sweep
from sirwave.results.sweeps import Sweep

Stored = Result | Sweep | Ensemble
_KINDS = {Result: "a single run", Sweep: "a sweep", Ensemble: "an ensemble"}


def open_result(path: PathLike) -> Result:
    """Open a stored run.

    Parameters
    ----------
    path : str or path
        A result file. The finished frames of an interrupted run open too, as incomplete.

    Returns
    -------
    Result

    Examples
    --------
    >>> sirwave.run("sis", "endemic.h5").close()
    >>> sirwave.open_result("endemic.h5").compartments
    ('S', 'I')
    """
    return as_result(path)


def open_sweep(path: PathLike) -> Sweep:
    """Open a stored sweep.

    Parameters
    ----------
    path : str or path
        An HDF5 file that `sweep` wrote.

    Returns
    -------
    Sweep

    Examples
    --------
    >>> points = sirwave.sweep("sis", {"beta": [0.4]}, "points.h5")
    >>> sirwave.open_sweep("points.h5") == points
    True
    """
    stored = open_stored(path)
    if not isinstance(stored, Sweep):
        raise InputError(f"{path}: holds {_KINDS[type(stored)]}, not a sweep.")
    return stored


def open_ensemble(path: PathLike) -> Ensemble:
    """Open a stored ensemble.

    Parameters
    ----------
    path : str or path
        An HDF5 file that `ensemble` wrote.

    Returns
    -------
    Ensemble

    Examples
    --------
    >>> runs = sirwave.ensemble("village", 20, "runs.h5")
    >>> sirwave.open_ensemble("runs.h5") == runs
    True
    """
    stored = open_stored(path)
    if not isinstance(stored, Ensemble):
        raise InputError(f"{path}: holds {_KINDS[type(stored)]}, not an ensemble.")
    return stored


def as_result(source: Stored | PathLike) -> Result:
    stored = open_stored(source)
    if not isinstance(stored, Result):
        raise InputError(f"This needs a single run, and was given {_KINDS[type(stored)]}.")
    return stored


def open_stored(source: Stored | PathLike) -> Stored:
    if isinstance(source, Stored):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"This needs a result or its file, and was given a {type(source).__name__}. "
            "Make one with sirwave.run(scenario)."
        )
    path = Path(source).expanduser()
    journal = journal_of(path) if path.name else path
    if is_journal(path) or (not path.exists() and is_journal(journal)):
        journal = path if path.exists() else journal
        return Result(ResultFile.temporary(Recording(journal).assemble, journal))
    with open_file(path) as file:
        if str(file.attrs["kind"]) == "sweep":
            return read_sweep(file, str(path))
        if str(file.attrs["kind"]) == "ensemble":
            return Ensemble(read_ensemble(file, str(path)))
    stored = ResultFile(path)
    if is_journal(journal):
        note = f"A later run to this name is unfinished; its frames are in {journal}."
        stored.plan = replace(stored.plan, notes=[*stored.plan.notes, note])
    return Result(stored)
