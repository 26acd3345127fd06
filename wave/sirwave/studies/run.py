"""One run, from scenario to stored result."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from sirwave.base.errors import InputError, RunError, SirwaveError
from sirwave.base.files import (
    FIGURE_ENDINGS,
    PathLike,
    beside,
    guard_like,
    only_writer,
    output_path,
    replacing,
)
from sirwave.base.machine import thread_count
from sirwave.results.journal import Journal, journal_of
from sirwave.results.recording import Recording, record_all, start_recording
from sirwave.results.result import Result, temporary_result
from sirwave.scenario.mixing import well_mixed
from sirwave.scenario.prepare import prepare
from sirwave.scenario.scenario import Scenario, ScenarioLike, load
from sirwave.scenario.setup import Setup
from sirwave.solver.driver import Frame, simulate
from sirwave.studies.planning import plan
from sirwave.studies.resuming import continuation


@dataclass(frozen=True)
class Observer:
    """What a user interface wants to hear while a run goes on."""

    planned: Callable[[Setup], None] = lambda _: None
    reached: Callable[[float], None] | None = None


def run(
    scenario: ScenarioLike,
    output: PathLike | None = None,
    *,
    force: bool = False,
    resume: bool = False,
    threads: int | None = None,
) -> Result:
    """Simulate a scenario. With no `output` the result lives in a temporary file.

    An existing file is replaced only with `force`. With `resume`, an interrupted run is finished,
    or a finished one extended to the scenario's later end.
    """
    return run_observed(load(scenario), output, force, resume, threads, Observer())


def ode(scenario: ScenarioLike, output: PathLike | None = None, *, force: bool = False) -> Result:
    """Simulate the well-mixed limit of any scenario, started from the same totals."""
    return run(mixed_scenario(load(scenario)), output, force=force)


def mixed_scenario(scenario: Scenario) -> Scenario:
    return well_mixed(prepare(scenario)) if scenario.spec.domain else scenario


def run_observed(
    scenario: Scenario,
    output: PathLike | None,
    force: bool,
    resume: bool,
    threads: int | None,
    observer: Observer,
) -> Result:
    threads = thread_count(threads)
    if output is None:
        if resume:
            raise InputError("To resume a run, name its result file.")
        return run_unnamed(plan(scenario), threads, observer)
    path = output_path(output, replace=force or resume)
    if path.suffix.lower() in (*FIGURE_ENDINGS, ".csv", ".gif", ".mp4", ".html", ".tif", ".toml"):
        raise InputError(
            f"{path}: a result is an HDF5 file; name it .h5, and then use plot, animate or export."
        )
    with only_writer(path):
        # Again under the lock: another run may have finished in between.
        output_path(path, replace=force or resume)
        journal = journal_of(path)
        if journal.exists() and not (force or resume):
            raise InputError(
                f"An interrupted run to {path} exists. Finish it with --resume, "
                "or start over with --force."
            )
        try:
            earlier = continuation(scenario, path) if resume else None
            setup = earlier.setup if earlier else plan(scenario)
            observer.planned(setup)
            if earlier is None:
                frames = simulate(setup, threads, progress=observer.reached)
                _store(
                    frames,
                    start_recording(journal, setup),
                    path,
                    threads,
                    keep_existing=path.exists(),
                )
            elif not earlier.finished:
                frames = earlier.frames(threads, observer.reached)
                _store(
                    frames,
                    Journal(journal, earlier.journal_bytes),
                    path,
                    threads,
                    keep_existing=earlier.has_complete_file,
                )
        except OSError as error:
            raise RunError(
                f"{path}: cannot be written ({error.strerror or error}). "
                "The finished frames are kept: make room, and add --resume."
            ) from error
    return Result(path)


def run_unnamed(
    setup: Setup, threads: int | None = None, observer: Observer | None = None
) -> Result:
    observer = observer or Observer()
    observer.planned(setup)

    def write(path: Path) -> None:
        frames = simulate(setup, threads, progress=observer.reached)
        record_all(frames, start_recording(journal_of(path), setup), thread_count(threads))
        Recording(journal_of(path)).assemble(path)
        journal_of(path).unlink()

    return temporary_result(write, setup.scenario.name)


def _store(
    frames: Iterable[Frame],
    journal: Journal,
    path: Path,
    threads: int | None,
    *,
    keep_existing: bool,
) -> None:
    """Record the frames and publish them. A run that breaks off never replaces a finished one."""
    guard_like(journal_of(path), path)
    try:
        record_all(frames, journal, thread_count(threads))
    except InputError:
        journal_of(path).unlink()
        raise
    except (RunError, KeyboardInterrupt) as error:
        kept = journal_of(path)
        if not keep_existing:
            with suppress(SirwaveError):
                _publish(path)
                kept = path
        error.add_note(f"The frames so far are in {kept}.")
        raise
    _publish(path)


def _publish(path: Path) -> None:
    # The draft has a fixed name, so that one left by a kill is overwritten by the next run.
    try:
        with replacing(path, beside(path, ".draft")) as draft:
            Recording(journal_of(path)).assemble(draft)
    except RunError as error:
        error.add_note("The frames are kept: make room, and add --resume.")
        raise
    journal_of(path).unlink()
