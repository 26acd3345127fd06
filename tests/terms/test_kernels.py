"""Contact and jumps."""

import math

import numpy as np
import pytest

import sirwave
from support import (
    cli,
    on_map,
    one_species,
    shared,
    sir,
    summary,
    write_raster,
)

LINE = {"geometry": "line"}
STRAIGHT = {"domain": {"geometry": "plane", "y": [0, 4]}, "initial": {"I": "0.01 * exp(-x^2 / 4)"}}
GAUSSIAN, EXPONENTIAL = ({"kernel": name, "scale": 1} for name in ("gaussian", "exponential"))


def at_home(changes=None, **tables):
    return sir(changes, **{"domain": LINE, "diffusion": {}} | tables)


def jumps(kernel, **others):
    return {"jumps": {"I": kernel | {"scale": 2, "rate": 0.25} | others}}


@pytest.mark.parametrize(
    ("tables", "speed"),
    [
        ({"contact": GAUSSIAN}, 1.09640192),
        ({"contact": EXPONENTIAL}, 1.66509534),
        ({"contact": {"kernel": "exp(-d)"}}, 1.66509534),
        ({"contact": GAUSSIAN, "diffusion": {"I": 1}}, 1.75591018),
        (jumps(GAUSSIAN), 1.27242068),
        (jumps(EXPONENTIAL), 2.09979758),
        ({"contact": GAUSSIAN} | STRAIGHT, 1.09640192),
        ({"contact": EXPONENTIAL} | STRAIGHT, 1.99468984),
        (jumps(EXPONENTIAL) | STRAIGHT, 2.45672412),
    ],
)
def test_speed_and_final_size(tables, speed):
    wave = summary(at_home(**tables)).wave
    assert wave.speed_theory == pytest.approx(speed, rel=1e-7)
    assert abs(wave.speed - speed) < min(wave.speed_error, 2e-4 * speed)
    assert (wave.s_end, wave.s_end_theory) == pytest.approx([0.203187870] * 2, abs=1e-5)


def test_nothing_ignites_ahead_in_500_e_foldings():
    result = sirwave.run(at_home(contact=GAUSSIAN, time={"end": 1000}))
    assert sirwave.analyze(result).wave.speed == pytest.approx(1.09640192, rel=1e-4)
    assert result["I"][-1][result["x"] > 1110].max() < 1e-3


@pytest.mark.parametrize("scale", [0.05, 0.7, 6, 40])
@pytest.mark.parametrize(
    ("kernel", "variance"),
    [({"kernel": "gaussian"}, 1), ({"kernel": "exponential"}, 2), ({"kernel": "d < scale"}, 1 / 3)],
)
def test_jumps_spread_at_the_rate_of_their_variance_however_narrow(kernel, variance, scale):
    tables = {
        "domain": LINE | {"x": [-1500.5, 1500.5], "dx": 1},
        "diffusion": {},
        "jumps": {"u": kernel | {"scale": scale, "rate": 2}},
        "time": {"end": 0.5, "save_every": 0.5},
    }
    result = sirwave.run(one_species("0 * u", "abs(x) < 0.5", **tables))
    spread = np.average(result["x"] ** 2, weights=result["u"][-1])
    assert spread == pytest.approx(variance * scale**2, rel=2e-5)


@pytest.mark.parametrize("boundary", ["no-flux", "periodic", "absorbing"])
def test_all_terms_together_agree_with_scipy_and_with_any_threads(boundary):
    tables = {
        "domain": {
            "geometry": "plane",
            "x": [0, 48],
            "y": [0, 40],
            "dx": 0.5,
            "boundary": boundary,
        },
        "contact": GAUSSIAN | {"scale": 3},
        "jumps": {"I": {"kernel": "d < 2", "rate": "0.2 + x / 100"}, "S": GAUSSIAN | {"rate": 0.1}},
        "diffusion": {"I": "0.1 * N"},
        "drift": {"I": [0.2, 0]},
        "initial": {"I": "0.1 * exp(-((x - 3)^2 + (y - 4)^2) / 4)"},
        "time": {"end": 1, "save_every": 0.5},
    }
    scenario = at_home({"domain.mask": "not (6 < x < 8)", "model.incidence": "frequency"}, **tables)
    result = sirwave.run(scenario, threads=1)
    everyone = np.nansum([result[name] for name in "SIR"], axis=(0, 2, 3))
    if boundary == "absorbing":
        assert everyone[-1] < 0.999 * everyone[0]
    else:
        np.testing.assert_allclose(everyone, everyone[0], rtol=1e-13)
    assert np.nanmin(result["I"]) >= 0
    assert result["I"][-1, 8, 18] > 1e-4, "it passes over the masked strip"
    np.testing.assert_array_equal(sirwave.run(scenario, threads=2)["I"], result["I"])
    other = sirwave.run(sirwave.load(scenario, {"solver.method": "RK45"}))
    np.testing.assert_allclose(other["I"][-1], result["I"][-1], atol=2e-6)


@pytest.mark.parametrize("method", ["BDF", "LSODA", "split", "euler"])
def test_every_method_takes_kernels(method):
    tables = {"domain": LINE | {"x": [0, 30], "dx": 0.5}, "time": {"end": 4}}
    scenario = at_home(contact=EXPONENTIAL, diffusion={"I": 0.1}, **jumps(GAUSSIAN), **tables)
    solver = {"method": method} | ({"dt": 0.002} if method == "euler" else {})
    found, usual = (summary(scenario, changes) for changes in ({"solver": solver}, None))
    assert pytest.approx(usual.final.R, rel=2e-3) == found.final.R


def test_a_kernel_wider_than_the_domain_gives_the_ode():
    compared = sirwave.compare(
        at_home(contact=GAUSSIAN | {"scale": 1e4}, domain=LINE | {"x": [0, 20]})
    )
    assert compared.pde.peak.value == pytest.approx(compared.ode.peak.value, rel=1e-4)
    assert compared.pde.peak.time == pytest.approx(compared.ode.peak.time, rel=1e-4)


def test_a_fat_tail_accelerates_and_has_no_speed():
    """Ahead of the front, I goes as exp(t / 2) / x^4."""
    found = summary(at_home(contact={"kernel": "power", "scale": 1, "shape": 4}))
    assert found.wave is None
    assert "accelerates" in found.warnings[0]
    assert found.spread.doubling_time == pytest.approx(8 * math.log(2), rel=0.03)


def test_an_intervention_narrows_the_contact_and_the_run_resumes():
    event = {"interventions": [{"start": 20, "scale": {"contact.scale": 0.5}}]}
    domain = LINE | {"x": [0, 250], "dx": 0.25}
    scenario = at_home(contact=GAUSSIAN, domain=domain, time={"end": 300, "save_every": 2}, **event)
    whole = sirwave.run(scenario)
    wave = sirwave.analyze(whole).wave
    assert abs(wave.speed - 1.09640192 / 2) < wave.speed_error < 0.01
    sirwave.run(sirwave.load(scenario, {"time.end": 30}), "part.h5").close()
    np.testing.assert_array_equal(sirwave.run(scenario, "part.h5", resume=True)["I"], whole["I"])


def test_jumps_on_a_map_go_true_distances_and_lose_no_one():
    people = np.full((80, 120), 100.0)
    people[:3] = -1
    changes = {
        "R0": 0,
        "gamma": 1e-9,
        "diffusion": None,
        "jumps.I": GAUSSIAN | {"scale": 4, "rate": 1},
        "outbreaks": [{"lon": 10.605, "lat": 60.005, "cases": 1}],
        "time.end": 1,
    }
    result = sirwave.run(on_map(write_raster("flat.tif", people, 10, 60.4, 0.01), changes))
    cases = np.nan_to_num(result["I"] * result["cell_area"])
    assert cases[-1].sum() == pytest.approx(cases[0].sum(), rel=1e-8)
    for places in np.meshgrid(result["x"], result["y"]):
        spread = np.cov(places.ravel(), aweights=cases[-1].ravel(), ddof=0)
        assert spread == pytest.approx(16, rel=5e-3)


def test_the_swiss_who_stay_at_home_have_the_well_mixed_attack_rate():
    outbreak = {"lon": 8.54, "lat": 47.37, "cases": 10}
    changes = {"diffusion": None, "contact.scale": 5, "outbreaks": [outbreak]}
    result = sirwave.run(on_map(shared("data/che_pd_2020_1km.tif"), changes))
    inhabited, found = result["S"][0] > 0, sirwave.analyze(result)
    attack = 1 - result["S"][-1][inhabited] / result["S"][0][inhabited]
    np.testing.assert_allclose(attack, 0.8926, atol=1e-3)
    assert found.map.peak == pytest.approx(804_000, rel=0.02)
    assert found.peak.time == pytest.approx(44, abs=1.5)


def test_check_and_sweep_know_the_kernel():
    scenario = at_home(contact=EXPONENTIAL | {"scale": 3}, domain={"geometry": "plane"})
    kernel = sirwave.check(scenario).kernels.contact
    assert (kernel.mean_distance, kernel.diffusivity) == pytest.approx((6, 13.5))
    points = sirwave.sweep(at_home(contact=GAUSSIAN), {"contact.scale": [1, 3]}, jobs=1)
    assert points.column("wave.speed") == pytest.approx([1.0964, 3.2892], rel=2e-4)
    assert "[contact]" in cli("check", "map").stdout


def test_a_grid_too_coarse_for_a_contact_is_told_so():
    found = sirwave.check(at_home(contact=GAUSSIAN | {"scale": 0.1}, domain=LINE | {"dx": 1}))
    assert any("too coarse" in note for note in found.warnings)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"contact": {"kernel": "1 - d"}}, "negative"),
        ({"contact": {"kernel": "1 / (1 + d)"}}, "cannot be normalised"),
        ({"contact": {"kernel": "exp(d)"}}, "cannot be normalised"),
        ({"contact": {"kernel": "0 * d"}}, "0 at every distance"),
        ({"contact": {"kernel": "d^-3"}}, "towards d = 0"),
        ({"contact": {"kernel": "power", "scale": 1, "shape": 1}}, "cannot be normalised"),
        ({"contact": {"kernel": "power", "scale": 1}}, "shape.* is missing"),
        ({"contact": {"kernel": "gausian", "scale": 1}}, "Did you mean gaussian"),
        ({"contact": {"scale": -1}}, "negative"),
        ({"contact": {"scale": "1 + x"}}, "same everywhere"),
        ({"contact": GAUSSIAN, "domain": {"geometry": "radial"}}, 'Use geometry = "plane"'),
        ({"jumps": {"I": GAUSSIAN}}, "rate.* is missing"),
        ({"jumps": {"X": GAUSSIAN | {"rate": 1}}}, "not a compartment"),
        ({"parameters": {"beta": "near(S)", "gamma": 1}}, "needs a kernel"),
        ({"contact": GAUSSIAN, "initial": {"I": "near(S)"}}, "for the rates"),
    ],
)
def test_mistakes_are_named(tables, cause):
    with pytest.raises(sirwave.InputError, match=cause):
        sirwave.check(at_home(**tables))


def test_an_extinction_density_slows_a_contact_front_and_does_not_stop_it():
    changes = {"model.extinction_density": 1e-6, "time.end": 120}
    assert 1 < summary(at_home(changes, contact=GAUSSIAN)).wave.speed < 1.09


def test_contact_that_is_lost_to_a_mask_gets_a_note():
    domain = LINE | {"x": [-30, 30], "dx": 0.5, "mask": "abs(x) < 2"}
    scenario = at_home(contact=GAUSSIAN | {"scale": 5}, domain=domain)
    assert any("70% of the contact" in note for note in sirwave.check(scenario).warnings)


def test_a_local_intervention_on_a_kernels_parameter_is_refused():
    local = {"interventions": [{"where": "x > 20", "scale": {"reach": 0.5}}]}
    with pytest.raises(sirwave.InputError, match="same everywhere"):
        sirwave.check(at_home({"reach": 1}, contact={"scale": "reach"}, **local))
