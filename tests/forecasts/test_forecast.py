"""Forecasts of counts, and their backtests."""

import csv

import numpy as np
import pytest

import sirwave
from counted import NAMES, long, towns, weekly, wide
from sirwave.forecasts import particles
from support import shared

CASES = {"S->I": "cases"}
TOWN = {
    "units": {"time": "day"},
    "model": {"name": "sir", "incidence": "frequency"},
    "parameters": {"beta": 0.45, "gamma": 0.25},
    "initial": {"S": 50_000, "I": 10},
}


@pytest.fixture(autouse=True)
def few_particles(monkeypatch):
    monkeypatch.setattr(particles, "_MEMBERS", (400, 600))


def by_place(data, scenario=None, free=("beta",), **options):
    options = {"by": "places", "scale": 0.2, "jobs": 1} | options
    return sirwave.forecast(scenario or towns({"beta": 0.6}), data, free, CASES, **options)


def test_a_backtest_from_a_wrong_start_beats_the_flat_forecast_and_holds_the_counts():
    times = ["2024-W06", "2024-W08", "2024-W10"]
    found = by_place(long(weekly(noise=30)), backtest=times, ahead=3)
    assert found.backtest.counts == 3 * 3 * 4
    assert found.backtest.wis < 0.4 * found.backtest.wis_flat
    assert found.backtest.inside_90 > 0.8
    assert found.parameters.beta == pytest.approx(0.45, rel=0.15)
    assert len(sirwave.plot(found).axes) == 4


@pytest.mark.parametrize("well_mixed", [False, True])
def test_later_data_change_no_bit(well_mixed, tmp_path):
    counts, files = weekly(noise=30), []
    changed = np.vstack([counts[:7], 3 * counts[7:10][::-1]])
    for own, options in (
        (counts, {"backtest": ["2024-W07"]}),
        (changed, {"backtest": "2024-02-18"}),
        (counts[:7], {}),
    ):
        options |= {"output": tmp_path / "out.csv"}
        if well_mixed:
            by_place(wide(own[:, :1], ["cases"]), TOWN, by=None, **options)
        else:
            by_place(wide(own), **options)
        files.append((tmp_path / "out.csv").read_bytes())
    assert files[0] == files[1] == files[2]


def test_the_file_is_that_of_the_hubs(tmp_path):
    found = by_place(wide(weekly(6, noise=30)), ahead=2, output=tmp_path / "out.csv")
    header, *rows = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    assert ",".join(header) == (
        "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value"
    )
    assert len(rows) == 4 * 2 * 23
    assert rows[23 + 11][:7] == [
        "2024-02-11",
        "S->I",
        "2",
        "2024-02-25",
        NAMES[0],
        "quantile",
        "0.5",
    ]
    assert int(rows[23 + 11][7]) == found.forecast[NAMES[0]].median[1]
    assert (np.diff(np.array([row[7] for row in rows], int).reshape(-1, 23)) >= 0).all()


def test_it_starts_from_today_when_an_outbreak_comes_from_nowhere(monkeypatch):
    monkeypatch.setattr(particles, "_MEMBERS", (400, 5000))
    counts = np.zeros((12, 4), int)
    counts[8:, 3] = [20, 45, 90, 170]
    found = by_place(wide(counts), towns({"beta": 0.35}), ahead=1)
    ahead = found.forecast[NAMES[3]]
    assert ahead.median[0] == pytest.approx(170**2 / 90, rel=0.15)
    assert ahead.interval_90[0][0] > 80


def test_it_knows_of_a_planned_intervention():
    data, lockdown = wide(weekly(6, noise=30)), [{"start": 42, "scale": {"beta": 0.2}}]
    free, locked = (by_place(data, towns({"interventions": each})) for each in ([], lockdown))
    assert locked.forecast[NAMES[0]].median[1] < free.forecast[NAMES[0]].median[1] / 10


def test_a_delay_holds_the_reports_back():
    """After transmission has stopped, only the cases that are on their way are left to report."""
    stop = {"interventions": [{"start": 42, "scale": {"beta": 0}}]}
    late = stop | {"outputs.seen": {"flow": "S->I", "delay": 7}}
    counts = weekly(6, noise=200)
    data = wide(np.vstack([0 * counts[:1], counts[:-1]]))
    found = sirwave.forecast(towns(late), data, ["beta"], {"seen": "cases"}, by="places", scale=0.2)
    first, second, *_ = found.forecast[NAMES[0]].median
    assert first == pytest.approx(counts[-1, 0], rel=0.3)
    assert second == 0


def test_groups_regions_and_a_free_time():
    sums = weekly(8, noise=30).reshape(-1, 2, 2).sum(axis=2)
    scenario = towns({"regions.sides": {"column": "side"}})
    found = by_place(wide(sums, ["west", "east"]), scenario, ["beta", "lag"], by="regions", ahead=1)
    low, high = found.forecast.east.interval_90[0]
    assert low < weekly(9)[-1, 2:].sum() < high
    assert "holds them at their best fit" in " ".join(found.warnings)
    groups = {
        "groups": {"names": ["a", "b"], "shares": [0.8, 0.2], "contacts": [[1, 0.25], [1, 0.25]]}
    }
    data = wide(np.outer(weekly(6)[:, 0], [0.8, 0.05]).round(), ["a", "b"])
    found = by_place(data, TOWN | groups, ["beta", "scale.each"], by="groups", ahead=1)
    assert found.forecast.a.median[0] / found.forecast.b.median[0] == pytest.approx(16, rel=0.3)


@pytest.mark.parametrize(
    ("scenario", "rows", "options", "message"),
    [
        (None, 3, {}, "at least 4 rows"),
        (None, 6, {"backtest": ["2024-W06"]}, "no later row"),
        (None, 6, {"period": "14d"}, "overlap"),
        (None, 6, {"ahead": 0}, "1 or more"),
        (None, 6, {"ahead": 10**6}, "periods ahead"),
        ({"interventions": [{"when": "I > 9", "scale": {"beta": 0.5}}]}, 6, {}, "that react"),
    ],
)
def test_what_cannot_be_forecast_is_refused(scenario, rows, options, message):
    with pytest.raises(sirwave.InputError, match=message):
        by_place(wide(weekly(rows, noise=30)), towns(scenario), **options)


def test_measles_in_weser_ems():
    districts = {"file": shared("data/weser_ems_districts.geojson"), "name": "code"}
    scenario = {
        "model": {"name": "seir", "incidence": "frequency"},
        "parameters": {"R0": 1.2, "sigma": 0.125, "gamma": 0.2},
        "domain": {"geometry": "places", "population": "population", **districts},
        "contact": {"commuters": {"law": "gravity", "share": 0.1}},
        "initial": {"R": "vaccinated * population"},
    }
    origins = [f"2002-W{week}" for week in range(13, 26)]
    data = shared("data/weser_ems_measles.csv")
    scores = sirwave.forecast(
        scenario, data, ["R0", "scale"], {"E->I": "cases"}, by="places", ahead=1, backtest=origins
    ).backtest
    assert scores.counts == 13 * 17
    assert scores.wis_flat == pytest.approx(0.83, abs=0.02)
    assert scores.wis < 0.7
    assert scores.inside_90 >= 0.85
