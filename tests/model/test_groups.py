"""Groups and stages, against the reference values and against the plain model."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import sirwave
from cases import model
from sirwave import InputError
from support import CATALOGUE, assert_conserved_and_non_negative, cli, shared, sir, summary

TWO = {"names": ["young", "old"], "shares": [0.25, 0.75], "contacts": [[10, 3], [1, 4]]}
ALIKE = {"names": ["a", "b", "c"], "shares": [2, 5, 3]}
FEW = {"beta": 0.05, "gamma": 0.25, "initial.I": 1e-6, "initial.S": "1 - I"}
LINE = {"geometry": "line", "x": [0, 30], "dx": 0.5}


def attacks(found):
    return [group.attack for group in found.groups.values()]


@pytest.mark.parametrize("incidence", ["frequency", "mass-action"])
def test_two_groups(incidence):
    scenario = sir(FEW | {"model.incidence": incidence}, groups=TWO)
    found, expected = summary(scenario), [0.855991, 0.376491]
    healthy = 1 - 1e-6 * (incidence == "mass-action")
    assert found.r0 == pytest.approx(2.0928203 * healthy, abs=1e-7)
    assert [*attacks(found), found.attack] == pytest.approx([*expected, 0.496366], abs=1e-6)
    assert attacks(sirwave.check(scenario)) == pytest.approx(attacks(found), abs=1e-7)
    assert list(found.final) == list(found.groups.old.final) == ["S", "I", "R"]
    assert found.warnings == []


def test_a_wave_leaves_the_same_attack_rate():
    found = summary(sir({"beta": 0.05, "gamma": 0.25}, groups=TWO, domain={"geometry": "line"}))
    assert 1 - found.wave.s_end == pytest.approx(0.496366, abs=1e-5)


def test_polymod_gives_the_published_attack_rates():
    with shared("data/polymod_uk_3.csv").open() as file:
        rows = list(csv.DictReader(file))
    people = {row["age"]: float(row["population"]) for row in rows}
    groups = {"names": list(people), "shares": list(people.values())}
    groups["contacts"] = [[float(row[age]) * people[age] for age in people] for row in rows]
    risks = [float(row["susceptibility"]) for row in rows]
    found = summary(sir(FEW | {"risk": risks, "beta": "1.5 * gamma * risk"}, groups=groups))
    assert attacks(found) == pytest.approx([0.32850, 0.10532, 0.06995], abs=1e-5)


def test_sixteen_ages_from_the_published_file():
    groups = {"contacts": str(shared("data/prem2021_GBR.csv")), "shares": "population"}
    scenario = sir(
        FEW | {"beta": None, "R0": 2, "gamma": 0.2, "model.incidence": "frequency"}, groups=groups
    )
    found = summary(scenario)
    assert sirwave.check(scenario).parameters.beta == pytest.approx(0.02781469, abs=1e-8)
    assert [found.attack, found.groups["15-19"].attack, found.groups["75+"].attack] == (
        pytest.approx([0.673889, 0.909406, 0.390688], abs=1e-6)
    )
    assert found.warnings == []


@pytest.mark.parametrize("name", CATALOGUE)
def test_identical_groups_and_one_stage_are_the_plain_model(name):
    values = {"model.name": name, **CATALOGUE[name], "time.end": 40, "initial.I": 1e-3}
    plain = sirwave.run(sir(values))
    for changes in ({"groups": ALIKE}, {"model.stages": {"I": 1}}):
        split = sirwave.run(sir(values | changes))
        for compartment in plain.compartments:
            np.testing.assert_allclose(split[compartment], plain[compartment], 1e-6, 1e-9)


@pytest.mark.parametrize("movement", [{}, {"contact": {"scale": 1}}, {"drift": {"I": 0.3}}])
def test_identical_groups_in_space(movement):
    values = {"time.end": 8, "solver.dt": 0.1, "initial.I": "0.01 * exp(-x^2)", **movement}
    values["model.incidence"] = "frequency"
    groups = {"names": ["a", "b"], "shares": [1, 3]}
    plain, split = (sirwave.run(sir(values | g, domain=LINE)) for g in ({}, {"groups": groups}))
    np.testing.assert_allclose(split["I"], plain["I"], 1e-5, 1e-9)
    np.testing.assert_allclose(split["I_a"] + split["I_b"], split["I"])
    assert_conserved_and_non_negative(split)


@pytest.mark.parametrize("stages", [2, 5])
def test_stages_give_the_erlang_growth_rate_and_the_same_final_size(stages):
    result = sirwave.run(sir({"model.stages": {"I": stages}, "initial.I": 1e-12}))
    found = sirwave.analyze(result)
    rate = brentq(lambda r: (1 - (1 + r / (0.5 * stages)) ** -stages) / r - 1, 0.1, 1)
    early = np.flatnonzero((result["I"] > 1e-8) & (result["R"] < 1e-6))
    assert np.polyfit(result.time[early], np.log(result["I"][early]), 1)[0] == (
        pytest.approx(rate, rel=1e-5)
    )
    assert [found.growth_rate, found.r0, found.final.S] == pytest.approx([rate, 2, 0.2031879])
    assert result.compartments == ("S", "I", "R")


def test_other_exits_act_on_every_stage():
    tables = model("I>R: 0.5*I; I>D: 0.1*I", initial={"I": 1})
    found = summary(tables, {"model.stages": {"I->R": 3}})
    assert found.final["R"] == pytest.approx((1.5 / 1.6) ** 3, rel=1e-6)


def test_wave_in_three_groups_has_the_speed_of_its_theory():
    shares, spread = np.array([0.2, 0.5, 0.3]), [2.0, 1.0, 0.2]
    contacts = np.array([[9, 4, 1], [1.6, 6, 1.2], [2 / 3, 2, 3]])
    groups = {"names": ["a", "b", "c"], "shares": shares.tolist(), "contacts": contacts.tolist()}
    found = summary(
        sir({"beta": 0.1, "diffusion.I": spread}, groups=groups, domain={"geometry": "line"})
    )
    matrix = 0.1 * shares[:, None] * contacts / shares - 0.5 * np.eye(3)
    speed = minimize_scalar(
        lambda k: np.linalg.eigvals(matrix + k**2 * np.diag(spread)).real.max() / k, (0.1, 0.5, 3)
    ).fun
    assert found.wave.speed_theory == pytest.approx(speed, rel=1e-8)
    assert abs(found.wave.speed - speed) < found.wave.speed_error < 5e-4


def test_an_intervention_on_one_group():
    def final(entry, beta=0.05):
        return attacks(summary(sir(FEW | {"beta": beta}, groups=TWO, interventions=[entry])))

    expected = final({"scale": {"gamma": 1}}, [0.05, 0.025])
    assert final({"group": "old", "scale": {"beta": 0.5}}) == pytest.approx(expected)
    assert attacks(summary(sir(FEW | {"beta.old": 0.025}, groups=TWO))) == pytest.approx(expected)
    assert final({"scale": {"beta.old": 0.5}}) == pytest.approx(expected)
    moved = {"group": "old", "move": {"from": "S", "to": "R", "fraction": 1}}
    assert final(moved)[0] == pytest.approx(0.7968121, abs=2e-6)


def test_attack_rate_counts_infections_if_susceptibles_also_go_elsewhere():
    found = summary(
        sir(FEW | {"model.name": "sirv", "nu": 0.1, "model.incidence": "frequency"}, groups=TWO)
    )
    assert attacks(found) == pytest.approx(
        [found.groups.young.final.R / 0.25, found.groups.old.final.R / 0.75], abs=2e-6
    )


def test_groups_as_individuals_and_in_an_ensemble():
    scenario = sir(FEW | {"initial.I": 1e-3}, groups=TWO, individuals={"per_unit": 1e6})
    runs = sirwave.ensemble(scenario, 20, seed=1, jobs=1, events=["groups.old.attack<0.5"])
    assert runs.figures["groups.young.attack"].mean == pytest.approx(0.8565, abs=2e-3)
    assert runs.events["groups.old.attack<0.5"].probability == 1
    assert list(runs.bands()) == ["time", "S", "I", "R"]


@pytest.mark.parametrize(
    "text",
    [
        "age,young,old,people\nyoung,10,3,25\nold,1,4,75\n",
        "Contacts a day\n\n;old;people;young\nold;4,0;75;1\nyoung;3;25;10\n",
        "young\told\n10\t3\n1\t4\n",
        "old,young,age\n-,-,-\n4,1,old\n3,10,young\n",
        "10 3\n1 4\n",
    ],
)
def test_a_matrix_file_is_read_by_its_labels(text):
    Path("m.csv").write_text(text)
    found = sirwave.check(sir(FEW, groups=TWO | {"contacts": "m.csv"}))
    assert [group.contacts for group in found.groups.values()] == TWO["contacts"]


def test_the_transpose_is_suggested_only_where_it_is_much_more_reciprocal():
    def suggested(contacts):
        return "transpose" in str(sirwave.check(sir(FEW, groups=TWO | {"contacts": contacts})))

    assert suggested([[10, 1], [3, 4]])
    assert not suggested([[10, 3], [1, 4]]) and not suggested([[10, 2], [2.2, 4]])


@pytest.mark.parametrize(
    ("changes", "text", "message"),
    [
        ({}, "1,2,3\n4,5,6\n7,8,9\n", r"m.csv: has 3 rows of numbers for 2 groups"),
        ({}, ",young,olde\nyoung,1,2\nolde,3,4\n", r'm.csv: has no rows? .*"old"'),
        ({}, ",young,old\nyoung,1,2\nold,-3,4\n", r'm.csv: line 3, column "young".*negative'),
        ({"groups.contacts": [[1, 2]]}, "", "has 1 rows for 2 groups"),
        ({"groups.contacts": [[1, -2], [1, 1]]}, "", "negative"),
        ({"gamma": [1, 2, 3]}, "", "has 3 values for 2 groups"),
        ({"interventions": [{"group": "olt", "scale": {"beta": 0}}]}, "", "Did you mean old"),
        (model("S>I: beta*S*I; I>R: gamma*I"), "", "no rate uses it"),
    ],
)
def test_mistakes_are_named(changes, text, message):
    Path("m.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        sirwave.check(sir(changes, groups=TWO | ({"contacts": "m.csv"} if text else {})))


def test_every_command_knows_groups():
    scenario = sir({"beta": 0.1, "time.end": 30, "model.stages": {"I": 2}}, groups=TWO, domain=LINE)
    Path("s.toml").write_text(scenario.to_toml())
    shown = [cli(*command).stdout for command in (["run", "s.toml"], ["compare", "s.h5"])]
    assert not [text for text in shown if "_young" in text]
    for kind in ("overview", "groups", "phase", "attack"):
        cli("plot", "s.h5", "-o", "f.png", "--kind", kind, "--dpi", 30)
    cli("animate", "s.h5", "-o", "a.gif", "--frames", 2, "--ode", "--dpi", 30)
    cli("export", "s.h5", "-o", "t.csv")
    assert Path("t.csv").read_text().startswith("time,S,I,R,S_young,S_old,I_young,")
    points = sirwave.sweep(scenario, {"groups.contacts.old.old": [4, 8]}, jobs=1)
    assert np.diff(points.column("groups.old.attack")) > 0
