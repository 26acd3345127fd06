"""The tables and keys of a scenario, and what each may hold."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from sirwave.base import limits
from sirwave.base.calendar import Calendar
from sirwave.base.tables.options import TableOptions
from sirwave.model.catalogue import CATALOGUE
from sirwave.problem import units as problem_units
from sirwave.problem.accuracy import ACCURACY
from sirwave.problem.policy import EACH_PLACE, EACH_REGION
from sirwave.scenario.geometries import GEOMETRIES
from sirwave.scenario.values import (
    Changes,
    Crs,
    Extent,
    Label,
    Name,
    Number,
    PlainLabel,
    Positive,
    Quantities,
    Quantity,
    QuantityRow,
    Text,
    field_name,
    is_outline,
    not_negative,
    one_of,
    read_boundary,
    read_count,
    read_doses,
    read_flow,
    read_kernel,
    read_labels,
    read_order,
    read_output,
    read_quantity,
    read_seed,
    read_start,
    read_string,
    require_keys,
)
from sirwave.solver.steppers.methods import AUTOMATIC, METHODS
from sirwave.space.grid import Grid
from sirwave.space.places.laws import LAWS
from sirwave.space.space import Space, WellMixed
from sirwave.terms.among_places import Migration, PlaceJumps
from sirwave.terms.crowding import Crowding
from sirwave.terms.diffusion import Diffusion
from sirwave.terms.drift import Drift
from sirwave.terms.jumps import Jumps
from sirwave.terms.term import Movement

MOVEMENTS: tuple[type[Movement], ...] = (Diffusion, Drift)
"""The terms that have a table in `Spec`, with one quantity per compartment."""


def movements_in(space: Space) -> tuple[type[Movement], ...]:
    return (Migration, PlaceJumps) if space.named else (*MOVEMENTS, Crowding, Jumps)


def _region_entry(value: Any) -> float | str | Features | ByColumn:
    if isinstance(value, Mapping) and {*value} == {"column"}:
        return ByColumn.model_validate(value)
    if isinstance(value, Mapping) and is_outline(str(value.get("file"))):
        require_keys(value, keys_of("features"))
        return Features.model_validate(value)
    return read_quantity(value)


def _output_entry(value: Any) -> str | ReportedFlow:
    if not isinstance(value, Mapping):
        return read_output(value)
    require_keys(value, ["flow", "share", "delay"], 'a flow, as in { flow = "S->I" }')
    if isinstance(delay := value.get("delay"), Mapping):
        require_keys(delay, ["mean", "sd"], "a mean, as in delay = { mean = 5, sd = 2 }")
    elif delay is not None:
        value = {**value, "delay": {"mean": delay}}
    return ReportedFlow.model_validate(value)


def _file_or(table: str) -> PlainValidator:
    """Read the name of a file, or a table that also says how to read it."""

    def read(value: Any) -> str | Table:
        if not isinstance(value, Mapping):
            return read_string(value)
        if table == "commuters" and "law" in value:
            return Law.model_validate(value)
        require_keys(value, keys_of(table))
        return TABLES[table].model_validate(value)

    return PlainValidator(read)


def _population(value: Any) -> str:
    return read_string(field_name(value) if isinstance(value, Mapping) else value)


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class Units(Table):
    time: Text = ""
    length: Text = ""


class DelayTable(Table):
    mean: Quantity
    sd: Quantity = 0.0


class ReportedFlow(Table):
    flow: Annotated[str, PlainValidator(read_output)]
    share: Quantity = 1.0
    delay: DelayTable | None = None


class FlowTable(Table):
    source: Name | None = Field(None, alias="from")
    to: Name | None = None
    rate: Quantity


class ModelTable(Table):
    name: Annotated[Any, one_of(CATALOGUE)] = None
    incidence: Annotated[Any, one_of(("mass-action", "frequency"))] = None
    compartments: list[Name] = Field([], max_length=limits.COMPARTMENTS)
    infected: list[Name] = []
    susceptible: list[Name] = []
    flows: list[FlowTable] = Field([], max_length=limits.FLOWS)
    extinction_density: Quantity = None
    stages: dict[str, Annotated[int, BeforeValidator(read_count)]] = {}


class Groups(Table):
    names: list[PlainLabel] = Field(min_length=1, max_length=limits.GROUPS)
    shares: list[Quantity] = []
    contacts: list[QuantityRow] = []

    @cached_property
    def other_contacts(self) -> dict[tuple[int, int], float | str]:
        """The entries that are expressions, or are negative."""
        rows = enumerate(self.contacts)
        entries = (((a, b), entry) for a, row in rows for b, entry in enumerate(row))
        return {
            at: entry for at, entry in entries if isinstance(entry, str) or not 0 <= entry < 1e99
        }


class KernelTable(Table):
    kernel: Annotated[str, PlainValidator(read_kernel)] = "gaussian"
    scale: Quantity = None
    shape: Quantity = None


class Jump(KernelTable):
    rate: Quantity


class Contact(KernelTable):
    commuters: Annotated[Any, _file_or("commuters")] = None
    away: Quantity = None
    traffic: Quantity = None


class MigrationTable(Table):
    moves: Annotated[Any, _file_or("moves")]
    compartments: Annotated[Any, PlainValidator(read_labels)] = None
    traffic: Quantity = 1.0


class Law(Table):
    law: Annotated[Any, one_of(LAWS)]
    share: Number
    exponent: Number | None = None


class File(Table):
    file: Text
    where: dict[str, Annotated[list[str], BeforeValidator(read_labels)]] = {}

    @classmethod
    def of(cls, entry: str | Self) -> Self:
        return cls(file=entry) if isinstance(entry, str) else entry


class TableFile(File):
    sheet: Label | None = None
    decimal: Text | None = None
    encoding: Text | None = None

    @property
    def options(self) -> TableOptions:
        return TableOptions(self.decimal, None, self.encoding, self.sheet, self.where)


class PlaceFile(TableFile):
    layer: Label | None = None
    x: Label | None = None
    y: Label | None = None
    lon: Label | None = None
    lat: Label | None = None


class LinkFile(TableFile):
    source: Label | None = Field(None, alias="from")
    to: Label | None = None
    count: Label | None = None


class ByColumn(Table):
    """Among places, one region for each value in a column."""

    column: Label


class Region(File):
    layer: Label | None = None
    crs: Crs = None


class Features(Region):
    name: Label | None = None
    """The attribute that names each feature. Without it, all of them are one region."""


class Domain(Table):
    geometry: Annotated[Any, one_of(GEOMETRIES)]
    x: Extent = None
    y: Extent = None
    r: Extent = None
    dx: Positive | None = None
    boundary: Annotated[Any, PlainValidator(read_boundary)] = "no-flux"
    mask: Quantity = None
    file: Annotated[Any, _file_or("file")] = None
    name: Label | None = None
    population: Annotated[Any, PlainValidator(_population)] = None
    population_is: Annotated[Any, one_of(("density", "count"))] = None
    band: Label | None = None
    region: Annotated[Any, _file_or("region")] = None
    crs: Crs = None

    @property
    def outline(self) -> Region | None:
        """The region as a table, also where it is given as the name of a file."""
        return Region.of(self.region) if self.region else None


class Time(Table):
    end: Annotated[Number, AfterValidator(not_negative)] | None = None
    save_every: Positive | None = None
    save_precision: Annotated[Any, one_of(("double", "single"))] = "double"
    stop_when: Quantity = None
    start: Annotated[Any, PlainValidator(read_start)] = None


class Solver(Table):
    method: Annotated[Any, one_of(METHODS)] = AUTOMATIC
    accuracy: Annotated[Any, one_of(ACCURACY)] = "normal"
    order: Annotated[Any, PlainValidator(read_order)] = None
    dt: Positive | None = None


class IndividualsTable(Table):
    per_unit: Positive | None = None
    seed: Annotated[Any, PlainValidator(read_seed)] = None


class Move(Table):
    source: Name = Field(alias="from")
    to: Name | None = None
    fraction: Quantity = None
    doses: Annotated[Any, PlainValidator(read_doses)] = None
    efficacy: Quantity = 1.0


class Intervention(Table):
    start: Quantity = None
    end: Quantity = None
    at: Quantity = None
    when: Quantity = None
    until: Quantity = None
    where: Quantity = None
    group: Annotated[Any, PlainValidator(read_labels)] = None
    each: Annotated[Any, one_of((EACH_PLACE, EACH_REGION))] = None
    after: Annotated[Any, PlainValidator(read_flow)] = None
    radius: Quantity = None
    delay: Quantity = None
    duration: Quantity = None
    capacity: Quantity = None
    scale: Changes = {}
    set: Changes = {}
    move: Move | None = None

    @property
    def begins(self) -> float | str:
        return self.at or self.start or 0.0

    @property
    def reacts(self) -> bool:
        return any(each is not None for each in (self.when, self.until, self.after, self.capacity))

    @property
    def is_local(self) -> bool:
        return bool(self.each or self.after)


class Outbreak(Table):
    name: Text | None = None
    x: Quantity = None
    y: Quantity = None
    r: Quantity = None
    lon: Quantity = None
    lat: Quantity = None
    place: Label | None = None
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
    contact: Contact | None = None
    migration: MigrationTable | None = None
    jumps: dict[Name, Jump] = {}
    domain: Domain | None = None
    initial: dict[PlainLabel, Quantities] = {}
    time: Time = Time()
    solver: Solver = Solver()
    individuals: IndividualsTable | None = None
    interventions: list[Intervention] = []
    outbreaks: list[Outbreak] = []
    outputs: dict[Name, Annotated[Any, PlainValidator(_output_entry)]] = {}
    regions: dict[PlainLabel, Annotated[Any, PlainValidator(_region_entry)]] = {}
    strategies: dict[Label, dict[str, Any]] = Field({}, max_length=limits.STRATEGIES)

    def tables(self) -> dict[str, Any]:
        """Return the scenario as plain data, without the keys that hold their defaults."""
        return self.model_dump(by_alias=True, exclude_defaults=True)

    @property
    def group_names(self) -> list[str]:
        return self.groups.names if self.groups else []

    @property
    def space(self) -> type[Space]:
        return GEOMETRIES[self.domain.geometry] if self.domain else WellMixed

    @property
    def links(self) -> dict[tuple[str, str], str | LinkFile | Law]:
        """What joins the places, by its place in the scenario."""
        found: dict[tuple[str, str], Any] = {
            ("contact", "commuters"): self.contact and self.contact.commuters,
            ("migration", "moves"): self.migration and self.migration.moves,
        }
        return {place: entry for place, entry in found.items() if entry is not None}

    @property
    def grid_kind(self) -> type[Grid]:
        """`space`, for code that only runs on a grid."""
        assert issubclass(self.space, Grid)
        return self.space

    @property
    def open_axes(self) -> list[str]:
        """The axes whose extent [domain] could give, and leaves to be chosen."""
        own = (axis for axis in self.space.axis_names if axis in self.space.keys)
        return [axis for axis in own if getattr(self.domain, axis) is None]

    @property
    def dimensions(self) -> int:
        return len(self.space.axis_names)

    @property
    def calendar(self) -> Calendar | None:
        start = self.time.start and datetime.fromisoformat(self.time.start)
        return Calendar.of(start, self.units.time)

    @property
    def named_units(self) -> problem_units.Units:

        time, length = self.units.time, self.units.length
        return problem_units.Units.of(
            time, length, self.space, self.calendar, bool(self.individuals)
        )


TABLES: dict[str, type[Table]] = {
    "": Spec,
    "units": Units,
    "model": ModelTable,
    "flows": FlowTable,
    "groups": Groups,
    "contact": Contact,
    "commuters": LinkFile,
    "migration": MigrationTable,
    "moves": LinkFile,
    "file": PlaceFile,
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
