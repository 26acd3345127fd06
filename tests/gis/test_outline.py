"""Regions: which cells an outline takes, and the files that it can come from."""

import json
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely

import sirwave
from sirwave import InputError
from support import at_start, box, box_area, cli_json, on_map, write_outline, write_raster

PLACES = {"Zürich": (1, -1, 3, 1), "Bern": (0, 1, 1, 2), "Basel": (3, -2, 4, 0)}


@pytest.fixture
def flat():
    return write_raster("flat.tif", np.ones((40, 40)), 0, 2, 0.1)


def area(raster, region):
    return at_start(raster, {"domain.region": region}).map.area


def write_places(path, crs="EPSG:4326", layer=None, places=PLACES):
    shapes = shapely.segmentize([shapely.box(*bounds) for bounds in places.values()], 0.1)
    convert = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    shapes = shapely.to_wkb(shapely.transform(shapes, convert, interleaved=False))
    columns = [np.array(list(places), object), np.arange(len(places))]
    options = {"crs": crs, "layer": layer, "geometry_type": "Polygon"}
    pyogrio.raw.write(path, shapes, columns, ["NAME", "code"], **options)
    return path


def zipped(name, *patterns):
    with zipfile.ZipFile(name, "w") as archive:
        for file in (file for pattern in patterns for file in Path().glob(pattern)):
            archive.write(file, f"../folder/{file.name}")
            archive.writestr(f"__MACOSX/._{file.name}", "")
    return name


@pytest.mark.parametrize("west", [0, -180])
@pytest.mark.parametrize("span", [(-10, 10), (350, 370), (170, 190), (-190, -170), (200, 220)])
def test_outline_takes_one_piece_of_the_globe_however_longitudes_are_counted(west, span):
    lon = west + 0.5 + np.arange(360)
    path = write_raster("globe.tif", np.tile(1 + lon % 360, (180, 1)), west, 90, 1)
    region = write_outline("r.geojson", box(span[0], 40, span[1], 50))
    result = sirwave.run(on_map(path, {"domain.region": region, "time.end": 0}))
    wanted = np.arange(*span) % 360 + 0.5
    np.testing.assert_allclose(result["lon"] % 360, wanted)
    assert sirwave.analyze(result).map.population == pytest.approx(
        box_area(0, 40, 1, 50) * np.sum(1 + wanted), rel=1e-4
    )


@pytest.mark.parametrize(("west", "start"), [(200, -155), (-160, 205)])
def test_outline_finds_a_regional_raster_whose_longitudes_are_counted_otherwise(west, start):
    path = write_raster("part.tif", np.ones((10, 20)), west, 10, 1)
    region = write_outline("r.geojson", box(start, 0, start + 40, 10))
    result = sirwave.run(on_map(path, {"domain.region": region, "time.end": 0}))
    np.testing.assert_allclose(result["lon"], west + np.arange(5.5, 20))


def test_halves_on_both_sides_of_the_date_line_are_joined():
    path = write_raster("globe.tif", np.ones((180, 360)), -180, 90, 1)
    halves = [[box(174, -20, 180, -10)], [box(-180, -20, -176, -10)]]
    Path("halves.json").write_text(json.dumps({"type": "MultiPolygon", "coordinates": halves}))
    ring = [[174, -20], [178, -20], [-176, -20], [-176, -10], [178, -10], [174, -10], [170, -15]]
    write_outline("jump.json", [*ring, ring[0]])
    write_outline("run-on.json", [[lon % 360, lat] for lon, lat in [*ring, ring[0]]])
    result = sirwave.run(on_map(path, {"domain.region": "halves.json", "time.end": 0}))
    np.testing.assert_allclose(result["lon"], np.arange(174.5, 184))
    assert area(path, "jump.json") == area(path, "run-on.json")
    long_way = at_start(path, {"domain.region": write_outline("b.json", box(170, 0, -170, 9))})
    assert "170 to 190" in long_way.warnings[0]


def test_box_in_degrees_keeps_its_curved_edges_on_a_projected_raster():
    path = write_raster("laea.tif", np.ones((350, 480)), 3.1e6, 4.1e6, 5000, "EPSG:3035")
    region = write_outline("r.geojson", box(-2, 45, 22, 55), box(5, 48, 15, 50))
    expected = box_area(-2, 45, 22, 55) - box_area(5, 48, 15, 50)
    assert area(path, region) == pytest.approx(expected, rel=5e-4)


def test_outlines_that_a_projection_would_tear_keep_their_area():
    polar = write_raster("polar.tif", np.ones((150, 150)), -1.5e6, 1.5e6, 2e4, "EPSG:6931")
    cap = write_outline("cap.geojson", box(-180, 80, 180, 90))
    assert area(polar, cap) == pytest.approx(box_area(-180, 80, 180, 90), rel=3e-3)
    world = write_outline("world.geojson", box(-180, -90, 180, 90))
    zone = write_raster("utm.tif", np.ones((30, 40)), 400_000, 5_200_000, 1000, "EPSG:32632")
    assert area(zone, world) == at_start(zone).map.area
    arctic = write_raster("arctic.tif", np.ones((150, 360)), -180, 90, 1)
    square = write_outline("square.geojson", box(-3e6, -3e6, 3e6, 3e6), crs="EPSG:6931")
    assert area(arctic, square) == pytest.approx(6000**2, rel=5e-3)


@pytest.mark.parametrize(
    ("member", "scale"),
    [
        (None, 1),
        ({"type": "name", "properties": {"name": "OGC:CRS84"}}, 1),
        ({"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}, 1),
        ({"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::4326"}}, 1),
        ({"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG:6.6:3857"}}, 111_320),
        (
            {"type": "name", "properties": {"name": "http://www.opengis.net/def/crs/EPSG/0/3857"}},
            111_320,
        ),
        ({"type": "EPSG", "properties": {"code": 3857}}, 111_320),
    ],
)
def test_geojson_names_its_system_in_any_of_the_usual_ways(flat, member, scale):
    region = write_outline(
        "r.geojson", box(*np.multiply((1, -1, 3, 1), scale).tolist()), crs=member
    )
    assert area(flat, region) == pytest.approx(box_area(1, -1, 3, 1), rel=1e-6)


@pytest.mark.parametrize("name", ["p.shp", "p.gpkg", "p.geojson", "p.zip", "a!b;c.SHP"])
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32631"])
def test_features_are_picked_from_every_format(flat, name, crs):
    write_places(name if name.endswith(("gpkg", "json")) else "p.shp", crs)
    if name == "p.zip":
        zipped(name, "p.[sdpc]*")
    for file in Path().glob("p.*") if name.endswith("SHP") else ():
        file.rename(Path(name).with_suffix(file.suffix.upper()))
    for where, places in [
        ({}, PLACES),
        ({"name": "zürich"}, ["Zürich"]),
        ({"code": [1, 2.0]}, ["Bern", "Basel"]),
        ({"NAME": ["Bern", "Basel"], "code": 2}, ["Basel"]),
    ]:
        expected = sum(box_area(*PLACES[place]) for place in places)
        assert area(flat, {"file": name, "where": where}) == pytest.approx(expected, rel=1e-6)


def test_one_of_several_layers_must_be_named(flat):
    for layer, place in (("north", "Bern"), ("south", "Basel")):
        for name in ("two.gpkg", f"{layer}.shp"):
            write_places(name, layer=layer, places={place: PLACES[place]})
    for name in ("two.gpkg", zipped("two.zip", "north.*", "south.*")):
        with pytest.raises(InputError, match=r"region.*several layers: north, south.*layer ="):
            area(flat, name)
        found = area(flat, {"file": name, "layer": "south"})
        assert found == pytest.approx(box_area(*PLACES["Basel"]), rel=1e-6)


def test_shapefile_without_its_prj_is_taken_as_degrees_only_if_it_can_be(flat):
    for name, crs in (("degrees.shp", "EPSG:4326"), ("metres.shp", "EPSG:32631")):
        Path(write_places(name, crs)).with_suffix(".prj").unlink()
    guessed = at_start(flat, {"domain.region": "degrees.shp"})
    assert "degrees.shp names no coordinate system" in guessed.warnings[0]
    with pytest.raises(InputError, match=r"not longitude and latitude.*crs ="):
        area(flat, "metres.shp")
    assert area(flat, {"file": "metres.shp", "crs": 32631}) == guessed.map.area


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ({"where": {"NAME": "Berne"}}, 'NAME = "Berne". Did you mean Bern.*Basel, Bern, Zürich'),
        ({"where": {"canton": "Bern"}}, 'no attribute "canton".*NAME, code'),
        ({"where": "Bern"}, "region where must be a table"),
        ({"layer": "lakes"}, 'no layer "lakes". Choose from: p'),
        ({"name": "Bern"}, "name is not a known key.*where"),
        ({"crs": "EPSG:1"}, "EPSG:1 is not a known coordinate system"),
        ({"file": "far.json"}, "far.json: the outline lies outside flat.tif"),
        ({"file": "link.json"}, "its crs.*is not a code"),
        ({"file": "flat.tif"}, "flat.tif: is not a"),
    ],
)
def test_mistakes_in_a_region_name_the_choices(flat, region, message):
    write_outline("far.json", box(50, 50, 60, 60))
    write_outline("link.json", box(0, 0, 1, 1), crs={"type": "link", "properties": {"href": "a"}})
    with pytest.raises(InputError, match=message):
        area(flat, {"file": write_places("p.gpkg")} | region)


def test_outline_cannot_lead_gdal_to_another_file(flat):
    real = Path(write_places("real.shp")).absolute()
    layer = f'<OGRVRTLayer name="real"><SrcDataSource>{real}</SrcDataSource></OGRVRTLayer>'
    for name in ("fake.shp", "fake.gpkg", "fake.geojson"):
        Path(name).write_text(f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>")
    shutil.copy("real.shx", "fake.shx")
    with closing(sqlite3.connect(write_places("virtual.gpkg"), isolation_level=None)) as database:
        database.execute("PRAGMA writable_schema = ON")
        definition = "CREATE VIRTUAL TABLE v USING VirtualShape(real, UTF8, 4326)"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'v', 'v', 0, ?)", [definition])
    for name in ("fake.shp", "fake.gpkg", "fake.geojson", "virtual.gpkg"):
        with pytest.raises(InputError, match="is not a GeoJSON outline, a shapefile or a GeoP"):
            area(flat, name)
    with pytest.raises(InputError, match=r"does not start as a \.shp"):
        area(flat, zipped("fake.zip", "fake.sh?"))


def test_region_and_features_can_be_set_and_varied_on_the_command_line(flat):
    write_places("p.gpkg")
    changes = [f"domain.population={flat}", "domain.region.file=p.gpkg", "time.end=0"]
    arguments = [word for change in changes for word in ("--set", change)]
    vary = "domain.region.where.NAME=Bern,Basel,Chur"
    bern, basel, chur = cli_json("sweep", "map", *arguments, "--vary", vary, "--jobs", 1)
    assert bern["map"]["area"] == pytest.approx(box_area(*PLACES["Bern"]), rel=1e-6)
    assert basel["map"]["area"] == pytest.approx(box_area(*PLACES["Basel"]), rel=1e-6)
    assert 'no feature has NAME = "Chur"' in chur["error"]
