"""The theory of a landscape with kernels, on a map whose coastal cells are partly sea."""

import numpy as np
import pytest

import sirwave

COARSE = {"domain.dx": 9, "diffusion": None}


def test_a_contact_by_frequency_keeps_the_typical_r0():
    scenario = sirwave.load("map", COARSE | {"contact.scale": 10})
    assert sirwave.check(scenario).landscape.r0 == pytest.approx(2.5, rel=1e-6)


def test_hosts_that_jump_settle_and_a_small_outbreak_grows_as_stated():
    jumps = {name: {"rate": 0.1, "scale": 12} for name in "SIR"}
    scenario = sirwave.load("map", COARSE | {"jumps": jumps})
    theory = sirwave.check(scenario)
    assert not [note for note in theory.warnings if "never settle" in note]
    tiny = {"initial.I": "1e-15 * population", "time.end": 30, "time.save_every": 10}
    infected = sirwave.run(scenario.with_values(tiny)).means["I"]
    growth = np.log(infected[-1] / infected[-2]) / 10
    assert theory.landscape.growth_rate == pytest.approx(growth, rel=1e-4)
