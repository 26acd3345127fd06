"""The commands, among places."""

import csv
from pathlib import Path

import numpy as np
import pytest

import sirwave
from among_places import SIR, region, towns
from support import cli, cli_json, summary


def test_a_result_stands_alone():
    sirwave.run(towns({"parameters.beta": "0.3 * herd"}), "a.h5").close()
    for name in ("towns.csv", "links.csv"):
        Path(name).unlink()
    result = sirwave.open_result("a.h5")
    assert summary(result.scenario).places == sirwave.analyze(result).places
    assert summary(result.scenario, {"gamma": "0.1 * herd"}).r0 == pytest.approx(3)
    labelled = result.to_xarray()
    assert labelled["I"].dims == ("time", "place")
    assert labelled["y"].sel(place="C") == 20


def test_other_programs_see_the_names_of_the_places():
    import xarray

    sirwave.run(towns(), "a.h5").close()
    with xarray.open_dataset("a.h5", engine="h5netcdf") as labelled:
        assert labelled["S"].sel(place="C")[0] == 5000


@pytest.mark.parametrize(
    ("tables", "beta"),
    [({}, 0.5), ({"model": {"name": "sir"}, "parameters": {"beta": 2e-5, "gamma": 0.2}}, 0.5)],
)
def test_the_well_mixed_limit_has_the_same_head_counts_and_r0(tables, beta):
    scenario = towns(**tables)
    mixed = summary(SIR | {"initial": {"S": 74_990, "I": 10}}, {"beta": beta})
    assert sirwave.compare(scenario).ode.peak == pytest.approx(mixed.peak, rel=1e-5)


def test_the_export_has_every_place_with_the_figures_of_the_summary():
    result = sirwave.run(towns({"time.start": "2021-03-01"}))
    sirwave.export(result, "p.csv", kind="places")
    with Path("p.csv").open(encoding="utf-8") as file:
        last = list(csv.DictReader(file))[-1]
    own = sirwave.analyze(result).places["C"]
    assert (last["place"], float(last["arrival"]), float(last["final.S"])) == (
        "C",
        own.arrival,
        own.final.S,
    )
    assert float(last["effective_distance"]) == pytest.approx(2 - np.log(40 / 240))
    assert last["arrival_date"].startswith("2021-03")


def test_thousands_of_places_swamp_no_text_and_no_study():
    tables = region(1, "commuters", 300) | {"individuals": {"seed": 1}, "time": {"end": 10}}
    assert len(str(summary(tables)).splitlines()) < 40
    runs = sirwave.ensemble(tables, 4, events=["places.p3.arrival<9"], jobs=1)
    assert {key.split(".")[1] for key in runs.figures if key.startswith("places.")} == {"p3"}
    assert runs.maps()["arrival_chance"].shape == (300,)


def test_find_and_sweep_know_the_traffic_and_the_places():
    scenario = towns()
    found = sirwave.find(scenario, "contact.traffic", (0.1, 1), "places.B.arrival=12", jobs=1)
    points = sirwave.sweep(scenario, {"contact.traffic": [found.value]}, jobs=1)
    assert points.column("places.B.arrival") == pytest.approx([12], abs=1e-3)


@pytest.mark.parametrize("columns", [["name"], ["x", "y"]])
def test_a_fit_to_first_arrivals_finds_the_values_that_made_them(columns):
    tables = region(2, "commuters", 12)
    truth = sirwave.run(sirwave.load(tables, {"beta": 0.6, "contact.away": 0.2}))
    data = tables["domain"]["file"].assign(day=truth["arrival_time"])[[*columns, "day"]]
    start = sirwave.load(tables, {"contact.away": 0.3})
    found = sirwave.fit(
        start, data, free=["beta", "contact.away"], match={"arrival": "day"}, jobs=1
    )
    assert found.parameters == pytest.approx({"beta": 0.6, "contact.away": 0.2}, rel=1e-3)
    assert sirwave.plot(found).axes[0].collections


@pytest.mark.parametrize("name", ["commuters", "farms"])
def test_every_figure_is_drawn(name):
    result = sirwave.run(name, "a.h5")
    for kind in ("overview", "snapshots", "attack", "sources", "places", "effective-distance"):
        assert sirwave.plot(result, kind=kind).axes
    (dots,) = (
        each
        for each in sirwave.plot(result, kind="arrival").axes[0].collections
        if each.get_array() is not None
    )
    order = np.argsort(-result["population"], kind="stable")
    np.testing.assert_array_equal(dots.get_array().filled(np.nan), result["arrival_time"][order])
    cli("animate", "a.h5", "-o", "a.gif", "--frames", 3, "--ode")
    assert "no front" in cli("animate", "a.h5", "-o", "b.gif", "--follow", status=2).output


def test_ode_and_new_work_among_places():
    cli("new", "commuters")
    assert Path("commuters-towns.csv").exists()
    assert sum(cli_json("ode", "commuters.toml")["final"].values()) == pytest.approx(1_447_100)
