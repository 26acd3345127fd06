"""Reading GeoTIFFs and ESRI ASCII grids."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from sirwave.base import limits
from sirwave.base.errors import InputError
from sirwave.base.numbers import Array
from sirwave.base.text import match_name, shorten
from sirwave.gis import ascii_grid
from sirwave.gis.companions import companions, staged, starts_with
from sirwave.gis.crs import LON_LAT, as_wkt, could_be_degrees
from sirwave.gis.features import listed
from sirwave.gis.libraries import rasterio
from sirwave.gis.outline import Outline
from sirwave.gis.raster import Raster
from sirwave.gis.windows import Window, window_of

DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".asc": "AAIGrid", ".txt": "AAIGrid"}
"""Naming the driver keeps GDAL from following a disguised file to other files or hosts."""
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read_raster(path: Path, band: str | None = None) -> Raster:
    """Read one band as it is, whether or not it says where it lies."""
    with _opened(path) as source:
        example = f'{{ file = "{path.name}", band = 2 }}'
        index, notes = _choose_band(source, path, band, example)
        window = Window(range(source.height), range(source.width))
        values = _read(source, index, window, f"Crop or coarsen {path.name}.")
        transform = None if source.transform.is_identity else source.transform
        return Raster(values, transform, source.crs.to_wkt() if source.crs else None, tuple(notes))


def read_map(
    path: Path, band: str | None = None, crs: str | None = None, outline: Outline | None = None
) -> Raster:
    """Read one band that must have a place on the Earth, cut to an outline if there is one."""
    with _opened(path) as source:
        index, notes = _choose_band(source, path, band, "band = 2 in [domain]")
        if source.transform.is_identity:
            raise InputError(unplaced(path.name))
        system = as_wkt(crs) if crs else _own_crs(source, notes)
        window: Window | None = Window(range(source.height), range(source.width))
        if outline:
            window = window_of(outline, source.transform, system, source.shape)
        if window is None:
            raise _outside(outline, path)
        values = _read(source, index, window, "Cut the raster with region, or coarsen the file.")
        transform = window.transform(source.transform)
    if outline:
        inside = outline.covers(transform, system, window.shape)
        if not inside.any():
            raise _outside(outline, path)
        values[~inside] = np.nan
        notes += outline.notes
    return Raster(values, transform, system, tuple(notes))


def unplaced(name: str) -> str:
    return (
        f"{name} has no geotransform, so its cells have no size and no place. Put its world file "
        "(.tfw) beside it, or export it from a GIS as a GeoTIFF."
    )


def _outside(outline: Outline | None, path: Path) -> InputError:
    return InputError(
        f"{outline and outline.name}: the outline lies outside {path.name}, or holds no centre of "
        "a cell. Check the crs of both, and that longitude comes before latitude."
    )


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    library = rasterio()
    driver = DRIVERS.get(path.suffix.lower())
    if driver is None:
        raise InputError(f"{path}: a raster must be a GeoTIFF (.tif) or an ESRI ASCII grid (.asc).")
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    try:
        with ExitStack() as stack:
            stack.enter_context(warnings.catch_warnings())
            warnings.simplefilter("ignore", library.errors.NotGeoreferencedWarning)
            stack.enter_context(library.Env(AAIGRID_DATATYPE="Float64"))
            file = path.resolve()
            text = ascii_grid.mended(path) if driver == "AAIGrid" else None
            if text is not None or path.is_symlink():
                file = stack.enter_context(staged(path, text))
            source = stack.enter_context(library.open(file, driver=driver))
            _refuse_detours(source, file, path)
            yield source
    except (OSError, library.errors.RasterioError, library.errors.CRSError) as error:
        cause = shorten(str(error.__cause__ or error), 120)
        raise InputError(f"{path}: cannot be read as a raster ({cause})") from error


def _refuse_detours(source: Any, file: Path, path: Path) -> None:
    """GDAL opens a raster's masks and overviews with any driver, so they too could be disguised."""
    if any(key.upper() == "OVERVIEW_FILE" for key in source.tags(ns="OVERVIEWS")):
        raise InputError(
            f"{path}: names another file as its OVERVIEW_FILE, which is not followed. "
            "Remove that entry, or export the raster again."
        )
    for ending, other in companions(file).items():
        if ending.startswith(tuple(file.suffix.lower() + kind for kind in (".msk", ".ovr"))):
            opened = ending.endswith((".msk", ".ovr")) and other.stat().st_size
            if opened and not starts_with(other, *_TIFF_SIGNATURES):
                raise InputError(f"{path}: its {ending} file is not a TIFF. Move that file away.")


def _choose_band(source: Any, path: Path, band: str | None, example: str) -> tuple[int, list[str]]:
    """Find a band by its number or its description."""
    alpha = rasterio().enums.ColorInterp.alpha
    bands = {index: source.descriptions[index - 1] for index in source.indexes}
    choices = listed([f"{index} ({name})" if name else str(index) for index, name in bands.items()])
    if band is None:
        if sum(kind != alpha for kind in source.colorinterp) <= 1:
            return 1, []
        return 1, [f"{path.name} has the bands {choices}, and 1 is used. Choose, as in {example}."]
    keys = {name: index for index, name in bands.items() if name} | {str(n): n for n in bands}
    if (key := match_name(band, keys)) is None:
        raise InputError(f'{path}: has no band "{shorten(band)}". Choose from: {choices}.')
    return keys[key], []


def _own_crs(source: Any, notes: list[str]) -> str:
    if source.crs:
        return str(source.crs.to_wkt())
    if not could_be_degrees(source.bounds, slack=source.res[1]) or source.res[0] >= 1:
        raise InputError(
            "The raster does not say its coordinate system. Add one to [domain]: "
            'crs = "EPSG:32632".'
        )
    notes.append("The raster names no coordinate system; its coordinates are taken as lon and lat.")
    return as_wkt(LON_LAT)


def _read(source: Any, band: int, window: Window, way_out: str) -> Array:
    limits.require(len(window.rows) * len(window.columns), limits.CELLS, "cells", way_out)
    values = np.full(window.shape, np.nan)
    for mine, own in window.parts(source.width):
        part = (window.rows.start, window.rows.stop), (own.start, own.stop)
        values[:, mine] = source.read(band, window=part, masked=True).astype(float).filled(np.nan)
    return values * source.scales[band - 1] + source.offsets[band - 1]
