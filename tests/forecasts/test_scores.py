"""The weighted interval score, and the flat forecast."""

import numpy as np
import pytest

from sirwave.forecasts.scores import LEVELS, Scores, flat_forecast, interval_score, quantile


def test_the_score_of_five_quantiles():
    levels = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
    assert interval_score(np.arange(80, 121, 10), np.array(105), levels) == pytest.approx(4.6)


def test_the_flat_forecast_walks_from_the_last_count_and_stays_above_zero():
    found = flat_forecast(np.array([1, 3, 1, 3.0]), 3)
    assert found[:, [0, -1]].tolist() == [[1, 5], [0, 7], [0, 9]]
    assert quantile(found, 0.5).tolist() == [3, 3, 3]
    assert flat_forecast(np.array([1, 3, 1, 3, np.nan]), 1).tolist() == found[1:2].tolist()


def test_a_poor_backtest_says_so_in_words():
    sure, counts = np.full((20, len(LEVELS)), 5.0), np.full(20, 9.0)
    worse, narrow = Scores.of(sure, sure + 3, counts).notes
    assert "worse than the flat forecast" in worse
    assert "held 0 of 20" in narrow
    assert not Scores.of(sure + 4, sure, counts).notes
