"""The likelihood of the events of single hosts, and places that were never reached."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize

import sirwave
from sirwave.fitting import sampling
from support import shared

MATCH = {"S->I": "day", "I->R": "day+7"}
MODEL = {
    "compartments": ["S", "I", "R"],
    "flows": [
        {"from": "S", "to": "I", "rate": "(beta * near(I) + spark) * S"},
        {"from": "I", "to": "R", "rate": "gamma * I"},
    ],
}


def farms(file, changes=None):
    tables = {
        "model": MODEL,
        "parameters": {"beta": 0.1, "spark": 1e-4, "gamma": 0.2},
        "domain": {"geometry": "places", "file": file, "name": "farm"},
        "contact": {"kernel": "exponential", "scale": 1.5},
    }
    return sirwave.load(tables, changes)


def made_up():
    rng = np.random.default_rng(1)
    x, y = rng.uniform(0, 12, (2, 80))
    days = np.where((x < 6) | (rng.random(80) < 0.1), np.round(4 * x + 9 * rng.random(80)), np.nan)
    return pd.DataFrame({"farm": [f"F{n}" for n in range(80)], "x": x, "y": y, "day": days})


def by_hand(table, beta, spark):
    day, total = table.day.fillna(np.inf).to_numpy(), 0.0
    apart = np.hypot(*(np.subtract.outer(table[k].to_numpy(), table[k].to_numpy()) for k in "xy"))
    kernel = np.exp(-apart / 1.5) / (2 * np.pi * 1.5**2)
    for today in np.arange(day.min() + 1, table.day.max() + 1):
        rates = beta * kernel @ ((day < today) & (today <= day + 7)) + spark
        total += np.log(rates[day == today]).sum() - rates[day >= today].sum()
    return total


def test_the_fit_is_the_top_of_the_likelihood():
    table = made_up()
    found = sirwave.fit(farms(table.drop(columns="day")), table, ["beta", "spark"], MATCH, jobs=1)
    best = minimize(lambda logs: -by_hand(table, *np.exp(logs)), np.log([0.1, 1e-3]), tol=1e-9)
    assert list(found.parameters.values()) == pytest.approx(np.exp(best.x), rel=1e-3)
    assert found.log_likelihood == pytest.approx(-best.fun, abs=1e-5)
    assert found.converged
    assert len(sirwave.plot(found).axes) >= 2


def test_the_posterior_of_a_rate_of_recovery_is_a_gamma(monkeypatch):
    monkeypatch.setattr(sampling, "_MOST_ROUNDS", 1)
    monkeypatch.setattr(sampling, "_ROUNDS_OF_WARM_UP", 0)
    monkeypatch.setattr(sampling, "_STEPS", 20)
    table = made_up().dropna()
    scenario = farms(table.drop(columns="day"))
    found = sirwave.fit(scenario, table, ["gamma"], MATCH, until=100, posterior=True, jobs=1)
    wanted = stats.gamma(len(table), scale=1 / (7 * len(table))).ppf([0.025, 0.975])
    assert found.intervals.gamma == pytest.approx(wanted, rel=0.1)
    assert "have not mixed" in found.warnings[0]


def test_a_rate_of_recovery_is_the_events_over_the_time_at_risk():
    table = made_up()
    table["culled"] = table.day + np.resize([2, 3, 7], 80)
    match = {"S->I": "day", "I->R": "culled"}
    found = sirwave.fit(
        farms(table.drop(columns=["day", "culled"])), table, ["gamma"], match, jobs=1
    )
    assert found.parameters.gamma == pytest.approx(1 / (table.culled - table.day).mean(), rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "free", "match", "message"),
    [
        ({"spark": 0}, "beta", {"S->I": "day", "I->R": "day+1"}, "no chance"),
        ({}, "gamma", {"S->I": "day"}, "no effect on the rates"),
        ({}, "beta", {"S->I": "day", "I->R": "day-1"}, "without being in I"),
    ],
)
def test_bad_histories_are_refused(changes, free, match, message):
    table = made_up()
    with pytest.raises(sirwave.InputError, match=message):
        sirwave.fit(farms(table.drop(columns="day"), changes), table, [free], match, jobs=1)


def test_the_kernel_of_cumbria():
    file = shared("data/cumbria_fmd_farms.csv")
    scenario = farms(file, {"beta": 0.2, "contact.scale": 3})
    found = sirwave.fit(scenario, file, ["beta", "contact.scale", "spark"], MATCH, until=198)
    assert list(found.parameters.values()) == pytest.approx([0.24973, 3.2242, 6.901e-5], rel=1e-3)
    assert found.log_likelihood == pytest.approx(-2471.336, abs=1e-3)


def test_a_place_that_was_not_reached_counts():
    """It was due long before the end of the record, so the fit must slow the spread."""
    line = sirwave.load("sir-wave", {"domain.x": [0, 80], "domain.dx": 1})
    data = {"x": [10, 20, 30, 40, 45], "day": [9.0, 16, 23.5, 30, None]}
    fits = [
        sirwave.fit(line, own, ["diffusion.I"], {"arrival": "day"}, until=60, jobs=1)
        for own in (data, {key: each[:4] for key, each in data.items()})
    ]
    assert fits[0].parameters["diffusion.I"] < 0.7 * fits[1].parameters["diffusion.I"]
    assert "1 place(s) have no case" in " ".join(fits[0].warnings)
