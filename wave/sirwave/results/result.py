"""A stored run, read frame by frame."""

from __future__ import annotations

import json
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError, RunError, suggest
from sirwave.base.files import PathLike, output_path, replacing
from sirwave.base.numbers import Array
from sirwave.base.report import Table, as_html
from sirwave.results.hdf5 import open_file, reading
from sirwave.results.header import read_setup
from sirwave.scenario.scenario import Scenario
from sirwave.solver.driver import Frame


def temporary_result(write: Callable[[Path], None], source: object) -> Result:
    """Have `write` make a result in a folder of its own, which goes when the result does."""
    scratch = Path(tempfile.mkdtemp(prefix="sirwave-"))
    try:
        write(scratch / "result.h5")
        return Result(scratch / "result.h5", scratch, source)
    except BaseException as error:
        shutil.rmtree(scratch, ignore_errors=True)
        if isinstance(error, OSError):
            raise RunError(
                f"A temporary file cannot be written in {scratch.parent} ({error})."
            ) from error
        raise


def _release(file: h5py.File, scratch: Path | None) -> None:
    file.close()
    if scratch:
        shutil.rmtree(scratch, ignore_errors=True)


class Result:
    """The frames of a run. Get one from `sirwave.run` or `sirwave.open_result`.

    `result["I"]` is a compartment with axes (time, y, x). `result.frame(n)` and `result.means`
    read only what they return, so they also suit results that do not fit in memory.
    """

    def __init__(self, path: Path, scratch: Path | None = None, source: object = None) -> None:
        self._stored = path
        self._source = source or path
        self._file = open_file(path)
        self._close = weakref.finalize(self, _release, self._file, scratch)
        self.path: Path | None = None if scratch else path
        """The file, or None for a run that was given none."""
        with reading(self._source):
            self._setup = read_setup(self._file, str(self._source))
            limits.require(
                self._file["time"].size, 2 * limits.FRAMES, "frames", f"{path} is damaged."
            )
            self.time: Array = np.array(self._file["time"], dtype=float)
            self.complete = bool(self._file.attrs["complete"])
            """False if the run was interrupted, or failed, before its end."""
            self._last = dict(json.loads(self._file["history"].attrs["last_frame"]))
            for name in self.compartments:
                if self._file[name].shape != (len(self.time), *self._setup.grid.shape) or not len(
                    self.time
                ):
                    raise ValueError(f"{name} does not fit the grid and the times")

    @property
    def scenario(self) -> Scenario:
        """The scenario, with every choice that was made for it written out."""
        return self._setup.scenario

    @property
    def compartments(self) -> tuple[str, ...]:
        return self._setup.model.compartments

    @property
    def coordinates(self) -> dict[str, Array]:
        """The cell centres along each axis, in the order of the arrays' dimensions."""
        return {axis.name: axis.centres for axis in self._setup.grid.axes}

    @cached_property
    def means(self) -> dict[str, Array]:
        """Each compartment's mean over the domain, at every frame."""
        if not self._setup.grid.axes:
            return {name: self[name] for name in self.compartments}
        times, means = self._history
        at_frames = means[np.searchsorted(times, self.time, "right") - 1]
        return dict(zip(self.compartments, at_frames.T, strict=True))

    def frame(self, index: int) -> dict[str, Array]:
        """Return every compartment at one frame; -1 is the last."""
        index = range(len(self.time))[index]
        return {name: self._read(name, index) for name in self.compartments}

    def __getitem__(self, name: str) -> Array:
        """Read a whole dataset: a compartment, `x`, `arrival_time`, `cell_area` and so on."""
        with reading(self._source):
            names = [key for key, item in self._file.items() if getattr(item, "shape", None)]
        if name not in names:
            raise InputError(f"{name} is not in this result. {suggest(str(name), names)}")
        return self._read(name)

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Copy the result to a file."""
        with replacing(output_path(path, replace=force)) as draft:
            shutil.copyfile(self._stored, draft)

    def close(self) -> None:
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Result of {self.scenario.name}: {self._outline()}>"

    def _repr_html_(self) -> str:
        table = Table([self.scenario.title, "at the start", "highest", "at the end"])
        for name, curve in zip(self.compartments, self._history[1].T, strict=True):
            table.add(
                f"mean {name}", float(curve[0]), float(curve.max()), float(self.means[name][-1])
            )
        return as_html([table, Table([self._outline()])], [])

    def _outline(self) -> str:
        frames = f"{len(self.time)} frames to t = {self.time[-1]:g}"
        return f"{self._setup.grid.describe()}, {frames}{'' if self.complete else ', incomplete'}"

    # The rest serves sirwave's own layers and may change.

    @cached_property
    def _datasets(self) -> dict[str, h5py.Dataset]:
        return {}

    def _read(self, name: str, *where: Any) -> Array:
        if not self._close.alive:
            raise InputError(f"{self._source}: the result has been closed.")
        with reading(self._source):
            if name not in self._datasets:
                self._datasets[name] = self._file[name]
            return np.asarray(self._datasets[name][where], dtype=float)

    def _sum(self, names: Sequence[str], *where: Any) -> Array:
        return sum((self._read(name, *where) for name in names[1:]), self._read(names[0], *where))

    @cached_property
    def _history(self) -> tuple[Array, Array]:
        """The times of the solver's steps, and the means there with axes (step, compartment)."""
        return self._read("history/time"), self._read("history/means")

    @property
    def _format_version(self) -> int:
        return int(self._file.attrs["format_version"])

    @property
    def _ending(self) -> str | None:
        return self._last.get("ending")

    def _frames(self) -> Iterator[Frame]:
        """Yield the frames as an unfinished run would have; the last carries the history."""
        for index, time in enumerate(self.time):
            frame = Frame(
                float(time), np.array([*self.frame(index).values()]), np.empty(0), np.empty(0)
            )
            if index == len(self.time) - 1:
                frame.history, frame.memory = np.column_stack(self._history), self._last["memory"]
                if self._setup.grid.axes:
                    arrival = self["arrival_time"].ravel()
                    reached = np.flatnonzero(np.isfinite(arrival))
                    frame.arrivals = np.array([reached, arrival[reached]])
            yield frame
