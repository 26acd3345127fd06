import math

import numpy as np
import pytest

import sirwave
from support import (
    assert_conserved_and_non_negative,
    one_species,
    sir,
    summary,
    totals,
    write_raster,
)

SPEED = math.sqrt(2)
LINE = {"geometry": "line"}


def carried(initial, drift, end, changes=None, **domain):
    """Something that only drifts."""
    domain = LINE | {"x": [0, 100], "dx": 0.5} | domain
    tables = {"domain": domain, "diffusion": {}, "drift": {"u": drift}, "time": {"end": end}}
    return sirwave.run(one_species("0 * u", initial, changes, **tables))


@pytest.mark.parametrize("velocity", [0.5, -1, 3])
def test_speeds_along_and_against_the_drift(velocity):
    wave = summary(sir(domain=LINE, drift={"I": velocity})).wave
    along, against = SPEED + abs(velocity), SPEED - abs(velocity)
    assert abs(wave.speed - along) < min(wave.speed_error, 2e-4 * along)
    assert wave.speed_theory == pytest.approx(along)
    assert wave.s_end == pytest.approx(0.203187870, rel=2e-4)
    if against > 0:
        assert abs(wave.speed_upstream - against) < min(wave.speed_upstream_error, 2e-4 * against)
        assert wave.speed_upstream_theory == pytest.approx(against)
    else:
        assert wave.speed_upstream is None


def test_a_slanting_wind_on_a_plane():
    scenario = sir(domain={"geometry": "plane"}, drift={"I": [0.3, -0.4]})
    wave = summary(scenario, {"solver.accuracy": "draft"}).wave
    assert abs(wave.speed - (SPEED + 0.5)) < wave.speed_error < 0.03
    assert abs(wave.speed_upstream - (SPEED - 0.5)) < wave.speed_upstream_error < 0.03


@pytest.mark.parametrize("velocity", [0, 0.8, -1.5])
def test_growth_between_absorbing_ends(velocity):
    domain = LINE | {"x": [0, 10], "boundary": "absorbing"}
    tables = {"domain": domain, "drift": {"u": velocity}, "time": {"end": 60}}
    result = sirwave.run(one_species("u * (1 - u)", "1e-40 * sin(pi * x / 10)", **tables))
    rate = np.diff(np.log(result.means["u"][-2:])) / np.diff(result.time[-2:])
    assert rate[0] == pytest.approx(1 - velocity**2 / 4 - math.pi**2 / 100, rel=1e-3)


def test_a_smooth_pulse_comes_round_unchanged_and_a_sharp_one_stays_in_bounds():
    smooth = carried("exp(-(x - 50)^2 / 20)", 2, 50, boundary="periodic")
    np.testing.assert_allclose(smooth["u"][-1], smooth["u"][0], atol=2e-4)
    sharp = carried("abs(x - 50) < 10", -2, 50, boundary="periodic")
    assert_conserved_and_non_negative(sharp)
    assert 0.999 < sharp["u"][-1].max() <= 1 + 1e-4


@pytest.mark.parametrize("method", ["auto", "RK45"])
def test_a_drift_that_varies_in_place_and_time(method):
    """With v = x t / 10, everything is stretched by exp(t^2 / 20)."""

    def error(dx):
        result = carried("exp(-(x - 20)^2 / 16)", "x * t / 10", 4, {"solver.method": method}, dx=dx)
        stretch = math.exp(0.8)
        exact = np.exp(-((result["x"] / stretch - 20) ** 2) / 16) / stretch
        return np.abs(result["u"][-1] - exact).max()

    # Where the velocity varies in place, the scheme is of second order.
    assert error(0.5) / error(0.25) == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize(("wall", "left"), [("no-flux", 1), ("outflow", 0), ("absorbing", 0)])
def test_only_a_closed_wall_holds_a_drift_back(wall, left):
    result = carried("exp(-(x - 50)^2 / 20)", 2, 60, boundary={"right": wall})
    assert totals(result)[-1] / totals(result)[0] == pytest.approx(left, abs=1e-9)


def test_diffusion_leaves_through_an_absorbing_side_and_not_through_an_outflow():
    domain = LINE | {"x": [0, 10], "dx": 0.1, "boundary": {"left": "absorbing", "right": "outflow"}}
    result = sirwave.run(one_species("0 * u", "sin(pi * x / 20)", domain=domain, time={"end": 9}))
    decayed = result["u"][0] * math.exp(-9 * (math.pi / 20) ** 2)
    np.testing.assert_allclose(result["u"][-1], decayed, atol=1e-5)


def test_a_whirl_gives_the_same_with_any_threads_or_method_and_loses_nothing():
    tables = {
        "domain": {"geometry": "plane", "x": [-20, 20], "y": [-16, 16], "dx": 0.5},
        "drift": {"I": ["-y / 5", "x / 5"], "S": [0, "0.1 * sin(x / 5)"]},
        "initial": {"I": "0.1 * exp(-((x - 5)^2 + y^2) / 4)"},
        "time": {"end": 4},
    }
    scenario = sir({"domain.mask": "x < 12"}, **tables)
    result = sirwave.run(scenario, threads=1)
    assert np.nanmin(result["I"]) >= 0
    everyone = np.nansum([result[name] for name in "SIR"], axis=(0, 2, 3))
    np.testing.assert_allclose(everyone, everyone[0], rtol=1e-11)
    np.testing.assert_array_equal(sirwave.run(scenario, threads=2)["I"], result["I"])
    other = sirwave.run(sirwave.load(scenario, {"solver.method": "RK45"}))
    np.testing.assert_allclose(other["I"][-1], result["I"][-1], atol=1e-5)


def test_wind_on_a_map_is_in_km():
    population = write_raster("flat.tif", np.full((60, 90), 100), 10, 60.3, 0.01)
    changes = {
        "domain.population": population,
        "parameters.R0": 0,
        "diffusion.I": 0,
        "drift.I": [2, -1],
        "initial": {"I": "exp(-((lon - 10.3)^2 / 4 + (lat - 60.05)^2) / 0.0008)"},
        "time.end": 5,
    }
    result = sirwave.run(sirwave.load("map", changes))
    people = result["I"] * result["cell_area"]
    places = np.meshgrid(result["x"], result["y"])
    first, last = (np.array([np.average(p, weights=people[n]) for p in places]) for n in (0, -1))
    assert last - first == pytest.approx([10, -5], rel=2e-3)


def test_an_intervention_stops_the_flow():
    dam = {"interventions": [{"start": 5, "scale": {"drift.u": 0}}]}
    result = carried("exp(-(x - 30)^2 / 20)", 2, 20, dam)
    assert np.average(result["x"], weights=result["u"][-1]) == pytest.approx(40, abs=1e-3)


def test_the_river_settles():
    assert any("endemic" in note for note in summary("river").warnings)


def test_find_gives_the_flow_that_clears_the_river():
    """Between absorbing ends 20 km apart, it would be 1.975 km a day after a very long time."""
    assert 1.95 < sirwave.find("river", "flow", (1.8, 2.3), "final.I<=1e-6").value < 2.1


@pytest.mark.parametrize(
    ("domain", "drift", "cause"),
    [
        (LINE, [1, 0], "one velocity"),
        (LINE | {"x": [0, 10]}, "log(x)", "not finite"),
        ({"geometry": "plane"}, 1, "pair"),
        ({"geometry": "radial"}, 1, "has a direction"),
        (LINE | {"boundary": {"left": "periodic"}}, 1, "periodic"),
        (LINE | {"boundary": {"top": "outflow"}}, 1, "top"),
    ],
)
def test_mistakes_are_named(domain, drift, cause):
    with pytest.raises(sirwave.InputError, match=cause):
        sirwave.check(sir(domain=domain, drift={"I": drift}))


def test_a_front_that_runs_upstream_from_the_rivers_mouth_is_measured():
    wave = summary(sir(domain=LINE | {"x": [0, 300]}, drift={"I": -0.5})).wave
    assert abs(wave.speed_upstream - (SPEED - 0.5)) < wave.speed_upstream_error


def test_both_speeds_belong_to_the_drift_that_acts_while_they_are_measured():
    wave = summary(sir(domain=LINE, drift={"I": "0.5 if t < 50 else -0.25"})).wave
    assert (wave.speed, wave.speed_upstream) == pytest.approx((SPEED + 0.25, SPEED - 0.25), 2e-3)


def test_when_all_drift_the_wave_is_only_shifted_and_a_closed_wall_gets_a_note():
    together = sir(domain=LINE, drift=dict.fromkeys("SIR", 0.5))
    found = summary(together)
    assert found.peak.value < 0.01
    assert abs(found.wave.speed_upstream - (SPEED - 0.5)) < 1e-3
    closed = summary(together, {"domain.x": [0, 50], "time.end": 30})
    assert any("piled" in note for note in closed.warnings)


def test_a_coarse_grid_has_an_error_of_the_right_size():
    domain = LINE | {"x": [-100, 200], "dx": 1.9}
    wave = summary(sir(domain=domain, drift={"I": 1}, time={"end": 60})).wave
    assert abs(wave.speed - SPEED - 1) < wave.speed_error < 1
