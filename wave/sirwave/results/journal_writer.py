"""Writing a run's frames into a journal as they come."""

from __future__ import annotations

import itertools
import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sirwave.base.numbers import Array
from sirwave.results import chunks
from sirwave.results.checkpoints import checkpoint_to_json
from sirwave.results.header import header_image
from sirwave.results.journal import Journal
from sirwave.scenario.plan import Plan
from sirwave.solver.frame import Frame
from sirwave.solver.observers.observer import Observer

_BESIDE_BYTES = (500_000, 100_000_000)
"""Smaller frames are not worth a thread, and larger ones not the memory of a copy."""
_CHECKPOINT_SECONDS = 10
"""With frames in single precision, the exact state is kept this often, and at the end."""


def start_journal(path: Path, plan: Plan) -> Journal:
    journal = Journal(path)
    try:
        journal.append({"kind": "run"}, [header_image(plan)])
    except BaseException:
        journal.close()
        raise
    return journal


class Recorder(Observer):
    """Appends frames, and closes the journal. With a core to spare, it works beside the solver.

    The journal already has the frames up to the time `since`, which a replayed run makes again.
    """

    def __init__(
        self, journal: Journal, plan: Plan, threads: int = 1, since: float = -math.inf
    ) -> None:
        self._model, self._kind = plan.problem.model, plan.frame_type
        self._last_exact = -math.inf
        self._journal, self._beside, self._since = journal, threads > 1, since
        self._writer = ThreadPoolExecutor(1, "sirwave-writer")
        self._writing: Future[None] | None = None
        self._held: Array | None = None

    def receive(self, frame: Frame) -> None:
        if frame.time <= self._since and not frame.ending:
            return
        if len(frame.history) and frame.history[0, 0] <= self._since:
            frame = replace(frame, history=frame.history[frame.history[:, 0] > self._since])
            if frame.regions is not None:
                frame.regions = frame.regions[frame.regions[:, 0] > self._since]
        if self._writing:
            self._writing.result()
        if self._beside and _BESIDE_BYTES[0] < frame.state.nbytes < _BESIDE_BYTES[1]:
            self._held = np.empty_like(frame.state) if self._held is None else self._held
            np.copyto(self._held, frame.state)
            self._writing = self._writer.submit(self._append, replace(frame, state=self._held))
        else:
            self._append(frame)

    def _append(self, frame: Frame) -> None:
        memory = checkpoint_to_json(frame.checkpoint)
        facts: dict[str, Any] = {"time": frame.time, "memory": memory, "ending": frame.ending}
        parts = [np.asarray(array, "<f8").tobytes() for array in (frame.history, frame.arrivals)]
        if frame.state.ndim == 1:
            facts["state"] = frame.state.tolist()
        else:
            # Sums of the parts as they are stored, so that a resumed run can give the same ones.
            stored = frame.state.astype(self._kind, copy=False) if self._model.sums else frame.state
            sums = (self._model.summed(stored, [name])[0] for name in self._model.sums)
            fields = itertools.chain(frame.state, sums)
            parts += [chunk for field in fields for chunk in chunks.encode(field, self._kind)]
        for name, array in {
            "regions": frame.regions,
            "spared": frame.spared,
            "courses": frame.courses,
            "acting": frame.acting,
            "exact": frame.state if self._keeps_exact(frame) else None,
        }.items():
            if array is not None:
                facts.setdefault("extras", []).append(name)
                parts.append(np.asarray(array, "<f8").tobytes())
        self._journal.append(facts, parts)

    def _keeps_exact(self, frame: Frame) -> bool:
        is_due = frame.ending or time.monotonic() >= self._last_exact + _CHECKPOINT_SECONDS
        if self._kind == "<f8" or frame.rounded or not is_due:
            return False
        self._last_exact = time.monotonic()
        return True

    def close(self) -> None:
        with closing(self._journal), self._writer:
            if self._writing:
                self._writing.result()
