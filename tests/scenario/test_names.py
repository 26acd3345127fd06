"""Parameters that use compartments, and names that only look like the model's."""

import pytest

import sirwave
from cases import model
from sirwave import InputError
from support import DOMAINS, cli, cli_json, sir, summary

FORCE = model(
    "S>I: foi*S; I>R: gamma*I", parameters={"foi": "beta*I/N", "beta": 0.5, "gamma": 0.25}
)
RADIUS = {"r0": 5, "beta": "1 + 0 * x", "initial.I": "0.01 * (x < r0)"}


@pytest.mark.parametrize("changes", [{}, {"domain": DOMAINS["line"], "initial.I": 1e-6}])
def test_a_parameter_may_use_compartments(changes):
    found = summary(FORCE, changes)
    assert (found.r0, found.final.S) == pytest.approx((2, 0.20319), rel=1e-4)


def test_r0_and_interventions_reach_through_such_a_parameter():
    halved = {"R0": 4, "interventions": [{"scale": {"foi": 0.5}}]}
    assert pytest.approx(0.20319, rel=1e-4) == summary(FORCE, halved).final.S


def test_contacts_of_a_catalogue_model_may_fall_with_the_infected():
    own = summary(model("S>I: S*I/(1+10*I); I>R: I/2"))
    assert summary(sir({"beta": "1 / (1 + 10 * I)"})).final == pytest.approx(own.final)


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"time.stop_when": "x > 1"}, r"x without a \[domain\]"), ({"R0": "2 * S"}, "use S here.")],
)
def test_a_name_in_the_wrong_place_gets_its_true_cause(changes, message):
    with pytest.raises(InputError, match=message):
        sir(changes)


def test_r0_and_k_that_an_expression_uses_stay_the_users_own():
    tables = {"model": {"name": "sir"}, "domain": {"geometry": "line"}, "diffusion": {"I": 1}}
    scenario = sirwave.load(tables, {"gamma": 0.5} | RADIUS)
    assert sirwave.check(scenario).wave.speed_theory == pytest.approx(2**0.5)
    changed = sirwave.check(scenario.with_values({"R0": 3}))
    assert (changed.r0, changed.parameters.r0) == pytest.approx((3, 5))
    foxes = sirwave.load("fox-rabies", {"K": None}).with_values({"k": 0.1, "diffusion.I": "600*k"})
    assert sirwave.check(foxes).parameters.K == 1
    found = sirwave.check(foxes.with_values({"K": 3})).parameters
    assert (found.K, found.k) == (3, 0.1)


def test_an_r0_that_nothing_uses_still_means_r0():
    assert sirwave.check(sir(parameters={"r0": 3, "gamma": 1})).r0 == pytest.approx(3)


def test_setting_both_r0_and_beta_says_which_is_used():
    both = ("--set", "R0=3", "--set", "beta=0.7")
    assert "the later one, beta, is used" in cli_json("check", "sir-wave", *both)["warnings"][0]
    assert "both set" in cli("sweep", "sis", *both[:2], "--vary", "beta=0.7").stdout


def test_a_list_that_is_empty_is_named_as_the_cause():
    message = cli("check", "map", "--set", "outbreaks.0.lon=8", status=2).stderr
    assert "has no outbreaks" in message
