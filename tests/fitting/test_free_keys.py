"""The bounds that a free key gets from its use in the scenario."""

from sirwave.fitting.free_keys import free_keys
from sirwave.scenario.choosing.planning import sketch
from support import sir


def test_a_reported_share_cannot_pass_one():
    scenario = sir({"rho": 0.3}, outputs={"cases": {"flow": "S->I", "share": "rho"}})
    rho, beta = free_keys(sketch(scenario), {"rho": None, "beta": None}, {})
    assert (rho.high, beta.high) == (1, float("inf"))
