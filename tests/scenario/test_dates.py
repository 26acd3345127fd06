"""Dates in a scenario and in options, and the dates that come back."""

import csv
from datetime import date, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sirwave
from sirwave import InputError
from support import INPUTS, cli, cli_json, sir, summary

LOCKDOWN = INPUTS / "bare-date.toml"
SPELLINGS = [
    lambda day: day,
    str,
    np.datetime64,
    lambda day: datetime(day.year, day.month, day.day),
    lambda day: f"{day:%Y/%m/%d}",
    lambda day: f"{day:%d.%m.%Y}",
    lambda day: f"{day.day} {day:%B %Y}",
    lambda day: int(f"{day:%Y%m%d}"),
]


def test_a_date_in_quotes_is_no_subtraction():
    assert summary(INPUTS / "quoted-date.toml").final["R"] == pytest.approx(8909.2, abs=0.1)


@settings(max_examples=12)
@given(
    st.dates(date(1950, 1, 1), date(2050, 1, 1)),
    st.lists(st.integers(1, 30), min_size=4, max_size=4),
    st.sampled_from(SPELLINGS),
    st.sampled_from([("day", 1), ("weeks", 7), ("", 1), ("hour", 1 / 24)]),
)
def test_a_scenario_with_dates_equals_the_same_one_with_numbers(start, gaps, spelled, unit):
    def scenario(whole, in_text):
        first, second, third, end = np.cumsum(gaps).tolist()
        return sir(
            parameters={
                "beta": f"steps(0, 0.05, {in_text(first)}, 0.04) * (1 + (t > {in_text(third)}))",
                "gamma": 0.02,
                "day": whole(second),
            },
            units={"time": unit[0]},
            time={"start": start, "end": whole(end)},
            interventions=[{"start": whole(first), "end": "day", "scale": {"beta": 0.5}}],
            outbreaks=[{"at": whole(third), "cases": 0.01}],
        )

    dated = scenario(lambda n: spelled(start + timedelta(n)), lambda n: start + timedelta(n))
    plain = scenario(lambda n: n / unit[1], lambda n: n / unit[1])
    assert summary(dated).final == pytest.approx(summary(plain).final, rel=1e-9)


def test_dates_stay_where_they_are_if_the_start_moves():
    moved = sirwave.load(LOCKDOWN).with_values({"time.start": date(2021, 3, 11)})
    assert (moved.spec.interventions[0].start, moved.spec.time.end) == (10, 174)
    assert "2021-03-21" in sirwave.run(moved).scenario.to_toml()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time.start": None}, r"is a date, which needs the date of t = 0. Add \[time\] start"),
        ({"units.time": "generation"}, r"count \[units\] time in one of"),
        ({"interventions.0.start": "2021-02-01"}, r"is before \[time\] start, 2021-03-01"),
        ({"interventions.0.start": "2021-02-30"}, "is not a date"),
        ({"interventions.0.start": "10/11/2021"}, "could be several dates"),
        ({"interventions.0.start": "21/11/20"}, "could be several dates"),
        ({"beta": "1 if t < 2021/11/10 else 0"}, "could be a date or a division"),
        ({"beta": "1 if t < 10-11-2021 else 0"}, "looks like a date"),
        ({"solver.dt": "2021-11-10"}, "is a date, and a number is needed"),
    ],
)
def test_a_date_that_has_no_clear_meaning_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        sirwave.load(LOCKDOWN, changes)


def test_an_intervention_after_the_end_is_noted():
    notes = summary(LOCKDOWN, {"time.end": "2021-03-15"}).warnings
    assert "#1 begins at t = 20 (2021-03-21), after the run ends at t = 14" in notes[0]


def test_summaries_exports_and_figures_show_dates():
    result = sirwave.run(sirwave.load(LOCKDOWN, {"time.save_every": 1}))
    found = sirwave.analyze(result)
    day = str(date(2021, 3, 1) + timedelta(int(found.peak.time)))
    assert found.dates == {
        "start": "2021-03-01",
        "peak": {"time": day},
        "stop_time": None,
        "end_time": "2021-09-01",
    }
    assert day in str(found)
    sirwave.export(result, "totals.csv")
    with open("totals.csv") as file:  # noqa: PTH123
        assert [row["date"] for row in csv.DictReader(file)][31] == "2021-04-01"
    assert result.to_pandas()["date"][31] == result.to_xarray()["date"][31] == datetime(2021, 4, 1)
    (axes,) = sirwave.plot(result, kind="totals").axes
    assert axes.xaxis.get_major_formatter()(50, 0) == "50\n20 Apr"
    assert "dates" not in summary("sis")


def test_options_take_dates():
    key, both = "interventions.0.start", "2021-03-11:2021-03-31"
    points = cli_json("sweep", LOCKDOWN, "--vary", f"{key}={both}:3", "--jobs", 1)
    assert [point["parameters"][key] for point in points] == [10, 20, 30]
    assert "20 (2021-03-21)" in cli("sweep", LOCKDOWN, "--vary", f"{key}=2021-03-21").stdout
    goal = points[1]["peak"]["time"]
    found = cli_json("find", LOCKDOWN, "--vary", f"{key}={both}", "--target", f"peak.time={goal}")
    assert found["value"] == pytest.approx(20, abs=1e-4)
    assert found["date"] in ("2021-03-20", "2021-03-21")
    event = "peak.time<2021-05-05"
    runs = sirwave.ensemble(LOCKDOWN, 6, seed=1, draw={key: both}, events=[event], jobs=1)
    assert np.abs(runs.column(key) - 20).max() <= 10
    assert runs.column(event).tolist() == (runs.column("peak.time") < 65).tolist()
    starts = sirwave.sweep(LOCKDOWN, {"time.start": "2021-03-01:2021-03-11:2"}, jobs=1)
    assert starts.column("end_time").tolist() == [184, 174]
