import pytest

import sirwave
from sirwave import InputError
from support import summary


@pytest.mark.parametrize(
    ("cut", "end", "delta"),
    [
        (0.5, 365, 0.310686),
        (0.9, 365, 0.422946),
        (0.99, 365, 0.440719),
        (0.9, None, 0.424607),
        (0.99, None, 0.447991),
    ],
)
def test_quarantine_rates(cut, end, delta):
    found = sirwave.find(
        sirwave.load("quarantine", {"time.end": end}),
        "delta",
        (0, 0.5),
        f"final.R={0.9999545 * (1 - cut)}",
    )
    assert found.value == pytest.approx(delta, abs=1e-6)


def test_range_that_does_not_bracket_gives_both_ends():
    with pytest.raises(InputError, match=r"0\.99995\d at delta = 0 and 0\.7968\d+ at delta = 0\.2"):
        sirwave.find("quarantine", "delta", (0, 0.2), "final.R=0.5")


def test_misspelt_figure_gets_a_suggestion():
    with pytest.raises(InputError, match=r"Did you mean peak\.value"):
        sirwave.find("quarantine", "delta", (0, 0.2), "peak.valeu=0.5")


def test_narrowest_barrier_holds_and_only_with_an_extinction_density():
    scenario = sirwave.load("fox-barrier", {"domain.dx": 1, "time.save_every": 1})
    width = sirwave.find(scenario, "width", (0, 60), "spread.distance<=200").value
    assert (
        summary(scenario, {"width": width}).spread.distance
        < 200
        < summary(scenario, {"width": width - 1}).spread.distance
    )
    assert (
        summary(scenario, {"width": 2 * width, "model.extinction_density": None}).spread.distance
        > 200
    )


def test_a_front_that_is_late_does_not_count_as_stopped():
    scenario = sirwave.load("fox-barrier", {"domain.dx": 1, "time.save_every": 1})
    patient, hasty = (
        sirwave.find(
            scenario.with_values({"time.end": end}), "width", (0, 30), "spread.distance<=200"
        )
        for end in (12, 5)
    )
    assert hasty.value == pytest.approx(patient.value, abs=1e-3)
    assert "only late" in " ".join(hasty.warnings)


def test_a_final_size_at_a_fixed_end_is_said_to_hold_only_then():
    found = sirwave.find("quarantine", "delta", (0, 0.5), "final.R=0.01")
    assert "holds at t = 365 only" in found.warnings[0]
