"""Figures whose definitions no run pins down by itself, each on numbers worked out by hand."""

import numpy as np
import pytest

import sirwave
from sirwave.analysis.epidemic_curve import duration
from sirwave.analysis.maps import local_speed
from sirwave.results.result import run_of
from support import sir, summary


def test_the_duration_is_the_time_above_a_hundredth_of_the_peak():
    times = np.linspace(0, 30, 31)
    assert duration(times, np.exp(-np.abs(times - 12))) == pytest.approx(2 * np.log(100))


def test_an_intervention_that_is_still_on_counts_until_the_end():
    lasting = {"when": "t > 3", "scale": {"beta": 0.5}}
    found = summary(sir({"time.end": 10}, interventions=[lasting]))
    assert found.triggers["0"].time_on == pytest.approx(7)


def test_the_local_speeds_are_quantiles_of_the_area(map_result):
    speeds, area = local_speed(run_of(map_result)), map_result["cell_area"]
    quantiles, known = sirwave.analyze(map_result).map.local_speed, np.isfinite(speeds)
    below = [area[speeds <= each].sum() / area[known].sum() for each in quantiles.values()]
    assert below == pytest.approx([0.1, 0.5, 0.9], abs=0.005)


def test_the_bands_are_the_quantiles_that_they_are_named_for():
    runs = sirwave.ensemble(sir({"time.end": 9}), 5, seed=1, draw={"beta": "1:3"}, jobs=1)
    for name in ("q05", "q25", "q50", "q75", "q95"):
        expected = np.quantile(runs.column("final.R"), int(name[1:]) / 100)
        assert runs.bands()["R"][name][-1] == pytest.approx(expected)
