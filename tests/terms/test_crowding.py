import math

import pytest

import sirwave
from support import assert_conserved_and_non_negative, one_species, sir, summary


@pytest.mark.parametrize("m", [1, 2])
def test_a_sharp_front_has_its_exact_speed(m):
    wave = summary(one_species(f"u * (1 - u^{m})", diffusion={"u": f"u^{m}"})).wave
    speed = 1 / math.sqrt(m + 1)
    assert abs(wave.speed - speed) < wave.speed_error < 5e-3 * speed


def test_a_pulled_front_feels_only_the_diffusivity_ahead_of_it():
    result = sirwave.run(sir(domain={"geometry": "line"}, diffusion={"I": "2 * N"}))
    wave = sirwave.analyze(result).wave
    assert wave.speed_theory == pytest.approx(2)
    assert abs(wave.speed - 2) < wave.speed_error < 1e-3
    assert_conserved_and_non_negative(result)


def test_a_diffusivity_that_is_or_becomes_negative_is_named():
    tables = {"domain": {"geometry": "line", "x": [0, 20], "dx": 1}, "time": {"end": 30}}
    with pytest.raises(sirwave.InputError, match="must not be negative"):
        sirwave.check(sir(diffusion={"I": "0.5 - S"}, **tables))
    with pytest.raises(sirwave.RunError, match=r"diffusion\.I became"):
        sirwave.run(sir(diffusion={"I": "S - 0.5"}, **tables))


def test_a_diffusivity_that_needs_the_recovered_still_makes_a_wave():
    tables = {"domain": {"geometry": "line", "x": [0, 40], "dx": 0.2}, "time": {"end": 150}}
    assert summary(sir(diffusion={"I": "2 * R"}, **tables)).wave is not None
