import numpy as np
import pytest

import sirwave
from sirwave import InputError
from support import sir, summary


def test_resolved_scenario_reproduces_the_run(wave_result, tmp_path):
    (tmp_path / "again.toml").write_text(wave_result.scenario.to_toml())
    assert sirwave.check("again.toml").chosen == {}
    np.testing.assert_array_equal(sirwave.run("again.toml")["I"], wave_result["I"])


@pytest.mark.parametrize(
    ("changes", "speed_factor", "size"),
    [
        ({"gamma": 0.5e12}, 1e6, 1),
        ({"initial.S": 1e9}, 1, 1e9),
        ({"gamma": 0.5e-12, "initial.S": 1e9}, 1e-6, 1e9),
        ({"gamma": 0.5e-9, "diffusion.I": 1e9}, 1, 1),
    ],
)
def test_results_do_not_depend_on_the_units(wave_result, changes, speed_factor, size):
    expected, found = sirwave.analyze(wave_result).wave, summary("sir-wave", changes).wave
    assert found.speed == pytest.approx(expected.speed * speed_factor, rel=1e-8)
    assert (found.s_end, found.peak / size) == pytest.approx(
        (expected.s_end, expected.peak), rel=1e-7
    )


def test_chosen_extent_holds_a_seed_that_is_off_centre():
    found = summary("sir-wave", {"initial.I": "0.01 * (abs(x + 300) < 0.2)", "time.end": 120})
    assert found.wave.speed == pytest.approx(2**0.5, rel=2e-3)


@pytest.mark.parametrize(
    ("changes", "what"),
    [
        ({"domain.dx": 1e-4}, "cells"),
        ({"time.save_every": 1e-6}, "frames"),
        ({"solver.dt": 1e-9}, "time steps"),
        ({"domain.dx": 0.1, "time.save_every": 0.001}, "bytes"),
    ],
)
def test_past_a_limit_the_run_is_refused_with_the_estimate(changes, what):
    with pytest.raises(InputError, match=rf"about \S+ {what}.*the limit is"):
        sirwave.run(sirwave.load("ring", changes))


def test_a_field_that_goes_negative_somewhere_is_refused():
    with pytest.raises(InputError, match=r"\[diffusion\] I becomes -"):
        sirwave.check(sirwave.load("sir-wave", {"diffusion.I": "1 - x / 5", "domain.x": [0, 10]}))


def test_an_array_gives_the_same_run_as_its_expression():
    domain = {"geometry": "plane", "x": [0, 12], "y": [0, 8], "dx": 0.5}
    y, x = np.mgrid[0.25:8:0.5, 0.25:12:0.5]
    np.save("s.npy", 1 + x / 12 + y / 4)
    runs = [
        sirwave.run(sir({"initial.S": s, "time.end": 5}, domain=domain))
        for s in ("s.npy", "1 + x/12 + y/4")
    ]
    np.testing.assert_allclose(runs[0]["I"], runs[1]["I"], rtol=1e-10)
    np.save("s.npy", np.ones((24, 16)))
    with pytest.raises(InputError, match=r"shape \(24, 16\)"):
        sirwave.run(sir({"initial.S": "s.npy"}, domain=domain))


def test_an_array_of_pickled_objects_is_refused():
    np.save("s.npy", np.array([print] * 8))
    with pytest.raises(InputError, match="not a NumPy array of numbers"):
        sirwave.run(sir({"initial.S": "s.npy"}, domain={"geometry": "line", "x": [0, 8]}))
