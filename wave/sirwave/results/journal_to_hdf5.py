"""What a run's journal holds, and how that becomes the HDF5 file."""

from __future__ import annotations

import io
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sirwave.analysis.acting import ACTIONS
from sirwave.analysis.attack import SPARED
from sirwave.analysis.outputs.flows import EVENTS
from sirwave.analysis.places import COURSES
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.results import chunks
from sirwave.results.accumulator import Accumulator
from sirwave.results.checkpoints import LAST_STATE, checkpoint_from_json
from sirwave.results.hdf5 import creating, mark_complete, reading
from sirwave.results.header import read_plan
from sirwave.results.journal import Record, read_records
from sirwave.results.reported import add_region_curves, add_reported
from sirwave.solver.frame import Frame
from sirwave.space.storing import add_axis, add_field, add_index, label


class Recording:
    """Reading a journal through also tallies its small parts."""

    def __init__(self, path: Path) -> None:
        self._path, self._records = path, read_records(path)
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
        self._exact: Array | None = None
        """The last frame's state, if it is kept beside fields in single precision."""
        self.gathered = Accumulator(self.problem.space.shape)

    def frames(self) -> Iterable[Record]:
        """Yield the records of the frames. Their fields stay packed."""
        for record in self._records:
            facts, parts = record.facts, record.parts
            # Some frames have further parts after their fields.
            extras = {name: _numbers(parts.pop()) for name in reversed(facts.get("extras", ()))}
            frame = Frame(facts["time"], np.empty(0), ending=facts["ending"])
            frame.history, frame.arrivals = _numbers(parts[0]), _numbers(parts[1]).reshape(2, -1)
            frame.checkpoint = checkpoint_from_json(facts["memory"])
            frame.regions, frame.courses = extras.get("regions"), extras.get("courses")
            frame.acting = extras.get("acting")
            if "spared" in extras:
                frame.spared = extras["spared"].reshape(self.problem.space.shape)
            self.gathered.add(frame)
            self.last, self._exact = record, extras.get("exact")
            yield record

    def last_frame(self) -> Frame | None:
        """Return the last one from which a run can go on; the later ones are to be made again."""
        is_single = self.plan.frame_type != "<f8"
        records = read_records(self._path) if is_single else ()
        exact = [each.end for each in records if "exact" in each.facts.get("extras", ())]
        for record in self.frames():
            if record.end in exact[-1:]:
                break
        if self.last is None:
            return None
        facts = self.last.facts
        state = np.empty((len(self.problem.model.compartments), *self.problem.space.shape))
        if "state" in facts:
            state[:] = facts["state"]
        elif self._exact is not None:
            state[:] = self._exact.reshape(state.shape)
        else:
            parts = iter(self.last.parts[2:])
            for field in state:
                chunks.decode(parts, field, self.plan.frame_type)
        spared, checkpoint = self.gathered.spared, checkpoint_from_json(facts["memory"])
        return Frame(
            facts["time"],
            state,
            spared=spared,
            courses=self.gathered.courses,
            checkpoint=None if is_single and not exact else checkpoint,
            ending=facts["ending"],
        )

    def assemble(self, path: Path) -> None:
        """Write the HDF5 file, one frame in memory at a time."""
        problem, shape, gathered = self.problem, self.problem.space.shape, self.gathered
        names = [*problem.model.compartments, *problem.model.sums]
        axes = list(problem.space.axis_names)
        with creating(path, self._image) as file:
            size = (1, *chunks.chunk_shape(shape)) if shape else (1024,)
            datasets = [
                _packed(
                    file, name, (0, *shape), size, self.plan.frame_type, maxshape=(None, *shape)
                )
                for name in names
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
            _resize(datasets, len(gathered.times))
            add_axis(file, "time", np.array(gathered.times), problem.units.time)
            if calendar := problem.units.calendar:
                file["time"].attrs["start"] = calendar.start.isoformat()
            curves = problem.model.summed(np.array(states).T, names) if states else None
            for row, dataset in enumerate(datasets):
                label(file, dataset, ["time", *axes])
                if curves is not None:
                    dataset[:] = curves[row]
                dataset.attrs.update(problem.space.field_attributes)
            if shape:
                self._add_arrival(file, axes)
            self._add_history(file, self.last)
            for name, values in zip(
                COURSES, () if gathered.courses is None else gathered.courses, strict=False
            ):
                add_field(file, name, values, axes)
            if self._exact is not None:
                state = self._exact.reshape(-1, *shape)
                add_field(file, LAST_STATE, state, ["history/compartment", *axes])
            if gathered.spared is not None:
                add_field(file, SPARED, gathered.spared, axes)
            add_reported(file, problem.after(gathered.checkpoint.switches))
            add_region_curves(file, *gathered.region_curves(len(problem.reporting.regions)))
            mark_complete(file, gathered.ending is not None)

    def _add_history(self, file: h5py.File, last: Record) -> None:
        compartments = len(self.problem.model.compartments)
        group = file.create_group("history")
        group["time"], group["means"] = self.gathered.history(compartments)
        step = add_index(group, "step", len(group["time"]))
        group["time"].dims[0].attach_scale(step)
        group["means"].dims[0].attach_scale(step)
        group["means"].dims[1].attach_scale(add_index(group, "compartment", compartments))
        # Unless it is a coordinate, xarray hides this time behind that of the frames.
        group["means"].attrs["coordinates"] = "time"
        if len(acting := self.gathered.acting):
            rows = file.create_dataset(ACTIONS, data=acting, compression="gzip", shuffle=True)
            for dimension, name, size in zip(
                rows.dims, ("action", "fact"), acting.shape, strict=True
            ):
                dimension.attach_scale(add_index(group, name, size))
        if self.gathered.events:
            events = file.create_dataset(EVENTS, data=self.gathered.events, compression="gzip")
            events.dims[0].attach_scale(file["time"])
            events.dims[1].attach_scale(add_index(group, "flow", events.shape[1]))
        group.attrs["last_frame"] = json.dumps(
            {key: last.facts[key] for key in ("memory", "ending")}
        )

    def _add_arrival(self, file: h5py.File, axes: list[str]) -> None:
        arrival, shape = self.gathered.arrival, self.problem.space.shape
        dataset = _packed(file, "arrival_time", shape, chunks.chunk_shape(shape))
        for corner, chunk in zip(chunks.corners(shape), chunks.encode(arrival), strict=True):
            dataset.id.write_direct_chunk(corner, chunk)
        label(file, dataset, axes)


def _numbers(content: memoryview) -> Array:
    return np.frombuffer(content, "<f8")


def _packed(
    file: h5py.File,
    name: str,
    shape: tuple[int, ...],
    size: tuple[int, ...],
    kind: str = "<f8",
    **options: Any,
) -> h5py.Dataset:
    return file.create_dataset(
        name, shape, kind, chunks=size, shuffle=True, compression="gzip", **options
    )


def _resize(datasets: list[h5py.Dataset], frames: int) -> None:
    for dataset in datasets:
        dataset.resize(frames, axis=0)
