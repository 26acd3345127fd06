"""The HDF5 file of an ensemble. It begins as that of a run does, with the scenario and its grid."""

from __future__ import annotations

import json
from pathlib import Path

import h5py
import numpy as np

from sirwave.base.numbers import Array
from sirwave.results.ensemble_runs import MAPS, Curves, EnsembleRuns
from sirwave.results.hdf5 import add_columns, creating, mark_complete, reading
from sirwave.results.header import header_image, read_plan
from sirwave.space.storing import add_field, add_index

_GROUPS = {"inputs": "drawn", "figures": "figures", "events": "events"}
"""The columns of `EnsembleRuns`, and the groups that hold them."""


def write_ensemble(runs: EnsembleRuns, path: Path) -> None:
    with creating(path, header_image(runs.plan)) as file:
        facts = {"seed": runs.seed, "warnings": runs.warnings, "baseline": runs.baseline_figures}
        file.attrs.update(kind="ensemble", ensemble=json.dumps(facts))
        index = add_index(file, "run", len(runs.finished))
        for field, group in _GROUPS.items():
            columns = getattr(runs, field)
            add_columns(file.create_group(group), columns, index, numbered=field == "events")
        for name, curves in (("curves", runs.curves), ("baseline", runs.baseline)):
            if curves:
                _add_curves(file.create_group(name), curves)
        for name, values in runs.maps.items():
            add_field(file, name, values, list(runs.problem.space.axis_names))
        mark_complete(file, True)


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
            maps={name: np.reshape(file[name], plan.problem.space.shape) for name in maps},
            warnings=list(dict.fromkeys([*map(str, facts["warnings"]), *plan.notes])),
        )
        if not runs.finished.any():
            raise ValueError("it has no runs")
        return runs
