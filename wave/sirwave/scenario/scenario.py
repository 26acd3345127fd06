"""The scenario object, and how one is loaded."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import tomli_w

from sirwave.base import limits
from sirwave.base.errors import InputError, suggest
from sirwave.base.files import PathLike
from sirwave.base.text import match_name, read_text
from sirwave.scenario import names
from sirwave.scenario.bundled import bundled
from sirwave.scenario.checks import check_meaning
from sirwave.scenario.mistakes import Mistakes, Place
from sirwave.scenario.overrides import overridden
from sirwave.scenario.schema import file_and_band
from sirwave.scenario.structure import tidy_keys, to_spec
from sirwave.scenario.toml_text import read_tables

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


class Scenario:
    """A validated scenario. Get one from `sirwave.load`; it never changes."""

    def __init__(self, data: dict[str, Any], mistakes: Mistakes, name: str, folder: Path) -> None:
        spec, dropped = to_spec(data, mistakes)
        self.model = names.build_model(spec, mistakes)
        self.spec = names.respelled(spec, self.model, mistakes)
        check_meaning(self.spec, self.model, dropped, mistakes)
        mistakes.check()
        self.name = name
        self.folder = folder
        self.contents: Mapping[str, Any] = {}
        """Inputs that are read already, by the `key` of their source. They stand in for files."""
        self._origin = mistakes

    @property
    def title(self) -> str:
        return self.spec.title or self.name

    def with_values(self, changes: Mapping[str, Any]) -> Scenario:
        """Return a copy with some keys changed, such as `{"R0": 3, "domain.dx": 0.1}`."""
        mistakes = self.mistakes()
        data = overridden(self.spec.tables(), changes, mistakes)
        changed = Scenario(data, mistakes, self.name, self.folder)
        changed.contents = self.contents
        return changed

    def to_toml(self) -> str:
        """Write the scenario as the text of a file."""
        return tomli_w.dumps(self.spec.tables())

    def mistakes(self) -> Mistakes:
        """Start a list of mistakes that knows the scenario's file and lines."""
        return self._origin.fresh()

    def files(self) -> dict[str, Place]:
        """Map each input file, as the scenario writes it, to the place that names it."""
        files = {file_and_band(text)[0]: place for text, place in names.files(self.spec).items()}
        if (domain := self.spec.domain) and domain.population:
            files[domain.population] = ("domain", "population")
            if domain.outline:
                files[domain.outline.file] = ("domain", "region")
        return files

    def path(self, text: str) -> Path:
        """Find an input file: beside the scenario, or here if it was named by an override."""
        path, place = Path(text).expanduser(), self.files().get(text, ())
        if {place, (*place, "file")} & self._origin.overridden and path.exists():
            return path
        beside = self.folder / path
        return beside if beside.exists() else self.folder / text.replace("\\", "/")

    def __repr__(self) -> str:
        return f"# {self.name}\n{self.to_toml()}"


ScenarioLike: TypeAlias = Scenario | PathLike | Mapping[str, Any]


def load(scenario: ScenarioLike, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Load a scenario from a TOML file, a bundled name, or a dict of the same tables.

    `changes` replaces single values, as `--set` does: `{"R0": 3, "domain.dx": 0.1}`.
    """
    if isinstance(scenario, Scenario):
        return scenario.with_values(changes) if changes else scenario
    if isinstance(scenario, Mapping):
        mistakes = Mistakes("scenario")
        data = overridden(tidy_keys(scenario, mistakes), changes or {}, mistakes)
        return Scenario(data, mistakes, "scenario", Path.cwd())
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
