"""The disease-free state of a landscape whose hosts move."""

import pytest

import sirwave
from support import sir


def test_hosts_that_jump_settle_evenly():
    scenario = sir(
        domain={"geometry": "line", "x": [0, 20], "dx": 1},
        initial={"S": "0.5 + x / 20", "I": "1e-9 * (x < 1)"},
        jumps={"S": {"rate": 0.1, "kernel": "exponential", "scale": 2}},
    )
    assert sirwave.check(scenario).landscape.r0 == pytest.approx(2, rel=1e-6)
