"""Searches for the best values, and for the best split of some doses."""

import numpy as np
import pytest

import sirwave
from among_places import towns
from sirwave.decisions.judging import Verdict
from sirwave.decisions.searching import BoxSearch
from sirwave.decisions.sharing import Sharing
from support import shared, sir

VILLAGE = {"individuals": {"per_unit": 100}, "initial": {"S": 0.97, "I": 0.03}}


def vaccination(doses):
    return [{"at": 0, "move": {"from": "S", "to": "R", "doses": doses}}]


def searched(value, excess=None):
    def judge(points):
        excesses = [np.array([excess(*each)] if excess else []) for each in points]
        return [Verdict(value(*p), None, e, e) for p, e in zip(points, excesses, strict=True)]

    return BoxSearch(judge, 2, 1, has_chance=False).best()


def test_the_search_finds_the_deeper_of_two_valleys():
    def valleys(x, y):
        return min((x - 0.3) ** 2 + (y - 0.3) ** 2, 8 * ((x - 0.9) ** 2 + (y - 0.8) ** 2) - 0.02)

    assert searched(valleys) == pytest.approx((0.9, 0.8), abs=1e-3)


def test_the_search_follows_the_edge_of_a_condition():
    best = searched(lambda x, y: x + 2 * y, lambda x, y: 0.125 - x * y)
    assert best == pytest.approx((0.5, 0.25), abs=2e-3)


def test_sharing_solves_a_convex_problem():
    weights = np.array([1.0, 2, 4])
    best = Sharing(lambda all_: np.array(all_) ** 2 @ weights, np.full(3, 10.0), 7, False).best()
    assert best.doses == pytest.approx([4, 2, 1], abs=0.05)


def test_the_best_start_of_a_lockdown():
    lockdown = {"start": "start", "end": "start + 20", "scale": {"beta": 0.5}}
    scenario = sir(
        parameters={"beta": 0.5, "gamma": 0.25, "start": 5},
        initial={"S": 0.99, "I": 0.01},
        time={"end": 200},
        interventions=[lockdown],
    )
    found = sirwave.optimize(scenario, "incidence.total", {"start": (0, 60)})
    assert found["values"]["start"] == pytest.approx(14.3755, abs=0.01)
    assert found.best == pytest.approx(0.598468, abs=1e-6)
    sirwave.plot(found, "start.png")


def test_two_equal_towns_should_not_share_evenly():
    scenario = towns(
        {"contact": None},
        places="name,population\nA,10000\nB,10000\n",
        outbreaks=[{"place": name, "cases": 10} for name in "AB"],
        interventions=vaccination(6000),
    )
    found = sirwave.optimize(scenario, "incidence.total", allocate=0, over="places")
    assert found.pro_rata == pytest.approx(9969.3, abs=0.1)
    assert found.best == pytest.approx(9174.5, rel=1e-4)
    assert sorted(found.allocation.values()) == pytest.approx([80, 5920], abs=10)
    sirwave.plot(found, "towns.png")


def test_the_ages_that_should_get_the_doses():
    scenario = sir(
        {"model.incidence": "frequency"},
        groups={"contacts": str(shared("data/prem2021_GBR.csv")), "shares": "population"},
        parameters={"R0": 2, "gamma": 0.25},
        initial={"S": 0.9999, "I": 1e-4},
        interventions=vaccination(0.2),
    )
    found = sirwave.optimize(scenario, "incidence.total", allocate=0, over="groups")
    assert found.pro_rata == pytest.approx(0.4041, abs=1e-4)
    assert found.best == pytest.approx(0.2486, rel=5e-3)


def test_a_best_on_a_bound_is_called_so():
    found = sirwave.optimize(sir(), "r0", {"gamma": (0.2, 0.8)})
    assert found.best == pytest.approx(1.25)
    assert "upper end" in found.warnings[0]


def test_an_answer_with_chance_is_checked_on_fresh_seeds():
    found = sirwave.optimize(
        sir(**VILLAGE),
        maximize="beta",
        vary={"beta": (0.2, 1.5)},
        subject_to="P(final.R>0.4)<=0.2",
        runs=60,
        seed=1,
    )
    at_best = sir({"beta": found.best}, **VILLAGE)
    chance = sirwave.ensemble(at_best, 600, seed=9, events=["final.R>0.4"]).events["final.R>0.4"]
    assert chance.probability == pytest.approx(0.2, abs=0.15)
    found = sirwave.optimize(sir(**VILLAGE), "final.R", {"beta": (0.8, 1)}, runs=10, seed=1)
    assert found.best != found.best_in_search


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"minimize": "r0", "subject_to": "r0>=9"}, "The nearest are gamma = 0.2"),
        ({"minimize": "fnal.R"}, "final.R"),
        ({"minimize": "P(final.R>0.5)"}, "runs that differ"),
        ({"minimize": "final.R<0.5"}, "is a condition"),
        ({"minimize": "r0", "vary": None, "allocate": 0}, "gives no doses"),
    ],
)
def test_a_search_that_cannot_work_says_why(given, message):
    with pytest.raises(sirwave.InputError, match=message):
        sirwave.optimize(sir(), **{"vary": {"gamma": (0.2, 0.8)}} | given)
