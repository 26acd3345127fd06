"""Runs among places, against SciPy, known values and invariants."""

import time

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import sirwave
from among_places import JOINS, cumbria, kansas, region, towns
from sirwave.base.report import flattened
from sirwave.results.in_memory import run_in_memory
from sirwave.results.result import run_of
from sirwave.scenario.choosing.planning import make_plan
from support import CATALOGUE, start_process, summary


@pytest.mark.parametrize(
    ("traffic", "end", "peaks"),
    [
        (
            1,
            None,
            [(63.4048, 297286.9), (43.5038, 68478.02), (65.8728, 69561.73), (56.7184, 475.638)],
        ),
        (
            0.5,
            2000,
            [(66.6963, 288697.5), (43.073, 68654.41), (68.8818, 69384.77), (58.8034, 480.051)],
        ),
    ],
)
def test_peaks_in_kansas(traffic, end, peaks):
    found = summary(kansas({"contact.traffic": traffic, "time.end": end}))
    own = [found, *(found.places[name] for name in ("20173", "20091", "20023"))]
    assert [each.peak.time for each in own] == pytest.approx([t for t, _ in peaks], abs=1e-3)
    assert [each.peak.value for each in own] == pytest.approx([v for _, v in peaks], rel=1e-5)
    assert found.attack == pytest.approx(0.7968134, rel=1e-5)
    assert found.landscape.r0 == pytest.approx(2)


@pytest.mark.parametrize("method", ["auto", "DOP853"])
def test_arrivals_in_kansas_lie_on_a_line_in_effective_distance(method):
    found = summary(kansas({"solver.method": method}))
    names = list(found.places)
    assert [*names[:4], names[-1]] == ["20173", "20015", "20191", "20079", "20039"]
    arrivals = [found.places[name].arrival for name in [*names[:4], "20091", "20039"]]
    assert arrivals == pytest.approx([0, 4.5903, 7.3349, 7.3886, 16.0245, 38.8691], abs=1e-3)
    assert found.effective_distance.r_squared == pytest.approx(0.96845, abs=1e-5)


def test_migration_among_three_towns():
    found = list(
        summary(towns({"time.end": 200}, migration={"moves": "links.csv"})).places.values()
    )
    assert [each.peak.time for each in found] == pytest.approx(
        [29.9483, 36.8827, 45.5083], abs=1e-3
    )
    assert [each.peak.value for each in found] == pytest.approx(
        [11640.11, 4575.007, 1140.009], rel=1e-5
    )
    assert [each.final.S for each in found] == pytest.approx([5460.23, 2198.153, 551.136], rel=1e-5)


def test_farms_infected_in_cumbria():
    problem = make_plan(cumbria()).problem
    infected = [run_in_memory(problem.with_seed(seed), 1).final["R"] for seed in range(150)]
    assert abs(np.mean(infected) - 378.2) < 4 * np.hypot(6.2, np.std(infected) / 150**0.5)


@pytest.mark.parametrize("traffic", ["0.7", "1 + 0.5 * sin(t / 5)"])
@pytest.mark.parametrize("rate", ["near(herd * I)", "near(I^2 / (1 + I))"])
def test_a_model_of_ones_own_with_commuters_and_migration_agrees_with_scipy(rate, traffic):
    flows = [
        {"from": "S", "to": "I", "rate": f"0.3 * S * {rate} / population"},
        {"from": "I", "to": "S", "rate": "0.2 * I"},
    ]
    scenario = towns(
        {"time.end": 40, "solver.accuracy": "fine"},
        model={"compartments": ["S", "I"], "infected": ["I"], "flows": flows},
        parameters={},
        contact={"commuters": "links.csv", "away": 0.4, "traffic": traffic},
        migration={"moves": "links.csv", "compartments": ["I"]},
    )
    people, links = np.array([5e4, 2e4, 5e3]), np.array([[0, 100, 0], [100, 0, 20], [0, 20, 0]])
    per_head = links / people[:, None]

    def change(t, flat):
        s, i, _ = flat.reshape(3, 3)
        shares = per_head * (0.7 if traffic == "0.7" else 1 + 0.5 * np.sin(t / 5))
        shares += np.diag(1 - shares.sum(axis=1))
        x = [1, 2, 4] * i if "herd" in rate else i**2 / (1 + i)
        new = 0.3 * s * (0.6 * x / people + 0.4 * shares @ (x @ shares / (people @ shares)))
        moved = i @ per_head - i * per_head.sum(axis=1)
        return np.concatenate([0.2 * i - new, new - 0.2 * i + moved, new])

    start = [49990, 2e4, 5e3, 10, 0, 0, 0, 0, 0]
    arrives = [lambda t, y, n=n: y[n] - 1 for n in (7, 8)]
    exact = solve_ivp(change, (0, 40), start, "DOP853", rtol=1e-11, atol=1e-12, events=arrives)
    result = sirwave.run(scenario)
    np.testing.assert_allclose(result["I"][-1], exact.y[3:6, -1], rtol=1e-4)
    np.testing.assert_allclose(run_of(result).read("places/cases"), exact.y[6:, -1], rtol=1e-4)
    expected = [times[0] if len(times) else np.nan for times in exact.t_events]
    np.testing.assert_allclose(result["arrival_time"][1:], expected, atol=2e-3)


@pytest.mark.parametrize("name", sorted(CATALOGUE.keys() - {"fox-rabies"}))
def test_one_place_is_the_well_mixed_model(name):
    tables = {
        "model": {"name": name},
        "parameters": {"beta": 1e-3, "gamma": 0.3} | CATALOGUE[name],
        "initial": {"S": 990, "I": 10},
        "time": {"end": 30},
    }
    place = pd.DataFrame({"name": ["only"], "population": [1000]})
    alone = summary(
        tables | {"domain": {"geometry": "places", "file": place, "population": "population"}}
    )
    mixed = summary(tables)
    assert alone.final == pytest.approx(mixed.final, rel=1e-5)
    assert alone.places["only"].peak.value == pytest.approx(mixed.peak.value, rel=1e-5)
    assert alone.r0 == pytest.approx(mixed.r0)


@pytest.mark.parametrize(("seed", "join"), list(enumerate(JOINS)))
def test_the_order_of_rows_changes_nothing_and_hosts_are_conserved(seed, join):
    one, other = (sirwave.run(region(seed, join, shuffled=each)) for each in (False, True))
    figures = [flattened(sirwave.analyze(each).places) for each in (one, other)]
    assert figures[0] == pytest.approx(figures[1], rel=1e-7)
    everyone = sum(one[name] for name in "SIR").sum(axis=1)
    np.testing.assert_allclose(everyone, one["population"].sum(), rtol=1e-12)
    assert np.isfinite(one["arrival_time"]).all()


@pytest.mark.parametrize(("seed", "join"), list(enumerate(JOINS)))
def test_many_individuals_approach_the_densities(seed, join):
    densities = sirwave.run(region(seed, join))
    many = sirwave.run(region(seed, join) | {"individuals": {"seed": seed, "per_unit": 2000}})
    for name in ("R", "places/peak", "places/cases"):
        expected = run_of(densities).read(name)
        np.testing.assert_allclose(run_of(many).read(name), expected, atol=0.01 * expected.max())
    everyone = sum(many[name] for name in "SIR").sum(axis=1)
    np.testing.assert_allclose(everyone, everyone[0], rtol=1e-12)


def test_places_at_the_centres_of_a_planes_cells_give_the_planes_figures():
    tables = {
        "model": {"name": "sir"},
        "parameters": {"beta": 1, "gamma": 0.4},
        "contact": {"kernel": "gaussian", "scale": 1},
        "time": {"end": 6, "save_every": 6},
    }
    bump = "0.01 * exp(-x^2 - y^2)"
    domain = {"geometry": "plane", "x": [-14, 14], "y": [-14, 14], "dx": 0.5}
    plane = sirwave.run(tables | {"domain": domain, "initial": {"S": 1, "I": bump}})
    x, y = np.meshgrid(plane["x"], plane["y"])
    centres = {"geometry": "places", "file": pd.DataFrame({"x": x.ravel(), "y": y.ravel()})}
    places = sirwave.run(
        tables | {"domain": centres, "initial": {"S": 0.25, "I": f"0.25 * {bump}"}}
    )
    expected = plane["I"][-1].ravel()
    np.testing.assert_allclose(4 * places["I"][-1], expected, atol=1e-3 * expected.max())


@pytest.mark.parametrize("individuals", [None, {"seed": 3}])
@pytest.mark.parametrize("join", ["commuters", "kernel", "migration"])
def test_a_run_that_goes_on_has_the_same_bits(join, individuals):
    scenario = sirwave.load(region(1, join), {"individuals": individuals})
    whole = sirwave.run(scenario)
    sirwave.run(scenario.with_values({"time.end": 20}), "part.h5").close()
    resumed = sirwave.run(scenario, "part.h5", resume=True)
    for name in ("I", "arrival_time", "places/cases", "places/peak", "places/peak_time"):
        np.testing.assert_array_equal(run_of(resumed).read(name), run_of(whole).read(name))


def test_a_killed_run_resumes_to_the_same_bits(tmp_path):
    changes = {"time.end": 150, "time.save_every": 0.1}
    options = [each for key, value in changes.items() for each in ("--set", f"{key}={value}")]
    child = start_process("run", "commuters", "-o", "killed.h5", *options)
    while sum(each.stat().st_size for each in tmp_path.glob("*killed*")) < 200_000:
        assert child.poll() is None
        time.sleep(0.01)
    child.kill()
    assert child.wait() != 0
    child.stderr.close()
    scenario = sirwave.load("commuters", changes)
    resumed, whole = sirwave.run(scenario, "killed.h5", resume=True), sirwave.run(scenario)
    for name in ("I", "arrival_time", "places/cases", "places/peak_time"):
        np.testing.assert_array_equal(run_of(resumed).read(name), run_of(whole).read(name))


def test_a_resume_with_other_commuters_is_refused():
    sirwave.run(towns({"time.end": 10}), "a.h5").close()
    with pytest.raises(sirwave.InputError, match="the commuters"):
        sirwave.run(towns({"time.end": 20}, links="from,to,n\nA,B,7\nB,C,1\n"), "a.h5", resume=True)


def test_an_intervention_can_stop_all_traffic_or_act_in_named_places():
    closed = summary(towns(interventions=[{"set": {"contact.traffic": 0}}]))
    assert [each.arrival for each in closed.places.values()] == [0, None, None]
    spared = summary(towns(interventions=[{"where": "state == 'east'", "scale": {"beta": 0}}]))
    assert [each.attack > 0.8 for each in spared.places.values()] == [True, True, False]
    scenario = towns(
        migration={"moves": "links.csv"}, interventions=[{"scale": {"migration.traffic": 0}}]
    )
    assert summary(scenario).places["B"].arrival is None
