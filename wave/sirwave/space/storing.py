"""Fields in an HDF5 file, with their axes named as netCDF readers expect."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sirwave.base.numbers import Array, Value

if TYPE_CHECKING:
    import h5py


def add_field(
    file: h5py.File, name: str, values: Value, axes: Sequence[str], units: str = ""
) -> None:
    """Store an array along some of the file's axes."""
    data = np.broadcast_to(values, [len(file[axis]) for axis in axes])
    dataset = file.create_dataset(name, data=data, compression="gzip", compression_opts=1)
    label(file, dataset, axes, units)


def read_field(file: h5py.File, name: str, shape: tuple[int, ...]) -> Array:
    if np.broadcast_shapes(file[name].shape, shape) != shape:
        raise ValueError(f"{name} does not fit the grid")
    return file[name][()]


def label(file: h5py.File, dataset: h5py.Dataset, axes: Sequence[str], units: str = "") -> None:
    for dimension, axis in zip(dataset.dims, axes, strict=True):
        dimension.attach_scale(file[axis])
    if units:
        dataset.attrs["units"] = units
    if "crs" in file and "spatial_ref" in file["crs"].attrs and list(axes[-2:]) == ["y", "x"]:
        dataset.attrs["grid_mapping"] = "crs" if dataset.parent == file else "/crs"


def add_index(group: h5py.Group, name: str, count: int) -> h5py.Dataset:
    """Add an axis that only counts. netCDF readers want a name for every dimension."""
    axis = group.create_dataset(name, data=np.arange(count), shuffle=True, compression="gzip")
    axis.make_scale(name)
    return axis


def add_axis(file: h5py.File, name: str, values: Value, units: str) -> None:
    file.create_dataset(name, data=values).make_scale(name)
    if units:
        # Not "units", from which xarray would turn a time in "days" into another type.
        file[name].attrs["unit" if name == "time" else "units"] = units
