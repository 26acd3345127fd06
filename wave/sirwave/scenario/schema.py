"""The tables and keys of a scenario, and what each may hold."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from sirwave.base import limits
from sirwave.base.errors import InputError, suggest
from sirwave.base.tables.dates import read_date
from sirwave.base.text import match_name, plain_math, printable, shorten
from sirwave.model.catalogue import CATALOGUE
from sirwave.model.evaluate import evaluate
from sirwave.model.expression import EACH, Expr, apply, name, parse
from sirwave.problem import units as problem_units
from sirwave.problem.accuracy import ACCURACY
from sirwave.solver.steppers.methods import AUTOMATIC, METHODS
from sirwave.space.grid import AXES, OTHER_SIDES, SIDES, WALLS
from sirwave.terms.coefficients import FILE
from sirwave.terms.crowding import Crowding
from sirwave.terms.diffusion import Diffusion
from sirwave.terms.dispersal import KERNELS
from sirwave.terms.drift import Drift
from sirwave.terms.jumps import Jumps
from sirwave.terms.term import Movement

MOVEMENTS: tuple[type[Movement], ...] = (Diffusion, Drift)
"""The terms that have a table in `Spec`, with one quantity per compartment."""
ALL_MOVEMENTS: tuple[type[Movement], ...] = (*MOVEMENTS, Crowding, Jumps)
FROM_PYTHON = re.compile(r"<(array|function) for .*>")
"""How a scenario's text names what Python gave it in place of an expression."""
_FIELD_FILE = re.compile(
    r"(.*\.(?:npy|tif|tiff|asc|geojson|json|shp|gpkg|zip))(?:#(.+))?", re.I | re.S
)
_LONGEST_LABEL = 60


def expression(quantity: float | str | list[float | str]) -> Expr:
    """Read a number, an expression, the name of a field's file, or one of those per group."""
    if isinstance(quantity, list):
        return apply(EACH, *map(expression, quantity))
    if isinstance(quantity, str) and any(p.fullmatch(quantity) for p in (_FIELD_FILE, FROM_PYTHON)):
        return name(FILE + quantity)
    return parse(quantity)


def file_and_band(text: str) -> tuple[str, str | None]:
    """Split the name of a field: `rain.tif#2` is the second band of that file."""
    match = _FIELD_FILE.fullmatch(text)
    return (match[1], match[2]) if match else (text, None)


def is_outline(text: str) -> bool:
    return file_and_band(text)[0].lower().endswith((".geojson", ".json", ".shp", ".gpkg", ".zip"))


def _field_name(table: Mapping[str, Any]) -> Any:
    """Write `{ file = "rain.tif", band = 2 }` as one text."""
    entries = {str(key).lower(): value for key, value in table.items()}
    _require_keys(entries, ["file", "band"])
    return f"{entries['file']}#{_label(entries['band'])}" if "band" in entries else entries["file"]


def _require_keys(table: Mapping[str, Any], keys: list[str]) -> None:
    for key in table:
        if key not in keys:
            raise InputError(f"{shorten(key, 30)} is not a known key. {suggest(key, keys)}")
    if "file" not in table:
        raise InputError('needs a file, as in { file = "name" }.')


def _quantity(value: Any) -> float | str:
    if isinstance(value, Mapping) and any(str(key).lower() == "file" for key in value):
        value = _field_name(value)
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
        return _quantity(value)
    return _quantity(value[0]) if len(value) == 1 else list(map(_quantity, value))


def _output(value: Any) -> str:
    """Read a flow such as "S->I", or an expression."""
    if not isinstance(value, str):
        raise InputError('must be a flow such as "S->I", or an expression, in quotes.')
    if flow_ends(value) is None:
        parse(value)
    return value


def flow_ends(text: str) -> tuple[str | None, str | None] | None:
    """Split "S->I". A birth or a death leaves one side empty."""
    before, arrow, after = (part.strip() for part in plain_math(text).partition("->"))
    return (before or None, after or None) if arrow else None


def _plain_label(value: Any) -> str:
    label = _label(value).strip()
    if not label or len(label) > _LONGEST_LABEL or "/" in label or printable(label) != label:
        raise InputError(f'"{shorten(label, 30)}" must be a short name with no "/" in it.')
    return label


def _region_entry(value: Any) -> float | str | Features:
    if isinstance(value, Mapping) and is_outline(str(value.get("file"))):
        _require_keys(value, keys_of("features"))
        return Features.model_validate(value)
    return _quantity(value)


def _date(value: Any) -> str:
    if (date := read_date(str(value), "ymd")) is None or not re.match(r"\d{4}", str(value)):
        raise InputError(f'"{shorten(str(value), 30)}" must be a date such as 2024-01-31.')
    return date.isoformat().removesuffix("T00:00:00")


def _count(value: Any) -> int:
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
        if isinstance(inner, Mapping) and inner and "file" not in map(str.lower, map(str, inner)):
            flat |= {f"{key}.{below}": item for below, item in _dotted(inner).items()}
        else:
            flat[str(key)] = value
    return flat


def read_number(value: Any) -> float:
    expr = expression(_quantity(value))
    if expr.names - {"pi"} or not math.isfinite(number := float(evaluate(expr, {"pi": math.pi}))):
        raise InputError(f'"{shorten(str(value))}" is not a finite number.')
    return number


def _positive(value: float) -> float:
    if not 1e-100 <= value <= 1e100:
        raise InputError(f"{value:g} must be positive, between 1e-100 and 1e100.")
    return value


def _not_negative(value: float) -> float:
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


def _order(value: Any) -> int:
    if (order := read_number(value)) not in (2, 4, 6, 8):
        raise InputError(f"{order:g} must be 2, 4, 6 or 8.")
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


def _text(value: Any) -> str:
    if not isinstance(value, str | Real) or "\0" in str(value):
        raise InputError("must be text, in quotes.")
    return str(value).encode("utf-8", "replace").decode()


def _label(value: Any) -> str:
    """Read a name or a number that picks one of several things in a file."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not isinstance(value, str | Real) or value == "":
        raise InputError(f'"{shorten(str(value), 30)}" must be a number, or a name in quotes.')
    return _text(value)


def _labels(value: Any) -> list[str]:
    return [_label(item) for item in (value if isinstance(value, list) and value else [value])]


def _region(value: Any) -> str | Region:
    if not isinstance(value, Mapping):
        return _text(value)
    _require_keys(value, keys_of("region"))
    return Region.model_validate(value)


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


def _one_of(choices: Iterable[str]) -> PlainValidator:
    return PlainValidator(lambda value: _choice(value, choices))


def _kernel(value: Any) -> str:
    """Read a kernel's name, or its formula."""
    if not isinstance(value, str):
        raise InputError(f"must be one of {', '.join(KERNELS)}, or an expression of d, in quotes.")
    parse(value)
    return match_name(value.strip(), KERNELS) or value


def _boundary(value: Any) -> str | dict[str, str]:
    if not isinstance(value, Mapping):
        return _choice(value, WALLS)
    sides = [*(side for pair in SIDES.values() for side in pair), OTHER_SIDES]
    return {_choice(side, sides): _choice(wall, WALLS) for side, wall in value.items()}


Quantity = Annotated[Any, PlainValidator(_quantity)]
Quantities = Annotated[Any, PlainValidator(_quantities)]
Changes = Annotated[dict[str, Quantity], BeforeValidator(_dotted)]
Number = Annotated[float, BeforeValidator(read_number)]
Positive = Annotated[Number, AfterValidator(_positive)]
Extent = Annotated[Any, PlainValidator(_extent)]
Name = Annotated[str, BeforeValidator(_name)]
Text = Annotated[str, BeforeValidator(_text)]
Label = Annotated[str, BeforeValidator(_label)]
PlainLabel = Annotated[str, BeforeValidator(_plain_label)]
Crs = Annotated[Any, PlainValidator(_crs)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class Units(Table):
    time: Text = ""
    length: Text = ""


class FlowTable(Table):
    source: Name | None = Field(None, alias="from")
    to: Name | None = None
    rate: Quantity


class ModelTable(Table):
    name: Annotated[Any, _one_of(CATALOGUE)] = None
    incidence: Annotated[Any, _one_of(("mass-action", "frequency"))] = None
    compartments: list[Name] = Field([], max_length=limits.COMPARTMENTS)
    infected: list[Name] = []
    susceptible: list[Name] = []
    flows: list[FlowTable] = Field([], max_length=limits.FLOWS)
    extinction_density: Quantity = None
    stages: dict[str, Annotated[int, BeforeValidator(_count)]] = {}


class Groups(Table):
    names: list[PlainLabel] = Field(min_length=1, max_length=limits.GROUPS)
    shares: list[Quantity] = []
    contacts: list[list[Quantity]] = []


class KernelTable(Table):
    kernel: Annotated[str, PlainValidator(_kernel)] = "gaussian"
    scale: Quantity = None
    shape: Quantity = None


class Jump(KernelTable):
    rate: Quantity


class Region(Table):
    file: Text
    layer: Label | None = None
    where: dict[str, Annotated[list[str], BeforeValidator(_labels)]] = {}
    crs: Crs = None


class Features(Region):
    name: Label | None = None
    """The attribute that names each feature. Without it, all of them are one region."""


class Domain(Table):
    geometry: Annotated[Any, _one_of(AXES)]
    x: Extent = None
    y: Extent = None
    r: Extent = None
    dx: Positive | None = None
    boundary: Annotated[Any, PlainValidator(_boundary)] = "no-flux"
    mask: Quantity = None
    population: Text | None = None
    population_is: Annotated[Any, _one_of(("density", "count"))] = None
    band: Label | None = None
    region: Annotated[Any, PlainValidator(_region)] = None
    crs: Crs = None

    @property
    def outline(self) -> Region | None:
        """The region as a table, also where it is given as the name of a file."""
        if isinstance(self.region, str):
            return Region(file=self.region) if self.region else None
        return self.region


class Time(Table):
    end: Annotated[Number, AfterValidator(_not_negative)] | None = None
    save_every: Positive | None = None
    stop_when: Quantity = None
    start: Annotated[Any, PlainValidator(_date)] = None


class Solver(Table):
    method: Annotated[Any, _one_of(METHODS)] = AUTOMATIC
    accuracy: Annotated[Any, _one_of(ACCURACY)] = "normal"
    order: Annotated[Any, PlainValidator(_order)] = None
    dt: Positive | None = None


class IndividualsTable(Table):
    per_unit: Positive | None = None
    seed: Annotated[Any, PlainValidator(read_seed)] = None


class Move(Table):
    source: Name = Field(alias="from")
    to: Name | None = None
    fraction: Quantity
    efficacy: Quantity = 1.0


class Intervention(Table):
    start: Quantity = None
    end: Quantity = None
    at: Quantity = None
    when: Quantity = None
    until: Quantity = None
    where: Quantity = None
    group: Annotated[Any, PlainValidator(_labels)] = None
    scale: Changes = {}
    set: Changes = {}
    move: Move | None = None

    @property
    def begins(self) -> float | str:
        return self.at or self.start or 0.0

    @property
    def reacts(self) -> bool:
        return self.when is not None or self.until is not None


class Outbreak(Table):
    name: Text | None = None
    x: Quantity = None
    y: Quantity = None
    r: Quantity = None
    lon: Quantity = None
    lat: Quantity = None
    cases: Quantity
    at: Quantity = 0.0


class Spec(Table):
    """A whole scenario."""

    title: Text = ""
    units: Units = Units()
    model: ModelTable
    groups: Groups | None = None
    parameters: dict[Name, Quantities] = {}
    diffusion: dict[Name, Quantities] = {}
    drift: dict[Name, Quantities] = {}
    contact: KernelTable | None = None
    jumps: dict[Name, Jump] = {}
    domain: Domain | None = None
    initial: dict[PlainLabel, Quantities] = {}
    time: Time = Time()
    solver: Solver = Solver()
    individuals: IndividualsTable | None = None
    interventions: list[Intervention] = []
    outbreaks: list[Outbreak] = []
    outputs: dict[Name, Annotated[str, PlainValidator(_output)]] = {}
    regions: dict[PlainLabel, Annotated[Any, PlainValidator(_region_entry)]] = {}

    def tables(self) -> dict[str, Any]:
        """Return the scenario as plain data, without the keys that hold their defaults."""
        return self.model_dump(by_alias=True, exclude_defaults=True)

    @property
    def group_names(self) -> list[str]:
        return self.groups.names if self.groups else []

    @property
    def dimensions(self) -> int:
        return len(AXES[self.domain.geometry]) if self.domain else 0

    @property
    def named_units(self) -> problem_units.Units:
        geometry = self.domain.geometry if self.domain else None
        return problem_units.Units.of(self.units.time, self.units.length, geometry)


TABLES: dict[str, type[Table]] = {
    "": Spec,
    "units": Units,
    "model": ModelTable,
    "flows": FlowTable,
    "groups": Groups,
    "contact": KernelTable,
    "a jump": Jump,
    "domain": Domain,
    "region": Region,
    "features": Features,
    "time": Time,
    "solver": Solver,
    "individuals": IndividualsTable,
    "interventions": Intervention,
    "move": Move,
    "outbreaks": Outbreak,
}


def keys_of(table: str) -> list[str]:
    """List the fixed keys of a table; none for one whose keys the user chooses."""
    fields = TABLES[table].model_fields if table in TABLES else {}
    return [field.alias or key for key, field in fields.items()]
