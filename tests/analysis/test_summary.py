"""The well-mixed reference values, and every bundled scenario as a regression test."""

import numpy as np
import pytest

import sirwave
from sirwave.base.report import show_measured
from support import sir, summary


@pytest.mark.parametrize(
    ("beta", "gamma", "time", "peak", "final"),
    [
        (0.8, 1 / 3, 30.29011, 0.2185557, 0.1214038),
        (2, 1 / 3, 9.36634, 0.5347078, 0.00251645),
        (0.8, 0.6, 59.82757, 0.0342395, 0.5456023),
        (5 / 14, 1 / 14, 53.81245, 0.4781134, 0.00697712),
        (4 / 14, 1 / 14, 70.27608, 0.4034274, 0.0198273),
        (2 / 7, 1 / 7, 95.75101, 0.1534274, 0.2031872),
    ],
)
def test_sir_peak_and_final_size(beta, gamma, time, peak, final):
    found = summary(sir({"beta": beta, "gamma": gamma, "time.save_every": 25}))
    assert [found.peak.time, found.peak.value, found.final.S] == pytest.approx(
        [time, peak, final], rel=3e-6
    )
    assert found.theory == pytest.approx({"peak": peak, "final_susceptible": final}, rel=3e-6)
    assert found.warnings == []


def test_head_counts_and_frequency_incidence():
    counts = {"gamma": 0.1, "initial.S": 1500, "initial.I": 1, "time.end": 60}
    for changes in ({"beta": 0.0005}, {"beta": 0.0005 * 1501, "model.incidence": "frequency"}):
        found = summary(sir(counts | changes))
        assert [found.peak.value, found.peak.time, found.final.R] == pytest.approx(
            [898.0194, 14.41431, 1487.764], rel=1e-6
        )
        assert found.theory.peak == pytest.approx(898.0194, rel=1e-6)


def test_new_york_in_daily_steps_and_as_an_ode():
    steps, smooth = (
        summary("new-york-1968", {"solver.method": method, "time.end": 400})
        for method in ("euler", "auto")
    )
    assert [steps.peak.value, steps.peak.time, steps.final.S] == pytest.approx(
        [0.06596365, 80, 0.4064756], rel=2e-7
    )
    assert [smooth.peak.value, smooth.peak.time, smooth.final.S] == pytest.approx(
        [0.0630241, 74.3985, 0.4171869], rel=1e-6
    )


@pytest.mark.parametrize(
    ("nu", "beta", "period", "stop", "time", "peak"),
    [
        (0, 0.8, 4, 44.8744, 9.89977, 0.327156),
        (0, 0.4, 4, 83.0813, 23.79409, 0.087529),
        (0, 0.8, 8, 65.0611, 9.56392, 0.555274),
        (0.3, 0.8, 4, 37.6286, 8.94150, 0.228895),
        (0.5, 0.8, 4, 35.6491, 8.42957, 0.189633),
        (0.5, 0.4, 4, 57.5585, 16.56826, 0.042088),
        (0.5, 0.8, 8, 57.6223, 8.23391, 0.315102),
    ],
)
def test_vaccination(nu, beta, period, stop, time, peak):
    found = summary("vaccination", {"nu": nu, "beta": beta, "gamma": 1 / period})
    assert [found.stop_time, found.peak.time, found.peak.value] == pytest.approx(
        [stop, time, peak], rel=1e-5, abs=5e-7
    )


def test_quarantine_and_the_warning_that_it_is_not_over():
    assert pytest.approx(0.9999545, rel=1e-6) == summary("quarantine", {"delta": 0}).final.R
    assert pytest.approx(0.4989941, rel=1e-6) == summary("quarantine", {"delta": 0.311}).final.R
    slow = summary("quarantine", {"delta": 0.440719})
    assert slow.ongoing
    assert "still going" in slow.warnings[0]


def test_a_run_with_no_end_waits_for_the_second_wave():
    deep = summary("lockdown", {"interventions.0.scale.beta": 0, "interventions.0.end": 600})
    assert deep.peak.time > 1000
    assert deep.final.S < 0.4


def test_an_oscillating_run_with_no_end_goes_on_until_it_has_settled():
    found = summary(sir({"model.name": "sirs", "omega": 0.005}))
    assert found.final == pytest.approx(found.equilibrium.state, rel=1e-5)
    assert "endemic" in found.warnings[0]


def lockdown_has_two_waves(result):
    curve = result["I"]
    return np.sum((curve[1:-1] > curve[:-2]) & (curve[1:-1] > curve[2:]))


BUNDLED = {
    "ages": (lambda s, _: s.outputs.cases.total + s.final.S, 999_990),
    "commuters": (lambda s, _: sum(s.final.values()), 1_447_100),
    "farms": (lambda s, _: s.final.S + s.final.R, 600),
    "flatten-the-curve": (lambda s, _: s.peak.value, 0.2185557),
    "fox-baits": (lambda s, _: s.moved["0"], 48),
    "fox-barrier": (lambda _, r: r["S"][-1, -1], 2),
    "fox-barrier-individuals": (lambda s, _: s.individuals.population, 48_020),
    "fox-rabies": (lambda s, _: s.wave.speed, 48.99),
    # The infected pile up at the cape, which dilutes them; the whole island is as if well mixed.
    "island-fit": (lambda s, _: round(s.final.R / 2, 3), 0.797),
    "landscape": (lambda _, r: 1.0 * (r["R"][-1, 0, -1] > 0.5 and not r["R"][-1, 44, 72]), 1),
    "lockdown": (lambda _, r: lockdown_has_two_waves(r), 2),
    "map": (lambda s, _: sum(s.map.final.values()), 603_550),
    "long-jumps": (lambda s, _: s.wave.s_end, 0.203188),
    "map-contact": (lambda s, _: s.map.final.S / s.map.population, 0.107355),
    "measles": (lambda s, _: s.peak.value, 0.145 - (1 + np.log(12.8 * 0.145)) / 12.8 + 1e-6),
    "new-york-1968": (lambda s, _: s.peak.time, 80),
    "no-outbreak": (lambda s, _: s.growth_rate, -0.1),
    "quarantine": (lambda s, _: s.final.S, 0.20319),
    "reacting-lockdown": (lambda s, r: np.interp(s.switches[0], r.time, r["beds"]).round(-1), 400),
    "ring": (lambda s, _: s.wave.s_end, 0.203188),
    "weekly-cases": (lambda s, _: s.outputs.reported.total / (s.final.R - 20), 0.1),
    "ring-culling": (lambda s, _: s.final.S + s.final.R + s.moved["0"], 600),
    "river": (lambda s, _: s.r0, 2**0.5),
    "seir": (lambda s, _: s.final.S, 0.0198273),
    "sir-wave": (lambda s, _: s.wave.speed, 2**0.5),
    "sis": (lambda s, _: s.final.I, 2 / 3),
    "vaccination": (lambda s, _: s.stop_time, 35.6491),
    "village": (lambda s, _: s.final.S + s.final.R, 100),
}


@pytest.mark.parametrize("name", sirwave.examples())
def test_bundled_scenario(name):
    figure, expected = BUNDLED[name]
    result = sirwave.run(name)
    assert figure(sirwave.analyze(result), result) == pytest.approx(expected, rel=1e-4)


def test_a_run_with_no_end_waits_for_a_switch_in_an_expression():
    assert (
        pytest.approx(0.2031879, rel=1e-4)
        == summary(sir({"beta": "0.1 if t < 130 else 1"})).final.S
    )


def test_a_wave_under_way_has_no_peak_and_no_final_values(wave_result):
    found = sirwave.analyze(wave_result)
    assert found.peak.time is None
    assert "time of the peak" not in str(found) and "final S" not in str(found)
    assert "S at t = 400" in str(found)


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (43.03009, 0.2312, ("43.03", "0.23")),
        (1.4142044, 9.96e-5, ("1.41420", "0.00010")),
        (123456.7, 2345, ("123500", "2300")),
        (1.41421e-12, 3.1e-16, ("1.41421e-12", "3.1e-16")),
    ],
)
def test_a_measured_value_is_rounded_to_its_error(value, error, shown):
    assert show_measured(value, error) == shown


def test_on_a_map_every_amount_has_its_unit(map_result):
    lines = [line for line in str(sirwave.analyze(map_result)).splitlines() if " S " in line]
    assert [line.split("(")[1].split(")")[0] for line in lines] == ["per km²", "head count"]


@pytest.mark.parametrize("end", [{"time.end": 5.5}, {"time.end": None}])
def test_a_leak_through_a_barrier_is_not_taken_for_the_end(end):
    leaky = {"model.extinction_density": None, "width": 90, "domain.dx": 1, "time.save_every": 0.1}
    found = summary("fox-barrier", leaky | end)
    assert found.ongoing == (found.spread.distance < 200)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"beta": 0.4}, "R0 = 0.8, so on average each case causes fewer than one more"),
        ({"beta": 0.4, "model.name": "seir", "sigma": 9, "initial.E": 0.01}, "R0 = 0.8"),
        ({"interventions": [{"start": 0, "scale": {"beta": 0.4}}]}, "with the interventions"),
        ({"beta": 0.4, "interventions": [{"start": 5, "scale": {"beta": 3}}]}, None),
        ({}, None),
    ],
)
def test_a_well_mixed_run_says_why_it_has_no_epidemic(changes, words):
    notes = [note for note in summary(sir(changes)).warnings if "no epidemic" in note]
    assert [words in note for note in notes] == ([True] if words else [])
