"""Outputs that report a share of a flow, after a delay."""

import numpy as np
import pytest
from scipy import stats

import sirwave
from counted import cases_so_far, towns
from support import summary

DECAY = {
    "model": {"name": "sir"},
    "parameters": {"beta": 0, "gamma": 0.5},
    "initial": {"S": 0, "I": 1000},
    "time": {"end": 40, "save_every": 1},
}


def reporting(**entry):
    return {"outputs.seen": {"flow": "I->R", "share": 0.3, **entry}}


def test_a_gamma_delay_after_an_exponential_stay_gives_a_longer_gamma():
    result = sirwave.run(sirwave.load(DECAY, reporting(delay={"mean": 8, "sd": 4})))
    law = stats.gamma(5, scale=2)
    assert result["seen"][:] == pytest.approx(300 * law.pdf(result.time), abs=2e-3)
    assert result["seen_total"][:] == pytest.approx(300 * law.cdf(result.time), abs=2e-3)


def test_a_delay_without_a_spread_shifts_the_curve():
    result = sirwave.run(sirwave.load(DECAY, reporting(delay=3)))
    expected = 300 * (1 - np.exp(-0.5 * np.maximum(result.time - 3, 0)))
    assert result["seen_total"][:] == pytest.approx(expected, abs=0.1)


def test_a_share_may_change_in_time():
    found = summary(DECAY, reporting(share="where(t < 2, 1, 0.5)"))
    assert found.outputs.seen.total == pytest.approx(1000 - 500 * np.exp(-1), rel=1e-4)


def test_a_share_may_differ_by_place():
    entry = {"flow": "incidence", "share": "where(x > 10, 0.5, 0.1)"}
    found = summary(towns({"outputs.seen": entry, "time.end": 90}))
    expected = cases_so_far([0, 90])[1] @ [0.1, 0.1, 0.5, 0.5]
    assert found.outputs.seen.total == pytest.approx(expected, rel=1e-4)


def test_an_ensemble_has_it():
    scenario = sirwave.load(DECAY, reporting(delay={"mean": 2, "sd": 1}) | {"individuals.seed": 1})
    figures = sirwave.ensemble(scenario, runs=3, jobs=1).figures
    assert figures["outputs.seen.total"].mean == pytest.approx(300, rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (reporting(flow="S->R"), "not a flow of the model"),
        (reporting(flow="I"), "must be a flow"),
        (reporting(share="I"), "share"),
        (reporting(share=-1), "must not be negative"),
        (reporting(delay={"mean": 0, "sd": 1}), "mean above 0"),
        (reporting(delay={"median": 1}), "median is not a known key"),
        (
            reporting(share="gamma") | {"interventions": [{"start": 1, "scale": {"gamma": 2}}]},
            "intervention changes",
        ),
    ],
)
def test_bad_entries_are_refused(changes, message):
    with pytest.raises(sirwave.InputError, match=message):
        sirwave.check(sirwave.load(DECAY, changes))
