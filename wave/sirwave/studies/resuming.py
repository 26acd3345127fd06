"""Finding out where an earlier run left off, and whether a scenario may continue it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.files import beside, replacing
from sirwave.base.numbers import Array
from sirwave.base.report import flattened, plain, show
from sirwave.base.text import shorten
from sirwave.results.journal import journal_of
from sirwave.results.opening import as_result
from sirwave.results.recording import Recording, record_all, start_recording
from sirwave.results.result import Result
from sirwave.scenario.prepare import prepare
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.setup import Setup
from sirwave.solver.driver import Frame, simulate
from sirwave.solver.methods import can_continue, check_cost

_KEPT_MAP = (
    "An earlier sirwave began this run, and its rasters no longer read as they did. It goes on "
    "with the fields stored in it; to use the files as they are now, start over with --force."
)


@dataclass
class Continuation:
    setup: Setup
    has_complete_file: bool
    last: Frame | None = None
    """The last frame in the journal; None if the stored result needs nothing more."""
    reached: Array | None = None
    journal_bytes: int = 0

    @property
    def finished(self) -> bool:
        return self.last is None

    def frames(
        self, threads: int | None, progress: Callable[[float], None] | None
    ) -> Iterator[Frame]:
        """Yield the frames that are still missing."""
        assert self.last is not None
        assert self.reached is not None
        since = self.last.time
        if self.last.ending:
            return
        if self.last.memory and can_continue(self.setup, extended=False):
            yield from simulate(self.setup, threads, (self.last, self.reached), progress)
            return
        for frame in simulate(self.setup, threads, progress=progress):
            if frame.time > since or frame.ending:
                frame.history = frame.history[frame.history[:, 0] > since]
                yield frame


def continuation(scenario: Scenario, path: Path) -> Continuation | None:
    """Make the journal of `path` ready to be appended to; None if there is nothing to resume."""
    journal = journal_of(path)
    recording, last = _read_journal(journal)
    has_complete_file = _is_complete(path)
    if recording and last and recording.last:
        setup = _same_run(scenario, recording.setup, recording.format_version, last.time, path)
        # A note can be added only by writing the journal anew.
        noted = (_KEPT_MAP in setup.notes) == (_KEPT_MAP in recording.setup.notes)
        same_end = setup.spec.time.end == recording.setup.spec.time.end
        if (same_end and (noted or last.ending)) or last.ending == "stop_when":
            return Continuation(
                setup, has_complete_file, last, np.isfinite(recording.arrival), recording.last.end
            )
    elif not path.exists():
        return None
    with as_result(journal if last else path) as stored:
        setup = _same_run(
            scenario, stored._setup, stored._format_version, float(stored.time[-1]), path
        )
        extended = setup.spec.time.end != stored._setup.spec.time.end
        if stored.complete and (not extended or stored._ending == "stop_when"):
            return Continuation(stored._setup, True)
        _restart_journal(stored, setup, journal, replay=not can_continue(setup, extended=extended))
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


def _restart_journal(stored: Result, setup: Setup, journal: Path, *, replay: bool) -> None:
    def carried(frame: Frame) -> Frame:
        ending = "end" if frame.time >= setup.last_time else None
        return replace(frame, memory={} if replay else frame.memory, ending=ending)

    with replacing(journal, beside(journal, ".draft")) as draft:
        record_all(map(carried, stored._frames()), start_recording(draft, setup))


def _quoted(values: dict[str, object], key: str) -> str:
    return shorten(show(values.get(key, "the default")), 40)


def _altered_inputs(setup: Setup, stored: Setup) -> list[str]:
    return [
        name
        for name, values in setup.inputs.items()
        if not np.array_equal(values, stored.inputs.get(name, ()), equal_nan=True)
    ]


def _keeps_its_fields(scenario: Scenario, stored: Setup, version: int) -> bool:
    """Whether a run of format version 1 has rasters that no longer give what it stored.

    That release misread some, so the cause may be the reading and not the files.
    """
    rasters = {name for name in stored.inputs if not name.lower().endswith(".npy")}
    if not rasters or (version > 1 and _KEPT_MAP not in stored.notes):
        return False
    try:
        now = prepare(scenario.with_values({"time.end": stored.spec.time.end}))
    except InputError:
        return True
    altered = _altered_inputs(now, stored)
    return bool(altered) and rasters.issuperset(altered)


def _same_run(scenario: Scenario, stored: Setup, version: int, reached: float, path: Path) -> Setup:
    """Prepare a scenario with the stored run's choices, and refuse it if it is another run."""
    given = flattened(scenario.spec.tables())
    inherited = {key: value for key, value in stored.chosen.items() if key not in given}
    old_end = stored.spec.time.end
    if scenario.spec.time.end is None and old_end is not None:
        inherited["time.end"] = old_end
    # Another geometry or model takes other keys; the comparison below names that difference.
    alike = (
        scenario.model == stored.model
        and given.get("domain.geometry", "well-mixed") == stored.grid.geometry
    )
    scenario = scenario.with_values(inherited) if alike else scenario
    if alike and _keeps_its_fields(scenario, stored, version):
        setup = Setup(scenario, stored.grid, stored.inputs)
        setup.notes = list(dict.fromkeys([*stored.notes, _KEPT_MAP]))
    else:
        setup = prepare(scenario)
    setup.chosen = {key: value for key, value in stored.chosen.items() if key in inherited}
    old, new = (flattened(plain(each.spec.tables())) for each in (stored, setup))
    end = setup.spec.time.end
    later = end is not None and end >= (reached if old_end is None else old_end)
    changes = [
        f"{key} ({_quoted(old, key)} is now {_quoted(new, key)})"
        for key in old | new
        if old.get(key) != new.get(key) and not (key == "time.end" and later)
    ]
    changes = changes or [f"the content of {name}" for name in _altered_inputs(setup, stored)]
    if changes:
        raise InputError(
            f"{path} cannot be resumed, because the scenario has changed: {', '.join(changes)}. "
            "Only a later end may differ; to start over, use --force without --resume."
        )
    check_cost(setup)
    return setup
