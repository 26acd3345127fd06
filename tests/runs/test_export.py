import csv
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio

import sirwave
from sirwave import InputError
from support import ROTATED_POLE, on_map, write_raster


def test_csv_holds_the_values_exactly(wave_result):
    sirwave.export(wave_result, "t.csv")
    totals = np.genfromtxt("t.csv", delimiter=",", names=True)
    np.testing.assert_allclose(totals["S"], wave_result["S"].mean(axis=1), rtol=1e-13)
    sirwave.export(wave_result, "a.csv", kind="arrival")
    np.testing.assert_array_equal(
        np.genfromtxt("a.csv", delimiter=",", names=True)["arrival_time"],
        wave_result["arrival_time"],
    )


def test_geotiff_lies_on_the_input_raster(map_result):
    sirwave.export(map_result, "m.tif")
    outbreak = map_result.scenario.spec.outbreaks[0]
    with (
        rasterio.open("m.tif") as written,
        rasterio.open(sirwave.load("map").path("map.asc")) as source,
    ):
        assert written.descriptions == ("arrival_time", "local_speed", "attack_rate")
        assert written.transform.almost_equals(source.transform)
        assert written.read(1)[*map(int, written.index(outbreak.lon, outbreak.lat))] == 0
        np.testing.assert_array_equal(np.isnan(written.read(3)), source.read_masks(1) == 0)


@pytest.mark.parametrize(
    ("crs", "size", "files"),
    [
        ("EPSG:8857", 1000, ["m.tif"]),
        ("ESRI:54035", 1000, ["m.tif"]),
        ("+proj=eqearth +lon_0=20 +datum=WGS84", 1000, ["m.tif"]),
        ("EPSG:4807", 0.01, ["m.tif"]),
        (ROTATED_POLE, 0.01, ["m.tif", "m.tif.aux.xml"]),
    ],
)
def test_geotiff_keeps_an_unusual_coordinate_system(crs, size, files):
    path = write_raster("p.tif", np.ones((6, 8)), 9 * size, 20 * size, size, crs)
    result = sirwave.run(on_map(path, {"time.end": 0}))
    sirwave.export(result, "m.tif", kind="S")
    with rasterio.open("m.tif") as written:
        convert = pyproj.Transformer.from_crs(written.crs.to_wkt(), 4326, always_xy=True)
        corner = convert.transform(*written.xy(5, 0))
        assert written.files == files
    assert corner == pytest.approx((result["lon"][0, 0], result["lat"][0, 0]), abs=1e-5)


def test_export_takes_away_what_a_gis_kept_of_the_older_picture(map_result):
    write_raster("m.tif", np.full((56, 80), 777), 0, 9, 0.1)
    with (
        rasterio.Env(TIFF_USE_OVR=True, GDAL_TIFF_INTERNAL_MASK=False),
        rasterio.open("m.tif", "r+") as file,
    ):
        file.write_mask(False)
        file.build_overviews([2])
    Path("m.tif.aux.xml").write_text("<PAMDataset><SRS>EPSG:3035</SRS></PAMDataset>")
    others = ["m.qml", "m.tif.bak", "m.tiff.ovr"]
    for name in others:
        Path(name).touch()
    assert Path("m.tif.ovr").exists()
    sirwave.export(map_result, "m.tif", kind="attack")
    assert {file.name for file in Path().iterdir()} == {"m.tif", *others}
    with rasterio.open("m.tif") as written:
        assert 0 < np.nanmax(written.read(1, out_shape=(28, 40))) <= 1


def test_geotiff_needs_a_map(wave_result):
    with pytest.raises(InputError, match="map"):
        sirwave.export(wave_result, "m.tif")


def test_text_that_starts_like_a_formula_stays_text():
    sirwave.sweep("sis", {"title": ["=1+1"], "time.end": [1]}, "s.csv")
    assert list(csv.reader(Path("s.csv").read_text().splitlines()))[1][0] == "'=1+1"


def test_csv_gives_the_units_and_keeps_its_column_names(map_result):
    sirwave.export(map_result, "t.csv")
    first = next(csv.DictReader(Path("t.csv").read_text("utf-8").splitlines()))
    assert list(first)[:4] == ["time", "S", "I", "R"]
    assert list(first)[-1] == "units: time (day); S I R (mean per km²)"
    assert float(first["S (head count)"]) == pytest.approx(603_540, abs=1)
