"""Storing the curves of [outputs] and [regions], so that any reader of the file has them."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from sirwave.analysis.breakdown import REGION_CURVES, REGION_MEANS, REGION_TIMES, region_means
from sirwave.analysis.outputs.named import output_curve, unit_of
from sirwave.analysis.run import Run
from sirwave.base.numbers import Array
from sirwave.problem.problem import Problem
from sirwave.space.storing import add_field, add_index


@dataclass(frozen=True)
class _Draft:
    file: h5py.File

    def read(self, name: str, *where: Any) -> Array:
        return np.asarray(self.file[name][where], dtype=float)

    def __contains__(self, name: object) -> bool:
        return name in self.file


def add_reported(file: h5py.File, problem: Problem) -> None:
    """Add them to a file that has all else."""
    run = Run(problem, _Draft(file), file["time"][()], None)
    for name in problem.reporting.asked:
        add_field(
            file, name, output_curve(run, name).at(run.time), ["time"], unit_of(problem, name)
        )
    if problem.reporting.regions:
        means = file.create_dataset(REGION_MEANS, data=region_means(run), compression="gzip")
        labels = {"region": list(problem.reporting.regions), "compartment": list(run.final)}
        means.dims[0].attach_scale(file["time"])
        for dimension, (axis, names) in zip(list(means.dims)[1:], labels.items(), strict=True):
            dimension.attach_scale(index := add_index(means.parent, axis, len(names)))
            index.attrs["names"] = json.dumps(names)


def add_region_curves(file: h5py.File, times: Array, rows: Array) -> None:
    """Add each region's curve at all steps, after `add_reported`."""
    # A run that an earlier format version began has no rows for its start.
    if not len(times) or times[0] > 0:
        return
    group = file["regions"]
    step = add_index(group, "step", len(times))
    file.create_dataset(REGION_TIMES, data=times).dims[0].attach_scale(step)
    curves = file.create_dataset(REGION_CURVES, data=rows, compression="gzip")
    curves.dims[0].attach_scale(step)
    curves.dims[1].attach_scale(group["region"])
