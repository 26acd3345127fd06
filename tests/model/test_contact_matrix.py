"""The groups' contact matrix as a matrix, its single entries, and flows between groups."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sirwave
from cases import model
from sirwave import InputError
from sirwave.base.report import flattened
from sirwave.model.evaluate import joint_evaluator
from sirwave.model.kinetics import guarded
from sirwave.scenario.choosing.planning import sketch
from support import DOMAINS, INPUTS, sir, summary

SCHOOL, AGEING = INPUTS / "school.toml", INPUTS / "ageing.toml"


def many(count):
    random = np.random.default_rng(count)
    shares, contacts = random.dirichlet([5] * count), random.uniform(0, 2 / count, (count, count))
    names = [f"g{n}" for n in range(count)]
    return {"names": names, "shares": shares.tolist(), "contacts": contacts.tolist()}


@pytest.mark.parametrize(("count", "domain"), [(100, None), (3, "line"), (9, "line"), (5, "plane")])
def test_a_full_matrix_gives_what_scipy_does(count, domain):
    groups, space = many(count), {"domain": DOMAINS[domain]} if domain else {}
    shares, contacts = np.array(groups["shares"]), np.array(groups["contacts"])
    scenario = sir({"time.end": 10}, groups=groups, initial={"S": 1, "I": 0.01}, **space)

    def change(_, state):
        healthy, ill = state.reshape(2, -1)
        cases = healthy * (contacts @ (ill / shares))
        return np.concatenate([-cases, cases - 0.5 * ill])

    start = np.concatenate([shares, 0.01 * shares])
    expected = solve_ivp(change, (0, 10), start, rtol=1e-11, atol=1e-14).y[:count, -1]
    found = summary(scenario)
    assert [each.final.S for each in found.groups.values()] == pytest.approx(expected, rel=1e-6)
    assert found.r0 == pytest.approx(2 * np.abs(np.linalg.eigvals(contacts)).max())


def test_rates_side_by_side_are_those_one_by_one():
    tables = model(
        "S>I: b*S*contacts(I*contacts(S/N)/N); I>R: 0.1*I^1.5; >S: share*t",
        parameters={"b": list(range(1, 13))},
        groups=many(12),
    )
    kinetics = sketch(sirwave.load(tables)).problem.dynamics(None).reaction.kinetics(2.0)
    states = kinetics.probes(1.0)
    known = kinetics.values | dict(zip(kinetics.model.compartments, states, strict=True))
    plain = joint_evaluator(guarded(flow.rate) for flow in kinetics.model.flows)(known)
    np.testing.assert_allclose(kinetics.rates(states), np.broadcast_arrays(*plain), rtol=1e-14)


def test_many_groups_have_the_endemic_state_of_one_if_they_mix_alike():
    groups = {"names": [f"g{n}" for n in range(20)]}
    state = sirwave.check(sirwave.load("sis", {"groups": groups})).equilibrium.state
    assert [state[f"I_g{n}"] for n in range(20)] == pytest.approx([2 / 3 / 20] * 20)


def test_closing_schools_changes_one_entry():
    in_space = {"domain": DOMAINS["line"], "time.end": 500}
    for found in (summary(SCHOOL), sirwave.analyze(sirwave.ode(sirwave.load(SCHOOL, in_space)))):
        attacks = [each.attack for each in found.groups.values()]
        assert attacks == pytest.approx([0.8994, 0.4864], abs=1e-4)


def test_children_grow_up():
    assert summary(AGEING).final["R"] == pytest.approx(70_279.6, abs=0.1)


@pytest.mark.parametrize(
    ("scenario", "key", "expected"),
    [(SCHOOL, "groups.child.attack", 0.8994), (AGEING, "final.R", 70_279.6)],
)
def test_many_individuals_do_as_the_densities(scenario, key, expected):
    crowd = sirwave.load(scenario, {"individuals.per_unit": 1e4, "time.end": 200})
    without_chance = flattened(summary(scenario, {"time.end": 200}))[key]
    assert without_chance == pytest.approx(expected, rel=1e-3)
    found = sirwave.ensemble(crowd, 4, seed=1, jobs=1).figures[key].mean
    assert found == pytest.approx(without_chance, rel=2e-3)


def with_ageing(flows, **tables):
    general = "S>I: 0.1*S*contacts(I/N); I>R: 0.5*I"
    found = model(general, groups={"names": ["child", "adult"], "contacts": [[8, 3], [1, 5]]})
    found["model"]["flows"] += model(flows)["model"]["flows"]
    return sirwave.load(found | tables)


def test_r0_with_ageing_is_that_of_the_stable_age_distribution():
    ageing = "; ".join(
        f"{c}_child>{c}_adult: 0.06*{c}_child; {c}_adult>: 0.02*{c}_adult" for c in "SIR"
    )
    found = sirwave.check(with_ageing(f">S_child: 0.02*N_adult; {ageing}"))
    sizes = np.array([0.25, 0.75])
    gains = 0.1 * np.array([[8, 3], [1, 5]]) * sizes[:, None] / sizes
    losses = np.array([[0.56, 0], [-0.06, 0.52]])
    assert found.r0 == pytest.approx(np.linalg.eigvals(gains @ np.linalg.inv(losses)).max())
    assert found.r0_start != pytest.approx(found.r0, rel=1e-3)
    assert "and S_child->S_adult at the rate 0.06 * S_child" in str(found)


def test_a_group_that_empties_leaves_no_disease_free_state():
    found = sirwave.check(AGEING)
    assert (found.r0, found.r0_disease_free) == (found.r0_start, None)


def test_a_host_who_changes_group_keeps_its_stage():
    scenario = with_ageing("I_child>I_adult: 3*I_child", initial={"S": 0, "I_child": 1})
    result = sirwave.run(scenario.with_values({"model.stages.I": 2, "time.end": 4}))
    np.testing.assert_allclose(result["I"], (1 + result.time) * np.exp(-result.time), rtol=1e-6)


@pytest.mark.parametrize(
    ("flows", "changes", "message"),
    [
        ("S_child>R: S_child", {}, "must name a group too"),
        ("S_child>S_adult: S", {}, "uses S, which is the total of all groups. Write S_child"),
        ("S_child>S_adult: a*S_child", {}, "a is missing"),
        ("I_child>: I_child", {"set": {"groups.contacts.child.old": 1}}, "one entry of the matrix"),
        ("I_child>: I_child", {"set": {"groups.contacts.child.adult": -1}}, "must not be negative"),
    ],
)
def test_mistakes_are_named(flows, changes, message):
    with pytest.raises(InputError, match=message):
        with_ageing(flows, interventions=[changes] if changes else [])
