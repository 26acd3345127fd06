"""Time zones, calendars of weeks, and the period that a row stands for."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from sirwave import InputError
from sirwave.base.tables.options import TableOptions
from sirwave.base.tables.periods import periods_of
from sirwave.base.tables.table import DataTable
from sirwave.base.tables.times import read_times


def times_of(header, *cells, series=True, **options):
    table = DataTable({header: cells, "n": [1] * len(cells)}, TableOptions(**options))
    return read_times(table, [0], series=series)


@pytest.mark.parametrize("zone", ["+09:00", " +0900", " UTC+9", " GMT+0900", " GMT+0900 (JST)"])
def test_an_offset_east_of_greenwich_is_ahead_of_it(zone):
    times = times_of("time", "2024-03-01 03:00Z", f"2024-03-01 18:00{zone}")
    assert times.values.tolist() == [0, 0.25]


def test_a_local_midnight_keeps_its_day_also_across_summer_time():
    times = times_of("date", "2024-03-30T00:00:00+01:00", "2024-04-01T00:00:00+02:00")
    assert (times.origin, times.values.tolist()) == (datetime(2024, 3, 30), [0, 2])


def test_the_order_decides_which_number_beside_a_months_name_is_the_year():
    cells = "24-Mar-01", "24-Mar-02", "24-Mar-05"
    assert times_of("date", *cells, date_order="ymd").origin == datetime(2024, 3, 1)
    assert times_of("date", *cells, date_order="dmy").origin == datetime(2001, 3, 24)
    assert times_of("date", "01-Mar-24", "02-Mar-24").origin == datetime(2024, 3, 1)
    with pytest.raises(InputError, match="24 March 2001 or 01 March 2024"):
        times_of("date", *cells)


@pytest.mark.parametrize(
    ("header", "options", "first_day"),
    [
        ("week", {}, 2),
        ("isoweek", {}, 2),
        ("MMWR week", {}, 1),
        ("epiweek", {}, 1),
        ("week", {"weeks": "cdc"}, 1),
        ("epiweek", {"weeks": "iso"}, 2),
    ],
)
def test_the_header_or_the_option_names_the_calendar(header, options, first_day):
    times = times_of(header, "2023-40", "2023-41", **options)
    assert times.origin == datetime(2023, 10, first_day)
    assert ("ISO" if first_day == 2 else "CDC") in times.weeks


@pytest.mark.parametrize(
    ("header", "series", "days"), [("isoweek", True, 14), ("week", False, 14), ("week", True, 7)]
)
def test_a_missing_week_53_speaks_for_the_cdc_only_in_a_series_that_does_not_say(
    header, series, days
):
    times = times_of(header, "2026-W52", "2027-W01", series=series)
    assert times.values[1] == days
    assert bool(times.notes) == (header == "week")


@pytest.mark.parametrize(
    ("header", "cells", "dated", "first", "after_last", "assumed"),
    [
        ("date", ["2024-03-01", "2024-03-02"], None, "2024-03-01", "2024-03-03", False),
        ("week_start", ["2024-03-04", "2024-03-11"], None, "2024-03-04", "2024-03-18", False),
        ("w/c", ["2024-03-04", "2024-03-11"], None, "2024-03-04", "2024-03-18", False),
        ("WeekEnding", ["2024-03-10", "2024-03-17"], None, "2024-03-04", "2024-03-18", False),
        ("date", ["2024-03-10", "2024-03-17"], None, "2024-03-04", "2024-03-18", True),
        ("date", ["2024-03-04", "2024-03-11"], "start", "2024-03-04", "2024-03-18", False),
        ("date", ["2024-01-01", "2024-02-01"], None, "2024-01-01", "2024-03-01", False),
        ("date", ["2024-02-29", "2024-03-31"], None, "2024-02-01", "2024-04-01", False),
        ("month", ["2024-01", "2024-02"], None, "2024-01-01", "2024-03-01", False),
        ("week", ["2024-W10", "2024-W11"], None, "2024-03-04", "2024-03-18", False),
        ("week_start", ["45355", "45362"], None, "2024-03-04", "2024-03-18", False),
    ],
)
def test_the_periods_of_dated_rows(header, cells, dated, first, after_last, assumed):
    times = times_of(header, *cells)
    periods = periods_of(times, np.unique(times.values), dated, usually="end")
    assert (times.shown(periods.starts[0]), times.shown(periods.ends[-1])) == (first, after_last)
    assert (periods.starts[1], periods.assumed) == (periods.ends[0], assumed)


@pytest.mark.parametrize(
    "codes", ["08111,08115", "20001,20003,20005,20007,20009", "1001,1002,1003,1004"]
)
@pytest.mark.parametrize("time", ["week,2023-W4{}", "day,{}", "date,2024-03-0{}"])
def test_codes_of_places_in_the_header_are_columns(codes, time):
    header, cell = time.split(",")
    rows = [cell.format(n) + f",{n}" * len(codes.split(",")) for n in range(1, 6)]
    Path("t.csv").write_text("\n".join([f"{header},{codes}", *rows]))
    table = DataTable("t.csv")
    assert not table.dated
    assert table.numbers(table.column(codes.split(",")[1])).tolist() == [1, 2, 3, 4, 5]
