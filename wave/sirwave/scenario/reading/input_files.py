"""Where a scenario's inputs come from: its files, or contents that it carries already read."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.scenario import names
from sirwave.scenario.mistakes import Place
from sirwave.scenario.reading.python_values import Function, Labelled
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.values import FROM_PYTHON, file_and_band, is_outline
from sirwave.space.space import Space

if TYPE_CHECKING:
    from sirwave.gis.outline import Outline
    from sirwave.gis.raster import Raster
    from sirwave.gis.regions import Regions

Content: TypeAlias = "Array | Raster | Outline | Labelled | Function | PlacedMap | Regions"


_LEFT_IN_PYTHON = (
    "it was given in Python, and a scenario's text cannot hold it. Give it again, or take the "
    "scenario from a result: sirwave.open_result(path).scenario."
)


@dataclass(frozen=True, eq=False)
class PlacedMap:
    """A population from Python as a result keeps it: on its grid already."""

    space: Space
    density: Array


@dataclass(frozen=True)
class Source(ABC):
    scenario: Scenario

    @property
    @abstractmethod
    def key(self) -> str:
        """Everything in the scenario that decides what is read."""

    @abstractmethod
    def _read(self) -> Content: ...

    def content(self) -> Content:
        carried = self.scenario.contents
        return carried[self.key] if self.key in carried else self._read()

    @contextmanager
    def _blaming(self, place: Place) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.scenario.mistakes().fail(place, f": {error}")


@dataclass(frozen=True)
class FieldSource(Source):
    """An array, a raster or an outline that stands for a parameter, an initial value or a mask."""

    text: str

    @property
    def key(self) -> str:
        return self.text

    def _read(self) -> Content:
        from sirwave.gis.outline import read_outline
        from sirwave.gis.raster_files import read_raster

        file, band = file_and_band(self.text)
        path = self.scenario.path(file)
        with self._blaming(names.files(self.scenario.spec)[self.text]):
            if FROM_PYTHON.fullmatch(file):
                raise InputError(_LEFT_IN_PYTHON)
            if is_outline(file):
                return read_outline(path, band)
            if path.suffix.lower() != ".npy":
                return read_raster(path, band)
            if band is not None:
                raise InputError(f"{path}: is a NumPy array, which has no bands. Leave band out.")
            return _read_npy(path)


class MapSource(Source):
    """The population raster, cut to the region; with no raster, the region's outline."""

    @property
    def key(self) -> str:
        domain = self.scenario.spec.tables()["domain"]
        return json.dumps([domain.get(key) for key in ("population", "band", "crs", "region")])

    def _read(self) -> Content:
        from sirwave.gis.outline import read_outline
        from sirwave.gis.raster_files import read_map

        scenario, domain = self.scenario, self.scenario.spec.domain
        assert domain is not None
        outline = None
        if region := domain.outline:
            with self._blaming(("domain", "region")):
                path = scenario.path(region.file)
                outline = read_outline(path, region.layer, region.where, region.crs)
        if not domain.population:
            assert outline is not None
            return outline
        with self._blaming(("domain", "population")):
            if FROM_PYTHON.fullmatch(domain.population):
                return _placed(scenario.contents.get(domain.population), domain.crs, outline)
            return read_map(scenario.path(domain.population), domain.band, domain.crs, outline)


@dataclass(frozen=True)
class FeatureSource(Source):
    """The features of a file, as regions."""

    entry: str

    @property
    def key(self) -> str:
        return json.dumps(
            ["regions", self.entry, self.scenario.spec.tables()["regions"][self.entry]]
        )

    def _read(self) -> Content:
        from sirwave.gis.regions import read_regions

        table = names.features(self.scenario.spec)[self.entry]
        with self._blaming(("regions", self.entry)):
            path = self.scenario.path(table.file)
            return read_regions(path, table.layer, table.where, table.crs, table.name, self.entry)


def _placed(array: Content | None, crs: str | None, outline: Outline | None) -> Raster:
    """Make a population that Python gave into a raster."""
    from sirwave.gis.raster import Raster

    if array is None:
        raise InputError(_LEFT_IN_PYTHON)
    if not isinstance(array, Labelled):
        raise InputError(
            "must say where it lies. Give a DataArray with the coordinates lon and lat, or with x "
            "and y and a crs in [domain]."
        )
    return Raster.from_centres(array.values, array.axes, crs).cut_to(outline)


def sources(scenario: Scenario) -> list[Source]:
    fields: list[Source] = [FieldSource(scenario, text) for text in names.files(scenario.spec)]
    fields += [FeatureSource(scenario, key) for key in names.features(scenario.spec)]
    return [MapSource(scenario), *fields] if scenario.spec.space.populated else fields


def _read_npy(path: Path) -> Array:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except FileNotFoundError as error:
        raise InputError(f"{path}: there is no such file.") from error
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"{path}: is not a NumPy array of numbers.") from error
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "biuf" or not array.size:
        raise InputError(f"{path}: is not a NumPy array of numbers.")
    limits.require(array.size, limits.CELLS, "cells", f"Coarsen {path.name}.")
    return np.array(array, dtype=float)
