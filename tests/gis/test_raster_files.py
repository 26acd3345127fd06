"""Rasters as other programs write them."""

from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio

import sirwave
from sirwave import InputError
from support import (
    DOMAINS,
    ROTATED_POLE,
    at_start,
    box,
    box_area,
    on_map,
    sir,
    write_outline,
    write_raster,
    write_tiff,
)

FIELD = np.arange(1.0, 49).reshape(6, 8)
"""With axes (y, x), both increasing."""
LAYOUTS = {
    "north-up": (FIELD[::-1], (0.1, 0, 0, 0, -0.1, 0.6)),
    "south-up": (FIELD, (0.1, 0, 0, 0, 0.1, 0)),
    "east-to-west": (FIELD[::-1, ::-1], (-0.1, 0, 0.8, 0, -0.1, 0.6)),
    "both": (FIELD[:, ::-1], (-0.1, 0, 0.8, 0, 0.1, 0)),
}
HEADER = "ncols 4\nnrows 4\nxllcorner 0\nyllcorner 0\ncellsize 0.1\nNODATA_value {}\n"


def first_frame(scenario):
    result = sirwave.run(scenario.with_values({"time.end": 0, "initial.I": 0}))
    return result["S"][0], " ".join(sirwave.analyze(result).warnings)


def on_plane(field):
    return first_frame(sir({"initial.S": field}, domain=DOMAINS["plane"]))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_raster_lies_the_right_way_round_in_every_role(layout):
    path = write_tiff("f.tif", *LAYOUTS[layout], "EPSG:4326")
    flat = write_raster("flat.tif", np.ones((6, 8)), 0, 0.6, 0.1)
    np.testing.assert_array_equal(on_plane(path)[0], FIELD)
    np.testing.assert_allclose(first_frame(on_map(path))[0], FIELD)
    np.testing.assert_allclose(first_frame(on_map(flat, {"initial.S": path}))[0], FIELD)
    region = write_outline("r.json", box(0, 0, 0.5, 0.4))
    cut, _ = first_frame(on_map(path, {"domain.region": region}))
    np.testing.assert_allclose(cut[cut > 0], FIELD[:4, :5].ravel())


def test_on_a_plane_a_transposed_raster_is_turned_and_an_image_has_its_first_row_on_top():
    transposed = write_tiff("t.tif", FIELD.T, (0, 0.1, 0, 0.1, 0, 0))
    np.testing.assert_array_equal(on_plane(transposed)[0], FIELD)
    np.testing.assert_array_equal(on_plane(write_tiff("image.tif", FIELD[::-1]))[0], FIELD)
    assert "is rotated" in on_plane(write_tiff("r.tif", FIELD, (1, 0.1, 0, 0.1, -1, 6)))[1]


def test_tiff_without_a_geotransform_has_no_place_on_a_map():
    image = write_tiff("image.tif", FIELD, crs="EPSG:4326")
    flat = write_raster("flat.tif", np.ones((6, 8)), 0, 6, 1)
    for scenario in (on_map(image), on_map(flat, {"initial.S": image})):
        with pytest.raises(InputError, match=r"image\.tif has no geotransform"):
            sirwave.run(scenario)


@pytest.mark.parametrize(
    ("crs", "west", "north", "centre"),
    [("EPSG:4807", -0.4, 50.3, (2.337, 45)), (ROTATED_POLE, -0.4, 0.3, (18, 50.75))],
    ids=["grads from Paris", "rotated pole"],
)
def test_angles_that_are_not_plain_degrees_are_converted(crs, west, north, centre):
    path = write_raster("f.tif", np.ones((6, 8)), west, north, 0.1, crs)
    result = sirwave.run(on_map(path, {"time.end": 0}))
    assert (result["lon"].mean(), result["lat"].mean()) == pytest.approx(centre, abs=2e-3)
    ring = np.array(box(west, north - 0.6, west + 0.8, north))
    corners = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*ring.T)
    square_metres, _ = pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*corners)
    assert result["cell_area"].sum() == pytest.approx(square_metres / 1e6, rel=1e-4)


@pytest.mark.parametrize("west", [0, -180])
@pytest.mark.parametrize(
    "place",
    [(-4, 3, 1), (176, 3, 1), (300, 3, 1), (-4e5, 3e5, 1e5, 3857), (3e6, 3e5, 1e5, 3832)],
    ids=["Greenwich", "date line", "300 E", "projected", "projected over the date line"],
)
def test_global_parameter_covers_a_map_however_longitudes_are_counted(west, place):
    def wavy(lon):
        return 2 + np.sin(np.radians(10 * lon))

    values = np.tile(wavy(west + 0.125 + np.arange(1440) / 4), (80, 1))
    path = write_raster("globe.tif", values, west, 10, 0.25)
    flat = write_raster("flat.tif", np.ones((6, 8)), *place)
    result = sirwave.run(on_map(flat, {"initial.S": path, "initial.I": 0, "time.end": 0}))
    assert np.abs(result["S"][0] - wavy(result["lon"])).max() < 3e-3


def test_parameter_without_a_system_takes_that_of_the_population():
    transform = (1000, 0, 4e5, 0, -1000, 5.2e6)
    flat = write_tiff("flat.tif", np.ones((6, 8)), transform)
    changes = {"domain.crs": 32632, "initial.S": write_tiff("f.tif", FIELD[::-1], transform)}
    field, notes = first_frame(on_map(flat, changes))
    np.testing.assert_allclose(field, FIELD)
    assert "f.tif names no coordinate system" in notes


def test_band_is_chosen_by_number_or_name_and_never_in_silence():
    path = write_tiff("years.tif", [FIELD, 2 * FIELD], LAYOUTS["south-up"][1], "EPSG:4326")
    with rasterio.open(path, "r+") as file:
        file.descriptions, file.scales, file.offsets = ("2010", "2020"), (1, 5), (0, 1)
    for band in (2, "2", 2020):
        for field, notes in (
            first_frame(on_map(path, {"domain.band": band})),
            on_plane({"file": path, "band": band}),
            on_plane(f"{path}#{band}"),
        ):
            np.testing.assert_allclose(field, 10 * FIELD + 1)
            assert "bands" not in notes
    for field, notes in (first_frame(on_map(path)), on_plane(path)):
        np.testing.assert_allclose(field, FIELD)
        assert "bands 1 (2010), 2 (2020), and 1 is used" in notes
        assert "band = 2" in notes
    with pytest.raises(InputError, match=r'no band "3". Choose from: 1 \(2010\), 2'):
        on_plane({"file": path, "band": 3})


@pytest.mark.parametrize(
    ("no_data", "gap", "number", "encoding"),
    [
        ("-9999", "NA", "2.5", "ascii"),
        ("NA", "NA", "2.5", "ascii"),
        ("-9999", "nan", "2.5", "ascii"),
        ("sea", "sea", "2.5", "ascii"),
        ("-9999", "-", "2,5", "utf-8-sig"),
        ("-9999", "-9999", "2.5", "utf-16"),
    ],
)
def test_missing_values_of_an_ascii_grid_are_sea_and_zeros_are_land(no_data, gap, number, encoding):
    rows = f"{gap} {gap} 0 {number}\n" * 4
    Path("g.asc").write_text(
        HEADER.format(no_data) + "byteorder LSBFIRST\n" * (gap == "-") + rows, encoding
    )
    Path("g.PRJ").write_text(pyproj.CRS(4326).to_wkt("WKT1_ESRI"))
    found = at_start("g.asc")
    assert found.map.area == pytest.approx(box_area(0.2, 0, 0.4, 0.4), rel=1e-6)
    assert found.map.population == pytest.approx(2.5 * box_area(0.3, 0, 0.4, 0.4), rel=1e-6)
    assert not any("coordinate system" in note for note in found.warnings)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1 2 x3 4", 'line 7: "x3" is not a number'),
        ("1 2 1,234 4", 'line 7: "1,234" could mean two numbers'),
        ("1 2 3 4 5", "holds 20 values, but ncols times nrows is 16"),
    ],
)
def test_ascii_grid_that_could_be_misread_is_refused(row, message):
    Path("g.asc").write_text(HEADER.format(-1) + f"{row}\n" * 4)
    with pytest.raises(InputError, match=message):
        at_start("g.asc")


def test_link_to_a_raster_has_the_companions_of_both_its_ends():
    Path("store").mkdir()
    Path("g.tif").symlink_to(write_tiff("store/image.tif", FIELD, crs="EPSG:4326"))
    for world_file in (Path("g.tfw"), Path("store/image.tfw")):
        world_file.write_text("0.1\n0\n0\n-0.1\n0.05\n0.55\n")
        assert at_start("g.tif").map.area == pytest.approx(box_area(0, 0, 0.8, 0.6), rel=1e-6)
        world_file.unlink()


def test_masks_and_overviews_cannot_lead_gdal_to_another_file():
    path = write_raster("f.tif", FIELD, 0, 0.6, 0.1, nodata=None)
    for companion in (Path("f.tif.msk"), Path("f.tif.OVR")):
        companion.write_text('<VRTDataset rasterXSize="8" rasterYSize="6"></VRTDataset>')
        with pytest.raises(InputError, match="is not a TIFF"):
            at_start(path)
        companion.unlink()
    with rasterio.open(path, "r+") as file:
        file.update_tags(ns="OVERVIEWS", OVERVIEW_FILE="other.vrt")
    with pytest.raises(InputError, match="OVERVIEW_FILE"):
        at_start(path)
