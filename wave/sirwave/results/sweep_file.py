"""The HDF5 file of a sweep."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.base.text import printable
from sirwave.results.hdf5 import add_columns, creating, mark_complete, reading, stamp
from sirwave.results.migrations import stored_scenario
from sirwave.results.sweep_table import as_numbers
from sirwave.results.sweeps import Sweep, table_of
from sirwave.space.storing import add_index


def write_sweep(sweep: Sweep, path: Path) -> None:
    with creating(path) as file:
        stamp(file, "sweep", sweep.scenario.to_toml())
        file.attrs["name"] = sweep.scenario.name
        point = add_index(file, "point", len(sweep))
        details = file.create_group("details")
        details["summaries"] = np.array([json.dumps(each) for each in sweep], h5py.string_dtype())
        details["summaries"].dims[0].attach_scale(point)
        curves = details.create_dataset("curves", data=table_of(sweep).curves)
        _, quantities, samples = curves.shape
        axes = add_index(details, "quantity", quantities), add_index(details, "sample", samples)
        for dimension, axis in zip(curves.dims, (point, *axes), strict=True):
            dimension.attach_scale(axis)
        add_columns(file, _datasets(sweep), point)
        mark_complete(file, True)


def _datasets(sweep: Sweep) -> dict[str, Array]:
    """Return each varied key, and each figure that is a number at some point."""
    datasets = {}
    for key in sweep[0]["parameters"]:
        name = f"parameters.{key}" if key in ("point", "details") else key
        datasets[name] = _varied([point["parameters"][key] for point in sweep])
    for key, values in table_of(sweep).columns.items():
        numbers = np.array([v if isinstance(v, int | float) else np.nan for v in values], float)
        if key not in sweep[0]["parameters"] and not np.isnan(numbers).all():
            datasets[key] = numbers
    return datasets


def _varied(values: list[Any]) -> Array:
    """Return numbers if all values are, also when written as "1/3"; else text."""
    try:
        return as_numbers(values)
    except InputError:
        texts = [value if isinstance(value, str) else json.dumps(value) for value in values]
        return np.array(list(map(printable, texts)), h5py.string_dtype())


def read_sweep(file: h5py.File, source: str) -> Sweep:
    with reading(source):
        scenario, outdated = stored_scenario(file, source)
        scenario.name = str(file.attrs["name"])
        points = [dict(json.loads(text)) for text in file["details/summaries"].asstr()]
        for point in points:
            point["warnings"] += outdated
        return Sweep(scenario, points, file["details/curves"][()])
