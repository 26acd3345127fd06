"""Arrays and functions that Python gives where a file has an expression.

Each is taken out of the scenario's tables and leaves a name behind, such as `<array for
initial.S>`. From there on it is treated as a file that has been read already.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.base.tables.cells import as_cell
from sirwave.base.text import shorten
from sirwave.scenario.geometries import GEOMETRIES
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.schema import MOVEMENTS
from sirwave.scenario.values import is_a_date, is_row_of_numbers
from sirwave.space.places.places import PLACE
from sirwave.space.space import WellMixed
from sirwave.terms.coefficients import COORDINATES

LEFT_IN_PYTHON = (
    "it was given in Python, and a scenario's text cannot hold it. Give it again, or take the "
    "scenario from a result: sirwave.open_result(path).scenario."
)
_TABLES = (("domain", "file"), ("contact", "commuters"), ("migration", "moves"))
_AXIS_NAMES = {"longitude": "lon", "latitude": "lat"}
_FIELD_KEYS = ("mask", "population", "extinction_density", "where", "fraction", "efficacy", "rate")
_FIELD_TABLES = (
    "parameters",
    "initial",
    "regions",
    "scale",
    "set",
    *(kind.table for kind in MOVEMENTS),
)


@dataclass(frozen=True, eq=False)
class Labelled:
    """An array whose axes have names, as an xarray DataArray's do."""

    values: Array
    axes: Mapping[str, Array | None]
    """The cell centres along each axis, increasing; None where it has no coordinate."""


@dataclass(frozen=True, eq=False)
class ByName:
    """A value for each place, as a pandas Series has them."""

    names: list[str]
    values: Array


@dataclass(frozen=True)
class Function:
    call: Callable[..., Any]
    coordinates: tuple[str, ...]

    def sample(self, coordinates: Mapping[str, Array], shape: tuple[int, ...]) -> Array:
        """Call it with whole arrays or, if it cannot take those, cell by cell."""
        if missing := [name for name in self.coordinates if name not in coordinates]:
            known = ", ".join(coordinates) or "none, without a [domain]"
            raise InputError(f"the function takes {missing[0]}; the coordinates here are {known}.")
        given = {name: np.broadcast_to(coordinates[name], shape) for name in self.coordinates}
        try:
            with np.errstate(all="ignore"):
                try:
                    values = self.call(**{name: each.copy() for name, each in given.items()})
                except (TypeError, ValueError):
                    values = np.vectorize(self.call, otypes=[float])(**given)
        except Exception as error:
            failure = f"{type(error).__name__}: {shorten(str(error), 120)}"
            raise InputError(f"the function failed with {failure}") from error
        if np.ndim(values) and np.shape(values) != shape:
            raise InputError(f"the function gave the shape {np.shape(values)}, and not {shape}.")
        return np.broadcast_to(_numbers(values), shape).copy()


def take_out(data: dict[str, Any], contents: dict[str, Any], mistakes: Mistakes) -> dict[str, Any]:
    """Return the tables as plain data, and add what was taken out of them to `contents`."""
    domain = data.get("domain")
    named = str(domain.get("geometry")).lower() if isinstance(domain, dict) else ""
    space = GEOMETRIES.get(named, WellMixed)
    vectors = [kind.table for kind in MOVEMENTS if kind.vector and len(space.axis_names) > 1]
    texts, extents = repr(_only_text(data)), dict[str, list[float]]()

    groups = list(data["groups"].get("names", ())) if isinstance(data.get("groups"), dict) else []

    def new_name(kind: str, place: Place) -> str:
        name = f"<{kind} for {'.'.join(map(str, place))}>"
        while name in texts:
            name = f"{name[:-1]} again>"
        # What was made of an earlier one of that name must not stand in for this one.
        for key in [key for key in contents if name in key]:
            del contents[key]
        return name

    def plain(value: Any, place: Place) -> Any:
        if (
            place[:2] in _TABLES
            and place[2:] in ((), ("file",))
            and len(getattr(value, "shape", ())) == 2
        ):
            contents[name := new_name("table", place[:2])] = value.copy()
            return name
        if isinstance(value, dict):
            return {key: plain(item, (*place, key)) for key, item in value.items()}
        if is_row_of_numbers(value):
            return value
        if is_a_date(value):
            return as_cell(value)
        is_array = hasattr(value, "__array__")
        if is_array and place == ("groups", "contacts") and hasattr(value, "iloc"):
            return value
        per_group = is_array and place[0] in _FIELD_TABLES and np.shape(value) == (len(groups),)
        if per_group and hasattr(value, "iloc") and {*value.index} == {*groups}:
            value = value[groups]
        if isinstance(value, list) or per_group or (is_array and _is_vector(value, place, vectors)):
            return [plain(item, (*place, index)) for index, item in enumerate(value)]
        if is_array and (np.ndim(value) == 0 or not _takes_a_field(place)):
            single = np.asarray(value).tolist()
            return float(single) if isinstance(single, bool) else single
        if not (is_array or callable(value)) or not _takes_a_field(place):
            return value
        name = new_name("array" if is_array else "function", place)
        try:
            by_name = _by_name(value) if space.named else None
            contents[name] = by_name or (_array(value) if is_array else _function(value))
        except InputError as error:
            mistakes.fail(place, f": {error}")
        if isinstance(contents[name], Labelled):
            extents.update(_extents(contents[name]))
        return name

    data = plain(data, ())
    if spanned := {axis: extent for axis, extent in extents.items() if axis in space.keys}:
        data["domain"] = spanned | data["domain"]
    return data


def _only_text(value: Any) -> Any:
    if isinstance(value, dict | list) and not is_row_of_numbers(value):
        return list(map(_only_text, value.values() if isinstance(value, dict) else value))
    return value if isinstance(value, str) else None


def _takes_a_field(place: Place) -> bool:
    if place[0] == "model" and place[-1] == "rate":
        return False
    return place[-1] in _FIELD_KEYS or any(part in _FIELD_TABLES for part in place[:-1])


def _is_vector(array: Any, place: Place, tables: list[str]) -> bool:
    """Whether an array is [vx, vy]: two numbers, or two fields."""
    shape = np.shape(array)
    return len(place) == 2 and place[0] in tables and len(shape) in (1, 3) and shape[0] == 2


def _numbers(values: Any) -> Array:
    array = np.asanyarray(values)
    if array.dtype.kind not in "biuf" or not array.size:
        raise InputError(f"it holds {array.dtype if array.size else 'nothing'}, and not numbers.")
    limits.require(array.size, limits.CELLS, "cells", "Coarsen the array.")
    return np.ma.filled(array.astype(float), np.nan)


def _by_name(value: Any) -> ByName | None:
    series = value.to_series() if getattr(value, "dims", None) == (PLACE,) else value
    if not hasattr(series, "iloc") or series.ndim != 1:
        return None
    if series.index.name is None and list(series.index) == list(range(len(series))):
        return None
    return ByName(list(map(as_cell, series.index)), _numbers(series))


def _array(value: Any) -> Array | Labelled:
    values = _numbers(value)
    # A pandas Series or DataFrame, whose labels would be lost without a word.
    labels = getattr(value, "axes", ()) if hasattr(value, "iloc") else ()
    if any(list(each) != list(range(len(each))) for each in labels):
        raise InputError(
            "it has labels. To place it by them, give a DataArray, as .to_xarray() makes one; to "
            "spread it over the domain in its order, give .to_numpy()."
        )
    if not (hasattr(value, "dims") and hasattr(value, "coords")):
        return values
    axes: dict[str, Array | None] = {}
    for index, dimension in enumerate(value.dims):
        name = _AXIS_NAMES.get(str(dimension).lower(), str(dimension).lower())
        if values.shape[len(axes)] == 1 and name not in COORDINATES:
            values = values.squeeze(len(axes))
            continue
        axes[name] = None
        if dimension in value.coords:
            centres = _numbers(value.coords[dimension])
            values = np.take(values, centres.argsort(), len(axes) - 1)
            axes[name] = np.sort(centres)
            if not np.all(np.diff(np.sort(centres)) > 0):
                raise InputError(f"its coordinate {value.dims[index]} has a value twice, or NaN.")
    unnamed = all(name.startswith("dim_") for name in axes)
    return values if unnamed else Labelled(values, axes)


def _extents(array: Labelled) -> dict[str, list[float]]:
    """Return how far the cells of its axes reach."""
    return {
        name: [float(1.5 * at[0] - 0.5 * at[1]), float(1.5 * at[-1] - 0.5 * at[-2])]
        for name, at in array.axes.items()
        if name in ("x", "y", "r") and at is not None and len(at) > 1
    }


def _function(call: Callable[..., Any]) -> Function:
    try:
        arguments = inspect.signature(call).parameters.values()
    except (TypeError, ValueError) as error:
        raise InputError("wrap the function, as in lambda x: f(x).") from error
    for argument in arguments:
        by_name = argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY)
        if argument.name == "t":
            raise InputError(
                "a function may take coordinates, but not t. Make it a parameter, and use that in "
                'an expression such as "landscape * (1 + sin(t))".'
            )
        if argument.default is argument.empty and not (by_name and argument.name in COORDINATES):
            raise InputError(
                f"the function takes {argument.name}. Its arguments must be coordinates that can "
                "be given by name, as in lambda x, y: ..."
            )
    return Function(call, tuple(each.name for each in arguments if each.name in COORDINATES))
