"""Where a map lies on the Earth, and how a result keeps that."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sirwave.base.numbers import Array
from sirwave.space.storing import add_field, add_index, read_field

if TYPE_CHECKING:
    import h5py

_GROUP = "chart"
_ARRAYS = ("lon", "lat", "width", "height", "land")


@dataclass(frozen=True, eq=False)
class Georeference:
    """Rows run from south to north; the arrays broadcast."""

    crs: str
    bounds: tuple[float, float, float, float]
    """West, south, east and north, in the units of `crs`."""
    lon: Array
    lat: Array
    width: Array
    """Each cell's true size from west to east, in km."""
    height: Array
    land: Array
    """The share of each cell that the raster has data for."""

    @property
    def geographic(self) -> bool:
        """Whether the grid's lines are meridians and parallels."""
        return bool(self.lon.shape[0] == 1)

    @property
    def seam(self) -> float:
        """The widest gap, in cells, between the east edge and the west edge on round the globe."""
        step = self.lon[:, -1] - self.lon[:, -2]
        gap = self.lon[:, 0] + 360 - self.lon[:, -1]
        with np.errstate(all="ignore"):
            return float(np.max(np.abs(gap / step - 1)))

    def store_grid_mapping(self, file: h5py.File) -> None:
        """Say where the grid lies, by the CF conventions and by GDAL's addition to them."""
        from sirwave.gis.crs import cf_attributes

        west, south, east, north = self.bounds
        rows, columns = self.land.shape
        # GDAL takes the rows as they are stored, from the south. It would rather go by x and y,
        # which are km from the centre, if those had an axis or a standard_name.
        transform = west, (east - west) / columns, 0, south, 0, (north - south) / rows
        file.create_dataset("crs", data=np.int8(0)).attrs.update(
            cf_attributes(self.crs),
            spatial_ref=self.crs,
            GeoTransform=" ".join(repr(float(term)) for term in transform),
        )

    def store(self, file: h5py.File) -> None:
        if self.geographic:
            add_field(file, "lon", self.lon[0], ["x"], "degrees_east")
            add_field(file, "lat", self.lat[:, 0], ["y"], "degrees_north")
        else:
            add_field(file, "lon", self.lon, ["y", "x"], "degrees_east")
            add_field(file, "lat", self.lat, ["y", "x"], "degrees_north")
        group = file.create_group(_GROUP)
        group.attrs.update(crs=self.crs, bounds=self.bounds)
        constant = {"y": add_index(group, "any_y", 1), "x": add_index(group, "any_x", 1)}
        for name in _ARRAYS:
            dataset = group.create_dataset(name, data=getattr(self, name), compression="gzip")
            for dimension, axis, cells in zip(dataset.dims, constant, dataset.shape, strict=True):
                dimension.attach_scale(file[axis] if cells > 1 else constant[axis])

    @classmethod
    def restored(cls, file: h5py.File, shape: tuple[int, ...]) -> Georeference:
        west, south, east, north = map(float, file[_GROUP].attrs["bounds"])
        arrays = (read_field(file, f"{_GROUP}/{name}", shape) for name in _ARRAYS)
        return cls(str(file[_GROUP].attrs["crs"]), (west, south, east, north), *arrays)
