"""What programs other than sirwave find in its files."""

import subprocess
import sys

import numpy as np
import pytest
import rasterio
import xarray

import sirwave
from support import cli, on_map, write_raster

ENGINES = ["h5netcdf", "netcdf4"]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("engine", ENGINES)
def test_xarray_opens_the_whole_tree(wave_result, map_result, engine):
    for result in (wave_result, map_result, sirwave.run("sis")):
        result.save("r.h5", force=True)
        with xarray.open_datatree("r.h5", engine=engine) as tree:
            np.testing.assert_array_equal(tree["time"], result.time)
            steps, means = tree["history/time"].values, tree["history/means"].values
        at_frames = [np.interp(result.time[-1], steps, column) for column in means.T]
        assert at_frames == pytest.approx([mean[-1] for mean in result.means.values()])


@pytest.mark.parametrize(
    "place",
    [(8, 47, 0.01, "EPSG:4326"), (4.3e6, 2.7e6, 1000, "EPSG:3035"), (0, 9e3, 1000, "ESRI:54035")],
    ids=lambda place: place[-1],
)
def test_gdal_lays_a_result_on_its_population_raster(place):
    people = np.arange(1.0, 49).reshape(6, 8)
    path = write_raster("p.tif", people, *place)
    sirwave.run(on_map(path, {"initial.I": 0, "time.end": 0}), "m.h5").close()
    with rasterio.open(path) as source:
        crs, centres = source.crs, source.xy(*np.indices(people.shape).reshape(2, -1))
    for name in ("cell_area", "mask", "arrival_time", "S"):
        with rasterio.open(f'NETCDF:"m.h5":{name}') as stored:
            assert stored.crs == crs
            rows, columns = rasterio.transform.rowcol(stored.transform, *centres)
            np.testing.assert_allclose(stored.xy(rows, columns), centres)
            found = stored.read(1)[rows, columns]
    np.testing.assert_allclose(found, people.ravel())


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("engine", ENGINES)
def test_sweep_file_has_every_varied_key(engine):
    vary = {
        "model.incidence": "mass-action,frequency",
        "beta": "1/3",
        "gamma": [0.2, "beta / 2"],
    }
    points = sirwave.sweep("sis", vary, "s.h5", jobs=1)
    with xarray.open_datatree("s.h5", engine=engine) as tree:
        assert list(tree["model.incidence"].values) == ["mass-action"] * 2 + ["frequency"] * 2
        assert list(tree["beta"].values) == [1 / 3] * 4
        assert list(tree["gamma"].values) == ["0.2", "beta / 2"] * 2
        assert list(tree["final.S"].values) == [point.final.S for point in points]


def test_result_that_another_program_holds_is_not_called_damaged(wave_result):
    wave_result.save("r.h5")
    hold = "import h5py; file = h5py.File('r.h5', 'r+'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold], **pipes) as holder:
        holder.stdout.readline()
        message = cli("analyze", "r.h5", status=2).stderr
        holder.communicate(b"\n")
    assert "another program has it open" in message
    assert sirwave.open_result("r.h5").complete
