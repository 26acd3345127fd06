"""The travelling wave from its own equations, against closed forms, shooting and runs."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sirwave
from sirwave import InputError, RunError
from support import CATALOGUE, one_species, sir, summary

LINE = {"geometry": "line"}


def own_model(flows, infected, changes=None, **tables):
    """Each flow is (from, to, rate). S starts at 1, and I diffuses."""
    listed = [{k: v for k, v in zip(("from", "to", "rate"), f, strict=True) if v} for f in flows]
    names = list(dict.fromkeys(end for flow in flows for end in flow[:2] if end))
    model = {"compartments": names, "infected": list(infected), "flows": listed}
    return sir(changes, model=model, parameters={}, domain=LINE, initial={"S": 1}, **tables)


def test_seir_has_its_tabulated_wave():
    found = sirwave.profile(sir({"model.name": "seir", "sigma": 0.5, "gamma": 0.25}, domain=LINE))
    figures = found.speed, found.s_end, found.peaks.E, found.peaks.I
    assert figures == pytest.approx((0.95244511, 0.0198274, 0.1747953, 0.2539566), rel=5e-7)
    assert found.behind == pytest.approx({"S": 0.0198274, "E": 0, "I": 0, "R": 0.9801726}, abs=1e-7)
    assert (found.front, found.warnings) == ("pulled", [])


@pytest.mark.parametrize(("speed", "drift"), [(2**0.5, 0), (3, 0), (2**0.5 + 0.7, 0.7)])
def test_sir_has_the_curves_that_shooting_gives(speed, drift):
    found = sirwave.profile(sir({"drift.I": drift}, domain=LINE), speed=speed)
    curves, own = found.curves(), speed - drift
    rise = (math.sqrt(own**2 + 4 * (0.5 - found.s_end)) - own) / 2

    def slopes(_, state):
        s, i, slope = state
        return s * i / speed, slope, -own * slope - (s - 0.5) * i

    start = found.s_end * (1 + 1e-9 / speed / rise), 1e-9, 1e-9 * rise
    options = {"rtol": 1e-12, "atol": 1e-20, "dense_output": True, "events": lambda _, u: u[2]}
    shot = solve_ivp(slopes, (0, 250), start, "DOP853", **options)
    near = np.abs(curves["y"]) < 15
    susceptible, infected, _ = shot.sol(curves["y"][near] + shot.t_events[0][0])
    np.testing.assert_allclose(
        [curves["S"][near], curves["I"][near]], [susceptible, infected], atol=1e-7
    )


@pytest.mark.parametrize("nu", [0, 1.99, 2.01, 4, 50])
def test_the_cubic_front_is_pushed_from_nu_2_on(nu):
    scenario = one_species(f"u * (1 - u) * (1 + {nu} * u)")
    found, speed = sirwave.profile(scenario), (2 + nu) / math.sqrt(2 * nu) if nu > 2 else 2
    assert (found.speed, found.front) == (
        pytest.approx(speed, rel=1e-8),
        "pushed" if nu > 2 else "pulled",
    )
    if nu > 3:
        assert sirwave.check(scenario).wave.speed_theory == found.speed
        with pytest.raises(InputError, match=f"minimal speed is {speed:.5g}"):
            sirwave.profile(scenario, speed=2.05)


@pytest.mark.parametrize("a", [0, 0.25, 0.5, 0.7])
def test_the_bistable_front_has_its_closed_form(a):
    found = sirwave.profile(one_species(f"u * (1 - u) * (u - {a})", "x < 0"))
    assert found.speed == pytest.approx((1 - 2 * a) / 2**0.5, rel=1e-8, abs=1e-10)
    curves = found.curves()
    np.testing.assert_allclose(curves["u"], 1 / (1 + np.exp(curves["y"] / 2**0.5)), atol=1e-7)
    assert found.width == pytest.approx(2**0.5 * math.log(81), rel=1e-6)
    assert (found.s_end, found.behind.u) == (None, pytest.approx(1))


def test_crowding_pushes_a_front_to_its_closed_form():
    found = sirwave.profile(one_species("u * (1 - u)", changes={"diffusion.u": "0.1 + u"}))
    assert found.speed == pytest.approx(1.2 / 2**0.5, rel=1e-8)


def test_the_tail_of_fox_rabies_oscillates_towards_the_equilibrium():
    scenario = sirwave.load("fox-rabies", {"b": 1})
    found, result = sirwave.profile(scenario), sirwave.run(scenario)
    assert found.behind == pytest.approx({"S": 1, "I": 0.05}, rel=1e-9)
    assert "oscillates" in found.warnings[0]

    def crests(place, infected):
        tops = (
            np.flatnonzero((infected[1:-1] > infected[:-2]) & (infected[1:-1] > infected[2:])) + 1
        )
        tops = tops[infected[tops] > 0.01][::-1][:3]
        return [*infected[tops], *(place[tops[0]] - place[tops[1:]])]

    curves = found.curves()
    assert crests(curves["y"], curves["I"]) == pytest.approx(
        crests(result["x"], result["I"][-1]), rel=0.02
    )


MOSQUITO = [("S", "I", "2 * S * V"), ("I", "R", "I / 2"), ("U", "V", "U * I"), ("V", "U", "V")]
GROUPS = {"names": ["a", "b"], "shares": [0.3, 0.7], "contacts": [[0.8, 0.7], [0.3, 0.6]]}
OTHERS = {
    **{name: sir({"model.name": name} | CATALOGUE[name], domain=LINE) for name in ("sirs", "sirv")},
    "vectors": own_model(MOSQUITO, "IV", {"initial.U": 1}),
    "groups": sir(groups=GROUPS, domain=LINE),
    "contact": sir({"diffusion": None, "contact": {"kernel": "gaussian", "scale": 1}}, domain=LINE),
    "jumps": sir({"jumps.I": {"kernel": "exponential", "scale": 1, "rate": 0.3}}, domain=LINE),
    "all diffuse": sir({"diffusion.S": 4}, domain=LINE),
    "pushed": own_model([("S", "I", "S * I * (1 + 10 * I)"), ("I", "R", "I / 2")], "I"),
}


@pytest.mark.parametrize("name", OTHERS)
def test_a_run_tends_to_the_profile(name):
    found, measured = sirwave.profile(OTHERS[name]), summary(OTHERS[name]).wave
    assert measured.speed_theory == pytest.approx(found.speed, rel=1e-9)
    assert abs(measured.speed - found.speed) <= measured.speed_error
    assert (measured.peak, measured.width) == pytest.approx((found.peak, found.width), rel=0.01)
    # Where S diffuses, S_end depends on the speed, which a run reaches only slowly.
    allowed = 1e-2 if name == "all diffuse" else 5e-3
    assert name == "sirs" or measured.s_end == pytest.approx(found.s_end, rel=allowed)
    assert found.front == ("pushed" if name == "pushed" else "pulled")


def test_a_tally_that_grows_for_ever_has_no_figures():
    flows = [
        (None, "S", "0.05"),
        ("S", "D", "0.05 * S"),
        ("S", "I", "S * I"),
        ("I", "M", "0.3 * I"),
    ]
    found = sirwave.profile(own_model(flows, "I"))
    assert found.behind == {
        "S": pytest.approx(0.3),
        "D": None,
        "I": pytest.approx(0.035 / 0.3),
        "M": None,
    }
    assert (found.peaks.D, found.peaks.M) == (None, None)


def test_a_tail_that_cycles_for_ever_has_no_state_behind_it():
    flows = [(None, "S", "S * (1 - S / 5)"), ("S", "I", "S * I / (1 + S)"), ("I", None, "0.4 * I")]
    found = sirwave.profile(own_model(flows, "I", {"initial.S": 5}))
    assert (found.behind.S, found.s_end) == (None, None)
    assert "does not come to rest" in found.warnings[0]


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (sir({"beta": 0.4}, domain=LINE), "R0 = 0.8 is not above 1"),
        (sir({"diffusion.I": 0}, domain=LINE), "do not diffuse"),
        (sir({"contact": {"kernel": "power", "scale": 1, "shape": 4}}, domain=LINE), "accelerates"),
        (one_species("u * (1 - u)", changes={"diffusion.u": "u"}), "sharp edge"),
        (
            own_model([("S", "I", "S * I"), ("I", None, "I / 2"), ("S", None, "S / 99")], "I"),
            "S never comes to rest",
        ),
        (
            sir({"drift.S": 5, "drift.I": 0.1}, domain=LINE),
            "falls back against S|could not be solved",
        ),
        (one_species("(1 - u) * (u > 0.2)", "x < 0"), "cannot tell the speed: a rate jumps"),
    ],
)
def test_where_there_is_no_wave_to_give_it_says_why(scenario, words):
    with pytest.raises((InputError, RunError), match=words):
        sirwave.profile(scenario)


def test_an_extinction_density_is_not_passed_over_in_silence():
    found = sirwave.profile(sir({"model.extinction_density": 1e-4}, domain=LINE))
    assert "cannot tell how much the extinction density slows" in found.warnings[0]
