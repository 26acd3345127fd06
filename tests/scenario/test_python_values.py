"""Arrays, functions and tables that come from Python, and what goes back to it."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import sirwave
from support import cli, sir

LINE = {"geometry": "line", "x": [0, 40], "dx": 0.5}
X = 0.25 + 0.5 * np.arange(80)
HILLS = 1 + 0.3 * np.sin(X / 3)


def short(changes, domain=LINE):
    return sir(changes, domain=domain, time={"end": 8})


@pytest.mark.parametrize("key", ["initial.S", "parameters.beta", "diffusion.I"])
@pytest.mark.parametrize(
    "value",
    [HILLS, xr.DataArray(HILLS[::-1], {"x": X[::-1]}), lambda x: 1 + 0.3 * np.sin(x / 3)],
    ids=["array", "DataArray", "function"],
)
def test_a_field_from_python_is_like_its_expression(key, value):
    given, written = (sirwave.run(short({key: v})) for v in (value, "1 + 0.3 * sin(x / 3)"))
    # An expression for D is also sampled between the centres.
    tolerance = 2e-4 if key == "diffusion.I" else 1e-12
    np.testing.assert_allclose(given["I"][-1], written["I"][-1], atol=tolerance)


def test_an_array_of_the_grids_shape_is_taken_exactly():
    landscape = np.random.default_rng(1).uniform(0.5, 1, (12, 20))
    plane = {"geometry": "plane", "x": [0, 10], "y": [0, 6], "dx": 0.5}
    result = sirwave.run(short({"initial.S": landscape, "gamma": np.float32(0.5)}, plane))
    np.testing.assert_array_equal(result["S"][0], landscape)
    turned = xr.DataArray(landscape.T, {"x": result["x"], "y": result["y"]})
    again = sirwave.run(short({"initial.S": turned}, {"geometry": "plane", "dx": 0.5}))
    np.testing.assert_array_equal(again["S"][0], landscape)


def test_the_result_stands_alone_and_pickles():
    scenario = short({"beta": lambda x: 2 if x > 20 else 1, "drift.I": HILLS})
    result = sirwave.run(scenario, "r.h5")
    cli("analyze", "r.h5")
    np.testing.assert_array_equal(
        sirwave.run(sirwave.open_result("r.h5").scenario)["I"], result["I"]
    )
    for each in (result, sirwave.run(scenario)):
        copy = pickle.loads(pickle.dumps(each))
        np.testing.assert_array_equal(copy["I"], result["I"])
        assert sirwave.analyze(copy) == sirwave.analyze(result)


def test_a_function_goes_to_the_workers_of_a_sweep():
    scenario = short({"initial.S": lambda x: 1 + x / 40})
    points = sirwave.sweep(scenario, {"gamma": np.array([0.2, 0.4])}, "s.h5", jobs=2)
    alone = sirwave.analyze(sirwave.run(sirwave.load(scenario, {"gamma": 0.4})))
    assert points[1].final == pytest.approx(alone.final)
    assert list(sirwave.open_sweep("s.h5").to_pandas()["gamma"]) == [0.2, 0.4]


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (np.ones((3, 4)), "initial.S"),
        (np.full(80, np.nan), "initial.S"),
        (-HILLS, "negative"),
        (pd.Series(HILLS, X[::-1]), "has labels"),
        (lambda y: y, "takes y"),
        (lambda place: 1, "takes place"),
        (lambda x, t: 1, "not t"),
        (lambda x: 1 / 0, "ZeroDivisionError"),
        (np.array(["a"] * 80), "not numbers"),
    ],
)
def test_mistakes_are_named(value, cause):
    with pytest.raises(sirwave.InputError, match=cause):
        sirwave.run(short({"initial.S": value}))


def test_fit_and_arrivals_take_tables():
    truth = sirwave.run(sirwave.load("sis", {"beta": 0.8, "time.end": 20, "time.save_every": 1}))
    days = pd.date_range("2024-03-01", periods=21)
    frame = pd.DataFrame({"ill": truth["I"]}, days)
    for data, start in ((frame, "2024-03-01"), ({"time": truth.time, "ill": truth["I"]}, None)):
        fitted = sirwave.fit("sis", data, ["beta"], {"I": "ill"}, start=start)
        assert fitted.parameters.beta == pytest.approx(0.8, rel=1e-4)
    x, y = np.random.default_rng(2).uniform(0, 100, (2, 30))
    assert sirwave.arrivals(pd.DataFrame({"x": x, "y": y, "time": x / 4})).speed == pytest.approx(4)


def test_results_go_to_xarray_and_pandas(map_result):
    data = map_result.to_xarray()
    assert data["I"].dims == ("time", "y", "x")
    assert data["I"].attrs["units"]
    np.testing.assert_array_equal(data["I"], map_result["I"])
    result = sirwave.run("sis")
    np.testing.assert_array_equal(result.to_pandas()["I"], result["I"])


def test_objects_behave_as_pythons_do(wave_result):
    assert "I" in wave_result
    assert "Q" not in wave_result
    assert {"S", "I", "R"} <= set(wave_result)
    report = sirwave.analyze(wave_result)
    assert "wave" in dir(report)
    assert "speed" in dir(report.wave)
    for shown in (wave_result, wave_result.scenario, report):
        assert "An SIR wave on a line" in shown._repr_html_()
    with pytest.raises(TypeError, match=r"sirwave.run\(sirwave.load\('sir-wave', \{'R0': 3\}\)\)"):
        sirwave.run("sir-wave", {"R0": 3})


@pytest.mark.parametrize("kind", ["totals", "phase", "snapshots", "spacetime", "speed", "profile"])
def test_plot_draws_on_the_users_axes(wave_result, kind):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert sirwave.plot(wave_result, kind=kind, ax=right) is figure
    assert right.has_data()
    assert not left.has_data()
    with pytest.raises(sirwave.InputError, match="several panels"):
        sirwave.plot(wave_result, ax=left)
