"""Finding out where an earlier run left off, and whether a scenario may continue it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.files import beside, replacing
from sirwave.base.report import flattened, plain, show
from sirwave.base.text import shorten
from sirwave.results.journal import Journal, journal_of
from sirwave.results.journal_to_hdf5 import Recording
from sirwave.results.journal_writer import Recorder, start_journal
from sirwave.results.migrations import OUTDATED
from sirwave.results.opening import as_result
from sirwave.results.result import Result, file_of
from sirwave.results.result_file import ResultFile
from sirwave.scenario.building.problems import build_problem
from sirwave.scenario.choosing.planning import sketch
from sirwave.scenario.plan import Plan
from sirwave.scenario.scenario import Scenario
from sirwave.solver.cost import check_cost
from sirwave.solver.driver import Resume, solve
from sirwave.solver.frame import Frame
from sirwave.solver.observers.observer import Observer
from sirwave.solver.steppers.methods import stepper_for

_KEPT_MAP = (
    "An earlier sirwave began this run, and its rasters no longer read as they did. It goes on "
    "with the fields stored in it; to use the files as they are now, start over with --force."
)


@dataclass
class Continuation:
    plan: Plan
    journal: Path
    has_complete_file: bool
    resume: Resume | None = None
    """From the last frame in the journal; None if the stored result needs nothing more."""
    journal_bytes: int = 0

    @property
    def finished(self) -> bool:
        return self.resume is None

    def go_on(self, observers: Sequence[Observer], threads: int) -> None:
        """Record the frames that are still missing, if need be by running from t = 0 again."""
        assert self.resume is not None
        last, problem = self.resume[0], self.plan.problem
        journal = Journal(self.journal, self.journal_bytes)
        recorder = Recorder(journal, self.plan, threads, since=last.time)
        if last.ending:
            recorder.close()
            return
        # An interpolated frame is no state that the method itself has been in.
        can_go_on = last.checkpoint and not stepper_for(problem).interpolates
        solve(problem, [recorder, *observers], threads, self.resume if can_go_on else None)


def continuation(scenario: Scenario, path: Path) -> Continuation | None:
    """Make the journal of `path` ready to be appended to; None if there is nothing to resume."""
    journal = journal_of(path)
    recording, last = _read_journal(journal)
    has_complete_file = _is_complete(path)
    if recording and last and recording.last:
        plan = _same_run(scenario, recording.plan, recording.format_version, last.time, path)
        # A note can be added only by writing the journal anew.
        noted = (_KEPT_MAP in plan.notes) == (_KEPT_MAP in recording.plan.notes)
        same_end = plan.problem.timing.end == recording.problem.timing.end
        if (same_end and (noted or last.ending)) or last.ending == "stop_when":
            resume = last, np.isfinite(recording.gathered.arrival)
            return Continuation(plan, journal, has_complete_file, resume, recording.last.end)
    elif not path.exists():
        return None
    with as_result(journal if last else path) as result:
        stored = file_of(result)
        plan = _same_run(scenario, stored.plan, stored.format_version, float(stored.time[-1]), path)
        extended = plan.problem.timing.end != stored.plan.problem.timing.end
        if result.complete and (not extended or stored.run().ending == "stop_when"):
            return Continuation(stored.plan, journal, True)
        replay = extended and stepper_for(plan.problem).depends_on_end(plan.problem)
        _restart_journal(stored, plan, journal, replay=replay)
    return continuation(scenario, path)


def _read_journal(journal: Path) -> tuple[Recording | None, Frame | None]:
    try:
        recording = Recording(journal)
    except InputError:
        return None, None
    return recording, recording.last_frame()


def _is_complete(path: Path) -> bool:
    """Whether there is a file that an unfinished run must not replace."""
    try:
        with Result(path) as result:
            return result.complete
    except InputError:
        return path.exists()


def _restart_journal(stored: ResultFile, plan: Plan, journal: Path, *, replay: bool) -> None:
    with (
        replacing(journal, beside(journal, ".draft")) as draft,
        closing(Recorder(start_journal(draft, plan), plan)) as recorder,
    ):
        for frame in stored.frames():
            ending = "end" if frame.time >= plan.problem.horizon.last else None
            checkpoint = None if replay else frame.checkpoint
            recorder.receive(replace(frame, checkpoint=checkpoint, ending=ending))


def _quoted(values: dict[str, object], key: str) -> str:
    return shorten(show(values.get(key, "the default")), 40)


def _altered_inputs(plan: Plan, stored: Plan) -> list[str]:
    now, then = plan.problem.coefficients.inputs, stored.problem.coefficients.inputs
    tolerance = plan.problem.space.input_round_off

    def same(name: str) -> bool:
        alike = name in then and now[name].shape == then[name].shape
        return alike and np.allclose(now[name], then[name], tolerance, 0, equal_nan=True)

    return [
        *plan.problem.space.differences(stored.problem.space),
        *(name for name in now if not same(name)),
    ]


def _keeps_its_fields(scenario: Scenario, stored: Plan, version: int) -> bool:
    """Whether a run of format version 1 has rasters that no longer give what it stored.

    That release misread some, so the cause may be the reading and not the files.
    """
    inputs = stored.problem.coefficients.inputs
    rasters = {name for name in inputs if not name.lower().endswith(".npy")}
    if not rasters or (version > 1 and _KEPT_MAP not in stored.notes):
        return False
    try:
        now = sketch(scenario.with_values({"time.end": stored.problem.timing.end}))
    except InputError:
        return True
    altered = _altered_inputs(now, stored)
    return bool(altered) and rasters.issuperset(altered)


def _same_run(scenario: Scenario, stored: Plan, version: int, reached: float, path: Path) -> Plan:
    """Plan a scenario with the stored run's choices, and refuse it if it is another run."""
    for note in (note for note in stored.notes if note.startswith(OUTDATED)):
        raise InputError(f"{path} cannot be resumed. {note} Use --force without --resume.")
    given, earlier = flattened(scenario.spec.tables()), stored.problem
    chosen = {key: value for key, value in stored.chosen.items() if key not in given}
    inherited, old_end = dict(chosen), earlier.timing.end
    if scenario.spec.time.end is None and old_end is not None:
        inherited["time.end"] = old_end
    # Another geometry or model takes other keys; the comparison below names that difference.
    alike = scenario.model == earlier.model.as_written and isinstance(
        earlier.space, scenario.spec.space
    )
    scenario = scenario.with_values(inherited) if alike else scenario
    if alike and _keeps_its_fields(scenario, stored, version):
        problem = build_problem(scenario, earlier.space, earlier.coefficients.inputs)
        plan = Plan(scenario, problem, chosen, list(dict.fromkeys([*stored.notes, _KEPT_MAP])))
    else:
        plan = replace(sketch(scenario), chosen=chosen)
    old, new = (flattened(plain(each.scenario.spec.tables())) for each in (stored, plan))
    end = plan.problem.timing.end
    later = end is not None and end >= (reached if old_end is None else old_end)
    changes = [
        f"{key} ({_quoted(old, key)} is now {_quoted(new, key)})"
        for key in old | new
        if old.get(key) != new.get(key) and not (key == "time.end" and later)
    ]
    changes = changes or [f"the content of {name}" for name in _altered_inputs(plan, stored)]
    if changes:
        raise InputError(
            f"{path} cannot be resumed, because the scenario has changed: {', '.join(changes)}. "
            "Only a later end may differ; to start over, use --force without --resume."
        )
    check_cost(plan.problem)
    return plan
