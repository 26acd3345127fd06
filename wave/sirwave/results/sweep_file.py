"""The HDF5 file of a sweep."""

from __future__ import annotations

import json
from pathlib import Path

import h5py
import numpy as np

from sirwave.results.hdf5 import creating, mark_complete, reading, stamp
from sirwave.results.sweeps import Sweep
from sirwave.scenario.scenario import from_text


def write_sweep(sweep: Sweep, path: Path) -> None:
    with creating(path) as file:
        stamp(file, "sweep", sweep.scenario.to_toml())
        file.attrs["name"] = sweep.scenario.name
        file.create_dataset("point", data=np.arange(len(sweep))).make_scale("point")
        file["details/summaries"] = np.array(
            [json.dumps(point) for point in sweep], h5py.string_dtype()
        )
        file["details/curves"] = sweep._curves
        for key in sweep._columns():
            if (
                not np.isnan(values := sweep.column(key)).all()
                and "/" not in key
                and key not in file
            ):
                file.create_dataset(key, data=values).dims[0].attach_scale(file["point"])
        mark_complete(file, True)


def read_sweep(file: h5py.File, source: str) -> Sweep:
    with reading(source):
        scenario = from_text(str(file.attrs["scenario"]), source, Path())
        scenario.name = str(file.attrs["name"])
        points = [dict(json.loads(text)) for text in file["details/summaries"].asstr()]
        return Sweep(scenario, points, file["details/curves"][()])
