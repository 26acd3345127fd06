"""A count covers the day, the week or the month that labels it."""

from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sirwave
from support import INPUTS, cli, cli_json

FIT = ["--free", "beta,initial.I", "--match", "incidence=cases", "--loss", "poisson"]
WEEKLY = INPUTS / "week-start.toml"


def cdc_week(sunday):
    """It belongs to the year of its Wednesday."""
    wednesday = sunday + timedelta(3)
    return f"{wednesday.year}-{(wednesday.timetuple().tm_yday - 1) // 7 + 1:02}"


LABELS = {
    # The length of a period, the weekday on which it starts, its label, and the options needed.
    "date": (1, 0, str, {}),
    "iso week": (7, 0, lambda day: "{}-W{:02}".format(*day.isocalendar()), {}),
    "MMWR week": (7, 6, cdc_week, {}),
    "week": (7, 6, cdc_week, {"weeks": "cdc"}),
    "week starting": (7, 2, str, {}),
    "week ending": (7, 5, lambda day: str(day + timedelta(6)), {}),
    "reported": (7, 0, str, {"dated": "start"}),
}


@pytest.mark.parametrize("header", LABELS)
@settings(max_examples=2)
@given(st.dates(date(2014, 11, 1), date(2027, 1, 1)), st.floats(0.35, 0.6), st.booleans())
def test_counts_made_by_a_run_fit_back_however_they_are_dated(header, start, beta, cumulative):
    length, weekday, label, options = LABELS[header]
    truth = {"beta": beta, "initial.I": 50, "time": {"start": start, "end": 80, "save_every": 1}}
    edges = np.arange((weekday - start.weekday()) % 7, 80, length)
    totals = sirwave.run(sirwave.load(WEEKLY, truth))["incidence_total"][edges]
    data = {
        header: [label(start + timedelta(int(day))) for day in edges[:-1]],
        "cases": totals[1:] if cumulative else np.diff(totals),
    }
    scenario = sirwave.load(WEEKLY, {"time.start": start})
    found = sirwave.fit(
        scenario,
        data,
        ["beta", "initial.I"],
        {"incidence": "cases"},
        cumulative=cumulative,
        **options,
    )
    assert found.parameters == pytest.approx({"beta": beta, "initial.I": 50}, rel=1e-4)


@pytest.mark.parametrize(
    ("scenario", "table"),
    [("week-start", "week-start"), ("week-start", "week-ending"), ("daily", "daily")],
)
def test_published_counts_are_put_on_their_own_days(scenario, table):
    found = cli_json("fit", INPUTS / f"{scenario}.toml", INPUTS / f"{table}.csv", *FIT)
    assert found["parameters"]["initial.I"] == pytest.approx(20, abs=0.02)


def test_the_output_says_which_end_was_assumed(tmp_path):
    table = tmp_path / "t.csv"
    table.write_text((INPUTS / "week-start.csv").read_text().replace("week_start", "date"))
    text = cli("fit", WEEKLY, table, *FIT).stdout
    assert "assumed to be the last day" in text and "before t = 0" in text
    found = cli_json("fit", WEEKLY, table, *FIT, "--dated", "start")
    assert found["parameters"]["initial.I"] == pytest.approx(20, abs=0.02)
    assert found["read"]["covers"] == "each date is the first day of its period, as given"


def test_iso_weeks_with_no_row_for_week_53():
    found = sirwave.arrivals(INPUTS / "iso-weeks.csv")
    assert found.speed == pytest.approx(10)
    assert "calendar: ISO weeks" in str(found)


def test_codes_are_columns_and_the_week_is_the_time():
    found = sirwave.fit(WEEKLY, INPUTS / "codes.csv", ["beta"], {"incidence": "08115"})
    assert found.read.columns == {"time": "week", "incidence": "08115"}


def test_a_sparse_series_is_not_taken_for_a_running_total():
    found = sirwave.fit("seir", INPUTS / "sparse.csv", ["scale"], {"incidence": "cases"})
    assert not [note for note in found.warnings if "--cumulative" in note]
