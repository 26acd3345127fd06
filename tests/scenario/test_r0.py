"""R0, basic_R0, interventions that set them, and what stages do to them."""

import numpy as np
import pytest

import sirwave
from sirwave import InputError
from support import INPUTS, sir, summary

IMMUNE, BRANCH = INPUTS / "immune.toml", INPUTS / "branch.toml"


def test_every_command_says_that_r0_is_that_of_the_start():
    counts = sirwave.run(sirwave.load(IMMUNE, {"time.end": 40, "time.save_every": 5}))
    line = {"domain": {"geometry": "line", "x": [0, 20]}, "diffusion.I": 1, "time.end": 5}
    in_space = sirwave.load(IMMUNE, line | {"model.incidence": "mass-action"})
    reports = [
        sirwave.check(IMMUNE),
        summary(IMMUNE),
        sirwave.sweep(IMMUNE, {"gamma": [0.25]})[0],
        sirwave.ensemble(IMMUNE, 2, draw={"gamma": "0.2:0.3"}, jobs=1),
        sirwave.find(IMMUNE, "gamma", (0.1, 0.5), "peak.time=30"),
        sirwave.fit(IMMUNE, {"day": counts.time, "ill": counts["I"]}, ["gamma"], {"I": "ill"}),
        sirwave.compare(in_space),
        sirwave.profile(in_space),
    ]
    for report in reports:
        assert any("is then 3.34" in n and "basic_R0 = 2" in n for n in report["warnings"])


def test_basic_r0_is_that_of_a_population_with_no_one_immune():
    found = summary(IMMUNE, {"basic_R0": 2})
    assert (found.final.S, found.r0_basic) == pytest.approx((40_799, 2), rel=1e-5)
    measles = summary(IMMUNE, {"basic_R0": 15, "initial": {"S": 4990, "I": 10, "R": 95_000}})
    assert (measles.r0, measles.herd_immunity) == pytest.approx((0.7486, 0), abs=1e-4)
    assert "r0_basic" not in summary("seir")


def test_basic_r0_with_groups_and_mass_action():
    groups = {"names": ["a", "b"], "shares": [0.25, 0.75], "contacts": [[4, 1], [1, 2]]}
    immune = {"S": [0.05, 0.6], "I": [0.01, 0], "R": [0.19, 0.15]}
    basic = sirwave.check(sir({"basic_R0": 3}, groups=groups, initial=immune))
    plain = sirwave.check(sir({"R0": 3}, groups=groups, initial={"S": 1}))
    assert basic.parameters.beta == pytest.approx(plain.parameters.beta)


def test_basic_r0_stays_a_name_of_ones_own():
    own = sir(parameters={"basic_R0": 4, "gamma": 0.5, "beta": "basic_R0 * gamma"})
    assert sirwave.check(own.with_values({"initial": {"S": 0.5, "R": 0.5}})).r0 == pytest.approx(2)
    with pytest.raises(InputError, match="basic_R0 and R0 are both given"):
        sir(parameters={"basic_R0": 4, "R0": 2, "gamma": 0.5})


def test_r0_is_set_whatever_beta_has_become():
    found = summary(INPUTS / "set-r0.toml")
    assert found.final["R"] == pytest.approx(1880, abs=1)


@pytest.mark.parametrize(
    ("parameters", "others"),
    [
        ({"beta": "steps(0, 0.3, 5, 0.6, 15, 0.1)", "gamma": 0.2}, []),
        ({"beta": "0.3 + 0.1 * sin(t)", "gamma": "0.2 if t < 15 else 0.5"}, []),
        ({"beta": "steps(0, 0, 5, 0.6)", "gamma": 0.2}, []),
        ({"R0": 2, "gamma": 0.2}, [{"start": 5, "end": 15, "scale": {"gamma": 2}}]),
    ],
)
def test_a_set_r0_holds_from_then_on(parameters, others):
    interventions = [{"start": 10, "set": {"R0": 0.8}}, *others]
    time = {"end": 20, "save_every": 1}
    result = sirwave.run(sir(parameters=parameters, interventions=interventions, time=time))
    np.testing.assert_allclose((result["Rt"] / result["S"])[10:], 0.8)
    assert not [note for note in sirwave.analyze(result).warnings if "Intervention" in note]


@pytest.mark.parametrize(
    ("gamma", "others", "found"),
    [(0.2, [{"scale": {"beta": 0.5}}], "0.4"), ("0.2 + t / 100", [], "0.768")],
)
def test_a_set_r0_that_does_not_hold_is_noted(gamma, others, found):
    interventions = [{"start": 10, "set": {"R0": 0.8}}, *others]
    notes = sirwave.check(
        sir({"gamma": gamma, "time.end": 20}, interventions=interventions)
    ).warnings
    assert f"sets R0 to 0.8, but it is {found}" in notes[0]


def test_stages_of_one_exit_are_noted_with_their_effect():
    (note,) = summary(BRANCH).warnings
    for part in ("2.34 with the stages and 2 without", "6.2% in place of 20.0%", '"I->*" = 4'):
        assert part in note


def test_stages_of_all_exits_keep_the_stay_and_the_split():
    found = summary(BRANCH, {"model.stages": {"I->*": 4}})
    assert (found.r0, found.final.H) == pytest.approx((2, 15_937), rel=1e-4)
    assert not found.warnings
