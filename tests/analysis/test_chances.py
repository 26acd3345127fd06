import numpy as np
import pytest

import sirwave
from sirwave.theory.branching import minor_outbreak
from support import INPUTS, summary


def test_one_case_among_four_groups_is_one_case():
    found = sirwave.check(INPUTS / "minor-outbreak-groups.toml").individuals
    assert found.minor_outbreak == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    ("cases", "expected"),
    [([0.5, 0.5], 0.35), ([2, 1], 0.02), ([1.5, 0], 0.12), ([0.75, 0.75], 0.175 + 0.05)],
)
def test_first_cases_are_rounded_so_that_their_sum_is_kept(cases, expected):
    assert minor_outbreak(np.array([0.2, 0.5]), np.array(cases)) == pytest.approx(expected)


def test_an_outbreak_that_is_contained_did_not_die_out_early():
    found = summary(INPUTS / "contained.toml")
    assert found.individuals.cases < found.individuals.population ** (2 / 3)
    assert not found.individuals.died_out_early
    assert "took off and was then contained" in found.warnings[0]


def test_an_ensemble_of_contained_outbreaks_loses_only_those_that_died_by_chance():
    changes = {"initial.I": 1, "time.end": 300}
    runs = sirwave.ensemble(sirwave.load(INPUTS / "contained.toml", changes), 150, jobs=1)
    low, high = runs.died_out_early.interval
    assert low < 1 / 2.5 < high
