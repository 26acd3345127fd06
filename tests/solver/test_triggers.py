"""Interventions with `when` and `until`, and parameters from tables of times."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sirwave
from sirwave import InputError, RunError
from support import sir, summary

START = {"beta": 0.5, "gamma": 0.2, "initial.I": 1e-3, "initial.S": "1 - I"}
LOCKDOWN = {"when": "I > 0.05", "until": "I < 0.01", "scale": {"beta": 0.2}}
LINE = {"geometry": "line", "x": [0, 8], "dx": 1}


@pytest.mark.parametrize("tables", [{}, {"domain": LINE, "solver": {"accuracy": "fine"}}])
def test_a_reacting_lockdown_switches_between_frames(tables):
    found = summary(sir(START | {"time.save_every": 50}, interventions=[LOCKDOWN], **tables))
    assert len(found.switches) == 8 == 2 * found.triggers["0"].starts
    assert [*found.switches[:2], found.switches[-1]] == (
        pytest.approx([13.52188, 28.07601, 95.2275], abs=1e-4)
    )
    assert [found.final.S, found.peak.value] == pytest.approx([0.264126, 0.05], abs=1e-6)


PEAK = 1 - 0.4 + 0.4 * np.log(0.4 / 0.999)
BRIEF = {
    "0.05 < I < 0.0501": lambda t, s, i: i - 0.05,
    "abs(S - 0.6) < 1e-5": lambda t, s, i: s - 0.60001,
    f"I > {PEAK - 1e-5}": lambda t, s, i: i - PEAK + 1e-5,
    "I > 0.01 and 20.1 < t < 20.11": lambda t, s, i: t - 20.1,
    "not (S > 0.7 or S < 0.6999)": lambda t, s, i: s - 0.7,
}
"""Conditions that hold for much less than a step, and what is zero when they first do."""


@pytest.mark.parametrize("condition", BRIEF)
@pytest.mark.parametrize("tables", [{}, {"domain": LINE}, {"solver": {"method": "DOP853"}}])
def test_a_condition_that_holds_only_within_a_step_is_found(condition, tables):
    exact = solve_ivp(
        lambda t, y: [-0.5 * y[0] * y[1], (0.5 * y[0] - 0.2) * y[1]],
        (0, 30),
        [0.999, 1e-3],
        events=lambda t, y: BRIEF[condition](t, *y),
        max_step=0.02,
        rtol=1e-10,
    ).t_events[0][0]
    values = START | {"time.end": 60, "time.save_every": 30}
    brief = {"when": condition, "scale": {"beta": 0.2}}
    switched = summary(sir(values, interventions=[brief], **tables)).switches[0]
    stopped = summary(sir(values | {"time.stop_when": condition}, **tables)).stop_time
    assert [switched, stopped] == pytest.approx([exact, exact], abs=1e-4)


def test_stop_when_fires_after_being_false_only_within_a_step():
    values = START | {"time.stop_when": "abs(t - 10.0003 - 0 * I) > 1e-4", "time.end": 60}
    assert summary(sir(values)).stop_time == pytest.approx(10.0004, abs=1e-8)


def test_one_that_is_true_at_the_start_fires():
    found = summary(sir(START | {"initial.I": 0.1}, interventions=[LOCKDOWN]))
    assert found.switches[0] == 0 == found.peak.time


def test_one_that_never_fires_says_so():
    found = summary(sir(START, interventions=[LOCKDOWN | {"when": "I > 50"}]))
    assert found.switches == [] and "never started" in found.warnings[0]


def test_endless_switching_is_explained():
    with pytest.raises(RunError, match=r"without end.*Leave a gap"):
        sirwave.run(sir(START, interventions=[LOCKDOWN | {"until": "I < 0.05"}]))


def test_a_move_happens_each_time():
    cull = {"when": "I > 0.05", "until": "I < 0.04", "move": {"from": "I", "fraction": 0.5}}
    found = summary(sir(START, interventions=[cull]))
    lost = 1 - sum(found.final.values())
    assert lost == pytest.approx(0.025 * found.triggers["0"].starts) and lost > 0.05


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"domain": LINE},
        {"individuals": {"per_unit": 5000, "seed": 1}},
        {"domain": LINE, "individuals": {"per_unit": 5000, "seed": 1}},
    ],
)
def test_they_survive_a_resume(tables):
    def scenario(end):
        changes = START | {"time.end": end, "time.save_every": 5, "outputs.cases": "S->I"}
        return sir(changes, interventions=[LOCKDOWN], **tables)

    whole = sirwave.run(scenario(60))
    sirwave.run(scenario(20), "r.h5").close()
    resumed = sirwave.run(scenario(60), "r.h5", resume=True)
    for name in ("I", "cases", "cases_total"):
        np.testing.assert_allclose(resumed[name], whole[name], 1e-7, 1e-12)
    switches = sirwave.analyze(whole).switches
    assert sirwave.analyze(resumed).switches == pytest.approx(switches) and len(switches) > 2
    assert sirwave.analyze(whole).peak.value == pytest.approx(0.05, abs=5e-4)


def test_on_a_map_and_in_the_figure():
    entry = {"when": "I > 1", "until": "I < 0.5", "scale": {"beta": 0.1}}
    result = sirwave.run(sirwave.load("map", {"interventions": [entry], "time.end": 90}))
    start, end, *_ = sirwave.analyze(result).switches
    assert sirwave.analyze(result).peak.value == pytest.approx(1, rel=1e-6)
    shade = sirwave.plot(result, kind="totals").axes[0].patches[0]
    assert [shade.get_x(), shade.get_width()] == pytest.approx([start, end - start])


@pytest.mark.parametrize(
    "text",
    [
        "day,beta\n0,0.5\n20,0.15\n45,0.35\n",
        "Datum;Wert\n21.03.2020;0,15\n01.03.2020;0,5\n15.04.2020;0,35\n",
    ],
)
def test_a_parameter_from_a_table(text):
    Path("beta.csv").write_text(text)
    changes = START | {"beta": "beta.csv", "initial.I": 1e-4, "time.end": 200}
    result = sirwave.run(sir(changes))
    Path("beta.csv").unlink()
    assert result["S"][-1] == pytest.approx(0.336533, abs=1e-6)
    assert sirwave.run(result.scenario)["S"][-1] == result["S"][-1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,beta\n5,0.5\n20,0.15\n", "beta.csv: line 2: the table starts too late.*Add a row"),
        ("day,beta\n0,0.5\n20,-1\n", "beta.csv: line 3: -1 must not be negative"),
        ("day,a,b\n0,0.5,1\n20,1,1\n", "which column"),
    ],
)
def test_mistakes_in_a_table_are_named(text, message):
    Path("beta.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        sir({"beta": "beta.csv"})


def test_a_condition_that_holds_only_just_before_a_parameter_jumps():
    entry = {"when": "beta * I > 0.02", "move": {"from": "S", "fraction": 0.5}}
    changes = {"beta": "steps(0, 0.5, 12.65, 0.1)", "gamma": 0.2, "initial.I": 1e-3}
    assert summary(sir(changes, interventions=[entry])).switches == pytest.approx(
        [12.648], abs=1e-3
    )
