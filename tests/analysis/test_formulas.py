"""An output that is a formula has one meaning in space, and the summary names it."""

import numpy as np
import pytest

import sirwave
from support import INPUTS, summary

CASE = INPUTS / "formula-output.toml"


def test_an_intervention_in_part_of_the_domain_does_not_change_the_meaning():
    result, without = sirwave.run(CASE), summary(CASE, {"interventions": []})
    found = sirwave.analyze(result)
    assert found.outputs.formula.peak == pytest.approx(without.outputs.formula.peak, rel=1e-5)
    np.testing.assert_allclose(result["formula"], result.means["S"] * result.means["I"], rtol=1e-4)
    assert found.outputs.formula.computed_from == "the domain means"
    assert any("from the domain means: 0.0294" in n and "0.0182" in n for n in found.warnings)


def test_a_formula_that_varies_in_place_is_computed_in_each_cell():
    found = summary(CASE, {"beta": "1 + x / 1000"})
    assert found.outputs.formula.peak == pytest.approx(found.outputs.flow.peak)
    assert "formula, from each cell" in str(found)


def test_a_value_that_an_intervention_changes_in_places_weighs_the_hosts_there():
    lockdown = {"start": 10, "where": "x < 15", "scale": {"beta": 0}}
    changes = {"interventions": [lockdown], "outputs.formula": "beta * I / N"}
    result = sirwave.run(sirwave.load(CASE, changes))
    outside = (result["I"][-1] * (result["x"] > 15)).mean()
    assert result["formula"][-1] == pytest.approx(outside / sum(result.means.values())[-1])
