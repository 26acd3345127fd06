"""The HDF5 file of an ensemble. It begins as that of a run does, with the scenario and its grid."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np

from sirwave.base.numbers import Array
from sirwave.results.ensemble_runs import MAPS, Curves, EnsembleRuns
from sirwave.results.hdf5 import creating, mark_complete, reading
from sirwave.results.header import add_field, add_index, header_image, read_plan

_GROUPS = {"inputs": "drawn", "figures": "figures", "events": "events"}
"""The columns of `EnsembleRuns`, and the groups that hold them."""


def write_ensemble(runs: EnsembleRuns, path: Path) -> None:
    with creating(path, header_image(runs.plan)) as file:
        facts = {"seed": runs.seed, "warnings": runs.warnings, "baseline": runs.baseline_figures}
        file.attrs.update(kind="ensemble", ensemble=json.dumps(facts))
        index = add_index(file, "run", len(runs.finished))
        for field, group in _GROUPS.items():
            _add_columns(file.create_group(group), getattr(runs, field), index)
        for name, curves in (("curves", runs.curves), ("baseline", runs.baseline)):
            if curves:
                _add_curves(file.create_group(name), curves)
        for name, values in runs.maps.items():
            add_field(file, name, values, [axis.name for axis in runs.problem.grid.axes])
        mark_complete(file, True)


def _add_columns(group: h5py.Group, columns: Mapping[str, Array], index: h5py.Dataset) -> None:
    """A key can hold what no name of a dataset may, so an attribute lists both."""
    names = {
        key: f"{n}" if group.name == "/events" else key.replace("/", "_")
        for n, key in enumerate(columns)
    }
    group.attrs["names"] = json.dumps(names)
    for key, name in names.items():
        group.create_dataset(name, data=columns[key], compression="gzip").dims[0].attach_scale(
            index
        )


def _add_curves(group: h5py.Group, curves: Curves) -> None:
    means = group.create_dataset("means", data=curves.means, compression="gzip", shuffle=True)
    if curves.every:
        group.attrs["every"] = curves.every
    names = ("curve", "compartment", "sample")
    for dimension, name, count in zip(means.dims, names, means.shape, strict=True):
        dimension.attach_scale(add_index(group, name, count))
    group.create_dataset("end", data=curves.ends).dims[0].attach_scale(group["curve"])


def read_ensemble(file: h5py.File, source: str) -> EnsembleRuns:
    def columns(group: str) -> dict[str, Array]:
        names = json.loads(file[group].attrs["names"])
        return {key: file[group][name][()].reshape(len(file["run"])) for key, name in names.items()}

    def curves(group: str) -> Curves:
        every = float(file[group].attrs.get("every", 0)) or None
        return Curves(file[group]["end"][()], file[group]["means"][()], every)

    with reading(source):
        facts, plan = json.loads(file.attrs["ensemble"]), read_plan(file, source)
        maps = (name for name in MAPS.values() if name in file)
        runs = EnsembleRuns(
            plan=plan,
            seed=int(facts["seed"]),
            **{field: columns(group) for field, group in _GROUPS.items()},
            curves=curves("curves"),
            baseline=curves("baseline") if "baseline" in file else None,
            baseline_figures=dict(facts["baseline"]),
            maps={name: np.reshape(file[name], plan.problem.grid.shape) for name in maps},
            warnings=list(dict.fromkeys([*map(str, facts["warnings"]), *plan.notes])),
        )
        if not runs.finished.any():
            raise ValueError("it has no runs")
        return runs
