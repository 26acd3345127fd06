import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sirwave
from sirwave import InputError, RunError
from sirwave.results.result import run_of
from support import (
    CATALOGUE,
    DOMAINS,
    SCIPY_METHODS,
    assert_conserved_and_non_negative,
    one_species,
    sir,
    summary,
)

SHARP = {"initial.I": "0.5 * (r < 2)", "time.end": 6, "time.save_every": 0.25}


@pytest.mark.parametrize("name", CATALOGUE)
@pytest.mark.parametrize("geometry", [*DOMAINS, "map"])
def test_uniform_start_is_the_ode(name, geometry):
    domain = DOMAINS.get(geometry) or {
        "geometry": "map",
        "population": str(sirwave.load("map").path("map.asc")),
        "dx": 12,
    }
    changes = {
        "model.name": name,
        "initial.S": 1,
        "initial.I": 1e-4,
        "time.end": 40,
        "time.save_every": 4,
    } | CATALOGUE[name]
    spatial, mixed = sirwave.run(sir(changes, domain=domain)), sirwave.run(sir(changes))
    for compartment in mixed.compartments:
        np.testing.assert_allclose(spatial.means[compartment], mixed[compartment], atol=3e-7)
    assert sirwave.analyze(spatial).peak == pytest.approx(sirwave.analyze(mixed).peak, rel=1e-5)


@pytest.mark.parametrize("method", ["auto", "split", "RK45"])
@pytest.mark.parametrize(
    "domain",
    [
        {"geometry": "line", "x": [-8, 9]},
        {"geometry": "line", "x": [-3, 9], "boundary": "periodic"},
        {"geometry": "radial", "r": [0, 9]},
        {"geometry": "plane", "x": [-3, 9], "y": [-3, 5], "boundary": "periodic"},
        {"geometry": "plane", "x": [-3, 9], "y": [-3, 5], "mask": "abs(x - 4) > 1 or y > 3"},
    ],
)
def test_sharp_seed_stays_non_negative_and_keeps_its_total(domain, method):
    changes = SHARP | {"solver.method": method, "diffusion.S": 0.3, "domain.dx": 0.5}
    assert_conserved_and_non_negative(sirwave.run(sir(changes, domain=domain)))


@pytest.mark.parametrize("method", SCIPY_METHODS)
def test_compiled_path_agrees_with_each_scipy_method(method):
    scenario = sir(
        SHARP | {"solver.accuracy": "fine"}, domain={"geometry": "radial", "r": [0, 15], "dx": 0.5}
    )
    other = sirwave.run(scenario.with_values({"solver.method": method}))
    np.testing.assert_allclose(sirwave.run(scenario)["I"], other["I"], atol=1e-6)


@pytest.mark.parametrize("boundary", ["no-flux", "periodic", "absorbing"])
@pytest.mark.parametrize("method", ["auto", "split"])
def test_compiled_path_agrees_with_scipy_in_a_varied_plane(boundary, method):
    domain = {
        "geometry": "plane",
        "x": [-3, 9],
        "y": [-3, 5],
        "dx": 0.5,
        "boundary": boundary,
        "mask": "hypot(x - 4, y) > 1",
    }
    changes = SHARP | {
        "time.end": 2,
        "diffusion.I": "(0.3 if x > 6 else 1 + y / 9) * (1 + t / 50)",
        "beta": "1 + 0.3 * sin(x - t)",
    }
    scenario = sir(changes | {"solver.order": 2 if method == "split" else 8}, domain=domain)
    compiled = sirwave.run(scenario.with_values({"solver.method": method, "solver.dt": 0.005}))
    np.testing.assert_allclose(
        compiled["I"], sirwave.run(scenario.with_values({"solver.method": "RK45"}))["I"], atol=5e-5
    )


def test_a_rate_with_every_function_runs_compiled_as_it_does_well_mixed():
    terms = [
        "exp(-u)",
        "log(1 + u)",
        "log10(2 + u)",
        "sqrt(u)",
        "abs(u - 1)",
        "sign(u + 1)",
        "floor(u / 9)",
        "ceil(u / 9)",
        "sin(u)",
        "cos(u)",
        "tan(u / 9)",
        "atan(u)",
        "sinh(u / 9)",
        "cosh(u / 9)",
        "tanh(u)",
        "min(u, 1)",
        "max(u, 1)",
        "mod(u, 9)",
        "u^1.5",
        "u^-0.5",
        "where(u > 0 and not u == 9, 1, 2)",
        "(u <= 9 or u != u)",
    ]
    scenario = one_species(
        f"0.02 * ({' + '.join(terms)})",
        0.5,
        {"time.end": 2, "time.save_every": 1},
        domain=DOMAINS["line"],
    )
    assert sirwave.run(scenario).means["u"] == pytest.approx(sirwave.ode(scenario)["u"], rel=1e-6)


@pytest.mark.parametrize("method", ["auto", "split"])
def test_nothing_crosses_a_masked_wall(method):
    domain = {"geometry": "plane", "x": [-4, 12], "y": [0, 4], "dx": 0.5, "mask": "not 5 < x < 5.5"}
    result = sirwave.run(
        sir(SHARP | {"time.end": 60, "time.save_every": 30, "solver.method": method}, domain=domain)
    )
    assert result["R"][-1][:, result["x"] < 5].min() > 0.7
    assert not result["R"][:, :, result["x"] > 5].any()


def test_nothing_ignites_ahead_of_the_front():
    result = sirwave.run(
        sirwave.load("sir-wave", {"domain.x": [0, 4000], "time.end": 1200, "time.save_every": 100})
    )
    ahead = result["x"] > 2**0.5 * result.time[:, None] + 100
    assert np.all(result["S"][ahead] == 1)


def test_a_tiny_distant_seed_is_not_dropped():
    seeds = "0.01 * exp(-((x + 120)^2 + y^2) / 4) + 1e-14 * exp(-((x - 120)^2 + y^2) / 4)"
    result = sirwave.run(
        sirwave.load(
            "ring",
            {"domain.x": [-150, 150], "domain.y": [-70, 71], "initial.I": seeds, "time.end": 90},
        )
    )
    assert result["S"][-1][:, result["x"] > 100].min() < 0.5


@pytest.mark.parametrize(
    "extra", [{}, {"domain.boundary": "periodic"}, {"solver.method": "split", "time.end": 2}]
)
def test_threads_do_not_change_the_result(extra):
    scenario = sirwave.load(
        "ring",
        {"domain.x": [-90, 91], "domain.y": [-100, 90], "time.end": 40, "time.save_every": 20}
        | extra,
    )
    np.testing.assert_array_equal(*(sirwave.run(scenario, threads=count)["I"] for count in (1, 2)))


@pytest.mark.parametrize(
    "lopsided",
    [
        {"domain.mask": "abs(x + 4) > 1"},
        {"domain.mask": "abs(x + 4) > 1", "domain.boundary": "periodic"},
        {"domain.mask": "hypot(x, y - 4) > 2"},
        {"domain.boundary": {"left": "absorbing"}},
        {"diffusion.I": "1 + y / 10"},
        {"drift.I": [0, 0.3]},
        {"interventions": [{"start": 2, "where": "x > 2", "scale": {"beta": 0.2}}]},
    ],
    ids=str,
)
def test_a_centred_seed_feels_what_lies_on_one_side(lopsided):
    domain = {"geometry": "plane", "x": [-8, 8], "y": [-6, 6], "dx": 0.5}
    scenario = sir(lopsided, domain=domain, initial={"I": "0.1 * exp(-r^2)"}, time={"end": 8})
    whole = sirwave.run(scenario.with_values({"solver.method": "RK45"}))
    found = sirwave.run(scenario)
    np.testing.assert_allclose(found["R"][-1], whole["R"][-1], atol=1e-4)
    np.testing.assert_allclose(found.means["R"], whole.means["R"], atol=1e-4)


def test_solving_one_quadrant_gives_the_whole_plane():
    plane = {
        "domain.x": [-70, 70],
        "domain.y": [-60, 60],
        "time.end": 30,
        "solver.dt": 0.1,
        "domain.dx": 1,
    }
    folded, whole = (
        sirwave.run(sirwave.load("ring", plane | {"beta": beta}))
        for beta in ("1 + cos(x) / 9", "1 + cos(x) / 9 + 0 * (x + y)")
    )
    for name in ("S", "arrival_time"):
        np.testing.assert_allclose(folded[name], whole[name], atol=1e-9)


def test_frames_sit_on_the_requested_times():
    for tables in (
        {},
        {"domain": DOMAINS["line"]},
        {"domain": DOMAINS["line"], "solver": {"method": "BDF"}},
    ):
        assert list(sirwave.run(sir(time={"end": 1, "save_every": 0.3}, **tables)).time) == [
            0,
            0.3,
            0.6,
            0.9,
            1,
        ]


def test_stiff_diffusion_takes_no_more_steps_and_keeps_the_speed():
    result = sirwave.run(sirwave.load("sir-wave", {"domain.dx": 0.04, "time.end": 200}))
    assert sirwave.analyze(result).wave.speed == pytest.approx(2**0.5, rel=5e-4)
    assert len(run_of(result).step_times) < 1500
    assert_conserved_and_non_negative(result)


SOLVERS = [
    {},
    {"solver": {"method": "euler", "dt": 0.01}},
    {"domain": DOMAINS["line"]},
    {"domain": DOMAINS["line"], "solver": {"method": "BDF"}},
]


@pytest.mark.parametrize("tables", SOLVERS)
def test_doses_stop_when_no_one_is_left(tables):
    flows = [{"from": "S", "to": "V", "rate": "doses"}, {"from": "I", "to": "S", "rate": "0.1 * I"}]
    scenario = sir(
        model={"compartments": ["S", "I", "V"], "flows": flows},
        parameters={"doses": 0.5},
        initial={"I": 1},
        time={"end": 10, "save_every": 1},
        **tables,
    )
    result = sirwave.run(scenario)
    assert_conserved_and_non_negative(result)
    assert result.means["V"][[1, -1]] == pytest.approx([0.5, 2 - np.exp(-1)], rel=2e-4)
    assert result.means["S"][-1] < 1e-9


@pytest.mark.parametrize("tables", [SOLVERS[0], *SOLVERS[2:]])
def test_fractional_powers_and_empty_compartments_stay_finite(tables):
    flows = [
        {"from": "I", "to": "R", "rate": "sqrt(I)"},
        {"from": "S", "to": "I", "rate": "S^0.5 * I / (S + I)"},
    ]
    scenario = sir(
        model={"compartments": ["S", "I", "R"], "flows": flows},
        parameters={},
        initial={"S": 0, "I": 1},
        time={"end": 4, "save_every": 1},
        **tables,
    )
    result = sirwave.run(scenario)
    assert_conserved_and_non_negative(result)
    assert result.means["I"] == pytest.approx([1, 0.25, 0, 0, 0], abs=1e-5)


@pytest.mark.parametrize("tables", [{}, {"domain": DOMAINS["line"]}])
def test_a_seed_of_1e_12_peaks_at_the_right_time(tables):
    found = summary(sir({"beta": 0.8, "gamma": 1 / 3, "initial.I": 1e-12}, **tables))
    assert found.peak.time == pytest.approx(30.29011 + np.log(1e6) / (0.8 - 1 / 3), rel=1e-5)


@pytest.mark.parametrize(
    "tables", [{}, {"domain": {"geometry": "line"}}, {"domain": DOMAINS["plane"]}]
)
@pytest.mark.parametrize(
    ("changes", "susceptible"),
    [({"initial.I": 0}, 1), ({"initial.S": 0, "initial.I": 1}, 0), ({"time.end": 0}, 1)],
)
def test_degenerate_scenarios_give_plain_answers(tables, changes, susceptible):
    found = summary(sir(changes, **tables))
    assert (found.final.S, found.peak.time) == (susceptible, 0)
    assert not (found.wave and found.wave.speed)


@pytest.mark.parametrize("tables", [{}, {"domain": DOMAINS["line"]}])
def test_stop_when_is_found_between_frames(tables):
    scenario = sir(
        {"beta": 0, "initial.I": 1},
        time={"end": 50, "save_every": 10, "stop_when": "I < 0.01"},
        **tables,
    )
    assert summary(scenario).stop_time == pytest.approx(2 * np.log(100), rel=1e-6)


@pytest.mark.parametrize("changes", [{}, {"domain": None}, {"solver.method": "RK45"}])
def test_blow_up_names_compartment_and_time_and_keeps_its_frames(changes):
    scenario = one_species(
        "u^2", 0.5, {"time.end": 5, "time.save_every": 0.3} | changes, domain=DOMAINS["line"]
    )
    with pytest.raises(
        RunError, match=rf"u reached .* at {'' if 'domain' in changes else 'x = .*'}t = (2|1\.99)"
    ):
        sirwave.run(scenario, "out.h5")
    kept = sirwave.open_result("out.h5")
    assert not kept.complete
    assert kept.means["u"] == pytest.approx(1 / (2 - 0.3 * np.arange(7)), rel=1e-5)


def test_euler_step_that_would_go_negative_is_refused():
    with pytest.raises(InputError, match=r"dt = 3 is too long.*take I from.*negative"):
        sirwave.run(sir({"beta": 0.1}, solver={"method": "euler", "dt": 3}))


RATES = [
    "{k} * {a}",
    "{k} * {a} * {b}",
    "{k} * {a} * {b} / N",
    "{k} * sqrt({a})",
    "{k}",
    "{k} * {a}^2 * (1 + sin(t))",
]
FLOW = st.tuples(st.permutations("SIRV"), st.sampled_from(RATES), st.sampled_from([0.05, 0.7, 4]))


def check_random_model(flows, amounts, **tables):
    listed = [
        {"from": a, "to": c, "rate": rate.format(a=a, b=b, k=k)} for (a, c, b, _), rate, k in flows
    ]
    initial = dict(zip("SIRV", amounts, strict=True))
    if tables:
        initial["I"] = "1.0 * (x < 3)"
    model = {"compartments": list("SIRV"), "flows": listed}
    assert_conserved_and_non_negative(
        sirwave.run(
            sir(
                model=model,
                parameters={},
                initial=initial,
                time={"end": 5, "save_every": 1},
                **tables,
            )
        )
    )


MODELS = given(
    st.lists(FLOW, min_size=1, max_size=5),
    st.lists(st.sampled_from([0, 1e-9, 0.3, 2]), min_size=4, max_size=4),
)


@settings(max_examples=60)
@MODELS
def test_random_well_mixed_models_are_conserved_and_non_negative(flows, amounts):
    check_random_model(flows, amounts)


@settings(max_examples=10)
@MODELS
def test_random_spatial_models_are_conserved_and_non_negative(flows, amounts):
    check_random_model(flows, amounts, domain=DOMAINS["line"])
