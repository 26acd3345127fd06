"""Outline files with small faults, which GIS programs open without a word."""

import json
from pathlib import Path

import numpy as np
import pyogrio.raw
import pytest
import shapely

from sirwave.gis.features import read_features
from sirwave.gis.regions import read_regions
from support import box

SQUARE = box(0, 0, 1, 1)
SHAPES = shapely.to_wkb([shapely.box(0, 0, 1, 1), shapely.box(1, 0, 2, 1)])


@pytest.mark.parametrize(
    ("kind", "coordinates"),
    [
        ("Polygon", [[[0, 0, 5], *SQUARE[1:]]]),
        ("Polygon", [SQUARE, []]),
        ("MultiPolygon", [[], [SQUARE], [[]]]),
    ],
)
def test_heights_and_empty_parts_are_passed_over(kind, coordinates):
    Path("a.geojson").write_text(json.dumps({"type": kind, "coordinates": coordinates}))
    ((feature,), _) = read_features(Path("a.geojson"))
    assert [polygon.area for polygon in feature.polygons] == [1]


@pytest.mark.parametrize("claimed", ["UTF-8", "65001"])
@pytest.mark.parametrize(("code_page", "name"), [("cp1252", "Zürich"), ("cp1250", "Łódź")])
def test_a_wrong_cpg_does_not_keep_a_shapefile_from_being_read(claimed, code_page, name):
    names = np.array([name, "Bern"], object)
    options = {"geometry_type": "Polygon", "crs": "EPSG:4326", "encoding": code_page}
    pyogrio.raw.write("a.shp", SHAPES, [names], ["NAME"], **options)
    Path("a.cpg").write_text(claimed)
    assert [each.attributes["NAME"] for each in read_features(Path("a.shp"))[0]] == [name, "Bern"]


def test_a_null_among_whole_numbers_is_no_name():
    options = {
        "geometry_type": "Polygon",
        "crs": "EPSG:4326",
        "field_mask": [np.array([0, 1], bool)],
    }
    pyogrio.raw.write("a.gpkg", SHAPES, [np.array([7, 0])], ["code"], **options)
    regions = read_regions(Path("a.gpkg"), None, {}, None, "code", "district")
    assert regions.owners == ("7", "district with no code")
