"""Individuals against exact laws, against their limit, and against themselves."""

import math
import time

import numpy as np
import pytest
from scipy import stats

import sirwave
from sirwave.base.errors import InputError
from sirwave.terms.diffusion import Diffusion
from sirwave.terms.term import Movement
from support import DOMAINS, cli, sir, start_process, summary, totals

LINE = {"geometry": "line", "x": [0, 30], "dx": 1}
PLANE = {"geometry": "plane", "x": [0, 12], "y": [0, 9], "dx": 1}
DISC = {"geometry": "radial", "r": [0, 15], "dx": 1}
ISLAND = PLANE | {"mask": "hypot(x - 7, y - 5) > 2"}
ON_LINE, IN_PLANE = ({"I": f"0.05 * exp(-{d} / 4)"} for d in ("(x - 9)^2", "((x - 3)^2 + y^2)"))
AT_SEA = {"domain": ISLAND, "initial": IN_PLANE}
JUMPS = {"rate": "0.2 + x / 20", "kernel": "exponential", "scale": 1}
EVENTS = {
    "interventions": [
        {"start": 2.3, "end": 5, "where": "x > 10", "scale": {"beta": 0.2}},
        {"at": 3, "move": {"from": "S", "to": "R", "fraction": 0.3}},
    ],
    "outbreaks": [{"x": 25, "cases": 0.1, "at": 1.2}],
}
# Each with how near to its limit it must come, as a share of a field's highest value.
PROCESSES = {
    "diffusion": (AT_SEA | {"diffusion.I": "1 + x / 10"}, 3e-4),
    "walls": ({"domain.boundary": "absorbing", "diffusion": {"I": 3, "S": 0.5}}, 3e-4),
    "radial": ({"domain": DISC, "initial.I": "0.05 * (r < 2)"}, 3e-4),
    "drift": ({"domain.boundary": "periodic", "domain.dx": 0.25, "drift.I": -1.5}, 5e-3),
    "outflow": ({"domain.boundary": "outflow", "domain.dx": 0.25, "drift.I": 3}, 5e-3),
    "contact": ({"contact.scale": "1 + t / 10", "diffusion.I": 0.3}, 3e-4),
    "jumps": ({"jumps.I": JUMPS, "domain.boundary.left": "absorbing"}, 3e-4),
    "jumps at sea": (AT_SEA | {"jumps.I": JUMPS | {"kernel": "d < 2 * scale"}}, 3e-4),
    "crowding": ({"diffusion.I": "0.2 + 10 * I"}, 3e-3),
    "timed": ({"beta": "1 + 0.8 * sin(t)", "diffusion.I": "1 + cos(t)"}, 3e-4),
    "events": (EVENTS, 3e-4),
}  # fmt: skip


def spatial(changes, per_unit=None):
    base = sir(domain=LINE, initial=ON_LINE, time={"end": 7, "save_every": 1})
    individuals = {"individuals": {"per_unit": per_unit, "seed": 1}} if per_unit else {}
    return base.with_values(changes | individuals)


def village(healthy=99, ill=1, **changes):
    return sirwave.load("village", {"initial.S": healthy, "initial.I": ill, **changes})


def wave(per_cell, length, susceptible=1):
    initial = {"S": susceptible, "I": "0.2 if x < 1 else 0"}
    domain = LINE | {"x": [0, length]}
    return sir(domain=domain, initial=initial, individuals={"per_unit": per_cell})


def assert_mean(values, truth, truth_error=0):
    error = math.hypot(np.std(values) / len(values) ** 0.5, truth_error)
    assert abs(np.mean(values) - truth) < 4 * error


@pytest.mark.parametrize(
    ("start", "rates", "minor", "exact"),
    [
        ((99, 1), {}, 20, (0.335570, 0.520637, 37.3432, 38.6017)),
        ((997, 3), {"R0": 1.5, "gamma": 0.2}, 100, (0.064347, 0.309091, 399.701, 268.332)),
    ],
)
def test_final_sizes_follow_the_exact_law(start, rates, minor, exact):
    runs = sirwave.ensemble(village(*start, **rates), 2000, seed=1, jobs=1)
    cases = runs.column("final.R") - start[1]
    assert_mean(cases == 0, exact[0])
    assert_mean(cases <= minor, exact[1])
    assert_mean(cases, exact[2])
    assert_mean((cases - exact[2]) ** 2, exact[3] ** 2)
    assert np.array_equal(cases, runs.column("individuals.cases"))


def test_leaps_keep_the_mean_and_the_variance_of_a_large_epidemic():
    # The final size is normal, with the variance of von Bahr and Martin-Loef.
    people, escaped = 10**6, 0.2031878700
    runs = sirwave.ensemble(village(people, 20), 500, seed=1, jobs=1)
    variance = people * escaped * (1 - escaped) * (1 + 4 * escaped) / (1 - 2 * escaped) ** 2
    left = runs.column("final.S")
    assert_mean(left, runs.figures["theory.final_susceptible"].mean)
    assert_mean((left - left.mean()) ** 2, variance)


@pytest.mark.parametrize("count", [3, 40, 5000, 10**11])
def test_a_move_takes_a_binomial_number_and_a_rate_in_time_is_followed(count):
    move = {"at": 0, "move": {"from": "S", "to": "R", "fraction": 0.3}}
    tables = {"domain": LINE | {"x": [0, 4000]}, "time": {"end": 2, "save_every": 2}}
    tables |= {"initial": {"S": count, "I": count}, "interventions": [move]}
    # A pulse of area ln 2, a hundredth as wide as the run.
    changes = {
        "beta": 0,
        "diffusion.I": 0,
        "gamma": "log(2) * 50 / sqrt(pi) * exp(-(50 * (t - 1))^2)",
    }
    changes["individuals"] = {"seed": 1, "per_unit": 1}
    result = sirwave.run(
        sir(changes, **tables | ({"domain": LINE | {"x": [0, 400]}} if count > 10**6 else {}))
    )
    for left, chance in ((result["S"][0], 0.7), (result["I"][-1], 0.5)):
        if count < 10**6 or chance == 0.7:
            law, jitter = stats.binom(count, chance), np.random.default_rng(0).random(len(left))
            assert stats.kstest(law.cdf(left) - jitter * law.pmf(left), "uniform").pvalue > 1e-3
        else:
            assert left.mean() == pytest.approx(count * chance, rel=1e-3)


@pytest.mark.parametrize("name", PROCESSES)
def test_many_individuals_do_as_densities_and_few_stay_whole(name):
    changes, tolerance = PROCESSES[name]
    changes = changes | {"solver.order": 2, "solver.accuracy": "fine"}
    limit = sirwave.run(spatial(changes))
    many, few = (sirwave.run(spatial(changes, per_unit)) for per_unit in (1e10, 200))
    for compartment in "SIR":
        difference = np.abs(many[compartment][-1] - limit[compartment][-1])
        assert difference.max() < tolerance * limit[compartment].max()
        dx = few.scenario.spec.domain.dx
        size = 2 * np.pi * few["r"] if name == "radial" else dx ** len(few.coordinates)
        counts = few[compartment] * 200 * size
        assert counts.min() >= 0
        np.testing.assert_allclose(counts, counts.round(), atol=1e-9)
    if name not in ("walls", "outflow", "jumps"):
        np.testing.assert_allclose(totals(few), totals(few)[0], rtol=1e-13)
    assert sirwave.analyze(few).individuals.cases > 0


@pytest.mark.parametrize(
    ("changes", "dt"), [({"initial.S": "0.7 + 0.3 * sin(x)"}, 0.2), ({"contact.scale": 1}, 0.1)]
)
def test_taking_the_processes_in_turns_is_of_second_order(changes, dt):
    changes = changes | {"solver.accuracy": "draft", "diffusion.I": 0.5}
    ends = [sirwave.run(spatial(changes | {"solver.dt": dt / n}, 1e12))["I"][-1] for n in (1, 2, 4)]
    coarse, fine = np.abs(np.diff(ends, axis=0)).max(axis=1)
    assert coarse / fine > 3.5


def test_individuals_on_a_map_have_its_attack_rate_on_any_number_of_threads():
    scenario = sirwave.load("map-contact", {"individuals.seed": 1})
    one, two = (sirwave.run(scenario, threads=threads) for threads in (1, 2))
    assert np.array_equal(one["I"], two["I"])
    counts = sirwave.analyze(one).map
    assert counts.final.R / counts.population == pytest.approx(0.89264, abs=0.003)


def test_front_of_a_hundred_in_a_cell_is_slower_than_that_of_densities():
    runs = sirwave.ensemble(wave(100, 600), 30, seed=1, jobs=1)
    speeds = runs.column("wave.speed")
    assert speeds.mean() == pytest.approx(1.113, rel=0.015)
    assert np.mean(np.abs(speeds - 1.113) < runs.column("wave.speed_error")) >= 0.9
    assert runs.figures["wave.speed_theory"].mean == pytest.approx(2**0.5)


def test_chance_of_crossing_a_gap_is_that_of_single_events():
    runs = sirwave.ensemble(wave(100, 68, "0 if 40 < x < 46 else 1"), 400, seed=1, jobs=1)
    assert_mean(runs.column("spread.distance") >= 66, 0.260, 0.0044)


def test_rounding_has_no_bias_and_keeps_the_total():
    scenario = spatial({"initial.S": "0.3 + x / 100", "initial.I": 0.1, "time.end": 0}, 1)
    starts = [sirwave.run(scenario.with_values({"individuals.seed": n}))["S"][0] for n in range(40)]
    assert {start.sum() for start in starts} == {13, 14}
    assert np.abs(np.mean(starts, axis=0) - (0.305 + np.arange(30) / 100)).max() < 4 * 0.5 / 40**0.5


def test_run_stops_with_the_very_event_that_meets_its_condition():
    for healthy, level in ((999, 30), (10**7, 123_456)):
        changes = {"time.stop_when": f"I >= {level}", "individuals.seed": 1}
        found = summary(village(healthy, 10, **changes))
        assert level <= found.final.I <= level * 1.0001
        assert found.stop_time == found.peak.time
    late = summary(village(990, 10, **{"time.stop_when": "t > 3", "individuals.seed": 1}))
    assert late.stop_time == pytest.approx(3)


def test_run_is_over_once_the_quarantine_has_emptied_too():
    found = summary(
        "quarantine",
        {"individuals": {"per_unit": 500, "seed": 2}, "initial.I": 0.02, "time.end": None},
    )
    assert found.final.I == found.final.Q == 0 < found.final.R
    assert not found.ongoing


@pytest.mark.parametrize(
    "scenario", [village(9990, 10), spatial(EVENTS | {"contact.scale": 1}, 300)]
)
def test_longer_run_goes_on_as_if_it_had_never_stopped(scenario, tmp_path):
    scenario = scenario.with_values({"individuals.seed": None, "time.save_every": 1})
    sirwave.run(scenario.with_values({"time.end": 3}), tmp_path / "a.h5").close()
    resumed = sirwave.run(scenario.with_values({"time.end": 9}), tmp_path / "a.h5", resume=True)
    whole = sirwave.run(resumed.scenario)
    for name in resumed:
        np.testing.assert_array_equal(resumed[name], whole[name])
    assert sirwave.analyze(resumed).individuals == sirwave.analyze(whole).individuals


def test_killed_run_resumes_to_the_same_bits(tmp_path):
    path, scenario = tmp_path / "a.h5", tmp_path / "wave.toml"
    scenario.write_text(wave(10_000, 1500).to_toml())
    running = start_process("run", scenario, "-o", path)
    journal = tmp_path / "a.h5.partial"
    while running.poll() is None and not (journal.exists() and journal.stat().st_size > 100_000):
        time.sleep(0.005)
    running.kill()
    running.wait()
    cli("run", scenario, "-o", path, "--resume")
    resumed = sirwave.open_result(path)
    whole = sirwave.run(resumed.scenario)
    for name in resumed:
        np.testing.assert_array_equal(resumed[name], whole[name])


def test_accuracy_never_changes_the_cells():
    plans = [
        sirwave.check(
            sirwave.load("sir-wave", {"individuals.per_unit": 100, "solver.accuracy": name})
        )
        for name in ("draft", "fine")
    ]
    assert plans[0].chosen["domain.dx"] == plans[1].chosen["domain.dx"] == 0.5
    assert any("Only cell mates meet" in note for note in plans[0].warnings)
    assert any("deterministic speed will mislead" in note for note in plans[0].warnings)
    many = sirwave.check(sirwave.load("sir-wave", {"individuals.per_unit": 1e8}))
    assert not any("mislead" in note for note in many.warnings)


def test_check_gives_the_branching_chance_of_a_minor_outbreak():
    assert sirwave.check(village(997, 3, R0=1.5)).individuals.minor_outbreak == pytest.approx(
        1.5**-3
    )
    assert sirwave.check(village(R0=0.8)).individuals.minor_outbreak == 1
    flows = [
        ("S", "I", "a * S * W"),
        ("I", None, "I"),
        ("V", "W", "b * V * I"),
        ("W", None, "2 * W"),
    ]
    model = {
        "compartments": ["S", "I", "V", "W"],
        "flows": [{"from": one, "to": other, "rate": rate} for one, other, rate in flows],
    }
    tables = {"parameters": {"a": 0.003, "b": 0.002}, "initial": {"S": 1000, "V": 2000, "I": 1}}
    # Bartlett's chance for one host, with 4 vectors infected by a host and 1.5 hosts by a vector.
    found = sirwave.check({"model": model, "individuals": {}} | tables).individuals
    assert found.minor_outbreak == pytest.approx((1 + 1.5) / (1.5 * (1 + 4)))


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("sir-wave", {"individuals": {}}, "per_unit is missing.*as in per_unit = 1000"),
        ("seir", {"individuals.seed": 1}, "add up to 1, as fractions do"),
        ("village", {"initial.I": 0.2}, "rounds to no one.*per_unit to at least 5"),
        ("village", {"outbreaks": [{"cases": 0.1, "at": 3}]}, "cases makes 0.1 individuals"),
        ("village", {"individuals.seed": 1.5}, "whole number"),
        ("village", {"individuals.per_unit": 1e20}, "Lower .individuals. per_unit"),
    ],
)
def test_what_cannot_be_individuals_is_refused_with_the_way_out(name, changes, message):
    with pytest.raises(sirwave.InputError, match=message):
        sirwave.check(sirwave.load(name, changes))


def test_negative_rate_is_no_event_unless_it_is_net_growth():
    def model(flow, start):
        tables = {"initial": start, "individuals": {"seed": 1}, "time": {"end": 50}}
        flows = [flow, {"from": "I", "to": "A", "rate": "I"}, {"to": "I", "rate": "1.1 * I"}]
        return {"model": {"compartments": ["A", "I"], "infected": ["I"], "flows": flows}} | tables

    exchange = {"from": "A", "to": "I", "rate": "0.1 * (A - 2 * I)"}
    with pytest.raises(sirwave.InputError, match=r"is -3 at the start.*two flows"):
        sirwave.run(model(exchange, {"A": 10, "I": 20}))
    with pytest.raises(sirwave.RunError, match=r"A - 2 \* I\) becomes -.*two flows"):
        sirwave.run(model(exchange | {"rate": "9 * (A - 2 * I)"}, {"A": 41, "I": 20}))
    found = summary("fox-rabies", {"b": 1, "individuals.per_unit": 50, "time.end": 1})
    assert any("is a net rate" in note for note in found.warnings)


def test_unbounded_growth_is_stopped():
    flows = [{"to": "u", "rate": "u^2"}]
    tables = {"initial": {"u": 5}, "individuals": {}, "time": {"end": 10}}
    with pytest.raises(sirwave.RunError, match="blew up"):
        sirwave.run({"model": {"compartments": ["u"], "flows": flows}} | tables)


def test_compare_sets_the_limit_on_the_same_cells_beside_the_individuals():
    found = sirwave.compare(wave(10**9, 60).with_values({"individuals.seed": 1}))
    assert found.individuals.peak.value == pytest.approx(found.pde.peak.value, rel=1e-3)
    assert found.ode.peak.value > 3 * found.pde.peak.value
    mixed = sirwave.compare(village(10**8, 1000))
    assert mixed.pde is None
    assert mixed.individuals.final_size == pytest.approx(mixed.ode.final_size, abs=1e-3)
    for comparison in (found, mixed):
        assert "individuals" in [
            line.get_label() for line in sirwave.plot(comparison).axes[0].lines
        ]
    assert pytest.approx(19.9796, abs=1e-4) == sirwave.analyze(sirwave.ode("village")).final.S


def test_a_movement_that_cannot_move_individuals_is_refused_by_name(monkeypatch):
    monkeypatch.setattr(Diffusion, "crossings", Movement.crossings)
    with pytest.raises(InputError, match=r"\[diffusion\] cannot move individuals"):
        sirwave.run(sir(domain=DOMAINS["line"], individuals={"per_unit": 100}))


def test_groups_with_a_contact_by_frequency_run_as_individuals():
    scenario = sir(
        {"model.incidence": "frequency", "initial.S": 5000, "initial.I": 100, "time.end": 3},
        domain={"geometry": "line", "x": [0, 8], "dx": 1},
        groups={"names": ["a", "b"], "contacts": [[2, 1], [1, 1]]},
        contact={"scale": 1},
        individuals={"seed": 1},
    )
    expected = sirwave.ode(scenario).means["R"][-1]
    assert sirwave.run(scenario).means["R"][-1] == pytest.approx(expected, rel=0.1)
