"""What is counted during a run: infections, those who are moved, and the peaks of regions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sirwave
from sirwave.base.report import flattened
from support import INPUTS, sir, summary

LINE = {"geometry": "line", "x": [0, 30], "dx": 1}
GROUPS = {"names": ["a", "b"]}
HALVES = {"west": "x < 15", "east": "x > 15"}


def vaccination(at, fraction, **keys):
    return {"at": at, "move": {"from": "S", "to": "R", "fraction": fraction}, **keys}


def test_the_attack_rate_leaves_out_those_who_were_moved_midway():
    found = summary(INPUTS / "attack-midway.toml")
    cases, moved = found.outputs.cases.total, found.moved["0"]
    assert found.attack == pytest.approx(0.910, abs=5e-4)
    assert (found.infections, found.attack) == pytest.approx((cases, cases / (9990 - moved)))
    assert f"{cases:.6g}" in str(found).partition("all together")[2]


def test_no_one_is_attacked_where_no_one_can_be_infected():
    runs = sirwave.ensemble(INPUTS / "attack-individuals.toml", 30, seed=1, jobs=1)
    assert not np.any([runs.column(key) for key in ("attack", "groups.a.attack")])
    assert runs.column("moved.0").std() > 1


@settings(max_examples=8)
@given(
    st.integers(0, 10**6), st.sampled_from([0, 1.5]), st.sampled_from([0, 2, 3.3]), st.booleans()
)
def test_with_individuals_the_cases_and_the_moved_add_up_exactly(seed, beta, at, in_space):
    place = {"x": 3} if in_space else {}
    space = {"domain": LINE, "regions": HALVES} if in_space else {}
    scenario = sir(
        {"beta": beta, "time.end": 12, "time.save_every": 4},
        groups=GROUPS,
        individuals={"per_unit": 30 if in_space else 900, "seed": seed},
        initial={"S": 1, "I": 0},
        outbreaks=[{"cases": 0.1, **place}, {"cases": 0.1, "at": 2, **place}],
        interventions=[
            vaccination(at, 0.3),
            {"when": "t > 5", "move": {"from": "S", "fraction": 0.2}, "group": "a"},
        ],
        **space,
    )
    found, brought_in = summary(scenario), 6 if in_space else 180
    left = round(900 * found.final.S)
    assert found.infections == found.individuals.cases + brought_in
    assert found.infections + found.moved["0"] + found.moved["1"] + left == 900
    assert found.attack == pytest.approx(found.infections / (found.infections + left))
    for parts in filter(None, [found.groups, found.get("regions")]):
        assert sum(each.infections for each in parts.values()) == found.infections
    if in_space and not beta:
        assert found.regions.east.attack == 0


@pytest.mark.parametrize("domain", [LINE, {"geometry": "plane", "x": [-30, 30], "y": [-8, 8]}])
def test_a_regions_attack_rate_counts_those_who_were_moved_in_it(domain):
    scenario = sir(
        {"time.end": 30, "time.save_every": 15},
        domain=domain,
        regions={"all": "x > -99", "east": "x > 15"},
        outputs={"cases": "S->I"},
        interventions=[vaccination(10, 0.6)],
    )
    found = summary(scenario)
    cases, size = found.outputs.cases.total, found.regions.all.size
    assert found.regions.all.infections == pytest.approx(cases * size)
    assert found.regions.all.attack == pytest.approx(cases / (1 - found.moved["0"] / size))
    assert 0 < found.regions.east.attack < found.regions.all.attack


def test_the_counts_survive_a_resume():
    def scenario(end):
        moves = [vaccination(3, 0.2), vaccination(9, 0.2)]
        time = {"end": end, "save_every": 2}
        return sir(domain=LINE, regions=HALVES, interventions=moves, time=time)

    sirwave.run(scenario(6), "r.h5").close()
    resumed, whole = (
        sirwave.analyze(sirwave.run(scenario(20), "r.h5", resume=True)),
        summary(scenario(20)),
    )
    assert (resumed.regions, resumed.moved) == (whole.regions, whole.moved)


def test_a_regions_peak_is_found_between_the_frames():
    coarse = summary(INPUTS / "region-peak.toml").regions.town.peak
    result = sirwave.run(sirwave.load(INPUTS / "region-peak.toml", {"time.save_every": 0.05}))
    assert coarse.value == pytest.approx(0.1516, abs=1e-4)
    assert coarse.value == pytest.approx(result.regions["town"]["I"].max(), rel=1e-4)


def test_a_regions_curve_is_its_own_on_a_mirrored_plane():
    plane = {"geometry": "plane", "x": [-20, 20], "y": [-20, 20]}
    time = {"end": 20, "save_every": 0.1}
    result = sirwave.run(sir(domain=plane, regions={"odd": "-9 < x < 2 and y < -4"}, time=time))
    peak = sirwave.analyze(result).regions.odd.peak.value
    assert peak == pytest.approx(result.regions["odd"]["I"].max(), rel=1e-3)


def test_the_final_size_of_a_comparison_leaves_out_the_vaccinated():
    scenario = sir({"beta": 0, "time.end": 9}, domain=LINE, interventions=[vaccination(2, 0.5)])
    found = sirwave.compare(scenario)
    assert (found.pde.final_size, found.ode.final_size) == (0, 0)


SCENARIOS = st.builds(
    lambda name, beta, in_space, staged: sirwave.load(
        {
            "model": {"name": name, "stages": {"I": 2} if staged else {}},
            "parameters": {"beta": beta, "gamma": 0.5} | ({"sigma": 1} if name == "seir" else {}),
            "initial": {"I": "0.01 * (x < 3)" if in_space else 0.001},
            "outputs": {"cases": "incidence", "beds": "0.1 * I", "odd": "beta * S * I", "rt": "Rt"},
            "time": {"end": 40, "save_every": 0.25},
        }
        | ({"domain": LINE, "diffusion": {"I": 1}, "regions": HALVES} if in_space else {})
    ),
    st.sampled_from(["sir", "seir"]),
    st.floats(0.9, 2),
    st.booleans(),
    st.booleans(),
)
ACTIONS = st.sampled_from(
    [
        {"scale": {"beta": 0.3}},
        {"set": {"R0": 0.7}},
        {"scale": {"gamma": 2}, "when": "I > 1e-4"},
        {"move": {"from": "S", "to": "R", "fraction": 0.5}},
    ]
)


@settings(max_examples=12)
@given(SCENARIOS, ACTIONS, st.integers(2, 20), st.booleans())
def test_an_intervention_changes_nothing_before_it_starts(scenario, action, start, confined):
    where = {"where": "x > 20"} if confined and scenario.spec.domain else {}
    later = scenario.with_values({"interventions": [action | where | {"start": start}]})
    without, acting = sirwave.run(scenario), sirwave.run(later)
    before = without.time < start
    for name in ("S", "I", "cases", "cases_total", "beds", "odd", "rt"):
        scale = np.abs(without[name]).max()
        np.testing.assert_allclose(acting[name][before], without[name][before], 0, 1e-4 * scale)


@settings(max_examples=15)
@given(SCENARIOS, ACTIONS, st.sampled_from([1, 2.5, 4, 8, 40]))
def test_no_figure_moves_with_the_frames_unless_a_note_says_so(scenario, action, every):
    scenario = scenario.with_values({"interventions": [action | {"start": 11}]})
    fine, coarse = summary(scenario), summary(scenario, {"time.save_every": every})
    notes, expected = " ".join(coarse.warnings), flattened(fine)
    for key, value in flattened(coarse).items():
        if isinstance(value, float) and value != pytest.approx(expected[key], rel=0.01, abs=1e-6):
            assert key.startswith(("outputs.", "wave.")) and "save_every" in notes, key
