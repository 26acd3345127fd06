"""Strategies side by side, and sweeps of ensembles."""

import csv
from pathlib import Path

import numpy as np
import pytest

import sirwave
from among_places import towns
from sirwave.runs.context import Context
from support import cli, cli_json, sir, summary

VILLAGE = {"individuals": {"per_unit": 200}, "initial": {"S": 0.98, "I": 0.02}}
LESS = {"as it is": {}, "the same": {"beta": 1}, "fewer contacts": {"beta": 0.6}}


def test_without_chance_a_difference_is_that_of_two_runs():
    found = sirwave.strategies(sir(strategies=LESS), "final.R").strategies
    expected = summary(sir({"beta": 0.6})).final.R - summary(sir()).final.R
    assert found["fewer contacts"].difference["final.R"].mean == pytest.approx(expected, rel=1e-5)
    assert found["fewer contacts"].lowest["final.R"] == 1


def test_the_interval_is_that_of_the_paired_runs():
    from scipy.stats import ttest_rel

    scenario = sir(strategies=LESS, **VILLAGE)
    found = sirwave.strategies(
        scenario, "final.R", 60, "runs.csv", seed=1, draw={"gamma": "0.4:0.6"}
    )
    rows = list(csv.DictReader(Path("runs.csv").read_text("utf-8-sig").splitlines()))
    first, same, fewer = np.reshape([float(row["final.R"]) for row in rows], (3, 60))
    np.testing.assert_array_equal(first, same)
    assert found.strategies["the same"].difference["final.R"].interval == [0, 0]
    interval = found.strategies["fewer contacts"].difference["final.R"].interval
    assert interval == pytest.approx(list(ttest_rel(fewer, first).confidence_interval()))
    assert sum(each.lowest["final.R"] for each in found.strategies.values()) == pytest.approx(1)


@pytest.mark.parametrize("where", ["well mixed", "places", "line"])
def test_strategies_are_the_same_until_they_part(where):
    late = {"interventions": [{"start": 20, "scale": {"beta": 0.2}}]}
    tables = {"strategies": {"none": {}, "late": late}, "time": {"end": 40}}
    tables |= {"outputs": {"early": "I if t < 20 else 0"}}
    slow, line = {"beta": 0.6}, {"geometry": "line", "x": [0, 30], "dx": 1}
    scenario = {
        "well mixed": lambda: sir(slow, **VILLAGE, **tables),
        "places": lambda: towns(individuals={"seed": 1}, **tables),
        "line": lambda: sir(slow, domain=line, **VILLAGE, **tables),
    }[where]()
    found = sirwave.strategies(scenario, ["early.peak", "final.R"], 10, seed=1).strategies["late"]
    assert found.difference["outputs.early.peak.value"].interval == [0, 0]
    assert found.difference["final.R"].mean < 0


def test_it_says_how_many_runs_would_tell_two_apart():
    close = sir(strategies={"a": {}, "b": {"beta": 1.005}}, **VILLAGE)
    (note,) = [
        each
        for each in sirwave.strategies(close, "final.R", 20, seed=1).warnings
        if "apart" in each
    ]
    assert "runs would settle it" in note


def test_nulls_are_not_averaged_away_in_silence():
    scenario = towns(individuals={"seed": 1}, strategies={"a": {}, "b": {"beta": 0.21}})
    found = sirwave.strategies(scenario, "places.C.arrival", 10)
    assert any("has no value in some runs" in note and '"b"' in note for note in found.warnings)


def test_an_unknown_key_names_its_strategy():
    with pytest.raises(sirwave.InputError, match=r"typo.*beta"):
        sirwave.strategies(sir(strategies={"a": {}, "typo": {"bta": 1}}))


def test_an_interrupted_study_keeps_its_runs(monkeypatch):
    from sirwave.ensembles.batches import Batch

    def interrupt(done, _):
        if done >= 60:
            raise KeyboardInterrupt

    scenario, made, work = sir(strategies=LESS, **VILLAGE), [], Batch.__call__
    with pytest.raises(KeyboardInterrupt):
        sirwave.strategies(
            scenario, "final.R", 40, "s.json", jobs=1, context=Context(done=interrupt)
        )
    monkeypatch.setattr(Batch, "__call__", lambda *a: made.extend(a[0].inputs) or work(*a))
    resumed = sirwave.strategies(scenario, "final.R", 40, "s.json", jobs=1)
    assert len(made) <= 60
    assert resumed == sirwave.strategies(scenario, "final.R", 40, seed=resumed.seed, jobs=1)


def test_each_point_of_a_sweep_is_an_ensemble():
    asked = ["--runs", 30, "--seed", 4, "--event", "final.R>50"]
    points = cli_json("sweep", "village", "--vary", "gamma=0.2,0.4", *asked, "-o", "s.h5")
    alone = cli_json("ensemble", "village", "--set", "gamma=0.4", *asked)
    assert points[1]["events"] == alone["events"]
    assert points[1]["figures"]["final.R"] == alone["figures"]["final.R"]
    assert sirwave.open_sweep("s.h5").column("final.R")[1] == alone["figures"]["final.R"]["mean"]
    cli("plot", "s.h5", "-o", "s.png")


def test_a_sweep_of_single_runs_points_to_runs():
    assert "--runs" in cli("sweep", "village", "--vary", "gamma=0.2,0.4").output


def test_a_strategy_that_draws_the_epidemic_out_gets_a_note():
    options = {"strategies": {"none": {}, "slow": {"beta": 0.55}}}
    drawn_out, cut = (
        " ".join(sirwave.strategies(sir(options | end), "final.R").warnings)
        for end in ({}, {"time.end": 50})
    )
    assert '"slow" draws the epidemic out' in drawn_out and "draws" not in cut
