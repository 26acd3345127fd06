"""One run, from scenario to stored result."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sirwave.analysis.run import Run
from sirwave.base.calls import takes_no_changes
from sirwave.base.errors import InputError, RunError, SirwaveError
from sirwave.base.files import (
    FIGURE_ENDINGS,
    PathLike,
    beside,
    guard_like,
    only_writer,
    output_path,
    replacing,
    write_error,
)
from sirwave.base.machine import thread_count
from sirwave.results.in_memory import run_in_memory
from sirwave.results.journal import journal_of
from sirwave.results.journal_to_hdf5 import Recording
from sirwave.results.journal_writer import Recorder, start_journal
from sirwave.results.result import Result, run_of
from sirwave.results.result_file import ResultFile
from sirwave.runs.context import SILENT, Context
from sirwave.runs.resuming import continuation
from sirwave.scenario.choosing.planning import make_plan, sketch
from sirwave.scenario.plan import Plan
from sirwave.scenario.scenario import Scenario, ScenarioLike, load
from sirwave.solver.driver import solve

_KEPT = "The finished frames are kept; add --resume to go on from them."
_IN_MEMORY = 50_000_000
"""A run that is only measured goes through a file if it has more bytes of frames."""


@takes_no_changes
def run(
    scenario: ScenarioLike,
    output: PathLike | None = None,
    *,
    force: bool = False,
    resume: bool = False,
    threads: int | None = None,
    context: Context = SILENT,
) -> Result:
    """Simulate a scenario.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        As for `load`.
    output : str or path, optional
        The HDF5 file to write. With none, the result lives in a temporary file.
    force : bool
        Replace an existing file.
    resume : bool
        Finish an interrupted run, or extend a finished one to the scenario's later end.
    threads : int, optional
        The most cores to use; by default all. The result does not depend on it.
    context : optional
        How the command line follows the progress. It is no part of the public interface.

    Returns
    -------
    Result

    Examples
    --------
    >>> sirwave.run(sirwave.load("sir-wave", {"R0": 3}))
    <Result of sir-wave: line, ... cells, ... frames to t = 200>
    """
    scenario, threads = load(scenario), thread_count(threads)
    if output is not None:
        return _run_to_file(scenario, output, force, resume, threads, context)
    if resume:
        raise InputError("To resume a run, name its result file.")
    return run_unnamed(make_plan(scenario), threads, context)


@takes_no_changes
def ode(scenario: ScenarioLike, output: PathLike | None = None, *, force: bool = False) -> Result:
    """Simulate the well-mixed limit of any scenario, started from the same totals.

    Parameters
    ----------
    scenario, output, force
        As for `run`.

    Returns
    -------
    Result

    Examples
    --------
    >>> print(round(sirwave.ode("sir-wave")["S"][-1], 3))
    0.203
    """
    return run(mixed_scenario(load(scenario)), output, force=force)


def mixed_scenario(scenario: Scenario) -> Scenario:
    from sirwave.scenario.building.well_mixed import well_mixed

    is_ode = not (scenario.spec.domain or scenario.spec.individuals)
    return scenario if is_ode else well_mixed(sketch(scenario))


def _run_to_file(
    scenario: Scenario, output: PathLike, force: bool, resume: bool, threads: int, context: Context
) -> Result:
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
            plan = earlier.plan if earlier else make_plan(scenario)
            context.planned(plan)
            if earlier is None:
                recorder = Recorder(start_journal(journal, plan), plan, threads)
                observers = [recorder, *context.observers]
                _store(lambda: solve(plan.problem, observers, threads), path, path.exists())
            elif not earlier.finished:
                _store(
                    lambda: earlier.go_on(context.observers, threads),
                    path,
                    earlier.has_complete_file,
                )
        except OSError as error:
            raise RunError(f"{write_error(path, error)} {_KEPT}") from error
    return Result(path)


def run_unnamed(plan: Plan, threads: int | None = None, context: Context = SILENT) -> Result:
    context.planned(plan)

    def write(path: Path) -> None:
        journal = start_journal(journal_of(path), plan)
        recorder = Recorder(journal, plan, thread_count(threads))
        solve(plan.problem, [recorder, *context.observers], threads)
        Recording(journal_of(path)).assemble(path)
        journal_of(path).unlink()

    return Result(ResultFile.temporary(write, plan.scenario.name))


@contextmanager
def run_to_measure(plan: Plan, threads: int) -> Iterator[Run]:
    if plan.problem.frame_count * plan.problem.frame_bytes < _IN_MEMORY:
        yield run_in_memory(plan.problem, threads)
    else:
        with run_unnamed(plan, threads) as result:
            yield run_of(result)


def _store(record: Callable[[], None], path: Path, keep_existing: bool) -> None:
    """Record the frames and publish them. A run that breaks off never replaces a finished one."""
    guard_like(journal_of(path), path)
    try:
        record()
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
        error.add_note(_KEPT)
        raise
    journal_of(path).unlink()
