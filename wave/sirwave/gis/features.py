"""Reading the polygons and points of a GeoJSON file, a shapefile or a GeoPackage."""

from __future__ import annotations

import functools
import json
import re
import tempfile
import warnings
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from sirwave.base import limits
from sirwave.base.code_pages import guess_code_page, is_utf8
from sirwave.base.errors import InputError
from sirwave.base.text import match_name, shorten
from sirwave.base.text_files import read_text
from sirwave.gis.companions import staged, starts_with
from sirwave.gis.libraries import pyogrio, shapely

_SIGNATURES = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite format 3\0"}
"""pyogrio cannot be told the driver. These keep GDAL from following a disguised file elsewhere."""
_CODE = re.compile(r"\b(EPSG|ESRI|OGC|IGNF)\b(?!:def|/def).*?(\w+)$", re.I)
_UNZIPPED_BYTES = 4_000_000_000
_MOST_LISTED = 30


@dataclass(frozen=True)
class Feature:
    polygons: list[Any]
    attributes: dict[str, Any]
    point: tuple[float, float] | None = None

    @classmethod
    def of(cls, shape: Any, attributes: dict[str, Any]) -> Feature:
        is_point = shape is not None and shape.geom_type.endswith("Point") and not shape.is_empty
        return cls(_polygons(shape), attributes, shape.centroid.coords[0] if is_point else None)


def read_features(
    path: Path, layer: str | None = None, *, all_kinds: bool = False
) -> tuple[list[Feature], str | None]:
    """Return the features, and their coordinate system if the file names it.

    Without `all_kinds`, only those that have polygons are returned.
    """
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    shapely()
    suffix = path.suffix.lower()
    try:
        if suffix == ".zip":
            with _unzipped(path, layer) as shapefile:
                features, crs = _read_with_gdal(shapefile, None, path, all_kinds)
        elif suffix in _SIGNATURES:
            with staged(path) as stand_in:
                features, crs = _read_with_gdal(stand_in, layer, path, all_kinds)
        else:
            _choose_layer(path, layer, [path.stem])
            features, crs = _read_geojson(path)
    except InputError:
        raise
    except Exception as error:  # Five libraries are at work here, each with errors of its own.
        raise InputError(
            f"{path}: is not a GeoJSON outline, a shapefile or a GeoPackage "
            f"({shorten(str(error), 120)})."
        ) from error
    features = [feature for feature in features if feature.polygons or all_kinds]
    if not features:
        raise InputError(f"{path}: holds no polygon. An outline is an area, not lines or points.")
    return features, crs


def listed(choices: Collection[str]) -> str:
    """Name the choices for a message, or the first of very many."""
    shown = [shorten(choice, 40) for choice in list(choices)[:_MOST_LISTED]]
    more = len(choices) - len(shown)
    return ", ".join(shown) + (f" and {more:,} more" if more else "")


def _choose_layer(path: Path, wanted: str | None, layers: list[str]) -> str:
    if not layers:
        raise InputError(f"{path}: holds no layer of polygons.")
    if wanted is None and len(layers) > 1:
        raise InputError(
            f"{path}: has several layers: {listed(layers)}. Name one, as in "
            f'{{ file = "{path.name}", layer = "{shorten(layers[0])}" }}.'
        )
    if (layer := match_name(wanted or layers[0], layers)) is None:
        raise InputError(f'{path}: has no layer "{wanted}". Choose from: {listed(layers)}.')
    return layer


def _polygons(geometry: Any) -> list[Any]:
    if geometry is None or geometry.is_empty:
        return []
    if geometry.geom_type == "Polygon":
        return [shapely().force_2d(geometry)]
    return [polygon for part in getattr(geometry, "geoms", ()) for polygon in _polygons(part)]


def _read_geojson(path: Path) -> tuple[list[Feature], str | None]:
    # Not through GDAL, which would fetch a crs that is a link, and knows only UTF-8.
    document = json.loads(read_text(path, limits.TABLE_BYTES))
    features = []
    for entry in document.get("features", [document]):
        geometry = entry.get("geometry", entry)
        parts = geometry.get("geometries", [geometry]) if geometry else []
        areas = [part for part in parts if part["type"] not in ("Point", "LineString")]
        polygons = [each for part in areas for each in _geojson_polygons(part)]
        identity = {"id": entry["id"]} if "id" in entry else {}
        points = [part["coordinates"] for part in parts if part["type"] == "Point"]
        points += [
            each for part in parts if part["type"] == "MultiPoint" for each in part["coordinates"]
        ]
        point = (
            (float(points[0][0]), float(points[0][1])) if len(points) == 1 and points[0] else None
        )
        features.append(Feature(polygons, identity | (entry.get("properties") or {}), point))
    return features, _geojson_crs(path, document["crs"]) if document.get("crs") else None


def _geojson_polygons(geometry: dict[str, Any]) -> list[Any]:
    """shapely would refuse an empty part, or a ring in which only some points have a height."""
    if geometry["type"] not in ("Polygon", "MultiPolygon"):
        return _polygons(shapely().geometry.shape(geometry))
    given = geometry["coordinates"] or []
    found = []
    for part in given if geometry["type"] == "MultiPolygon" else [given]:
        if part and part[0]:
            shell, *holes = ([point[:2] for point in ring] for ring in part if ring)
            found.append(shapely().Polygon(shell, holes))
    return found


def _geojson_crs(path: Path, member: Any) -> str:
    facts = {"name": member} if isinstance(member, str) else member.get("properties", {})
    name = f"EPSG:{facts['code']}" if "code" in facts else str(facts.get("name", facts.get("urn")))
    if re.search(r"(CRS:?|WGS ?)84h?$", name, re.I):
        return "OGC:CRS84"
    if code := _CODE.search(name):
        return f"{code[1].upper()}:{code[2]}"
    raise InputError(
        f"{path}: its crs, {shorten(json.dumps(member), 90)}, is not a code such as "
        '"EPSG:3035". Write one as its name, or save the file in longitude and latitude.'
    )


@contextmanager
def _unzipped(path: Path, layer: str | None) -> Iterator[Path]:
    """Yield one shapefile of an archive. No name in the archive becomes a path."""
    import shutil
    import zipfile

    with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory(prefix="sirwave-") as folder:
        members = {PurePosixPath(member.filename): member for member in archive.infolist()}
        shapes = [n for n in members if n.suffix.lower() == ".shp" and not n.name.startswith(".")]
        if not shapes:
            raise InputError(f"{path}: holds no shapefile. Unpack it, and name the outline in it.")
        distinct = len({name.stem for name in shapes}) == len(shapes)
        layers = {name.stem if distinct else str(name.with_suffix("")): name for name in shapes}
        chosen = layers[_choose_layer(path, layer, list(layers))]
        parts = {
            name.suffix.lower(): member
            for name, member in members.items()
            if name.suffix[1:].isalnum() and name.with_suffix(chosen.suffix) == chosen
        }
        size = sum(member.file_size for member in parts.values())
        limits.require(size, _UNZIPPED_BYTES, "bytes", f"Unpack {path.name} yourself.")
        for ending, member in parts.items():
            with archive.open(member) as packed, Path(folder, f"data{ending}").open("wb") as file:
                shutil.copyfileobj(packed, file)
        yield Path(folder, "data.shp")


def _read_with_gdal(
    file: Path, layer: str | None, path: Path, all_kinds: bool
) -> tuple[list[Feature], str | None]:
    """Read `file`, which stands in for the `path` that the user named."""
    library = pyogrio()
    if not starts_with(file, _SIGNATURES[file.suffix]):
        raise ValueError(f"it does not start as a {file.suffix} file does")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Measured")  # Only x and y are used.
        if file.suffix == ".gpkg":
            _refuse_outside_tables(file)
            kinds = {name: kind for name, kind in library.list_layers(file) if kind}
            unusable = "Line" if all_kinds else "Point|Line"
            areas = [name for name, kind in kinds.items() if not re.search(unusable, kind)]
            layer = _choose_layer(path, layer, areas)
        elif not file.with_suffix(".shx").exists():
            raise InputError(
                f"{path}: its .shx file is missing. A shapefile needs its .shx, .dbf and .prj "
                "beside it."
            )
        else:
            _choose_layer(path, layer, [path.stem])
            layer = None
        facts, shapes, table = _read_layer(file, layer)
    features = [
        Feature.of(shape, {name: column[row] for name, column in table.items()})
        for row, shape in enumerate(shapely().from_wkb(shapes, on_invalid="fix"))
    ]
    # A GeoPackage with no coordinate system names one that is called "Undefined ...".
    undefined = re.match(r'\w+\["undefined', facts["crs"] or "", re.I)
    return features, None if undefined else facts["crs"]


def _read_layer(file: Path, layer: str | None) -> tuple[Any, Any, dict[str, list[Any]]]:
    """Return the layer's description, its shapes, and its attributes by name."""
    read = functools.partial(pyogrio().raw.read, file, layer=layer, force_2d=True)
    try:
        facts, _, shapes, columns = read()
        # This is what GDAL falls back on if it knows no better.
        is_unknown = facts["encoding"] == "ISO-8859-1"
    except (UnicodeError, LookupError):
        # Its .cpg names the wrong code page. Latin-1 keeps every byte, so another can be tried.
        (facts, _, shapes, columns), is_unknown = read(encoding="latin1"), True
    code_page = None
    if is_unknown:
        texts = (value for column in columns for value in column if isinstance(value, str))
        data = "\n".join([*facts["fields"], *texts]).encode("latin1", "replace")
        code_page = "utf-8" if is_utf8(data) else guess_code_page(data)

    def mended(value: Any) -> Any:
        if code_page and isinstance(value, str):
            return value.encode("latin1", "replace").decode(code_page, "replace")
        # A column of whole numbers with a null in it comes as floats.
        return None if value != value else value

    pairs = zip(facts["fields"], columns, strict=True)
    return facts, shapes, {mended(key): list(map(mended, each.tolist())) for key, each in pairs}


def _refuse_outside_tables(file: Path) -> None:
    """A virtual table can take its rows from another file. An index is the harmless kind."""
    import sqlite3

    with closing(sqlite3.connect(f"{file.as_uri()}?mode=ro", uri=True)) as database:
        tables = "SELECT sql FROM sqlite_master WHERE type = 'table' AND rootpage = 0"
        for (definition,) in database.execute(tables):
            index = r'CREATE VIRTUAL TABLE ("[^"]*"|\w+) USING (rtree|fts\d) ?\('
            if not re.match(index, definition, re.I):
                raise ValueError("it has a table that is kept elsewhere")
