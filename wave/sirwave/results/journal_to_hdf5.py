"""What a run's journal holds, and how that becomes the HDF5 file."""

from __future__ import annotations

import io
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sirwave.analysis.attack import SPARED
from sirwave.analysis.outputs.flows import EVENTS
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.results import chunks
from sirwave.results.checkpoints import checkpoint_from_json
from sirwave.results.hdf5 import creating, mark_complete, reading
from sirwave.results.header import add_axis, add_field, add_index, label, read_plan
from sirwave.results.journal import Record, read_records
from sirwave.results.reported import add_region_curves, add_reported
from sirwave.solver.frame import Checkpoint, Frame


class Recording:
    """Reading a journal through also tallies its small parts."""

    def __init__(self, path: Path) -> None:
        self._records = read_records(path)
        with reading(path):
            head = next(self._records, None)
            if head is None or head.facts.get("kind") != "run":
                raise InputError(f"{path}: holds no frame of a run yet.")
            self._image = head.parts[0]
            with h5py.File(io.BytesIO(self._image), "r") as file:
                self.plan = read_plan(file, str(path))
                self.problem = self.plan.problem
                self.format_version = int(file.attrs["format_version"])
        self.last: Record | None = None
        self.arrival = np.full(self.problem.grid.shape, np.nan)
        self._times: list[float] = []
        self._history = bytearray()
        self._events: list[list[float]] = []
        self._regions = bytearray()
        self._spared: Array | None = None

    def frames(self) -> Iterable[Record]:
        for frame in self._records:
            # Some frames have further parts after their fields.
            extras = {name: frame.parts.pop() for name in reversed(frame.facts.get("extras", ()))}
            self._regions += extras.get("regions", b"")
            if "spared" in extras:
                self._spared = np.frombuffer(extras["spared"], "<f8").reshape(self.arrival.shape)
            self.last = frame
            self._times.append(frame.facts["time"])
            self._history += frame.parts[0]
            if counted := frame.facts["memory"].get("counted"):
                self._events.append(counted["events"])
            cells, times = np.frombuffer(frame.parts[1], "<f8").reshape(2, -1)
            flat, cells = self.arrival.reshape(-1), cells.astype(np.int64)
            flat[cells] = np.fmin(flat[cells], times)
            yield frame

    def last_frame(self) -> Frame | None:
        for _ in self.frames():
            pass
        if self.last is None:
            return None
        facts = self.last.facts
        state = np.empty((len(self.problem.model.compartments), *self.problem.grid.shape))
        if "state" in facts:
            state[:] = facts["state"]
        else:
            parts = iter(self.last.parts[2:])
            for field in state:
                chunks.decode(parts, field)
        checkpoint = checkpoint_from_json(facts["memory"])
        return Frame(
            facts["time"], state, spared=self._spared, checkpoint=checkpoint, ending=facts["ending"]
        )

    def assemble(self, path: Path) -> None:
        """Write the HDF5 file, one frame in memory at a time."""
        problem, shape = self.problem, self.problem.grid.shape
        names = [*problem.model.compartments, *problem.model.sums]
        axes = [axis.name for axis in problem.grid.axes]
        with creating(path, self._image) as file:
            size = (1, *chunks.chunk_shape(shape)) if shape else (1024,)
            datasets = [
                _packed(file, name, (0, *shape), size, maxshape=(None, *shape)) for name in names
            ]
            targets = [
                (dataset.id, corner) for dataset in datasets for corner in chunks.corners(shape)
            ]
            states = []
            for index, frame in enumerate(self.frames()):
                if not shape:
                    states.append(frame.facts["state"])
                    continue
                if index % 1024 == 0:
                    _resize(datasets, index + 1024)
                for (target, corner), chunk in zip(targets, frame.parts[2:], strict=True):
                    target.write_direct_chunk((index, *corner), chunk)
            if self.last is None:
                raise InputError("The run was stopped before its first frame.")
            _resize(datasets, len(self._times))
            add_axis(file, "time", np.array(self._times), problem.units.time)
            if calendar := problem.units.calendar:
                file["time"].attrs["start"] = calendar.start.isoformat()
            curves = problem.model.summed(np.array(states).T, names) if states else None
            for row, dataset in enumerate(datasets):
                label(file, dataset, ["time", *axes])
                if curves is not None:
                    dataset[:] = curves[row]
                if problem.grid.chart:
                    dataset.attrs.update(units="km-2", coordinates="lon lat")
            if shape:
                self._add_arrival(file, axes)
            self._add_history(file, self.last)
            if self._spared is not None:
                add_field(file, SPARED, self._spared, axes)
            checkpoint = checkpoint_from_json(self.last.facts["memory"]) or Checkpoint()
            add_reported(file, problem.after(checkpoint.switches))
            add_region_curves(file, np.frombuffer(self._regions, "<f8"))
            mark_complete(file, self.last.facts["ending"] is not None)

    def _add_history(self, file: h5py.File, last: Record) -> None:
        compartments = len(self.problem.model.compartments)
        history: Array = np.frombuffer(self._history, "<f8").reshape(-1, compartments + 1)
        group = file.create_group("history")
        group["time"], group["means"] = history[:, 0], history[:, 1:]
        step = add_index(group, "step", len(history))
        group["time"].dims[0].attach_scale(step)
        group["means"].dims[0].attach_scale(step)
        group["means"].dims[1].attach_scale(add_index(group, "compartment", compartments))
        # Unless it is a coordinate, xarray hides this time behind that of the frames.
        group["means"].attrs["coordinates"] = "time"
        if self._events:
            events = file.create_dataset(EVENTS, data=self._events, compression="gzip")
            events.dims[0].attach_scale(file["time"])
            events.dims[1].attach_scale(add_index(group, "flow", events.shape[1]))
        group.attrs["last_frame"] = json.dumps(
            {key: last.facts[key] for key in ("memory", "ending")}
        )

    def _add_arrival(self, file: h5py.File, axes: list[str]) -> None:
        shape = self.arrival.shape
        dataset = _packed(file, "arrival_time", shape, chunks.chunk_shape(shape))
        for corner, chunk in zip(chunks.corners(shape), chunks.encode(self.arrival), strict=True):
            dataset.id.write_direct_chunk(corner, chunk)
        label(file, dataset, axes)


def _packed(
    file: h5py.File, name: str, shape: tuple[int, ...], size: tuple[int, ...], **options: Any
) -> h5py.Dataset:
    return file.create_dataset(
        name, shape, "<f8", chunks=size, shuffle=True, compression="gzip", **options
    )


def _resize(datasets: list[h5py.Dataset], frames: int) -> None:
    for dataset in datasets:
        dataset.resize(frames, axis=0)
