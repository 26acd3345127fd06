"""Where a scenario's inputs come from: its files, or contents that it carries already read."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.scenario import names
from sirwave.scenario.mistakes import Place
from sirwave.scenario.reading.link_files import ReadLinks
from sirwave.scenario.reading.place_sources import PLACES
from sirwave.scenario.reading.python_values import LEFT_IN_PYTHON, ByName, Function, Labelled
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.values import (
    COLUMN,
    FROM_PYTHON,
    file_and_band,
    is_outline,
    layer_and_attribute,
)
from sirwave.space.places.places import Places
from sirwave.space.space import POPULATION, Space

if TYPE_CHECKING:
    from sirwave.gis.attributes import Shaded
    from sirwave.gis.outline import Outline
    from sirwave.gis.raster import Raster
    from sirwave.gis.regions import Regions

FromFile: TypeAlias = "Array | Raster | Outline | Shaded | Regions | Places | ReadLinks"
Content: TypeAlias = "FromFile | Labelled | ByName | Function | PlacedMap"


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
        from sirwave.gis.attributes import read_shaded
        from sirwave.gis.outline import read_outline
        from sirwave.gis.raster_files import read_raster

        file, band = file_and_band(self.text)
        path = self.scenario.path(file)
        with self._blaming(names.files(self.scenario.spec)[self.text]):
            if FROM_PYTHON.fullmatch(file):
                raise InputError(LEFT_IN_PYTHON)
            if is_outline(file):
                layer, column = layer_and_attribute(band)
                return (
                    read_shaded(path, layer, column, None) if column else read_outline(path, layer)
                )
            if path.suffix.lower() != ".npy":
                return read_raster(path, band)
            if band is not None:
                raise InputError(f"{path}: is a NumPy array, which has no bands. Leave band out.")
            return _read_npy(path)


class MapSource(Source):
    """The population raster, cut to the region; or polygons with their populations; or else the
    region's outline."""

    @property
    def key(self) -> str:
        domain = self.scenario.spec.tables()["domain"]
        return json.dumps([domain.get(key) for key in ("population", "band", "crs", "region")])

    def _read(self) -> Content:
        from sirwave.gis.attributes import read_shaded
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
            if is_outline(domain.population):
                file, band = file_and_band(domain.population)
                layer, column = layer_and_attribute(band)
                shaded = read_shaded(
                    scenario.path(file),
                    layer or domain.band,
                    column or POPULATION,
                    domain.crs,
                    population=True,
                )
                return replace(shaded, region=outline)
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


@dataclass(frozen=True)
class PlaceSource(Source):
    """The places, or one kind of links between them."""

    place: tuple[str, str] = PLACES

    @property
    def key(self) -> str:
        return self.scenario.place_inputs.key(self.place)

    def _read(self) -> Content:
        inputs = self.scenario.place_inputs
        return inputs.places() if self.place == PLACES else inputs.links(self.place)


def _placed(array: Content | None, crs: str | None, outline: Outline | None) -> Raster:
    """Make a population that Python gave into a raster."""
    from sirwave.gis.raster import Raster

    if array is None:
        raise InputError(LEFT_IN_PYTHON)
    if not isinstance(array, Labelled):
        raise InputError(
            "must say where it lies. Give a DataArray with the coordinates lon and lat, or with x "
            "and y and a crs in [domain]."
        )
    return Raster.from_centres(array.values, array.axes, crs).cut_to(outline)


def sources(scenario: Scenario) -> list[Source]:
    spec = scenario.spec
    fields: list[Source] = [
        FieldSource(scenario, text) for text in names.files(spec) if not COLUMN.fullmatch(text)
    ]
    if spec.space.named:
        return [
            PlaceSource(scenario),
            *(PlaceSource(scenario, each) for each in spec.links),
            *fields,
        ]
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
