"""Many runs over a grid of values."""

from __future__ import annotations

import hashlib
import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError, RunError
from sirwave.base.files import PathLike, only_writer, output_path, replacing
from sirwave.base.machine import thread_count
from sirwave.base.numbers import tidy
from sirwave.base.report import plain
from sirwave.base.text import shorten
from sirwave.base.version import __version__
from sirwave.results.journal import Journal, is_journal, journal_of, read_records
from sirwave.results.sweep_file import write_sweep
from sirwave.results.sweeps import CURVE_POINTS, Sweep
from sirwave.scenario.overrides import read_value
from sirwave.scenario.scenario import Scenario, ScenarioLike, load
from sirwave.scenario.schema import read_number
from sirwave.studies.export import write_sweep_csv
from sirwave.studies.workers import Outcome, Parcel, run_locally, run_on_cluster

Vary = Mapping[str, str | Sequence[Any]]
_WAY_OUT = "Use fewer values."


def sweep(
    scenario: ScenarioLike,
    vary: Vary,
    output: PathLike | None = None,
    *,
    force: bool = False,
    jobs: int | None = None,
    scheduler: Any = None,
) -> Sweep:
    """Run a scenario for every combination of values, each run sized for its own.

    `vary` maps keys to lists, or to text as on the command line: {"R0": "1.1:10:20"}. With an
    `output` (.h5 or .csv), an interrupted sweep goes on where it stopped when called again.
    `scheduler` is a Dask address or `Client`; without one, up to `jobs` local cores are used.
    """
    return sweep_observed(load(scenario), vary, output, force, jobs, scheduler, lambda *_: None)


def read_values(key: str, values: str | Sequence[Any]) -> list[Any]:
    """Read `low:high:count` or `a,b,c`."""
    if not isinstance(values, str):
        return plain(list(values) if isinstance(values, Iterable) else [values])
    if ":" not in values:
        return [read_value(item) for item in re.split(r",(?![^\[(]*[\])])", values) if item.strip()]
    try:
        low, high, count = map(read_number, values.split(":"))
    except ValueError as error:
        raise InputError(
            f'{key}: "{shorten(values)}" must be low:high:count, or values such as 1,2,5.'
        ) from error
    limits.require(count, limits.SWEEP_POINTS, "sweep points", _WAY_OUT)
    if count < 1 or count % 1:
        raise InputError(f"{key}: the count is {count:g}; it must be a whole number, 1 or more.")
    return [tidy(value) for value in np.linspace(low, high, int(count))]


def sweep_observed(
    scenario: Scenario,
    vary: Vary,
    output: PathLike | None,
    force: bool,
    jobs: int | None,
    scheduler: Any,
    done: Callable[[int, int], None],
) -> Sweep:
    values = {key: read_values(key, given) for key, given in vary.items()}
    if not values or not all(values.values()):
        raise InputError("A sweep needs a key with at least one value, as in R0=1.1:10:20.")
    limits.require(
        math.prod(map(len, values.values())), limits.SWEEP_POINTS, "sweep points", _WAY_OUT
    )
    if {"r0", "beta"} <= {key.lower().removeprefix("parameters.") for key in values}:
        raise InputError("R0 and beta say the same thing, so only one of them can be varied.")
    points = [dict(zip(values, each, strict=True)) for each in itertools.product(*values.values())]
    cores = thread_count(jobs)
    path = (
        output_path(output, (".h5", ".hdf5", ".csv"), replace=force) if output is not None else None
    )
    parcels, outcomes = _pack(scenario, points)
    with ExitStack() as stack:
        remember = stack.enter_context(_Ledger(path, parcels, outcomes)).remember if path else None
        waiting = {index: parcel for index, parcel in parcels.items() if index not in outcomes}
        done(len(outcomes), len(points))
        finished = (
            run_locally(waiting, cores) if scheduler is None else run_on_cluster(waiting, scheduler)
        )
        for index, outcomes[index] in stack.enter_context(closing(finished)):
            if remember:
                remember(index, outcomes[index])
            done(len(outcomes), len(points))
        result = _collect(scenario, points, outcomes)
        if path:
            with replacing(path) as draft:
                (write_sweep_csv if path.suffix.lower() == ".csv" else write_sweep)(result, draft)
    return result


def _pack(
    scenario: Scenario, points: list[dict[str, Any]]
) -> tuple[dict[int, Parcel], dict[int, Outcome]]:
    """Return the points that can be run, and the errors of those that cannot."""
    parcels: dict[int, Parcel] = {}
    refused: dict[int, Outcome] = {}
    contents: dict[Path, bytes] = {}
    for index, point in enumerate(points):
        try:
            parcels[index] = Parcel.of(scenario.with_values(point), contents)
        except InputError as error:
            refused[index] = {"error": str(error), "input": True}
    if not parcels:
        raise InputError(refused[0]["error"])
    return parcels, refused


def _collect(
    scenario: Scenario, points: list[dict[str, Any]], outcomes: dict[int, Outcome]
) -> Sweep:
    if all("error" in outcome for outcome in outcomes.values()):
        raise (InputError if outcomes[0].get("input") else RunError)(outcomes[0]["error"])
    blank = dict.fromkeys(next(each["summary"] for each in outcomes.values() if "summary" in each))
    summaries, curves = [], np.full((len(points), 2, CURVE_POINTS), np.nan)
    for index, point in enumerate(points):
        outcome = outcomes[index]
        if "error" in outcome:
            failure = {
                "error": outcome["error"],
                "warnings": [f"This point failed: {outcome['error']}"],
            }
            summaries.append({"parameters": point} | blank | failure)
        else:
            summaries.append({"parameters": point} | outcome["summary"])
            curves[index] = outcome["curve"]
    return Sweep(scenario, summaries, curves)


class _Ledger:
    """The finished points on disk, each under a hash of everything that decides its outcome."""

    def __init__(
        self, path: Path, parcels: Mapping[int, Parcel], outcomes: dict[int, Outcome]
    ) -> None:
        self._path, self._outcomes = path, outcomes
        self._names = {index: _fingerprint(parcel) for index, parcel in parcels.items()}

    def __enter__(self) -> _Ledger:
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


def _fingerprint(parcel: Parcel) -> str:
    digest = hashlib.sha256(f"{__version__}\n{parcel.text}".encode())
    for members in parcel.files.values():
        for content in members.values():
            digest.update(content)
    return digest.hexdigest()
