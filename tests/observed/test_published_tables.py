"""Tables as they are published. Those in the folder `tables` are invented."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import sirwave
from sirwave import InputError
from support import cli, cli_json, shared

TABLES = Path(__file__).with_name("tables")


def fit_command(name, *options):
    free = ["--free", "beta,initial.I", "--match", "S->I=cases", "--set", "beta=0.4"]
    return "fit", TABLES / "sir.toml", TABLES / name, *free, *options


@pytest.mark.parametrize(
    ("name", "options", "beta"),
    [
        ("cumulative.csv", ["--cumulative"], 0.45),
        ("week_iso.csv", [], 0.35),
        ("week_yyyyww.csv", [], 0.35),
        ("week_dash.csv", [], 0.35),
        ("week_wraps.csv", ["--period", 1], 0.35),
        ("missing_days.csv", ["--period", 1], 0.45),
        ("long.csv", ["--where", "location=Aland"], 0.45),
        ("wide.csv", ["--where", "Country/Region=Aland", "--cumulative"], 0.45),
    ],
)
def test_each_kind_gives_its_true_beta(name, options, beta):
    found = cli_json(*fit_command(name, *options))
    assert found["parameters"]["beta"] == pytest.approx(beta, abs=1e-4)
    assert found["converged"] and len(found["warnings"]) == 1
    assert found["read"]["period"] == (7 if name.startswith("week") else 1)


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("cumulative.csv", "only rises. If it is a running total"),
        ("missing_days.csv", "before 2020-04-11 (line 40), 2020-04-17 (line 44)"),
        ("negative_correction.csv", 'Line 22: "cases" gives -12'),
    ],
)
def test_what_may_be_misread_gets_a_note(name, note):
    command = [*fit_command(name)]
    command[4] = "beta=0.44:0.46"
    assert note in cli(*command).stdout


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("long.csv", [], '"location" has Aland, Bland. Pick one, as with --where'),
        ("wide.csv", [], '"Country/Region" has Aland, Bland'),
        ("long.csv", ["--where", "location=Cland"], "It has Aland, Bland"),
        ("negative_correction.csv", ["--loss", "poisson"], "negative_correction.csv: line 22"),
        ("missing_days.csv", ["--cumulative"], "no running total"),
        ("missing_days.csv", ["--sheet", "a"], "has no sheets"),
        ("missing_days.csv", ["--lon", "date"], "--lon is for first arrivals"),
        ("missing_days.csv", ["--backwards"], "cannot count backwards"),
    ],
)
def test_a_refusal_names_the_way_out(name, options, message):
    assert message in cli(*fit_command(name, *options), status=2).stderr


def test_a_start_a_million_times_off_finds_the_growth_rate():
    found = sirwave.fit(
        TABLES / "poor-start.toml", TABLES / "poor-start.csv", "beta,gamma", {"I": "cases"}
    )
    assert found.growth_rate == pytest.approx(0.4, abs=0.005) and found.runs < 150
    assert "cannot be told apart" in found.warnings[0]


def test_years_before_the_present():
    found = sirwave.arrivals(TABLES / "years_bp.csv", front="point")
    assert found.source == pytest.approx({"lon": 36, "lat": 32}, abs=3)
    assert "count backwards" in found.warnings[0]
    wrong = sirwave.arrivals(TABLES / "years_bp.csv", front="point", backwards=False)
    assert wrong.source is None and "do not fix a source" in wrong.warnings[0]


def test_the_earliest_row_of_a_place_counts():
    found = sirwave.arrivals(TABLES / "repeat_places.csv", front="point")
    assert (found.places, found.speed) == (40, pytest.approx(600, rel=0.01))
    assert found.source == pytest.approx({"lon": 36, "lat": 32}, abs=0.5)


def test_headers_and_the_order_of_dates():
    assert sirwave.arrivals(TABLES / "headers_wgs84.csv").read.columns["lon"] == "Lon_WGS84"
    assert sirwave.arrivals(TABLES / "dotted.csv").speed == pytest.approx(10)
    assert sirwave.arrivals(TABLES / "dotted.csv", date_order="mdy").speed == pytest.approx(
        0.33, abs=1e-3
    )


def test_neolithic_sites_and_seals():
    sites, seals = shared("data/neolithic_sites.csv"), shared("data/seal_pdv_2002_sites.csv")
    # On a sphere it is 0.9696; the ellipsoid's distances are 0.2% longer here.
    assert round(cli_json("arrivals", sites, "--source", "35.45,31.88")["speed"], 2) == 0.97
    found = cli_json("arrivals", seals, "--front", "point")
    assert (round(found["speed"], 1), round(found["r_squared"], 2), found["source"]) == (
        13.8,
        0.5,
        None,
    )


TOWNS = {"x": [0, 10, 20, 30], "y": [0, 9, 3, 6]}
DAYS = [date(2020, 3, 1) + timedelta(5 * n) for n in range(4)]


def test_a_workbook_with_a_title_real_dates_and_several_sheets():
    book = openpyxl.Workbook()
    book.active.append(["Made up, for a test"])
    for name, speed in (("2020", 1), ("fast", 2)):
        sheet = book.create_sheet(name)
        for row in (["First cases"], [], [None, "kind", "x", "y", "Date"]):
            sheet.append(row)
        for x, y, day in zip(*TOWNS.values(), DAYS, strict=True):
            sheet.append([None, "fox", speed * x + 1.125, y, day])
        sheet.merge_cells("B4:B7")
        book.save(f"{speed}.xlsx")
    assert sirwave.arrivals("1.xlsx", where={"kind": "fox"}).speed == pytest.approx(2)
    assert sirwave.arrivals("2.xlsx", sheet="FAST").speed == pytest.approx(4)
    with pytest.raises(InputError, match=r"--sheet \(2020, fast\)"):
        sirwave.arrivals("2.xlsx")


@pytest.mark.parametrize(
    ("encoding", "header", "town"),
    [
        ("cp932", "初発日付", "東京都"),
        ("cp1251", "Дата случая", "Москва"),
        ("cp1250", "Dzień", "Łódź"),
    ],
)
def test_code_pages(encoding, header, town):
    rows = (f"{town},{x},{y},{day}" for x, y, day in zip(*TOWNS.values(), DAYS, strict=True))
    Path("t.csv").write_text("\n".join([f"county,x,y,{header}", *rows]), encoding)
    assert sirwave.arrivals("t.csv").speed == pytest.approx(2)
    assert (
        sirwave.arrivals("t.csv", encoding=encoding, time=header, where={"county": town}).places
        == 4
    )
    with pytest.raises(InputError, match="--encoding"):
        sirwave.arrivals("t.csv", time="nothing")


def test_arrivals_from_counts_in_a_wide_and_a_long_table():
    counts = pd.DataFrame(TOWNS | {day: np.arange(4) <= n for n, day in enumerate(DAYS)}) * 1
    long = counts.melt(["x", "y"], var_name="date", value_name="cases")
    counts.to_csv("wide.csv", index=False)
    assert [sirwave.arrivals(each).speed for each in ("wide.csv", long)] == pytest.approx([2, 2])
