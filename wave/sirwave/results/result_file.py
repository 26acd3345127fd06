"""An open result file."""

from __future__ import annotations

import json
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sirwave.analysis.acting import ACTIONS
from sirwave.analysis.attack import SPARED
from sirwave.analysis.breakdown import REGION_CURVES, REGION_TIMES
from sirwave.analysis.outputs.flows import EVENTS
from sirwave.analysis.places import COURSES
from sirwave.analysis.run import Run
from sirwave.base import limits
from sirwave.base.errors import InputError, RunError
from sirwave.base.files import READERS
from sirwave.base.numbers import Array
from sirwave.results.checkpoints import LAST_STATE, checkpoint_from_json
from sirwave.results.hdf5 import open_file, reading
from sirwave.results.header import read_plan
from sirwave.solver.frame import Checkpoint, Counted, Frame


class ResultFile:
    """`scratch` is a folder that goes when the file closes, and `source` its name in messages."""

    def __init__(self, path: Path, scratch: Path | None = None, source: object = None) -> None:
        self.path, self.is_temporary, self._source = path, bool(scratch), str(source or path)
        self._open(path, scratch)
        READERS.add(self)
        with reading(self._source):
            self.format_version = int(self._file.attrs["format_version"])
            self.plan = read_plan(self._file, self._source)
            frames = self._file["time"].size
            limits.require(frames, 2 * limits.FRAMES, "frames", f"{path} is damaged.")
            self.time: Array = np.array(self._file["time"], dtype=float)
            self._last = dict(json.loads(self._file["history"].attrs["last_frame"]))
            self._complete = bool(self._file.attrs["complete"])
            for name in self.plan.problem.model.compartments:
                if self._file[name].shape != (frames, *self.plan.problem.space.shape) or not frames:
                    raise ValueError(f"{name} does not fit the grid and the times")
            self.names = [key for key, item in self._file.items() if getattr(item, "shape", None)]
            """The names of the datasets at the top of the file."""

    def _open(self, path: Path, scratch: Path | None) -> None:
        self._file, self._identity = open_file(path), path.stat()
        self.close = weakref.finalize(self, _close, self._file, scratch)
        self._datasets: dict[str, h5py.Dataset] = {}
        self.content = path.absolute()
        """Where its bytes lie. That is `path`, until `release` is called."""

    def release(self, path: Path) -> None:
        """Go on with a temporary copy if the file is at `path`, which is about to be replaced."""
        if self.close.alive and path.exists() and os.path.samestat(self._identity, path.stat()):
            scratch, close = Path(tempfile.mkdtemp(prefix="sirwave-")), self.close
            self._open(shutil.copyfile(path, scratch / "result.h5"), scratch)
            close()

    @classmethod
    def temporary(cls, write: Callable[[Path], object], source: object) -> ResultFile:
        """Have `write` make a result in a folder of its own."""
        scratch = Path(tempfile.mkdtemp(prefix="sirwave-"))
        try:
            write(scratch / "result.h5")
            return cls(scratch / "result.h5", scratch, source)
        except BaseException as error:
            shutil.rmtree(scratch, ignore_errors=True)
            if isinstance(error, OSError):
                raise RunError(
                    f"A temporary file cannot be written in {scratch.parent} ({error})."
                ) from error
            raise

    def run(self) -> Run:
        """Return it as measurements see it. The run keeps the file open."""
        ending = self._last.get("ending") if self._complete else None
        name = "" if self.is_temporary else self.path.stem
        with reading(self._source):
            last = checkpoint_from_json(self._last["memory"]) or Checkpoint()
            problem = self.plan.problem.after(last.switches)
        return Run(problem, self, self.time, ending, name, last.counted, last.moved, last.policies)

    def __contains__(self, name: object) -> bool:
        self._require_open()
        return name in self._file

    def read(self, name: str, *where: Any) -> Array:
        self._require_open()
        with reading(self._source):
            if name not in self._datasets:
                self._datasets[name] = self._file[name]
            if self._datasets[name].dtype == object:
                return np.asarray(self._datasets[name].asstr()[where])
            return np.asarray(self._datasets[name][where], dtype=float)

    def _require_open(self) -> None:
        if not self.close.alive:
            raise InputError(f"{self._source}: the result has been closed.")

    def frames(self) -> Iterator[Frame]:
        """Yield the frames as an unfinished run would have; the last carries the history."""
        run = self.run()
        events = run.read(EVENTS).tolist() if run.counted else None
        for index, time in enumerate(self.time):
            frame = Frame(float(time), np.array(run.state(index)))
            frame.rounded = self.plan.frame_type != "<f8"
            if index == len(self.time) - 1 and LAST_STATE in self:
                frame.state, frame.rounded = self.read(LAST_STATE), False
            if events:
                frame.checkpoint = Checkpoint(counted=Counted(events[index], None))
            if index == len(self.time) - 1:
                frame.history = np.column_stack([run.step_times, run.step_means])
                frame.checkpoint = checkpoint_from_json(self._last["memory"])
                frame.spared = run.read(SPARED) if SPARED in self else None
                frame.acting = run.read(ACTIONS) if ACTIONS in self else None
                if COURSES[0] in self:
                    frame.courses = np.array(list(map(run.read, COURSES)))
                if REGION_CURVES in self:
                    frame.regions = np.column_stack(
                        [run.read(REGION_TIMES), run.read(REGION_CURVES)]
                    )
                if run.problem.space.spatial:
                    arrival = run.arrival.ravel()
                    reached = np.flatnonzero(np.isfinite(arrival))
                    frame.arrivals = np.array([reached, arrival[reached]])
            yield frame

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the whole content, so that it opens where the file is not."""
        self._require_open()
        return _from_bytes, (self._file.id.get_file_image(), self._source)


def _from_bytes(content: bytes, source: str) -> ResultFile:
    return ResultFile.temporary(lambda path: path.write_bytes(content), source)


def _close(file: h5py.File, scratch: Path | None) -> None:
    file.close()
    if scratch:
        shutil.rmtree(scratch, ignore_errors=True)
