"""Fitting a spatial scenario to first arrivals."""

import numpy as np
import pytest

import sirwave
from sirwave import InputError
from support import shared, sir

PLANE = {"geometry": "plane", "x": [0, 60], "y": [0, 40], "dx": 1}
HABITATS = {"west": 2, "east": 0.6, "diffusion.I": "west if x < 25 else east"}
SEED = [{"x": 10.5, "y": 15.5, "cases": 0.1}]


def sampled(scenario, count=80, lag=0, noise=1.0):
    result, rng = sirwave.run(scenario), np.random.default_rng(0)
    cells = np.argwhere(result["arrival_time"] > 2)
    rows, columns = cells[rng.choice(len(cells), count, replace=False)].T
    times = result["arrival_time"][rows, columns] + lag + rng.normal(0, noise, count)
    return {"x": [*result["x"][columns]], "y": [*result["y"][rows]], "day": [*times]}


def assert_covers(found, truth):
    assert found.converged
    for key, value in truth.items():
        assert found.intervals[key][0] < value < found.intervals[key][1]


def test_two_diffusivities_and_the_lag_from_a_start_three_times_off():
    scenario = sir(HABITATS, domain=PLANE, outbreaks=SEED, regions={"far": "x > 55"})
    start = scenario.with_values({"west": 2 / 3, "east": 1.8})
    found = sirwave.fit(start, sampled(scenario, lag=-1300), "west,east,lag", {"arrival": "day"})
    assert_covers(found, {"west": 2, "east": 0.6, "lag": -1300})
    assert found.rms < 1.1 < found.straight_front.rms / 2 and found.runs < 60
    assert found.warnings == [] and len(sirwave.plot(found, dpi=30).axes) > 2

    runs, result = (
        sirwave.ensemble(start, 8, draw_from=found, seed=1, jobs=1),
        sirwave.run(scenario),
    )
    np.testing.assert_allclose(runs.maps()["arrival_time"], result["arrival_time"] - 1300, atol=1)
    assert 0.05 < runs.maps()["arrival_sd"].min() < runs.maps()["arrival_sd"].max() < 1
    assert runs.figures["regions.far.arrival"].mean < -1250


def test_the_outbreaks_place_and_a_drift():
    scenario = sir(domain=PLANE | {"boundary": "outflow"}, outbreaks=SEED, drift={"I": [0.3, 0]})
    start = scenario.with_values({"outbreaks.0.x": 40, "outbreaks.0.y": 30, "drift.I.0": 0})
    truth = {"outbreaks.0.x": 10.5, "outbreaks.0.y": 15.5, "drift.I.0": 0.3}
    assert_covers(
        sirwave.fit(start, sampled(scenario, 40, noise=0.5), list(truth), {"arrival": "day"}), truth
    )


def test_places_off_the_coast_and_out_of_reach():
    scenario = sir(domain=PLANE | {"mask": "x < 40 or x > 50"}, outbreaks=SEED)
    data = sampled(scenario, 30, noise=0.3)
    for x, day in ((41, 24), (55, 30), (500, 30)):
        data = {key: [*data[key], value] for key, value in zip(data, (x, 15, day), strict=True)}
    found = sirwave.fit(
        scenario.with_values({"diffusion.I": 3}), data, "diffusion.I,lag", {"arrival": "day"}
    )
    assert found.parameters["diffusion.I"] == pytest.approx(1, rel=0.1) and found.places == 31
    for text, note in zip(("ashore", "far outside", "never reaches"), found.warnings, strict=False):
        assert text in note
    assert "row 31" in found.warnings[2]


def test_a_kernel_on_a_line_from_a_start_that_does_not_spread():
    tables = {"domain": {"geometry": "line", "x": [0, 100], "dx": 0.5}, "contact": {"scale": 2}}
    scenario = sir({"diffusion": None}, outbreaks=[{"x": 0.25, "cases": 0.01}], **tables)
    result = sirwave.run(scenario)
    data = {"x": result["x"][9::20], "day": result["arrival_time"][9::20]}
    found = sirwave.fit(scenario.with_values({"beta": 0.3}), data, "beta", {"arrival": "day"})
    assert found.parameters.beta == pytest.approx(1, rel=2e-3)


def test_connecticut_is_fitted_as_well_as_by_a_plane():
    tables = {"domain": {"geometry": "plane", "dx": 3}}
    scenario = sir({"diffusion.I": 5}, outbreaks=[{"x": 0, "y": 0, "cases": 1}], **tables)
    free = "diffusion.I,outbreaks.0.x,outbreaks.0.y,lag"
    found = sirwave.fit(
        scenario, shared("data/connecticut_raccoon_rabies.csv"), free, {"arrival": "month"}
    )
    assert found.rms <= found.straight_front.rms


@pytest.mark.parametrize(
    ("free", "options", "message"),
    [
        ("lag,outbreaks.0.at", {}, "both say when the epidemic began"),
        ("diffusion.I", {"loss": "poisson"}, "--loss is for counts"),
        ("domain.dx", {}, "cannot be fitted"),
    ],
)
def test_what_cannot_be_fitted_is_refused(free, options, message):
    data = {"x": [1, 9, 20, 30, 40], "y": [5, 9, 3, 6, 7], "day": [0, 5, 10, 15, 18]}
    with pytest.raises(InputError, match=message):
        sirwave.fit(sir(domain=PLANE, outbreaks=SEED), data, free, {"arrival": "day"}, **options)
