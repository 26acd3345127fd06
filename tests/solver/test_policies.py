"""Local control: each place for itself, rings, delays, capacity and doses."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sirwave
from among_places import cumbria, kansas, towns
from support import shared, sir, summary

LOCKDOWN = {"when": "I / N > 0.02", "until": "I / N < 0.005", "scale": {"beta": 0.3}}
CULL = {"from": "S", "fraction": 1}
LINE = {"geometry": "line", "x": [-40, 40], "dx": 0.5}
PLANE = {"geometry": "plane", "x": [-12, 12], "y": [-12, 12], "dx": 0.5}
ROW = "name,x,y\n" + "".join(f"f{n},{n},0\n" for n in range(21))


def row_of_farms(*entries, end=30):
    """The middle farm is found, and infects no other."""
    return towns(
        places=ROW,
        model={"name": "sir"},
        parameters={"beta": 0, "gamma": 1},
        domain={"geometry": "places", "file": "towns.csv"},
        contact={"kernel": "exponential", "scale": 1},
        individuals={"seed": 3},
        outbreaks=[{"place": "f10", "cases": 1}],
        time={"end": end, "save_every": 0.125},
        interventions=list(entries),
    )


def found_at(result):
    return result.time[result["R"][:, 10].argmax()]


def test_a_condition_may_use_a_flow():
    found = summary(shared("cases/trigger.toml"))
    assert found.switches[:2] == pytest.approx([9.8476, 16.5636], abs=2e-4)


def test_the_counties_of_kansas_lock_down_for_themselves():
    found = summary(kansas({"time.end": 120, "interventions": [LOCKDOWN | {"each": "place"}]}))
    assert pytest.approx(2_061_781, rel=1e-3) == found.final.S
    assert found.triggers["0"].starts == pytest.approx(437, rel=0.02)


@pytest.mark.parametrize("delay", [0, 3])
def test_places_that_do_not_mix_react_as_each_would_alone(delay):
    policy, time = LOCKDOWN | {"delay": delay}, {"end": 80}
    seeds = [{"place": "A", "cases": 10}, {"place": "C", "cases": 30}]
    each = [policy | {"each": "place"}]
    together = summary(towns({"contact.away": 0}, outbreaks=seeds, interventions=each, time=time))
    for name, hosts, cases in (("A", 50_000, 10), ("C", 5_000, 30)):
        values = {"model.incidence": "frequency", "beta": 0.5, "gamma": 0.2}
        start = {"S": hosts - cases, "I": cases}
        alone = summary(sir(values, initial=start, interventions=[policy], time=time))
        assert pytest.approx(alone.final.S, rel=1e-3) == together.places[name].final.S


def test_a_delay_shifts_the_start_by_just_that():
    at_once, late = (
        summary(sir(interventions=[LOCKDOWN | {"delay": delay}])).switches[0] for delay in (0, 1.5)
    )
    assert late - at_once == pytest.approx(1.5, abs=1e-6)


def test_one_region_that_holds_all_reacts_as_the_whole_domain():
    tables = {"regions": {"all": "x > -1"}, "time": {"end": 80}}
    whole, region = (
        summary(towns(interventions=[LOCKDOWN | each], **tables)).final
        for each in ({}, {"each": "region"})
    )
    assert region == pytest.approx(whole, rel=1e-3)


@pytest.mark.parametrize("domain", [LINE, PLANE])
def test_cells_that_are_alike_react_as_a_well_mixed_population(domain):
    tables = {"initial": {"S": 0.999, "I": 0.001}, "time": {"end": 30}}
    mixed = summary(sir(interventions=[LOCKDOWN], **tables))
    cells = summary(sir(domain=domain, interventions=[LOCKDOWN | {"each": "place"}], **tables))
    assert pytest.approx(mixed.final.S, rel=1e-3) == cells.final.S


def test_a_ring_on_a_grid_is_the_same_with_and_without_the_mirror():
    ring = {"each": "place", "when": "I > 0.01", "radius": 2, "move": CULL | {"fraction": 0.02}}
    tables = {"initial": {"I": "0.05 * exp(-x^2)"}, "time": {"end": 10}, "interventions": [ring]}
    with (
        sirwave.run(sir(domain=LINE, **tables)) as mirrored,
        sirwave.run(sir(domain=LINE | {"x": [-40, 45]}, **tables)) as whole,
    ):
        assert sirwave.analyze(whole).moved["0"] > 0.5
        np.testing.assert_allclose(mirrored["S"][-1], whole["S"][-1, :160], atol=1e-4)


def test_a_ring_takes_the_farms_within_its_radius_after_its_delay():
    ring = {"after": "I->R", "radius": 3, "delay": 2, "move": CULL}
    with sirwave.run(row_of_farms(ring)) as result:
        assert np.flatnonzero(result["S"][-1] == 0).tolist() == list(range(7, 14))
        culled_at = result.time[result["S"][:, 7].argmin()]
        assert culled_at - found_at(result) == pytest.approx(2, abs=0.13)
        assert sirwave.analyze(result).moved["0"] == 6


def test_orders_that_are_due_when_the_last_case_ends_are_carried_out():
    ring = {"after": "I->R", "radius": 3, "delay": 20, "capacity": 1, "move": CULL}
    assert summary(row_of_farms(ring), {"time": None}).moved["0"] == 6


def test_a_capacity_is_never_exceeded():
    ring = {"after": "I->R", "radius": 8, "capacity": 2, "move": CULL}
    with sirwave.run(row_of_farms(ring)) as result:
        culled, since = 20 - result["S"].sum(axis=1), result.time - found_at(result)
        assert np.all(culled <= 2 * np.maximum(since + 0.25, 0))
        assert culled[since > 8.5].min() == 16


def test_a_ring_ends_with_its_doses():
    ring = {"after": "I->R", "radius": 8, "move": {"from": "S", "to": "R", "doses": 5}}
    assert summary(row_of_farms(ring)).moved["0"] == 5


def test_what_an_event_starts_ends_after_its_duration():
    ban = {"after": "I->R", "radius": 3, "duration": 5, "scale": {"beta": 0}}
    assert summary(row_of_farms(ban)).triggers["0"].time_on == pytest.approx(5 * 7 / 21, rel=0.03)


def test_a_capacity_for_densities_is_a_steady_flow():
    campaign = {"at": 2, "capacity": 0.02, "move": {"from": "S", "to": "R", "doses": 0.3}}
    start = {"S": 0.999, "I": 0.001}
    found = summary(sir(initial=start, interventions=[campaign], time={"end": 40}))

    def change(time, state):
        new = state[0] * state[1]
        return [-new - 0.02 * (2 <= time < 17), new - 0.5 * state[1]]

    exact = solve_ivp(change, (0, 40), [0.999, 0.001], rtol=1e-9, atol=1e-12, max_step=0.1)
    assert found.moved["0"] == pytest.approx(0.3)
    assert pytest.approx(exact.y[0, -1], rel=1e-3) == found.final.S


@pytest.mark.parametrize(
    ("doses", "given"),
    [(7500, [5000, 2000, 500]), ({"B": 300, "C": 4000}, [0, 300, 4000])],
)
def test_doses_are_shared_evenly_or_by_name(doses, given):
    entry = {"at": 0, "move": {"from": "S", "to": "R", "doses": doses}}
    with sirwave.run(towns(interventions=[entry], time={"end": 1})) as result:
        np.testing.assert_allclose(result["R"][0], given, rtol=2e-4)


def test_within_counts_the_hosts_within_a_distance():
    flows = [{"from": "S", "to": "I", "rate": "0"}, {"from": "I", "rate": "0 * I"}]
    flows += [{"to": "K", "rate": "within(S, 15)"}]
    model = {"compartments": ["S", "I", "K"], "flows": flows}
    scenario = towns({"contact": None}, model=model, parameters={}, time={"end": 1})
    with sirwave.run(scenario) as result:
        np.testing.assert_allclose(result["K"][-1], [69_990, 69_990, 5_000])


@pytest.mark.parametrize("individuals", [{}, {"individuals": {"seed": 2}}])
def test_a_resumed_run_keeps_its_orders(individuals):
    vaccination = {"from": "S", "to": "R", "fraction": 0.2, "doses": 30_000}
    entry = LOCKDOWN | {"each": "place", "radius": 12, "delay": 4, "capacity": 500}
    tables = {"interventions": [entry | {"move": vaccination}], **individuals}
    short, long = (towns(time={"end": end, "save_every": 1}, **tables) for end in (25, 60))
    sirwave.run(short, "r.h5").close()
    with sirwave.run(long, "r.h5", resume=True) as resumed, sirwave.run(long) as unbroken:
        assert sirwave.analyze(unbroken).moved["0"] > 10_000
        np.testing.assert_array_equal(resumed["S"], unbroken["S"])
        assert sirwave.analyze(resumed).triggers == sirwave.analyze(unbroken).triggers


def test_rings_among_the_farms_of_cumbria():
    ring = {"after": "I->R", "radius": 3, "delay": 2, "move": CULL}
    found = sirwave.ensemble(cumbria({"interventions": [ring]}), 150, seed=1)
    for key, expected in (("final.R", 22.2), ("moved.0", 175.0)):
        values = found.column(key)
        assert abs(values.mean() - expected) < 4 * values.std() / 150**0.5


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"after": "I->R", "move": CULL}, r"Add \[individuals\]"),
        ({"when": "I > 0.1", "radius": 2, "move": CULL}, "needs distances"),
        (LOCKDOWN | {"each": "place"}, r"needs a \[domain\]"),
        ({"at": 0, "move": {"from": "S", "doses": 2}}, "can reach only 1 hosts"),
        ({"at": 0, "delay": 1, "move": CULL}, "later start"),
        ({"at": 0, "move": {"from": "S"}}, "number of doses"),
    ],
)
def test_a_policy_that_cannot_work_is_refused(entry, message):
    with pytest.raises(sirwave.InputError, match=message):
        sirwave.check(sir(interventions=[entry]))


def test_a_radius_needs_the_places_coordinates():
    entry = LOCKDOWN | {"each": "place", "radius": 5}
    with pytest.raises(sirwave.InputError, match=r"radius.*lon"):
        sirwave.check(towns(places="name,population\nA,900\nB,900\nC,900\n", interventions=[entry]))
