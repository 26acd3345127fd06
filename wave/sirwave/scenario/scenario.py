"""The scenario object, and how one is loaded."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import tomli_w

from sirwave.base import limits
from sirwave.base.calendar import Calendar
from sirwave.base.errors import InputError, suggest
from sirwave.base.files import PathLike
from sirwave.base.report import Table, as_html, flattened
from sirwave.base.text import match_name
from sirwave.base.text_files import read_text
from sirwave.scenario import names
from sirwave.scenario.checking.meaning import check_meaning
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.reading.bundled import bundled
from sirwave.scenario.reading.columns import column_parameters, with_comparisons_named
from sirwave.scenario.reading.dates import time_places, with_dates_as_times
from sirwave.scenario.reading.flows import build_model
from sirwave.scenario.reading.keys import table_in, tidy_keys, to_spec
from sirwave.scenario.reading.letter_case import respelled
from sirwave.scenario.reading.overrides import overridden, place_of
from sirwave.scenario.reading.place_sources import PLACES, PlaceInputs
from sirwave.scenario.reading.python_values import take_out
from sirwave.scenario.reading.table_files import with_tables_read
from sirwave.scenario.reading.time_tables import TimeTable
from sirwave.scenario.reading.toml_text import read_tables
from sirwave.scenario.schema import Law, LinkFile, PlaceFile
from sirwave.scenario.values import COLUMN, file_and_band, is_outline

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


class Scenario:
    """A validated scenario. Get one from `sirwave.load`; it never changes.

    Attributes
    ----------
    name : str
        That of its file, or its bundled name.
    title : str

    Examples
    --------
    >>> scenario = sirwave.load("sir-wave")
    >>> scenario.title
    'An SIR wave on a line'
    >>> scenario.with_values({"R0": 2}) == scenario
    True
    """

    def __init__(
        self,
        data: dict[str, Any],
        mistakes: Mistakes,
        name: str,
        folder: Path,
        contents: Mapping[str, Any] | None = None,
        time_tables: Sequence[TimeTable] = (),
    ) -> None:
        self.contents = dict(contents or {})
        """Inputs that are read already, by the `key` of their source. They stand in for files."""
        self.name, self.folder, self._origin = name, folder, mistakes
        data, read = with_tables_read(
            take_out(data, self.contents, mistakes), self._locate, mistakes
        )
        self._time_tables = [*read, *(t for t in time_tables if t.expression in str(data))]
        dropped = self._read(data := with_comparisons_named(data), mistakes)
        has_columns = self.spec.space.named and all(place[0] != "domain" for place in dropped)
        if has_columns and (changes := column_parameters(self.spec, self.model, self._headers)):
            given = {**table_in(data, "parameters"), **changes}
            kept = {key: value for key, value in given.items() if value is not None}
            dropped = self._read(data | {"parameters": kept}, mistakes)
        check_meaning(self.spec, self.model, dropped, mistakes)
        mistakes.check()

    def _read(self, data: dict[str, Any], mistakes: Mistakes) -> set[Place]:
        """Return the places that are faulty, and have been left out."""
        timed = with_dates_as_times(data, mistakes)
        self._dated = None if timed == data else _without_none(data)
        """The tables as they were given, if they hold dates. In `spec` those are times."""
        spec, dropped = to_spec(timed, mistakes)
        self.model = build_model(spec, mistakes)
        self.spec = respelled(spec, self.model, mistakes)
        return dropped

    def _headers(self) -> list[str]:
        has_file = self.spec.domain and self.spec.domain.file is not None
        return list(self.place_inputs.places().columns) if has_file else []

    @property
    def place_inputs(self) -> PlaceInputs:
        return PlaceInputs(self.spec, self.contents, self._locate, self.mistakes())

    @property
    def title(self) -> str:
        return self.spec.title or self.name

    @property
    def calendar(self) -> Calendar | None:
        return self.spec.calendar

    @property
    def notes(self) -> list[str]:
        """What was read in a way that its writer may not expect."""
        model, end = self.model.spelled_out, self.spec.time.end
        of_tables = (n for t in self._time_tables for n in t.notes(model, self.calendar, end))
        return list(dict.fromkeys([*self._origin.notes, *of_tables]))

    def date_of(self, key: str, value: Any) -> str | None:
        """Return the date that a key's value stands for, if it is a moment and there are dates."""
        if not (self.calendar and isinstance(value, int | float)):
            return None
        with suppress(InputError):
            if time_places(tables := self.spec.tables())(place_of(key, tables)):
                return self.calendar.date_at(value)
        return None

    def _tables(self) -> dict[str, Any]:
        return self._dated or self.spec.tables()

    def with_values(self, changes: Mapping[str, Any]) -> Scenario:
        """Return a copy with some keys changed.

        Parameters
        ----------
        changes : dict
            New values by key, as for `sirwave.load`. None removes a key.

        Examples
        --------
        >>> steeper = sirwave.load("sir-wave").with_values({"R0": 3, "domain.dx": 0.1})
        >>> "dx = 0.1" in steeper.to_toml()
        True
        """
        mistakes = self.mistakes()
        data = overridden(self._tables(), changes, mistakes)
        return Scenario(data, mistakes, self.name, self.folder, self.contents, self._time_tables)

    def to_toml(self) -> str:
        """Return the text of a scenario file. An array or a function is only named in it."""
        return tomli_w.dumps(self._tables())

    def mistakes(self) -> Mistakes:
        """Start a list of mistakes that knows the scenario's file and lines."""
        return self._origin.fresh()

    def files(self) -> dict[str, Place]:
        """Map each input file, as the scenario writes it, to the place that names it."""
        files = {file_and_band(text)[0]: place for text, place in names.files(self.spec).items()}
        files = {text: place for text, place in files.items() if not COLUMN.fullmatch(text)}
        if (domain := self.spec.domain) and domain.file is not None:
            files[PlaceFile.of(domain.file).file] = PLACES
        elif domain and domain.population:
            files[
                file_and_band(domain.population)[0]
                if is_outline(domain.population)
                else domain.population
            ] = ("domain", "population")
        for place, entry in self.spec.links.items():
            files |= {} if isinstance(entry, Law) else {LinkFile.of(entry).file: place}
        if domain and domain.outline:
            files[domain.outline.file] = ("domain", "region")
        files |= {each.file: ("regions", key) for key, each in names.features(self.spec).items()}
        return files

    def path(self, text: str) -> Path:
        """Find an input file: beside the scenario, or here if it was named by an override."""
        return self._locate(text, self.files().get(text, ()))

    def _locate(self, text: str, place: Place) -> Path:
        path = Path(text).expanduser()
        if {place, (*place, "file")} & self._origin.overridden and path.exists():
            return path
        beside = self.folder / path
        return beside if beside.exists() else self.folder / text.replace("\\", "/")

    def __repr__(self) -> str:
        return f"# {self.name}\n{self.to_toml()}"

    def _repr_html_(self) -> str:
        tables = [Table([self.title])]
        for table, entries in self.spec.tables().items():
            if table != "title":
                numbered = isinstance(entries, list)
                rows = flattened(
                    {str(n): e for n, e in enumerate(entries)} if numbered else entries
                )
                tables.append(Table([f"[{table}]", ""], list(rows.items())))
        return as_html(tables, [])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Scenario):
            return NotImplemented
        given = ([s.contents.get(text) for text in sorted(s.files())] for s in (self, other))
        return self.spec == other.spec and all(map(_same_content, *given))

    def __hash__(self) -> int:
        return hash(self.spec.title)


def _without_none(value: Any) -> Any:
    """Python may give None for a key that is left out, and TOML has no such value."""
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return list(map(_without_none, value)) if isinstance(value, list) else value


def _same_content(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return np.array_equal(one, other, equal_nan=True)
    if type(one) is type(other) and hasattr(one, "shape"):
        return bool(
            one.equals(other)
            if hasattr(one, "iloc")
            else one.shape == other.shape and not (one != other).nnz
        )
    return type(one) is type(other) and bool(one == other)


ScenarioLike: TypeAlias = Scenario | PathLike | Mapping[str, Any]


def load(scenario: ScenarioLike, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario and check it.

    Parameters
    ----------
    scenario : str, path, dict or Scenario
        A TOML file, a bundled name, or a dict of the same tables.
    changes : dict, optional
        New values by key, as `--set` gives them: ``{"R0": 3, "domain.dx": 0.1}``. Here and in a
        dict of tables, a NumPy array, a DataArray or a function of the coordinates may stand for
        an expression.

    Returns
    -------
    Scenario

    Raises
    ------
    InputError
        With one line for each mistake.

    Examples
    --------
    >>> sirwave.load("sir-wave", {"R0": 3, "initial.S": lambda x: 1 + (x > 50)}).name
    'sir-wave'
    """
    if changes is not None and not isinstance(changes, Mapping):
        raise InputError('The changes must be a dict, as in sirwave.load("sir-wave", {"R0": 3}).')
    if isinstance(scenario, Scenario):
        return scenario.with_values(changes) if changes else scenario
    if isinstance(scenario, Mapping):
        mistakes = Mistakes("scenario")
        data = overridden(tidy_keys(scenario, mistakes), changes or {}, mistakes)
        return Scenario(data, mistakes, "scenario", Path.cwd())
    if not isinstance(scenario, str | os.PathLike):
        kind = type(scenario).__name__
        raise InputError(f"A scenario is a file, a bundled name or a dict of tables, not a {kind}.")
    path, source = _find(scenario)
    if is_hdf5(path):
        raise InputError(f"{source}: is a result, not a scenario. Try: sirwave analyze {source}")
    text = read_text(path, limits.SCENARIO_BYTES, western=True)
    return from_text(text, source, path.absolute().parent, changes)


def from_text(
    text: str, source: str, folder: Path, changes: Mapping[str, Any] | None = None
) -> Scenario:
    mistakes = Mistakes(source, text)
    data = overridden(tidy_keys(read_tables(mistakes), mistakes), changes or {}, mistakes)
    return Scenario(data, mistakes, Path(source).stem, folder)


def is_hdf5(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return path.is_file() and file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE
    except OSError:
        return False


def _find(scenario: PathLike) -> tuple[Path, str]:
    path = Path(scenario).expanduser()
    if path.is_file():
        return path, str(scenario)
    if word := match_name(str(scenario), bundled()):
        return bundled()[word], word
    if path.suffix or len(path.parts) != 1:
        raise InputError(f"{scenario}: there is no such scenario file.")
    raise InputError(
        f"{scenario}: is no file and no bundled scenario. {suggest(path.name, bundled())}"
    )
