from pathlib import Path

import numpy as np
import pytest

import sirwave
from sirwave import InputError
from sirwave.results.result import run_of
from support import assert_conserved_and_non_negative, at_start, on_map, shared, write_raster


def population(path, changes=None):
    return at_start(path, changes).map


@pytest.mark.parametrize(
    ("name", "people", "coarser"),
    [("che_pd_2020_1km.tif", 8.790e6, 3), ("afripop2020.tif", 1.217e9, 70)],
)
@pytest.mark.parametrize("incidence", ["frequency", "mass-action"])
def test_real_rasters_run_as_they_are(name, people, coarser, incidence):
    path = shared(f"data/{name}")
    result = sirwave.run(
        on_map(path, {"model.incidence": incidence, "time.end": 10, "time.save_every": 5})
    )
    assert_conserved_and_non_negative(result)
    assert sirwave.analyze(result).map.population == pytest.approx(people, rel=5e-3)
    assert population(path, {"domain.dx": coarser}).population == pytest.approx(people, rel=5e-3)


@pytest.mark.parametrize(
    "layout",
    [
        {"shape": (90, 180), "west": 8.2, "north": 60.9, "size": 0.02},
        {"shape": (90, 90), "west": 913_000, "north": 8_600_000, "size": 4450, "crs": "EPSG:3857"},
        {
            "shape": (100, 130),
            "west": 520_000,
            "north": 6_970_000,
            "size": 2000,
            "crs": "ESRI:54009",
        },
    ],
    ids=["lon-lat", "mercator", "mollweide"],
)
def test_front_at_sixty_degrees_north_is_a_circle_in_kilometres(layout):
    layout = dict(layout)
    path = write_raster("flat.tif", np.full(layout.pop("shape"), 100.0), **layout)
    outbreak = [{"lon": 10.01, "lat": 60.01, "cases": 100}]
    result = sirwave.run(on_map(path, {"outbreaks": outbreak, "diffusion.I": 4, "time.end": 30}))
    lon, lat = result["lon"], result["lat"]
    lon, lat = np.radians(np.meshgrid(lon, lat) if lon.ndim == 1 else (lon, lat))
    arrival = result["arrival_time"]
    lon0, lat0 = (np.average(angle, weights=arrival == 0) for angle in (lon, lat))
    haversine = (
        np.sin((lat - lat0) / 2) ** 2 + np.cos(lat) * np.cos(lat0) * np.sin((lon - lon0) / 2) ** 2
    )
    distance = 2 * 6388 * np.arcsin(np.sqrt(haversine))
    late = arrival > 22
    scatter = distance[late] - np.polyval(
        np.polyfit(arrival[late], distance[late], 1), arrival[late]
    )
    assert np.abs(scatter).max() < 0.01 * distance[late].mean()
    assert sirwave.analyze(result).map.local_speed.median == pytest.approx(
        2 * np.sqrt(4 * 0.3), rel=0.1
    )


def test_counts_and_resampling_keep_the_people():
    counts = np.random.default_rng(0).integers(0, 500, (30, 40)).astype(float)
    counts[:10, :10] = -1
    path = write_raster("counts.tif", counts, 400_000, 5_200_000, 1000, "EPSG:32632")
    for dx in (None, 0.7, 3.3):
        found = population(path, {"domain.population_is": "count", "domain.dx": dx})
        assert found.population == pytest.approx(counts.clip(0).sum(), rel=1e-12)
        assert found.area == pytest.approx(1100, rel=1e-3)


@pytest.mark.parametrize(
    ("place", "message"),
    [((-20.75, 44.5), "Port.*-20.75.*in the sea"), ((44.9, -20.4), "Port.*off the map.*swapped")],
)
def test_misplaced_outbreak_is_named(place, message):
    with pytest.raises(InputError, match=message):
        sirwave.run(
            sirwave.load(
                "map",
                {"outbreaks": [{"name": "Port", "lon": place[0], "lat": place[1], "cases": 1}]},
            )
        )


def test_parameter_raster_is_averaged_onto_the_map():
    path = write_raster("flat.tif", np.ones((20, 20)), 0, 1, 0.05)
    write_raster("beta.tif", np.repeat([[0.4], [0.1]], 2, axis=1), 0, 1, 0.5)
    result = sirwave.run(on_map(path, {"beta": "beta.tif", "initial.I": 1e-6, "time.end": 5}))
    assert sirwave.analyze(result).map.share_r0_above_1 == pytest.approx(0.5, abs=1e-3)
    assert result["I"][-1, -1, 0] == pytest.approx(1e-6 * np.exp(0.2 * 5), rel=1e-3)


def test_result_needs_no_input_file_beside_it():
    path = write_raster("flat.tif", np.ones((20, 20)), 0, 1, 0.05)
    before = sirwave.analyze(sirwave.run(on_map(path, {"time.end": 20}), "m.h5"))
    Path(path).unlink()
    assert sirwave.analyze("m.h5") == before
    assert sirwave.compare("m.h5").ode.peak.value > 0


def test_a_file_that_only_looks_like_a_raster_is_refused():
    Path("fake.tif").write_text('<VRTDataset rasterXSize="8" rasterYSize="8"></VRTDataset>')
    with pytest.raises(InputError, match="cannot be read as a raster"):
        sirwave.run(on_map("fake.tif"))


def test_dense_city_beside_empty_land_takes_few_steps():
    density = np.zeros((30, 30))
    density[10:20, 10:20] = 1
    density[15, 15] = 2e4
    path = write_raster("city.tif", density, 0, 0.3, 0.01)
    result = sirwave.run(
        on_map(path, {"model.incidence": "mass-action", "beta": 0.5, "time.end": 200})
    )
    assert_conserved_and_non_negative(result)
    assert result["S"][-1].max() < 1e-3
    assert len(run_of(result).step_times) < 2000
