"""Outputs, the incidence, R(t) and regions."""

import csv
from pathlib import Path

import numpy as np
import pytest
import xarray
from scipy.integrate import solve_ivp

import sirwave
from cases import THRESHOLD, model
from sirwave import InputError
from support import box, cli, on_map, sir, summary, write_outline, write_raster

CASES = {"cases": "S->I"}
LINE = {"geometry": "line", "x": [0, 40], "dx": 0.25}
SIRS = {"model.name": "sirs", "omega": 0.1, "time.end": 40, "initial.I": 1e-3}


def test_a_flow_and_a_formula_against_scipy():
    def slopes(_, y):
        new = y[0] * y[1]
        return [0.1 * y[2] - new, new - 0.5 * y[1], 0.5 * y[1] - 0.1 * y[2], new]

    result = sirwave.run(sir(SIRS, outputs=CASES | {"beds": "0.05 * I / N"}))
    truth = solve_ivp(
        slopes, (0, 40), [1, 1e-3, 0, 0], "DOP853", dense_output=True, rtol=1e-12, atol=1e-15
    ).sol
    healthy, ill, _, total = truth(result.time)
    np.testing.assert_allclose(result["cases"], healthy * ill, 1e-7)
    np.testing.assert_allclose(result["cases_total"], total, 1e-5, 1e-8)
    np.testing.assert_allclose(result["beds"], 0.05 * ill / 1.001, 1e-7)
    np.testing.assert_allclose(result["incidence"], result["cases"])
    fine = truth(times := np.linspace(0, 40, 400_001))
    peak = sirwave.analyze(result).outputs.cases.peak
    assert [peak.time, peak.value] == (
        pytest.approx([times[np.argmax(fine[0] * fine[1])], np.max(fine[0] * fine[1])], rel=1e-5)
    )
    assert xarray.open_dataset(result._file.path)["beds"].dims == ("time",)
    assert list(result.to_pandas())[3:] == ["cases", "cases_total", "beds"]


@pytest.mark.parametrize("boundary", ["no-flux", "absorbing"])
def test_a_running_total_in_space_needs_no_frames(boundary):
    tallied = "S>I: S*I; I>R: 0.5*I; R>S: 0.1*R; >C: S*I"
    tables = model(tallied, domain=LINE | {"boundary": boundary}, diffusion={"I": 1})
    changes = {"initial.I": "0.1 * exp(-(x - 3)^2)", "time": {"end": 30, "save_every": 15}}
    found = summary(tables | {"outputs": CASES}, changes)
    assert found.outputs.cases.total == pytest.approx(found.final.C, rel=1e-4)
    assert "too far apart to give these within 1%: the peak of cases" in " ".join(found.warnings)


def test_moves_and_outbreaks_are_no_part_of_a_flow():
    move = {"at": 5, "move": {"from": "S", "to": "V", "fraction": 0.3}}
    tables = {"interventions": [move], "outbreaks": [{"at": 2, "cases": 0.01}]}
    found = summary(sir({"model.name": "sirv", "nu": 0}, outputs=CASES, **tables))
    assert found.outputs.cases.total == pytest.approx(found.final.R - 0.01, rel=1e-6)


def test_individuals_count_their_events():
    result = sirwave.run(sir(SIRS, individuals={"per_unit": 10_000, "seed": 2}, outputs=CASES))
    assert 10_000 * result["cases_total"][-1] == pytest.approx(
        sirwave.analyze(result).individuals.cases
    )
    assert np.diff(result["cases_total"]).min() >= 0 == result["cases_total"][0]


@pytest.mark.parametrize("incidence", ["frequency", "mass-action"])
def test_reproduction_number_follows_the_state_and_the_interventions(incidence):
    changes = {"model.name": "seir", "sigma": 0.3, "model.incidence": incidence}
    entry = {"start": 20, "end": 50, "scale": {"beta": 0.5}}
    result = sirwave.run(sir(changes | {"initial": {"S": 0.9, "I": 0.1}}, interventions=[entry]))
    factor = np.where((result.time >= 20) & (result.time < 50), 1, 2)
    np.testing.assert_allclose(result["Rt"], factor * result["S"], 1e-9)


def test_reproduction_number_of_groups_and_of_a_threshold():
    groups = {"names": ["a", "b"], "shares": [1, 3], "contacts": [[10, 3], [1, 4]]}
    result = sirwave.run(sir({"beta": 0.1, "model.stages": {"I": 2}}, groups=groups))
    healthy = np.array([result["S_a"], result["S_b"]]).T[:, :, None]
    matrices = 0.2 * healthy * groups["contacts"] / [0.25, 0.75]
    np.testing.assert_allclose(result["Rt"], np.abs(np.linalg.eigvals(matrices)).max(axis=1), 1e-9)
    result = sirwave.run(sirwave.load(THRESHOLD, {"initial.I": 0.1}))
    assert result["Rt"][0] == pytest.approx(0.5 * 0.999)


@pytest.mark.parametrize("movement", [{}, {"contact": {"scale": 2}}])
def test_in_space_the_infected_grow_by_their_reproduction_number(movement):
    changes = {"initial.S": "1 + sin(x) / 2", "model.incidence": "frequency", "time.end": 20}
    result = sirwave.run(sir(changes | {"time.save_every": 0.1}, domain=LINE, **movement))
    growth = np.gradient(np.log(result.means["I"]), result.time)
    np.testing.assert_allclose(0.5 * (result["Rt"] - 1)[1:-1], growth[1:-1], atol=5e-4)


def test_they_are_targets_without_being_asked_for():
    found = sirwave.find(sir(), "beta", (0.6, 3), "Rt.final=0.4063757")
    assert found.value == pytest.approx(1, rel=1e-5)
    found = sirwave.find(sir(outputs={"beds": "I / 10"}), "beta", (0.6, 3), "beds.peak=0.01534274")
    assert found.value == pytest.approx(1, rel=1e-5)


def test_they_are_plotted_and_exported():
    sirwave.run(sir(outputs={"beds": "I / 10"}), "r.h5").close()
    for kind in ("overview", "outputs", "Rt", "beds"):
        cli("plot", "r.h5", "-o", "f.png", "--kind", kind, "--dpi", 30)
    cli("export", "r.h5", "-o", "o.csv", "--kind", "outputs")
    assert Path("o.csv").read_text().startswith("time,beds,incidence,incidence_total,Rt\n")
    runs = sirwave.ensemble(sir(outputs=CASES), 4, draw={"beta": "1:2"}, jobs=1)
    assert runs.bands()["cases_total"]["q50"][-1] > 0.8
    assert sirwave.plot(runs, kind="cases").axes[0].get_ylabel() == "cases"


@pytest.mark.parametrize(
    ("outputs", "message"),
    [({"cases": "S->R"}, "not a flow"), ({"I": "2 * S"}, "taken"), ({"beds": "J"}, "J")],
)
def test_mistakes_in_outputs(outputs, message):
    with pytest.raises(InputError, match=message):
        sir(outputs=outputs)


def test_regions_on_a_line():
    regions = {"near by": "x < 10", "far": "30 < x < 35"}
    result = sirwave.run(sir({"time.end": 70}, domain=LINE, regions=regions), "r.h5")
    found, inside = sirwave.analyze(result).regions.far, (result["x"] > 30) & (result["x"] < 35)
    curve = result["I"][:, inside].mean(axis=1)
    np.testing.assert_allclose(result.regions["far"]["I"], curve)
    assert found.arrival == result["arrival_time"][inside].min()
    assert found.peak.value == pytest.approx(curve.max(), rel=2e-3)
    assert [found.attack, found.size] == pytest.approx([1 - result["S"][-1, inside].mean(), 5])
    cli("plot", "r.h5", "-o", "f.png", "--kind", "regions", "--dpi", 30)
    cli("export", "r.h5", "-o", "r.csv", "--kind", "regions")
    with Path("r.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["region"] == "far"]
    np.testing.assert_allclose([float(row["I"]) for row in rows], curve)
    assert xarray.open_datatree("r.h5")["regions/means"].shape == (len(curve), 2, 3)


def test_a_file_gives_one_region_for_each_feature():
    people = write_raster("p.tif", np.full((10, 20), 100), 8, 47, 0.05)
    features = [
        {
            "type": "Feature",
            "properties": {"NAME": name},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }
        for name, ring in {"West": box(8, 46.5, 8.25, 47), "East": box(8.25, 46.5, 9, 47)}.items()
    ]
    write_outline("c.geojson", type="FeatureCollection", features=features)
    changes = {"regions.cantons": {"file": "c.geojson", "name": "NAME"}, "time.end": 30}
    changes["outbreaks"] = [{"lon": 8.1, "lat": 46.7, "cases": 10}]
    found = summary(on_map(people, changes))
    assert found.regions.West.arrival == 0 < found.regions.East.arrival
    assert found.regions.West.size == pytest.approx(found.map.area / 4, rel=1e-6)


@pytest.mark.parametrize(
    "formula", ["h * I", "h * I / N", "max(h * I_b - 0.001, 0)", "R + I / h", "S * h * I"]
)
def test_a_list_of_equal_values_gives_what_the_one_value_gives(formula):
    one, listed = (
        sirwave.run(
            sir({"h": h, "time.end": 30}, groups={"names": ["a", "b"]}, outputs={"o": formula})
        )["o"]
        for h in (0.1, [0.1, 0.1])
    )
    np.testing.assert_allclose(listed, one, 1e-12)


def test_a_formula_follows_an_intervention_on_one_group():
    tables = {
        "groups": {"names": ["a", "b"]},
        "interventions": [{"group": "b", "scale": {"h": 0.5}}],
    }
    result = sirwave.run(sir({"h": 0.1}, outputs={"beds": "h * I"}, **tables))
    np.testing.assert_allclose(result["beds"], 0.075 * result["I"])
    with pytest.raises(InputError, match="is part of a condition, and uses h"):
        sirwave.check(result.scenario.with_values({"time.stop_when": "beds > 1"}))


def test_a_peak_that_a_switch_cuts_off_between_frames_is_doubted():
    tables = {
        "domain": {"geometry": "radial", "r": [0, 60]},
        "time": {"end": 40, "save_every": 4},
        "interventions": [{"start": 23, "scale": {"beta": 0.2}}],
        "outputs": {"cases": "S->I"},
    }
    assert any("the peak of cases" in note for note in summary(sir(**tables)).warnings)
