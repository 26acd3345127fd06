"""Writing fields of a map as a GeoTIFF."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.files import beside, replacing
from sirwave.base.numbers import Array
from sirwave.gis.companions import companions, starts_with
from sirwave.gis.crs import LON_LAT, converted
from sirwave.gis.georeference import Georeference
from sirwave.gis.libraries import rasterio
from sirwave.gis.map import Map
from sirwave.gis.raster import north_up
from sirwave.space.space import Space

_DERIVED = re.compile(r"(\.(ovr|msk|aux|aux\.xml|rrd|vat\.dbf|vat\.cpg))+", re.I)
"""What a GIS adds to a raster's name for its overviews, masks and statistics."""
_FLAVOURS = ("STANDARD", "ESRI_PE")
"""GeoTIFF's own keys lack some projections, such as Equal Earth, which ESRI's text can name."""


def georeference_of(space: Space | None) -> Georeference:
    if not isinstance(space, Map):
        raise InputError('Only a run with geometry = "map" can be written as GeoTIFF. Use .csv.')
    return space.georeference


def write_geotiff(
    path: Path, georeference: Georeference, named: Iterable[tuple[str, Array]]
) -> None:
    """Write one band for each field, and remove what a GIS kept about an older file of the name."""
    sample = {"": np.zeros(georeference.land.shape)}
    flavour = next(
        (f for f in _FLAVOURS if _is_placed(_encoded(georeference, sample, f), georeference)), None
    )
    with replacing(path) as draft:
        draft.write_bytes(_encoded(georeference, dict(named), flavour or _FLAVOURS[0]))
    remove_derived(path)
    if flavour is None:
        # As GDAL does for a system that no GeoTIFF can hold, such as a rotated pole.
        with replacing(beside(path, ".aux.xml")) as draft:
            draft.write_text(
                f"<PAMDataset><SRS>{escape(georeference.crs)}</SRS></PAMDataset>\n", "utf-8"
            )


def remove_derived(path: Path) -> None:
    """Remove the files that a GIS made from a raster, and would go on showing in its place."""
    for ending, file in companions(path).items():
        by_name = file.name.startswith(path.name) and _DERIVED.fullmatch(file.name, len(path.name))
        # ERDAS overviews take the place of the suffix, and say inside which raster is theirs.
        erdas = ending in (".aux", ".rrd") and starts_with(file, b"EHFA_HEADER_TAG")
        if by_name or (erdas and path.name.encode() in file.read_bytes()):
            file.unlink()


def _encoded(georeference: Georeference, bands: Mapping[str, Array], flavour: str) -> bytes:
    rows, columns = georeference.land.shape
    layout = {"width": columns, "height": rows, "count": len(bands), "dtype": "float64"}
    place = {
        "crs": georeference.crs,
        "transform": north_up(georeference),
        "geotiff_keys_flavor": flavour,
    }
    # Through memory, because GDAL only logs a write that fails.
    with rasterio().MemoryFile() as memory:
        with memory.open(
            driver="GTiff", nodata=np.nan, compress="deflate", **layout, **place
        ) as file:
            for index, (name, band) in enumerate(bands.items(), start=1):
                file.write(band[::-1], index)
                file.set_band_description(index, name)
        return bytes(memory.read())


def _is_placed(content: bytes, georeference: Georeference) -> bool:
    """Whether a GeoTIFF, read again, lies where the map does."""
    with rasterio().MemoryFile(content) as memory, memory.open() as file:
        if not file.crs or not (file.crs.is_geographic or file.crs.is_projected):
            return False
        x, y = file.transform @ (np.array([file.width / 2]), np.array([file.height / 2]))
        meant, found = (
            converted(x, y, crs, LON_LAT) for crs in (georeference.crs, file.crs.to_wkt())
        )
        return bool(np.allclose(found, meant, rtol=0, atol=1e-4))
