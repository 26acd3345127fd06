"""Thresholds and final sizes of models that are not shaped like SIR."""

import numpy as np
import pytest
from scipy.optimize import fsolve

import sirwave
from cases import BIRTHS, HOST_VECTOR, RESERVOIR, TALLY, TWO_GROUPS, model
from support import cli, sir, summary

LINE = {"domain.geometry": "line"}


@pytest.mark.parametrize(
    ("tables", "threshold"),
    [
        (RESERVOIR, 0.75),
        (model("S>I: S^2*I; I>R: I/4"), 0.5),
        (model("S>I: 2*S*I/(1+S); I>R: I/4"), 6 / 7),
        (model("S>I: S*I/N; I>S: I/4", initial={"S": 500}), 0.75),
        # Half of what R0 = 1 needs comes from infected births.
        (model("S>I: S*I; >I: I/8; I>R: I/4"), 7 / 8),
    ],
)
def test_herd_immunity_is_where_the_radius_is_one(tables, threshold):
    assert sirwave.check(tables | {"time": {"end": 1}}).herd_immunity == pytest.approx(threshold)


def test_no_threshold_is_given_where_none_is_enough():
    found = sirwave.check(model("S>I: S*I; >I: I/2; I>R: I/4", time={"end": 1}))
    assert found.herd_immunity is None
    assert "no herd-immunity threshold" in " ".join(found.warnings)


def test_with_a_vector_the_threshold_for_the_hosts_alone_is_given_too():
    found = sirwave.check(HOST_VECTOR)
    assert found.herd_immunity == pytest.approx(0.5)
    assert "S, U fall alike" in str(found)
    assert "only the hosts (S) are immunised, the threshold is 0.75" in found.warnings[0]


def test_r0_belongs_to_the_disease_free_state_and_the_start_is_named_beside_it():
    found, r0 = summary(BIRTHS), 478 / (365 / 13 + 0.02)
    assert [found.r0, found.r0_start, found.herd_immunity] == pytest.approx(
        [r0, 0.05 * r0, 1 - 1 / r0]
    )
    assert "disease-free state" in str(found) and "at the start" in str(found)
    assert found.equilibrium.period == pytest.approx(
        2 * np.pi / np.sqrt(0.02 * 478 * (1 - 1 / r0) - (0.01 * r0) ** 2)
    )


def test_r0_as_an_input_still_means_the_start():
    found = sirwave.check(sirwave.load(BIRTHS, {"R0": 0.5}))
    assert found.parameters.beta == pytest.approx(10 * (365 / 13 + 0.02))
    assert [found.r0, found.r0_disease_free] == pytest.approx([0.5, 10])


def test_the_seed_counts_where_it_returns_to_the_susceptibles():
    assert sirwave.check("sis").r0 == pytest.approx(3, rel=1e-9)
    frequency = {"model.incidence": "frequency", "initial.S": 900, "initial.I": 100}
    assert sirwave.check(sir(frequency)).r0 == pytest.approx(2)


def test_susceptibles_that_run_out_by_themselves_give_the_figures_of_the_start():
    found = sirwave.check(model("S>I: S*I; I>R: I/4; S>V: S/100", time={"end": 1}))
    assert (found.r0, found.r0_disease_free) == (pytest.approx(4), None)
    assert "no disease-free state" in found.warnings[0]


def test_s_end_and_attack_rates_cover_every_class():
    offspring = 0.2 * np.array([[10, 3], [1, 4]])
    escaped = [0.25, 0.75] @ fsolve(lambda s: np.log(s) + offspring @ (1 - s), [0.1, 0.5])
    result = sirwave.run(sirwave.load(TWO_GROUPS, LINE | {"diffusion": {"Iy": 1, "Io": 1}}))
    wave = sirwave.analyze(result).wave
    assert [wave.s_end, wave.s_end_theory] == pytest.approx([escaped] * 2, rel=1e-6)
    sirwave.export(result, "a.csv", kind="attack")
    attack = np.genfromtxt("a.csv", delimiter=",", names=True)["attack_rate"]
    assert attack[len(attack) // 3] == pytest.approx(1 - escaped, rel=1e-5)


def test_hosts_are_never_pooled_with_vectors_whatever_their_names():
    flows = "A>B: 4*A*Y; B>C: B/2; X>Y: X*B/4; Y>X: Y/2"
    tables = model(flows, "B Y", initial={"A": 1, "X": 1}, diffusion={"B": 1})
    found = sirwave.compare(sirwave.load(tables, LINE | {"domain.x": [0, 20]}))
    assert found.ode.s_end == pytest.approx(found.ode.final.A)


def test_hosts_that_cannot_be_told_from_vectors_can_be_named():
    tables = model("A>B: 4*A*Y; B>: B; X>Y: X*B; Y>: Y", "B Y", initial={"A": 1, "X": 1})
    assert summary(tables).theory is None
    assert "[model] susceptible" in summary(tables).warnings[0]
    found = summary(tables, {"model.susceptible": ["X"]})
    assert found.theory.final_susceptible == pytest.approx(found.final.X, rel=1e-5)


def test_a_tally_in_n_gets_a_note_and_no_closed_form():
    counted, plain = summary(TALLY), summary(TALLY, {"N": "S + I + R"})
    assert counted.theory is None
    assert 'also C. To count the hosts alone, add N = "S + I + R"' in counted.warnings[0]
    assert [plain.peak.value, plain.final.S] == pytest.approx([158.452, 199.796], rel=1e-5)
    assert list(plain.theory.values()) == pytest.approx([158.452, 199.796], rel=1e-5)
    assert plain.warnings == []


@pytest.mark.parametrize(
    "flows",
    [
        "S>I: (0.1 if 0.001 < I < 0.002 else 1)*S*I; I>R: I/2",
        "S>I: S*I; I>R: min(I/2, 0.01)",
        "S>I: S*I/N; I>: I/2; I>R: I/10",
        "S>I: S*I; I>R: I/2; R>I: R*I/10",
    ],
)
def test_no_closed_form_is_shown_where_its_assumptions_fail(flows):
    assert sirwave.check(model(flows, time={"end": 1})).theory is None


def test_check_keeps_figures_from_before_and_after_vaccination_apart():
    before, after = cli("check", "measles", "--set", "coverage=0.95").stdout.split("After the")
    assert "R0, before interventions        12.8" in before
    assert "0.95 of S moves to R, with efficacy 0.95" in before
    assert "1.248" in after and "final S" in after and "final S" not in before


def test_check_shows_what_slows_the_front():
    printed = cli("check", "fox-barrier").stdout
    assert "where 120 < x < 120 + width: 0.8 of S moves to V" in printed
    assert "extinction density   0.001" in printed
    assert "the extinction density slows it" in printed
