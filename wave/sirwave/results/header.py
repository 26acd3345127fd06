"""The part of a result that is known before the run: its scenario, grid and input fields."""

from __future__ import annotations

import io
import json
import math
from dataclasses import asdict

import h5py
import numpy as np

from sirwave.base import limits
from sirwave.base.numbers import Array, Value
from sirwave.results.hdf5 import stamp
from sirwave.results.migrations import stored_scenario
from sirwave.scenario.building.problems import build_problem
from sirwave.scenario.plan import Plan
from sirwave.scenario.reading.input_files import MapSource, PlacedMap
from sirwave.scenario.values import FROM_PYTHON
from sirwave.space.grid import Axis, Chart, Grid
from sirwave.terms.coefficients import POPULATION

_CHART_ARRAYS = ("lon", "lat", "width", "height", "land")


def add_field(file: h5py.File, name: str, values: Value, axes: list[str], units: str = "") -> None:
    """Store an array along some of the file's axes."""
    shape = [len(file[axis]) for axis in axes]
    data = np.broadcast_to(values, shape)
    label(
        file,
        file.create_dataset(name, data=data, compression="gzip", compression_opts=1),
        axes,
        units,
    )


def label(file: h5py.File, dataset: h5py.Dataset, axes: list[str], units: str = "") -> None:
    for dimension, axis in zip(dataset.dims, axes, strict=True):
        dimension.attach_scale(file[axis])
    if units:
        dataset.attrs["units"] = units
    if isinstance(file.get("crs"), h5py.Dataset) and axes[-2:] == ["y", "x"]:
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


def header_image(plan: Plan) -> bytes:
    """Return the bytes of an HDF5 file that has no frames yet."""
    problem, grid, chart = plan.problem, plan.problem.grid, plan.problem.grid.chart
    facts = {
        "name": plan.scenario.name,
        "chosen": dict(plan.chosen),
        "notes": list(plan.notes),
        "axes": [asdict(axis) for axis in grid.axes],
        "inputs": list(problem.coefficients.inputs),
        "r0_per_beta": problem.labels.r0_per_beta,
    }
    axes = [axis.name for axis in grid.axes]
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        stamp(file, "run", plan.scenario.to_toml())
        file.attrs["setup"] = json.dumps(facts)
        for axis in grid.axes:
            add_axis(file, axis.name, axis.centres, problem.units.length)
        if chart:
            _add_grid_mapping(file, chart)
        if grid.mask is not None:
            add_field(file, "mask", grid.mask.astype(np.int8), axes)
        for index, values in enumerate(problem.coefficients.inputs.values()):
            add_field(file, f"inputs/{index}", values, axes)
        if chart:
            add_field(file, "cell_area", grid.volume, axes, "km2")
            _add_chart(file, chart)
    return buffer.getvalue()


def _add_grid_mapping(file: h5py.File, chart: Chart) -> None:
    """Say where the grid lies, by the CF conventions and by GDAL's addition to them."""
    from sirwave.gis.crs import cf_attributes

    west, south, east, north = chart.bounds
    rows, columns = chart.land.shape
    # GDAL takes the rows as they are stored, from the south. It would rather go by x and y, which
    # are km from the centre, if those had an axis or a standard_name.
    transform = west, (east - west) / columns, 0, south, 0, (north - south) / rows
    file.create_dataset("crs", data=np.int8(0)).attrs.update(
        cf_attributes(chart.crs),
        spatial_ref=chart.crs,
        GeoTransform=" ".join(repr(float(term)) for term in transform),
    )


def _add_chart(file: h5py.File, chart: Chart) -> None:
    if chart.geographic:
        add_field(file, "lon", chart.lon[0], ["x"], "degrees_east")
        add_field(file, "lat", chart.lat[:, 0], ["y"], "degrees_north")
    else:
        add_field(file, "lon", chart.lon, ["y", "x"], "degrees_east")
        add_field(file, "lat", chart.lat, ["y", "x"], "degrees_north")
    group = file.create_group("chart")
    group.attrs.update(crs=chart.crs, bounds=chart.bounds)
    constant = {"y": add_index(group, "any_y", 1), "x": add_index(group, "any_x", 1)}
    for name in _CHART_ARRAYS:
        dataset = group.create_dataset(name, data=getattr(chart, name), compression="gzip")
        for dimension, axis, cells in zip(dataset.dims, constant, dataset.shape, strict=True):
            dimension.attach_scale(file[axis] if cells > 1 else constant[axis])


def read_plan(file: h5py.File, source: str) -> Plan:
    """Rebuild the plan from the file alone. No path that the scenario names is opened."""
    facts = json.loads(file.attrs["setup"])
    scenario, outdated = stored_scenario(file, source)
    scenario.name = str(facts["name"])
    axes = tuple(
        Axis(str(a["name"]), float(a["start"]), float(a["stop"]), int(a["cells"]))
        for a in facts["axes"]
    )
    shape = tuple(axis.cells for axis in axes)
    limits.require(math.prod(shape), limits.CELLS, "cells", f"{source} is damaged.")

    def array(name: str) -> Array:
        if np.broadcast_shapes(file[name].shape, shape) != shape:
            raise ValueError(f"{name} does not fit the grid")
        return file[name][()]

    grid = Grid()
    if domain := scenario.spec.domain:
        chart = None
        if "chart" in file:
            west, south, east, north = map(float, file["chart"].attrs["bounds"])
            arrays = (array(f"chart/{name}") for name in _CHART_ARRAYS)
            chart = Chart(str(file["chart"].attrs["crs"]), (west, south, east, north), *arrays)
        mask = array("mask") != 0 if "mask" in file else None
        grid = Grid(domain.geometry, axes, domain.boundary, mask, chart)
    inputs = {text: array(f"inputs/{n}") for n, text in enumerate(facts["inputs"])}
    # What Python gave has no file, so the scenario carries it on.
    scenario.contents |= {text: f for text, f in inputs.items() if FROM_PYTHON.fullmatch(text)}
    if grid.chart and domain and FROM_PYTHON.fullmatch(domain.population or ""):
        scenario.contents[MapSource(scenario).key] = PlacedMap(grid.chart, axes, inputs[POPULATION])
    notes = [*map(str, facts["notes"]), *outdated]
    problem = build_problem(scenario, grid, inputs, float(facts.get("r0_per_beta") or 0) or None)
    return Plan(scenario, problem, dict(facts["chosen"]), notes)
