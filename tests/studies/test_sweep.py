import csv
import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest
import rasterio
from scipy.special import lambertw

import sirwave
from sirwave import InputError
from sirwave.parallel import workers
from sirwave.results.journal import read_records
from sirwave.runs.context import Context
from support import (
    box_area,
    cli,
    cli_json,
    on_map,
    shared,
    start_process,
    summary,
    write_raster,
    write_tiff,
)


def test_headline_sweep_needs_no_tuning():
    points = cli_json(
        "sweep", "sir-wave", "--vary", "R0=0.5:10:20", "-o", "s.h5", "--plot", "s.png"
    )
    for point in points:
        r0 = point["parameters"]["R0"]
        if r0 <= 1:
            assert point["wave"] is None
        else:
            assert point["wave"]["speed"] == pytest.approx(2 * np.sqrt(0.5 * (r0 - 1)), rel=5e-4)
            assert point["wave"]["s_end"] == pytest.approx(
                -lambertw(-r0 * np.exp(-r0)).real / r0, rel=1e-4
            )
    assert len(points) == 20
    assert cli_json("analyze", "s.h5") == points


def test_failed_point_does_not_lose_the_others():
    points = sirwave.sweep(
        "flatten-the-curve", {"gamma": [0.2, -1], "distancing": "0,0.5"}, "s.csv", jobs=1
    )
    assert ["error" in point for point in points] == [False, False, True, True]
    rows = list(csv.DictReader(Path("s.csv").read_text().splitlines()))
    assert [float(row["r0"]) for row in rows[:2]] == pytest.approx([4, 2])
    assert "negative" in rows[2]["error"]


@pytest.mark.parametrize(
    ("vary", "message"),
    [("gama=1,2", "Did you mean gamma"), ("R0=1:2", "low:high:count"), ("R0=1:2:1e9", "limit")],
)
def test_bad_sweep_is_refused_before_it_starts(vary, message):
    assert message in cli("sweep", "sir-wave", "--vary", vary, status=2).stderr


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_interrupted_sweep_keeps_its_finished_points(name, monkeypatch):
    child = start_process("sweep", "seir", "--vary", "beta=1:2:14", "-o", "s.h5")
    journal = Path("s.h5.partial")
    while not journal.exists() or len(list(read_records(journal))) < 3:
        assert child.poll() is None
        time.sleep(0.005)
    child.send_signal(getattr(signal, name))
    # This returns only once the workers have gone too.
    assert "Traceback" not in child.communicate(timeout=60)[1]
    kept, asked, run_task = len(list(read_records(journal))), [], workers.run_task
    monkeypatch.setattr(workers, "run_task", lambda *given: asked.append(1) or run_task(*given))
    points = sirwave.sweep("seir", {"beta": "1:2:14"}, "s.h5", jobs=1)
    assert len(asked) == 14 - kept
    assert points.column("r0") == pytest.approx(np.linspace(4, 8, 14))
    assert not journal.exists()


def with_companion(name):
    """Write a raster that reads otherwise, or not at all, without a file of this name."""
    values = np.where(np.eye(8), 9999, 10.0)
    if name.lower().endswith("w") or name.endswith(".wld"):
        Path(name).write_text("0.1\n0\n0\n-0.1\n0.05\n0.75\n")
        return write_tiff("p.tif", values, crs="EPSG:4326")
    write_raster("p.tif", values, 0, 0.8, 0.1, nodata=None)
    if name.endswith(".msk"):
        with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open("p.tif", "r+") as file:
            file.write_mask(values < 100)
    else:
        band = '<PAMRasterBand band="1"><NoDataValue>9999</NoDataValue></PAMRasterBand>'
        Path(name).write_text(f"<PAMDataset>{band}</PAMDataset>")
    return "p.tif"


@pytest.mark.parametrize("name", ["p.tif.aux.xml", "p.tif.msk", "p.tifw", "p.wld", "p.TFW"])
def test_sweep_reads_the_map_that_a_run_reads(name):
    scenario = on_map(with_companion(name), {"time.end": 0, "R0": 2})
    (point,) = sirwave.sweep(scenario, {"R0": [2]}, jobs=1)
    assert point.map == summary(scenario).map
    people = 56 * 10 + 8 * 9999 * (not name.startswith("p.tif."))
    assert point.map.population == pytest.approx(people * box_area(0, 0, 0.8, 0.8) / 64, rel=1e-4)


def test_swiss_raster_has_the_same_people_and_area_in_a_run_and_a_sweep():
    scenario = on_map(shared("data/che_pd_2020_1km.tif"), {"time.end": 0})
    alone = summary(scenario).map
    for point in sirwave.sweep(scenario, {"R0": [2, 3]}, jobs=2):
        assert (point.map.population, point.map.area) == (alone.population, alone.area)
    assert (alone.population, alone.area) == pytest.approx((8.814e6, 40_457), rel=1e-4)


def test_each_file_is_read_once_and_a_changed_companion_voids_the_finished_points(monkeypatch):
    files = [with_companion("p.tif.aux.xml"), write_raster("q.tif", np.ones((8, 8)), 0, 0.8, 0.1)]
    scenario, vary = on_map("q.tif", {"time.end": 0}), {"domain.population": files, "R0": [2, 3]}
    opened, real_open = [], rasterio.open
    monkeypatch.setattr(
        rasterio, "open", lambda path, **how: opened.append(path.name) or real_open(path, **how)
    )

    def stop(done, total):
        if done == total - 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sirwave.sweep(scenario, vary, "s.h5", jobs=1, context=Context(done=stop))
    assert opened == files
    Path("p.tif.aux.xml").unlink()
    counts = []
    counting = Context(done=lambda done, _: counts.append(done))
    points = sirwave.sweep(scenario, vary, "s.h5", jobs=1, context=counting)
    assert counts == [0, 1, 2, 3, 4]
    assert points.column("map.area") == pytest.approx(box_area(0, 0, 0.8, 0.8), rel=1e-6)


def test_sweep_file_is_not_mistaken_for_a_run():
    sirwave.sweep("sis", {"beta": [0.4]}, "s.h5")
    with pytest.raises(InputError, match="sweep"):
        sirwave.open_result("s.h5")


def test_sweep_over_a_barrier_shows_how_far_each_front_got():
    points = sirwave.sweep(
        sirwave.load("fox-barrier", {"domain.dx": 1}), {"width": [0, 30]}, jobs=1
    )
    rows = str(points).splitlines()
    assert "spread.distance (km)" in rows[0]
    assert [float(row.split()[-1]) > 200 for row in rows[1:3]] == [True, False]
    for axes in sirwave.plot(points).axes:
        assert np.isfinite(axes.containers[0][0].get_ydata().astype(float)).all()


def test_column_reads_fractions_and_refuses_a_misspelt_key():
    points = sirwave.sweep("sis", {"beta": ["1/3", 0.5]}, jobs=1)
    assert points.column("beta") == pytest.approx([1 / 3, 0.5])
    assert np.isnan(points.column("wave.speed")).all()
    for key in ("peak.valu", "wave.sped"):
        with pytest.raises(InputError, match="not a figure"):
            points.column(key)
