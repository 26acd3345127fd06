"""The libraries of the "maps" extra, each imported when it is first needed."""

from __future__ import annotations

import importlib
from typing import Any

from sirwave.base.errors import import_extra


def rasterio() -> Any:
    for part in ("features", "warp", "windows"):
        import_extra(f"rasterio.{part}", "maps", "A raster")
    return import_extra("rasterio", "maps", "A raster")


def pyproj() -> Any:
    return importlib.import_module("pyproj")


def shapely() -> Any:
    import_extra("shapely.affinity", "maps", "An outline")
    return import_extra("shapely", "maps", "An outline")


def pyogrio() -> Any:
    return import_extra("pyogrio", "maps", "A shapefile or GeoPackage")
