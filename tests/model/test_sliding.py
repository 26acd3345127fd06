"""A state that both sides of a threshold push back onto it."""

import numpy as np
import pytest

import sirwave
from cases import THRESHOLD, model
from support import DOMAINS, assert_conserved_and_non_negative, summary

ON_A_LINE = {"domain": DOMAINS["line"], "diffusion.I": 1}


@pytest.mark.parametrize(
    "changes",
    [{}, {"solver.method": "Radau"}, ON_A_LINE, ON_A_LINE | {"solver.method": "split"}],
)
def test_infected_are_held_at_the_threshold(changes):
    result = sirwave.run(sirwave.load(THRESHOLD, changes))
    assert result.means["I"][(result.time > 15) & (result.time < 140)] == pytest.approx(0.02)
    # It lets go at S = 0.4, I = 0.02, and S + I - 0.4 ln S keeps its value from there on.
    assert result.means["S"][-1] == pytest.approx(0.286476, rel=1e-5)


@pytest.mark.parametrize(
    "contact",
    [
        "0.5 - 0.4 * (0.02 <= I)",
        "0.3 - 0.2 * sign(I - 0.02)",
        "0.5 - 0.4 * floor(I / 0.02)",
        "0.1 if I / N > 0.02 and not S < 0.1 else 0.5",
    ],
)
def test_every_way_of_writing_a_threshold_holds_it(contact):
    found = summary(THRESHOLD, {"model.flows.0.rate": f"({contact}) * S * I"})
    assert [found.peak.value, found.final.S] == pytest.approx([0.02, 0.286476], rel=1e-5)


def test_a_threshold_that_is_only_crossed_is_exact():
    crossing = model("I>R: (1 if I > 0.5 else 0.5) * I", initial={"I": 1}, time={"end": 2})
    assert pytest.approx(0.5 * np.exp((np.log(2) - 2) / 2), rel=1e-8) == summary(crossing).final.I


def test_wave_under_a_threshold_keeps_its_speed_and_its_total():
    wave = {"domain.geometry": "line", "diffusion.I": 1, "initial.I": None, "initial.S": 1}
    result = sirwave.run(sirwave.load(THRESHOLD, wave | {"time.end": 250}))
    found = sirwave.analyze(result).wave
    assert_conserved_and_non_negative(result)
    assert abs(found.speed - 2 * 0.3**0.5) <= found.speed_error < 2e-3
    assert result["I"].max() == pytest.approx(0.02, rel=1e-3)
