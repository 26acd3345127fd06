"""Results as xarray and pandas objects. Neither library is required."""

from __future__ import annotations

import importlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from sirwave.analysis.outputs.named import output_curve, unit_of
from sirwave.analysis.run import Run
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array


def _library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise InputError(f"This needs {name}. Install it with: pip install {name}") from error


def dataset(run: Run, names: Sequence[str], scenario: str) -> Any:
    xarray, space, units = _library("xarray"), run.problem.space, run.problem.units
    dimensions = space.axis_names
    known = dict.fromkeys(("x", "y", "r"), units.length) | {
        "time": units.time,
        "arrival_time": units.time,
    }
    known |= {"lon": "degrees_east", "lat": "degrees_north", "cell_area": "km2"}
    fields = [*run.problem.model.compartments, *run.problem.model.sums]
    known |= dict.fromkeys(fields, space.field_attributes.get("units", ""))
    outputs = {name: unit_of(run.problem, name) for name in run.problem.reporting.asked}
    known |= outputs

    def labelled(name: str) -> tuple[tuple[str, ...], Any, dict[str, str]]:
        values, axes = run.read(name), dimensions
        if name in fields:
            axes = ("time", *dimensions)
        elif name in outputs:
            axes = ("time",)
        elif name == "time" or (
            values.ndim < len(dimensions) and name in (*dimensions, "lon", "lat")
        ):
            axes = ({"lon": "x", "lat": "y"}.get(name, name),)
        attributes = {"units": known[name]} if known.get(name) else {}
        return axes, values != 0 if name == "mask" else values, attributes

    coordinates = [name for name in names if name in ("time", *dimensions, *space.point)]
    return xarray.Dataset(
        {name: labelled(name) for name in names if name not in coordinates},
        {name: labelled(name) for name in coordinates}
        | {key: ("time", dates) for key, dates in _dates(run, names).items()},
        {"title": run.problem.labels.title, "scenario": scenario} | space.attributes,
    )


def curves(run: Run) -> Any:
    problem, means = run.problem, {name: run.means[name] for name in run.problem.model.named}
    outputs = {name: output_curve(run, name).at(run.time) for name in problem.reporting.asked}
    known = {"time": problem.units.time} | dict.fromkeys(means, problem.units.mean)
    known |= {name: unit_of(problem, name) for name in outputs}
    columns = {"time": run.time, **means, **outputs}
    return table(columns | _dates(run, columns), known).set_index("time")


def _dates(run: Run, taken: Collection[str]) -> dict[str, Array]:
    calendar = run.problem.units.calendar
    if not calendar or "date" in taken:
        return {}
    return {"date": np.array(list(map(calendar.moment_at, run.time)), "datetime64[s]")}


def table(columns: Mapping[str, Any], units: Mapping[str, str]) -> Any:
    """Make a DataFrame. A column of nothing but nulls is one of numbers."""
    blank = [key for key, values in columns.items() if all(value is None for value in values)]
    frame = _library("pandas").DataFrame({**columns, **dict.fromkeys(blank, np.nan)})
    frame.attrs["units"] = {key: unit for key, unit in units.items() if unit}
    return frame
