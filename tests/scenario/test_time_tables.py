"""Parameters from a table: what holds between its rows, and after them."""

from pathlib import Path

import pytest

import sirwave
from sirwave import InputError
from support import INPUTS, summary

DOSES = INPUTS / "doses.toml"


def vaccinated(content, changes=None, **options):
    Path("given.csv").write_text(content)
    return summary(DOSES, {"doses": {"file": "given.csv", **options}} | (changes or {}))


def test_a_last_value_that_is_held_is_noted_unless_the_scenario_says_so():
    def notes(changes):
        return [note for note in summary(DOSES, changes).warnings if "is held" in note]

    assert "doses.csv ends on day 10, and its last value, 900" in notes({})[0]
    assert not notes({"doses": {"file": "doses.csv", "fill": "last"}})
    assert not notes({"time.end": 10})
    assert not summary(sirwave.load(DOSES), {"doses": 5}).warnings[1].startswith("doses.csv")


def test_fill_follows_the_last_row():
    found = summary(DOSES, {"doses": {"file": "doses.csv", "fill": 0}})
    assert found.final["V"] == pytest.approx(8500)


@pytest.mark.parametrize(
    ("content", "options", "doses"),
    [
        ("date,n\n2021-01-04,10\n2021-01-05,20\n2021-01-06,5\n2021-01-09,30", {}, 65),
        ("date,n\n2021-01-04,10\n2021-01-10,20\n2021-01-23,30", {}, 60),
        ("date,n\n2021-01-04,10\n2021-01-10,20\n2021-01-23,30", {"period": 2}, 120),
        ("week,n\n2021-W01,10\n2021-W03,20", {}, 210),
        ("week ending,n\n2021-01-10,10\n2021-01-17,20", {}, 210),
        ("month,n\n2021-01,1\n2021-02,10", {}, 31 + 280),
        ("day,n\n3,10\n4,20\n5,1\n9,30", {}, 61),
        ("day,n\n10,0\n20,10", {"interpolate": "linear"}, 50),
    ],
)
def test_with_a_fill_of_zero_each_row_counts_for_its_own_period(content, options, doses):
    found = vaccinated(content, {"time.start": "2021-01-01"}, fill=0, **options)
    assert found.final["V"] == pytest.approx(doses, rel=1e-5)


def test_weekly_amounts_that_are_read_as_daily_rates_are_noted():
    notes = vaccinated("week,n\n2021-W01,10\n2021-W02,20\n2021-W03,20", fill=0).warnings
    assert any('write the rate as "doses / 7"' in note for note in notes)


def test_a_table_is_joined_by_straight_lines():
    assert summary(INPUTS / "linear.toml").final["S"] == pytest.approx(27_005.8, abs=0.1)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (3, {"interpolate": "cubic"}, '"step" or "linear"'),
        (3, {"fill": "none"}, "must be a number"),
        (3, {"period": 2}, "no longer than from row to row"),
        (5001, {}, "5,001 rows in given.csv; the limit is 5,000"),
    ],
)
def test_mistakes_in_a_table_are_named(rows, options, message):
    with pytest.raises(InputError, match=message):
        vaccinated("day,n\n" + "".join(f"{day},1\n" for day in range(rows)), **options)


def test_the_longest_table_may_have_a_gap_after_every_row():
    content = "day,n\n0,1\n" + "".join(f"{2 * day + 1},1\n" for day in range(4999))
    assert vaccinated(content, fill=0, period=1).final["V"] == pytest.approx(31)
