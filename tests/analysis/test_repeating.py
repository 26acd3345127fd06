"""Fronts in a medium that repeats along a line."""

import math

import numpy as np
import pytest

import sirwave
from support import sir, summary

LINE = {"geometry": "line"}
WAVY, STRIPED = (
    {"beta": "1 + 0.8 * sin(2 * pi * x / 10)"},
    {"diffusion.I": "1 if mod(x, 4) < 2 else 0.1"},
)


@pytest.mark.parametrize(
    ("medium", "period", "speed"), [(WAVY, 10, 1.5560864), (STRIPED, 4, 0.6462020)]
)
def test_theory_and_measurement_have_the_true_speed(medium, period, speed):
    expected = sirwave.check(sir(medium, domain=LINE)).wave
    assert (expected.period, expected.speed_theory) == pytest.approx((period, speed), rel=2e-6)
    line = LINE | {"x": [0, round(300 * speed)], "dx": period / 40}
    wave = summary(sir(medium, domain=line, time={"end": 260})).wave
    assert wave.speed_theory == pytest.approx(speed, rel=2e-6)
    assert abs(wave.speed - speed) <= wave.speed_error < 1.5e-3 * speed
    assert wave.speed == pytest.approx(speed, rel=1e-3)


@pytest.mark.parametrize(
    ("hosts", "period"),
    [
        ("1 + 0.5 * cos(x)", 2 * math.pi),
        ("1 + mod(floor(x / 1.5), 2)", 3),
        ("2 + sin(pi * x) + 0.1 * sin(pi * x / 3)", 6),
        ("2 + sin(x) + sin(sqrt(2) * x)", None),
        ("2 + sin(x) + x / 2000", None),
        ("(2 + sin(x)) * (abs(x - 150) > 1)", None),
        (1.0 + np.arange(1000) % 25 // 20, 5),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_only_a_medium_that_truly_repeats_has_a_period(hosts, period):
    wave = sirwave.check(sir({"initial.S": hosts}, domain=LINE | {"x": [0, 200]})).wave
    assert wave.get("period") == (period and pytest.approx(period, rel=1e-4))


def test_very_narrow_stripes_act_as_their_means():
    changes = {"beta": "1 + 0.8 * sin(100 * pi * x)", "drift.I": 0.3}
    changes["diffusion.I"] = "1 if mod(x, 0.02) < 0.01 else 0.25"
    wave = sirwave.check(sir(changes, domain=LINE | {"x": [0, 1], "dx": 0.002})).wave
    speed = 2 * math.sqrt(0.4 * 0.5)
    assert (wave.speed_theory, wave.speed_upstream_theory) == pytest.approx(
        (speed + 0.3, speed - 0.3), rel=3e-3
    )


def test_a_contact_kernel_has_the_speed_that_is_measured():
    changes = WAVY | {"diffusion": None, "contact": {"kernel": "gaussian", "scale": 1}}
    wave = summary(sir(changes, domain=LINE | {"x": [0, 400]}, time={"end": 300})).wave
    assert wave.speed == pytest.approx(wave.speed_theory, rel=1e-3)
    assert wave.speed > 1.03 * 1.0964


def test_a_chosen_domain_holds_a_wave_that_the_typical_place_has_not():
    found = sirwave.check(sir({"beta": "2 if mod(x, 12) < 2 else 0.1"}, domain=LINE))
    assert found.r0 < 1
    assert (
        found.chosen["domain.x"][1] > found.wave.speed_theory * found.chosen["time.end"] > 20 * 12
    )
