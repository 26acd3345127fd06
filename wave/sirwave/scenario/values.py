"""Reading one value of a scenario: a number, an expression, a name, a file or a choice."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime
from numbers import Integral, Real
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, PlainSerializer, PlainValidator, WrapValidator

from sirwave.base import limits
from sirwave.base.calendar import Calendar, with_times
from sirwave.base.errors import InputError, suggest
from sirwave.base.tables.cells import as_cell
from sirwave.base.tables.dates import read_date
from sirwave.base.text import match_name, plain_math, printable, shorten
from sirwave.model.evaluate import evaluate
from sirwave.model.expression import Expr, apply, name, parse
from sirwave.model.operators import EACH
from sirwave.problem.accuracy import ORDER_SHARE
from sirwave.space.grid import OTHER_SIDES, SIDES, WALLS
from sirwave.terms.coefficients import FILE
from sirwave.terms.dispersal import KERNELS

FROM_PYTHON = re.compile(r"<(array|function|table) for .*>")
"""How a scenario's text names what Python gave it in place of an expression or a file."""
COLUMN = re.compile(r"<column (.+?)(?: == (.*))?>", re.S)
"""How it names a column of the file of places, or the places that have some text in one."""
_ATTRIBUTE = "column="
_FIELD_FILE = re.compile(
    r"(.*\.(?:npy|tif|tiff|asc|geojson|json|shp|gpkg|zip))(?:#(.+))?", re.I | re.S
)
_LONGEST_LABEL = 60


def expression(quantity: float | str | list[float | str]) -> Expr:
    """Read a number, an expression, the name of a field's file, or one of those per group."""
    if isinstance(quantity, list):
        return apply(EACH, *map(expression, quantity))
    if isinstance(quantity, str) and names_a_field(quantity):
        return name(FILE + quantity)
    return parse(quantity)


def names_a_field(text: str) -> bool:
    return bool(
        _FIELD_FILE.fullmatch(text) or FROM_PYTHON.fullmatch(text) or COLUMN.fullmatch(text)
    )


def file_and_band(text: str) -> tuple[str, str | None]:
    """Split the name of a field: `rain.tif#2` is the second band of that file."""
    match = _FIELD_FILE.fullmatch(text)
    return (match[1], match[2]) if match else (text, None)


def is_outline(text: str) -> bool:
    return file_and_band(text)[0].lower().endswith((".geojson", ".json", ".shp", ".gpkg", ".zip"))


def layer_and_attribute(band: str | None) -> tuple[str | None, str | None]:
    """Split what follows the name of a file of polygons: `towns.gpkg#2020#column=people`."""
    layer, marker, attribute = f"#{band or ''}".partition(f"#{_ATTRIBUTE}")
    return layer[1:] or None, attribute if marker else None


def field_name(table: Mapping[str, Any]) -> Any:
    """Write `{ file = "rain.tif", band = 2 }` or `{ column = "rain" }` as one text."""
    entries = {str(key).lower(): value for key, value in table.items()}
    if {*entries} == {"column"}:
        return f"<column {_label(entries['column'])}>"
    has_attributes = is_outline(str(entries.get("file")))
    require_keys(entries, ["file", "band", *(["layer", "column"] if has_attributes else [])])
    parts = [_label(entries[key]) for key in ("band", "layer") if key in entries][:1]
    parts += [_ATTRIBUTE + _label(entries["column"])] if "column" in entries else []
    return "#".join([str(entries["file"]), *parts]) if parts else entries["file"]


def _names_a_field(table: Mapping[Any, Any]) -> bool:
    keys = {str(key).lower() for key in table}
    return "file" in keys or (keys == {"column"} and isinstance(next(iter(table.values())), str))


def require_keys(
    table: Mapping[str, Any], keys: list[str], first: str = 'a file, as in { file = "name" }'
) -> None:
    """The first of the keys must be there, and `first` describes it."""
    for key in table:
        if key not in keys:
            raise InputError(f"{shorten(key, 30)} is not a known key. {suggest(key, keys)}")
    if keys[0] not in table:
        raise InputError(f"needs {first}.")


def is_row_of_numbers(value: Any) -> bool:
    """Whether it needs no closer look. A contact matrix may have ten thousand entries."""
    return type(value) is list and {*map(type, value)} <= {float, int} and len(value) > 2


def _row(value: Any, read_each: Callable[[Any], list[float | str]]) -> list[float | str]:
    is_plain = is_row_of_numbers(value) and all(abs(each) < 1e308 for each in value)
    return list(map(float, value)) if is_plain else read_each(value)


def read_quantity(value: Any) -> float | str:
    if isinstance(value, Mapping) and _names_a_field(value):
        value = field_name(value)
    if isinstance(value, bool) or not isinstance(value, Real | str):
        raise InputError(f"{shorten(str(value), 30)} is not a number or an expression.")
    expr = expression(value)  # type: ignore[arg-type]
    if expr.op == "name" and expr.name.lower() in ("nan", "inf", "infinity"):
        raise InputError(f"{value} is not a finite number.")
    if expr.op == "number" or (expr.op == "neg" and expr.args[0].op == "number"):
        return float(evaluate(expr))
    return str(value)


def _quantities(value: Any) -> float | str | list[float | str]:
    """Read one quantity, or a list of them. A list of one is that one."""
    if not isinstance(value, list):
        return read_quantity(value)
    return read_quantity(value[0]) if len(value) == 1 else list(map(read_quantity, value))


def read_output(value: Any) -> str:
    """Read a flow such as "S->I", or an expression."""
    if not isinstance(value, str):
        raise InputError('must be a flow such as "S->I", or an expression, in quotes.')
    if flow_ends(value) is None:
        parse(value)
    return value


def read_flow(value: Any) -> str:
    if not isinstance(value, str) or flow_ends(value) is None:
        raise InputError(f'"{shorten(str(value), 30)}" must be a flow, such as "I->R".')
    return value


def read_doses(value: Any) -> float | str | dict[str, float]:
    """Read one amount, or one for each of some groups, places or regions by their names."""
    if isinstance(value, Mapping) and not _names_a_field(value):
        return {_label(key): not_negative(read_number(each)) for key, each in value.items()}
    return read_quantity(value)


def flow_ends(text: str) -> tuple[str | None, str | None] | None:
    """Split "S->I". A birth or a death leaves one side empty."""
    before, arrow, after = (part.strip() for part in plain_math(text).partition("->"))
    return (before or None, after or None) if arrow else None


def _plain_label(value: Any) -> str:
    label = _label(value).strip()
    if not label or len(label) > _LONGEST_LABEL or "/" in label or printable(label) != label:
        raise InputError(f'"{shorten(label, 30)}" must be a short name with no "/" in it.')
    return label


def start_date(value: Any) -> datetime | None:
    """Read a date whose year has four digits, and whose day and month cannot be mistaken."""
    text = plain_math(str(value))
    meanings = {read_date(text, order) for order in ("dmy", "mdy")} - {None}
    if not re.search(r"\d{4}", text):
        return None
    return read_date(text) or (meanings.pop() if len(meanings) == 1 else None)


def read_start(value: Any) -> str:
    if (moment := start_date(value)) is None:
        raise InputError(f'"{shorten(str(value), 30)}" must be a date such as 2024-01-31.')
    return moment.isoformat().removesuffix("T00:00:00")


def read_count(value: Any) -> int:
    if (count := read_number(value)) % 1 or not 1 <= count <= limits.COMPARTMENTS:
        raise InputError(f"{count:g} must be a whole number from 1 to {limits.COMPARTMENTS}.")
    return int(count)


def _dotted(table: Any) -> Any:
    """Write { drift = { I = [1, 0] } } as "drift.I.0" and "drift.I.1"."""
    if not isinstance(table, Mapping):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = dict(enumerate(value)) if isinstance(value, list) else value
        if isinstance(inner, Mapping) and inner and not _names_a_field(inner):
            flat |= {f"{key}.{below}": item for below, item in _dotted(inner).items()}
        else:
            flat[str(key)] = value
    return flat


def read_number(value: Any) -> float:
    expr = expression(read_quantity(value))
    if expr.names - {"pi"} or not math.isfinite(number := float(evaluate(expr, {"pi": math.pi}))):
        raise InputError(f'"{shorten(str(value))}" is not a finite number.')
    return number


def is_a_date(value: Any) -> bool:
    return isinstance(value, date | np.datetime64)


def read_time(value: Any, calendar: Calendar | None) -> float:
    """Read an option's number, which may be given as a date."""
    value = as_cell(value) if is_a_date(value) else value
    return read_number(with_times(value, calendar) if isinstance(value, str) else value)


def _positive(value: float) -> float:
    if not 1e-100 <= value <= 1e100:
        raise InputError(f"{value:g} must be positive, between 1e-100 and 1e100.")
    return value


def not_negative(value: float) -> float:
    if value < 0:
        raise InputError(f"{value:g} must not be negative.")
    return value and _positive(value)


def _extent(value: Any) -> tuple[float, float]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f"{shorten(str(value), 30)} must be a pair such as [0, 100].")
    low, high = map(read_number, value)
    if not low < high:
        raise InputError(f"[{low:g}, {high:g}] must run from a smaller to a larger value.")
    _positive(high - low)
    return low, high


def read_order(value: Any) -> int:
    if (order := read_number(value)) not in ORDER_SHARE:
        raise InputError(f"{order:g} must be 2, 4, 6, 8, 12 or 16.")
    return int(order)


def read_seed(value: Any) -> int:
    seed = value if isinstance(value, Integral) else read_number(value)
    if isinstance(seed, bool) or seed % 1 or not 0 <= float(seed) < 2**63:
        raise InputError(f"{shorten(str(value), 30)} must be a whole number from 0 to 9e18.")
    return int(seed)


def _name(value: Any) -> str:
    word = plain_math(value) if isinstance(value, str) else ""
    if not re.fullmatch(r"[^\W\d_]\w{0,39}", word) or word in ("and", "or", "not", "if", "else"):
        raise InputError(f'"{shorten(str(value), 30)}" is not a name: use letters, digits and _.')
    return word


def read_string(value: Any) -> str:
    if not isinstance(value, str | Real) or "\0" in str(value):
        raise InputError("must be text, in quotes.")
    return str(value).encode("utf-8", "replace").decode()


def _label(value: Any) -> str:
    """Read a name or a number that picks one of several things in a file."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not isinstance(value, str | Real) or value == "":
        raise InputError(f'"{shorten(str(value), 30)}" must be a number, or a name in quotes.')
    return read_string(value)


def read_labels(value: Any) -> list[str]:
    return [_label(item) for item in (value if isinstance(value, list) and value else [value])]


def _crs(value: Any) -> str:
    code = re.fullmatch(r"(?:([A-Za-z]+) ?: ?)?(\d+)", str(value).strip())
    if not code:
        raise InputError(f'"{shorten(str(value), 30)}" must be a code such as "EPSG:32632".')
    return f"{(code[1] or 'EPSG').upper()}:{code[2]}"


def _choice(value: Any, choices: Iterable[str]) -> str:
    word = re.sub(r"[\s_]+", "-", plain_math(str(value)))
    if (choice := match_name(word, choices)) is None:
        raise InputError(f'"{shorten(str(value))}" is not known. {suggest(word, choices)}')
    return choice


def one_of(choices: Iterable[str]) -> PlainValidator:
    return PlainValidator(lambda value: _choice(value, choices))


def read_kernel(value: Any) -> str:
    """Read a kernel's name, or its formula."""
    if not isinstance(value, str):
        raise InputError(f"must be one of {', '.join(KERNELS)}, or an expression of d, in quotes.")
    parse(value)
    return match_name(value.strip(), KERNELS) or value


def read_boundary(value: Any) -> str | dict[str, str]:
    if not isinstance(value, Mapping):
        return _choice(value, WALLS)
    sides = [*(side for pair in SIDES.values() for side in pair), OTHER_SIDES]
    return {_choice(side, sides): _choice(wall, WALLS) for side, wall in value.items()}


Quantity = Annotated[Any, PlainValidator(read_quantity)]
Quantities = Annotated[Any, PlainValidator(_quantities)]
QuantityRow = Annotated[list[Quantity], WrapValidator(_row), PlainSerializer(list)]
Changes = Annotated[dict[str, Quantity], BeforeValidator(_dotted)]
Number = Annotated[float, BeforeValidator(read_number)]
Positive = Annotated[Number, AfterValidator(_positive)]
Extent = Annotated[Any, PlainValidator(_extent)]
Name = Annotated[str, BeforeValidator(_name)]
Text = Annotated[str, BeforeValidator(read_string)]
Label = Annotated[str, BeforeValidator(_label)]
PlainLabel = Annotated[str, BeforeValidator(_plain_label)]
Crs = Annotated[Any, PlainValidator(_crs)]
