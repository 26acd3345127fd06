"""Sobol's indices."""

import pytest

import sirwave
from support import sir


def test_the_indices_of_a_product_are_its_closed_form():
    scenario = sir(parameters={"beta": "a * b", "gamma": 1, "a": 1, "b": 1})
    found = sirwave.sensitivity(scenario, {"a": "1:5", "b": "1:2"}, "r0", 128, seed=1)
    of_a, of_b, of_both = 16 / 12 * 1.5**2, 1 / 12 * 3**2, 16 / 144
    for key, own in (("a", of_a), ("b", of_b)):
        index, variance = found.indices["r0"][key], of_a + of_b + of_both
        assert index.first == pytest.approx(own / variance, abs=0.02)
        assert index.total == pytest.approx((own + of_both) / variance, abs=0.02)
        assert index.first_interval[0] < own / variance < index.first_interval[1]
    sirwave.plot(found, "indices.png")


def test_chance_is_one_more_key():
    found = sirwave.sensitivity("village", {"gamma": "0.25:0.2501"}, "final.R", 32, seed=1)
    assert found.indices["final.R"]["chance"].total > 0.5


def test_a_figure_that_is_null_in_some_runs_is_refused():
    scenario = sir(time={"stop_when": "I > 0.01", "end": 100})
    with pytest.raises(sirwave.InputError, match=r"has no value in \d+ of the 48 runs"):
        sirwave.sensitivity(scenario, {"beta": "0.1:1"}, "stop_time", 16, seed=1)
